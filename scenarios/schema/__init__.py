"""What a checked scenario is."""
