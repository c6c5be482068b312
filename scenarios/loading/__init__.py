"""From what a user wrote to a checked scenario, and from that to the model's arrays."""
