"""A held-out run, decoded as if live."""
