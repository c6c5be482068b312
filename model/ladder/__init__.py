"""The rungs of the ladder, as named parts of one linear program."""
