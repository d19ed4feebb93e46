"""The pages, in the groups of the navigation."""
