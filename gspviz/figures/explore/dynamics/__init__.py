"""The figures of the Dynamics page."""
