"""Figures of the signal itself, and of the verdicts on it."""
