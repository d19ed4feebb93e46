"""What explains or tests one decoding method."""
