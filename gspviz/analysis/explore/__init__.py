"""What the Explore pages compute beyond the pipeline."""
