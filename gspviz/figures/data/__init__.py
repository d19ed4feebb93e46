"""Figures of the Data pages."""
