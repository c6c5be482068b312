"""Study files: what is compared, and what is drawn at random."""
