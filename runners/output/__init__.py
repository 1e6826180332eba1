"""Results as JSON, as tables and as a folder of files."""
