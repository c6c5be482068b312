"""The thesis's method behind the interface that the rungs use."""

import numpy as np

from calim.model.arrays import Floats, Ints, Mask
from calim.model.solvers.interface import Bounds, Solution
from calim.model.solvers.thesis.merging import Merged, Segments, parallel_columns
from calim.model.solvers.thesis.method import Trace, minimise
from calim.model.solvers.thesis.problem import Problem
from calim.model.solvers.thesis.tolerances import FEASIBLE

MAX_BUSES = 3000  # The basis inverse is dense; docs/simplex.md has the times.

_NEGLIGIBLE = 1e-13  # Sensitivities below this are rounding left by the LU.


class ThesisSolver:
    """Puts a linear program in the form (2.4), and solves it from the last answer.

    `trace` is given a line of text for each problem, step and verdict.
    """

    def __init__(self, trace: Trace | None = None) -> None:
        self._trace = trace
        self._matrix: Floats = np.zeros((0, 0))
        self._last_x: Floats = np.zeros(0)
        self._forms: dict[bytes, tuple[Floats, Ints, Floats]] = {}

    def add_columns(self, entries: Floats) -> None:
        self._set_matrix(np.hstack([self._matrix, entries]))
        self._last_x = np.append(self._last_x, np.zeros(entries.shape[1]))

    def add_rows(self, entries: Floats) -> None:
        self._set_matrix(np.vstack([self._matrix, entries]))

    def keep(self, rows: Mask, columns: Mask) -> None:
        self._set_matrix(self._matrix[np.ix_(rows, columns)])
        self._last_x = self._last_x[columns]

    def solve(self, cost: Floats, columns: Bounds, rows: Bounds) -> Solution | None:
        bounded = np.isfinite(rows.lower) | np.isfinite(rows.upper)
        lower = np.append(columns.lower, rows.lower[bounded])
        upper = np.append(columns.upper, rows.upper[bounded])
        if (lower > upper + FEASIBLE).any():
            return None
        guess = np.clip(self._last_x, columns.lower, columns.upper)
        guess = np.append(guess, self._matrix[bounded] @ guess)
        found = self._solve_equalities(bounded, np.append(cost, np.zeros(bounded.sum())), lower, upper, guess)
        if found is None:
            return None
        x, reduced_cost = found
        self._last_x = x[: len(cost)].copy()
        row_dual = np.zeros(len(bounded))
        row_dual[bounded] = reduced_cost[len(cost) :]  # A row's own variable has no cost, and the entry -1.
        return Solution(x[: len(cost)], reduced_cost[: len(cost)], row_dual)

    def _solve_equalities(
        self, rows: Mask, cost: Floats, lower: Floats, upper: Floats, guess: Floats
    ) -> tuple[Floats, Floats] | None:
        """The values and reduced costs of the columns, and then of the rows' own variables."""
        matrix, family, sign = self._equality_form(rows)
        moves = np.flatnonzero(lower < upper)
        x = np.where(lower < upper, 0.0, lower)
        sign = sign[moves]
        ends = lower[moves] * sign, upper[moves] * sign
        merged = Merged(Segments(family[moves], cost[moves] * sign, np.minimum(*ends), np.maximum(*ends)))
        chosen = merged.representative
        problem = Problem(matrix[:, moves[chosen]] * sign[chosen], -(matrix @ x), merged.functions)
        if self._trace:
            self._trace(
                f"problem: equalities {len(matrix)}, variables {len(chosen)}, "
                f"segments {len(merged.functions.points) - len(chosen)}"
            )

        optimum = minimise(problem, merged.join(guess[moves] * sign), self._trace)
        if optimum is None:
            return None
        values, reduced = merged.split(optimum, optimum.multipliers @ problem.matrix)
        reduced_cost = cost - optimum.multipliers @ matrix
        x[moves], reduced_cost[moves] = values * sign, reduced * sign
        if self._trace:
            self._trace(f"objective: {cost @ x + 0.0:.9g}")
        return x, reduced_cost

    def _equality_form(self, rows: Mask) -> tuple[Floats, Ints, Floats]:
        """These rows, each less a variable that takes its bounds, and the families of parallel columns."""
        key = rows.tobytes()
        if key not in self._forms:
            matrix = np.hstack([self._matrix[rows], -np.eye(rows.sum())])
            if len(self._forms) > 8:
                self._forms.clear()
            self._forms[key] = matrix, *parallel_columns(matrix)
        return self._forms[key]

    def _set_matrix(self, matrix: Floats) -> None:
        self._matrix = np.where(np.abs(matrix) > _NEGLIGIBLE, matrix, 0.0)
        self._forms.clear()
