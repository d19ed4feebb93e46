"""Inspecting recordings and editing their import choices."""
