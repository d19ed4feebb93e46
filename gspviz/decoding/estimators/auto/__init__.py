"""The decoder `auto`: where it looks, how it looks there, and how it weighs what it sees."""
