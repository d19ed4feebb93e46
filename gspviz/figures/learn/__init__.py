"""Figures of the Learn pages."""
