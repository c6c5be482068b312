"""AC flow: Newton's method on each live island, in per unit."""
