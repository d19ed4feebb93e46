"""Figures of the Compare pages."""
