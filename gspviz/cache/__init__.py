"""Compute each value once, within a memory budget. Knows nothing of EEG."""
