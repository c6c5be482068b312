"""A run that a program steps through, and the Gymnasium environment on top of it."""
