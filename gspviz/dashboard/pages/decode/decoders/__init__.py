"""The Decoders page."""
