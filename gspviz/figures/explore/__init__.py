"""Figures of the Explore pages."""
