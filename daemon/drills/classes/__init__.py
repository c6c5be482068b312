"""A class: one drill for each trainee, all on the instructor's clock."""
