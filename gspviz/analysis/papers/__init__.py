"""Reproducing the papers' tables."""
