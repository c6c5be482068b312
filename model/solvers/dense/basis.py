"""The linear algebra of a basis. Most rows are slack, so only the part for the others is stored."""

import numpy as np
from scipy.linalg.blas import dger

from calim.model.arrays import Floats, Ints, indices

SKETCHES = 12


class Columns:
    """First the dense ones. Then the singles, each of which has only a -1, in its own row."""

    def __init__(self, dense: Floats, single_row: Ints) -> None:
        self.dense, self.single_row = dense, single_row  # `dense` has a row for each column.
        self.first_single, self.rows = dense.shape

    def times(self, x: Floats) -> Floats:
        singles = np.bincount(self.single_row, x[self.first_single :], self.rows)
        return x[: self.first_single] @ self.dense - singles

    def some_times(self, chosen: Ints, x: Floats) -> Floats:
        if chosen.item(chosen.argmax()) < self.first_single:
            return x @ self.dense.take(chosen, axis=0)
        dense = chosen < self.first_single
        singles = np.bincount(self.single_row[chosen[~dense] - self.first_single], x[~dense], self.rows)
        made: Floats = x[dense] @ self.dense[chosen[dense]] - singles
        return made

    def worth(self, row_dual: Floats) -> Floats:
        return np.concatenate([self.dense @ row_dual, -row_dual[self.single_row]])


class Basis:
    """It has a place for each row, with one of `variables` in it. A row with no single among them is tight.

    The inverse has a column for each tight row; any other is -1 in the place of that row's single.
    Raises `LinAlgError` if the variables are no basis.
    """

    def __init__(self, columns: Columns, variables: Ints) -> None:
        self._columns, self.variables, rows = columns, variables, columns.rows
        is_single = variables >= columns.first_single
        singles, dense = indices(is_single), indices(~is_single)
        self._row_at, self._is_single = np.zeros(len(variables), dtype=np.intp), 1.0 * is_single
        self._row_at[singles] = columns.single_row[variables[singles] - columns.first_single]
        tight = indices(np.bincount(self._row_at[singles], minlength=rows) == 0)
        if len(variables) != rows or len(tight) != len(dense):
            raise np.linalg.LinAlgError
        self._count, self._tight = len(tight), np.resize(tight, rows + 1)
        self._on_tight = np.empty((rows + 1, columns.first_single))  # The dense columns' entries there.
        self._on_tight[: self._count] = columns.dense.take(tight, axis=1).T
        # One update serves both: first the sketches, then the inverse, transposed.
        self._updated = np.zeros((SKETCHES + rows + 1, rows))
        self._sketches, self._inverse = self._updated[:SKETCHES], self._updated[SKETCHES:]
        basic = columns.dense[variables[dense]]
        self._inverse[: self._count, dense] = kernel = np.linalg.inv(basic[:, tight])
        self._inverse[: self._count, singles] = kernel @ basic[:, self._row_at[singles]]

    def solve(self, vectors: Floats) -> Floats:
        """What the basic variables must be to make this vector, or each of several rows."""
        through: Floats = vectors.take(self._tight[: self._count], axis=-1) @ self._inverse[: self._count]
        through -= vectors.take(self._row_at, axis=-1) * self._is_single
        return through

    def row_dual(self, cost: Floats) -> Floats:
        """At which the basic variables are worth these costs."""
        dual = np.bincount(self._row_at, -cost * self._is_single, self._columns.rows).astype(np.float64)
        dual[self._tight[: self._count]] = self._inverse[: self._count] @ cost
        return dual

    def sketch(self, mixes: Floats) -> None:
        """Follow `SKETCHES` random mixes of the dense columns through the pivots, for `lengths`."""
        self._sketches[:] = self.solve(mixes @ self._columns.dense)

    def lengths(self) -> Floats:
        """The square of each place's row of the tableau, roughly, with columns weighted as in the mixes."""
        squares: Floats = np.einsum("ij,ij->j", self._sketches, self._sketches)
        return squares

    def open(self, place: int, sign: float) -> Floats:
        """Begin a pivot. Gives this place's row of the tableau, times `sign`."""
        columns, count = self._columns, self._count
        if self._is_single.item(place):
            self._tight[count] = row = self._row_at.item(place)
            self._on_tight[count], self._inverse[count] = columns.dense[:, row], 0.0
            self._inverse[count, place], self._is_single[place] = -1.0, 0.0
            count = self._count = count + 1
        on_tight, on_all = sign * self._inverse[:count, place], np.zeros(columns.rows)
        on_all[self._tight[:count]] = -on_tight
        return np.concatenate((on_tight @ self._on_tight[:count], on_all[columns.single_row]))

    def close(self, place: int, variable: int) -> Floats:
        """End the pivot, with this variable in the place. Gives its column of the tableau before."""
        columns, count = self._columns, self._count
        if is_single := variable >= columns.first_single:
            row = columns.single_row.item(variable - columns.first_single)
            at = int((self._tight[:count] == row).argmax())
            column: Floats = -self._inverse[at]
        else:
            column = self.solve(columns.dense[variable])
        updated, pivot = self._updated[: SKETCHES + count], column.item(place)
        factors = updated[:, place] / pivot
        dger(-1.0, column, factors, a=updated.T, overwrite_a=True)
        updated[:, place], self.variables[place] = factors, variable
        if is_single:
            last = self._count = count - 1
            self._inverse[at], self._on_tight[at] = self._inverse[last], self._on_tight[last]
            self._tight[at], self._row_at[place], self._is_single[place] = self._tight[last], row, 1.0
        return column
