"""When and where the classes differ: over time, temporal frequency and graph frequency."""
