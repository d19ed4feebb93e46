"""The theme, the head and the scalp map that all figures share."""
