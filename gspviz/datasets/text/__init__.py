"""Tables and recordings saved as text."""
