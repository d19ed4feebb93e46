"""Graphs over the time points of one trial (Zhu 2023)."""
