"""Graphs, bands and subjects beside each other."""
