"""Scoring a grid of settings into a table."""
