"""A package or file for each grid format. `formats` chooses among them."""
