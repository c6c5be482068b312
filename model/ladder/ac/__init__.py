"""The same climb on AC flow: each problem is solved in rounds, until its answer holds in AC."""
