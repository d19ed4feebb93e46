"""From markers and trigger lines to cues and classes."""
