"""One thin file per command: the module's name is the command's, and its function `command` does the work."""
