"""What is built on the pipeline: comparisons, sweeps, lessons and exports."""
