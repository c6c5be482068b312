"""The mathematics: arrays in, arrays out. No files, clock or logging."""
