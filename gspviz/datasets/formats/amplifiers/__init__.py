"""The binary formats of amplifiers and their recording programs."""
