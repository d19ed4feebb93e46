"""Recordings saved as a table, with a row per sample."""
