"""The matrix and the basis between solves. What the method cannot prove optimal goes to HiGHS."""

from contextlib import suppress

import numpy as np

from calim.model.arrays import Floats, Ints, Mask, indices
from calim.model.solvers.dense.basis import Columns
from calim.model.solvers.dense.method import DualSimplex
from calim.model.solvers.highs import HighsSolver
from calim.model.solvers.interface import NEGLIGIBLE, Bounds, Solution
from calim.model.threads import one_thread


class DenseSolver:
    """A side is 1 for a variable at its lower bound, -1 for one at its upper, and 0 in the basis."""

    def __init__(self) -> None:
        self._clear()

    def _clear(self) -> None:
        self._store = np.zeros((0, 0))  # Column by column, with room to grow.
        self._column_side, self._row_side = np.zeros(0), np.zeros(0)
        self._entries: Ints = np.zeros(0, dtype=np.intp)  # How many each column has.
        self._minus_one: Ints = np.zeros(0, dtype=np.intp)  # A row in which it has -1, or else -1.

    @property
    def _by_column(self) -> Floats:
        return self._store[: len(self._column_side), : len(self._row_side)]

    def add_columns(self, entries: Floats) -> None:
        count, first = entries.shape[1], len(self._column_side)
        self._make_room(first + count, len(entries))
        self._column_side = np.append(self._column_side, np.ones(count))
        self._entries = np.append(self._entries, np.zeros(count, dtype=np.intp))
        self._minus_one = np.append(self._minus_one, np.full(count, -1))
        self._write(entries, 0, first)

    def add_rows(self, entries: Floats) -> None:
        first = len(self._row_side)
        self._make_room(len(self._column_side), first + len(entries))
        self._row_side = np.append(self._row_side, np.zeros(len(entries)))
        self._write(entries, first, 0)

    def keep(self, rows: Mask, columns: Mask) -> None:
        entries = self._by_column[columns][:, rows].T
        sides = self._column_side[columns], self._row_side[rows]
        self._clear()
        self.add_rows(np.zeros((len(entries), 0)))
        self.add_columns(entries)
        self._column_side, self._row_side = sides

    def solve(self, cost: Floats, columns: Bounds, rows: Bounds) -> Solution | None:
        """Each row is given a variable for its value, after the columns."""
        bounds = Bounds(np.append(columns.lower, rows.lower), np.append(columns.upper, rows.upper))
        warm = np.append(self._column_side, self._row_side)
        for side in (warm, np.append(np.ones(len(cost)), np.zeros(len(rows.lower)))):
            with (
                suppress(ArithmeticError, np.linalg.LinAlgError),
                np.errstate(all="raise", under="ignore"),
                one_thread(),
            ):
                return self._solve_from(side, np.append(cost, np.zeros(len(rows.lower))), bounds)
        highs = HighsSolver()
        highs.add_rows(np.zeros((len(rows.lower), 0)))
        highs.add_columns(self._by_column.T)
        return highs.solve(cost, columns, rows)

    def _solve_from(self, side: Floats, cost: Floats, bounds: Bounds) -> Solution:
        """The method is given only the variables that are free or in the basis."""
        matrix = self._by_column
        count, rows = matrix.shape
        own_row = np.append(np.where(self._entries == 1, self._minus_one, -1), np.arange(rows))
        matters = (bounds.lower < bounds.upper) | (side == 0)
        dense, single = indices(matters & (own_row < 0)), indices(matters & (own_row >= 0))
        given, x = np.append(dense, single), np.where(matters, 0.0, bounds.lower)
        fixed = indices(x[:count])
        method = DualSimplex(
            Columns(matrix[dense], own_row[single]),
            x[count:] - x[fixed] @ matrix[fixed],
            Bounds(bounds.lower[given], bounds.upper[given]),
            side[given],
        )
        x[given], row_dual = method.minimise(cost[given])
        side[given] = method.side
        self._column_side, self._row_side = side[:count], side[count:]
        reduced_cost = cost[:count] - matrix @ row_dual
        return Solution(x[:count], reduced_cost * (self._column_side != 0), row_dual)

    def _make_room(self, columns: int, rows: int) -> None:
        if columns > len(self._store) or rows > self._store.shape[1]:
            held, self._store = self._by_column, np.zeros((columns + columns // 3, rows + rows // 3))
            self._by_column[:] = held

    def _write(self, entries: Floats, first_row: int, first_column: int) -> None:
        if not entries.size:
            return
        counts = np.abs(entries) > NEGLIGIBLE
        self._by_column[first_column:, first_row:] = (entries * counts).T
        self._entries[first_column:] += counts.sum(axis=0)
        minus_one = indices(entries.min(axis=0) == -1)
        self._minus_one[first_column + minus_one] = first_row + entries[:, minus_one].argmin(axis=0)
