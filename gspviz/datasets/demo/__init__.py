"""The simulated demo."""
