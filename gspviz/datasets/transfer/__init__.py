"""Getting files in: downloads, uploads and archives."""
