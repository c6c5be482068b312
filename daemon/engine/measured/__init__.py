"""A run that follows measurements, until someone takes it over."""
