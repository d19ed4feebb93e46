"""The public Python interface: thin over the pipeline and the array functions."""
