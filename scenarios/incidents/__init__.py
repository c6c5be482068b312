"""What a control centre recorded: the incident file, its measurements and its breakers."""
