"""Simulate thermal-inertia emergencies on transmission grids."""
