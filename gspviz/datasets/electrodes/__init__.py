"""Channels' names, kinds and positions."""
