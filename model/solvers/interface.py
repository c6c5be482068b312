"""What the rungs ask of a solver."""

from dataclasses import dataclass
from typing import Protocol

from calim.model.arrays import Floats, Mask

NO_GAIN = 1e-7  # A reduced cost or dual below this is zero.
NEGLIGIBLE = 1e-10  # Sensitivities below this are rounding left by the LU.


class SolverError(RuntimeError):
    """The solver gave no answer. This is never the same as "infeasible"."""


@dataclass(frozen=True)
class Bounds:
    """Lower and upper bounds, which may be infinite."""

    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Solution:
    """An optimal vertex, with `reduced_cost = cost - row_dual @ matrix`."""

    x: Floats
    reduced_cost: Floats
    row_dual: Floats


class Solver(Protocol):
    """A matrix that grows and shrinks, solved again and again from the last basis."""

    def add_columns(self, entries: Floats) -> None:
        """Append columns. `entries` has one row for each row so far."""

    def add_rows(self, entries: Floats) -> None:
        """Append rows. `entries` has one column for each column so far."""

    def keep(self, rows: Mask, columns: Mask) -> None:
        """Delete all other rows and columns; those kept stay in order."""

    def solve(self, cost: Floats, columns: Bounds, rows: Bounds) -> Solution | None:
        """Minimise `cost @ x`. None means infeasible; any other failure raises `SolverError`."""
