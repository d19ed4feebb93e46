"""Folds, scores and statistical tests."""
