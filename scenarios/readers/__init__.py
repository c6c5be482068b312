"""One reader per grid or table format."""
