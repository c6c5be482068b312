"""Policy studies: many random runs, the same for every policy, and what they add up to."""
