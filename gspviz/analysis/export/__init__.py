"""Results as files, tables and citations."""
