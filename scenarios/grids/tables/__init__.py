"""Grids in tables."""
