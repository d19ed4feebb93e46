"""Figures of the Decode pages."""
