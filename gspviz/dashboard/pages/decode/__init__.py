"""The Decode pages."""
