"""What counts as zero. The thesis computes as if exactly. These suit problems in MW."""

FEASIBLE = 1e-7  # How far an answer may miss a bound or an equality.
ON_POINT = 1e-9  # How far a step may overshoot a breakpoint, to find a larger pivot.
NO_GAIN = 1e-9  # The least slope worth a step.
AT_REST = 1e-12  # A basic variable that moves more slowly than this does not move.
NO_PIVOT = 1e-10  # A row with no larger entry, once the others are taken from it, is redundant.
INDEPENDENT = 1e-6  # How far a column must be from the span of the others, to join a starting basis.
ROUNDING = 1e-13  # Of the size of a sum's terms; added to the tolerances above where those are large.
