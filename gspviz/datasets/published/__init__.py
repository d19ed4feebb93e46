"""Readers that know one published data set."""
