"""A sparse linear program on HiGHS that grows in blocks, and keeps objectives in strict priority."""

from collections.abc import Sequence

import highspy
import numpy as np
from numpy.typing import ArrayLike

from calim.model.arrays import Floats, Ints, Mask
from calim.model.solvers.interface import SolverError

ABSENT = -1  # Stands for a column that is always 0, which the solver never sees.
Term = tuple[Ints, ArrayLike]  # Columns, and their coefficients.

_NO_GAIN = 1e-7
_NEGLIGIBLE = 1e-10
_OPTIMAL = highspy.HighsModelStatus.kOptimal
_OPTIONS: dict[str, bool | int | float | str] = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_strategy": 0,  # Primal after a change of costs, dual after a change of bounds.
    "simplex_dual_edge_weight_strategy": 1,
    "small_matrix_value": 1e-12,
}


class Lp:
    """`columns` and `rows` hold lower and upper bounds, which may be changed between solves."""

    def __init__(self) -> None:
        self._highs = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        self.columns, self.rows = np.zeros((2, 0)), np.zeros((2, 0))
        self._held_columns, self._held_rows = np.zeros((3, 0)), np.zeros((2, 0))
        self._fixed_columns, self._fixed_rows = np.zeros(0), np.zeros(0)  # NaN where free.
        self._x = np.zeros(1)
        self.add_columns(0.0, 1.0)  # HiGHS takes a model with no columns for an error.

    def add_columns(self, lower: ArrayLike, upper: ArrayLike) -> Ints:
        """Columns in the shape of their bounds. Those that can only be 0 are `ABSENT`."""
        bounds = np.array(np.broadcast_arrays(lower, upper), dtype=np.float64)
        real = bounds.any(axis=0)
        new, first = bounds[:, real], self.columns.shape[1]
        index = np.full(real.shape, ABSENT)
        index[real] = first + np.arange(new.shape[1])
        self._highs.addVars(new.shape[1], new[0], new[1])
        self.columns = np.hstack([self.columns, new])
        self._held_columns = np.hstack([self._held_columns, [*new, np.zeros(new.shape[1])]])
        self._fixed_columns = np.append(self._fixed_columns, np.full(new.shape[1], np.nan))
        self._x = np.append(self._x, np.zeros(new.shape[1]))
        return index

    def add_rows(self, lower: ArrayLike, upper: ArrayLike, *terms: Term) -> Ints:
        """Rows in the shape of their bounds. A term with one more axis is summed over its last."""
        bounds = np.array(np.broadcast_arrays(lower, upper), dtype=np.float64)
        shape, new = bounds.shape[1:], bounds.reshape(2, -1)
        count, first = new.shape[1], self.rows.shape[1]
        if count:
            parts = [np.broadcast_arrays(columns, values) for columns, values in terms]
            index, value = (np.hstack([part[at].reshape(count, -1) for part in parts]) for at in (0, 1))
            kept = (index != ABSENT) & (np.abs(value) > _NEGLIGIBLE)
            sizes = kept.sum(axis=1)
            starts, entries = (np.cumsum(sizes) - sizes).astype(np.int32), index[kept].astype(np.int32)
            status = self._highs.addRows(count, new[0], new[1], len(entries), starts, entries, value[kept])
            if status == highspy.HighsStatus.kError:
                raise SolverError("HiGHS refused a change to the model")
        self.rows, self._held_rows = np.hstack([self.rows, new]), np.hstack([self._held_rows, new])
        self._fixed_rows = np.append(self._fixed_rows, np.full(count, np.nan))
        return (first + np.arange(count)).reshape(shape)

    def set_upper(self, columns: Ints, upper: ArrayLike) -> None:
        real = columns != ABSENT
        self.columns[1, columns[real]] = np.broadcast_to(upper, columns.shape)[real]

    def value(self, columns: Ints) -> Floats:
        return np.where(columns == ABSENT, 0.0, self._x[columns])

    def total(self, terms: Sequence[Term]) -> float:
        return sum(float(np.sum(self.value(columns) * np.asarray(values))) for columns, values in terms)

    def priced(self, columns: Ints) -> Mask:
        """Which columns are held back by a bound."""
        priced: Mask = np.abs(self._found.col_dual) > _NO_GAIN
        return np.append(priced, False)[columns]

    def minimise(self, terms: Sequence[Term]) -> bool:
        """False if there is no solution. Any other failure raises `SolverError`."""
        cost = np.zeros(self.columns.shape[1] + 1)  # The last place takes what is absent.
        for columns, values in terms:
            cost[columns] += np.asarray(values, dtype=np.float64)
        self._hand_over(cost[:-1])
        self._highs.run()
        if self._highs.getModelStatus() != _OPTIMAL:
            self._highs.clearSolver()  # A warm basis can go bad where a cold start does not.
            self._highs.run()
        if (status := self._highs.getModelStatus()) == highspy.HighsModelStatus.kInfeasible:
            return False
        if status != _OPTIMAL:
            raise SolverError(f"HiGHS stopped with the status {self._highs.modelStatusToString(status)!r}")
        self._found = self._highs.getSolution()
        self._x = np.array(self._found.col_value)
        return True

    def keep_optimal(self) -> None:
        """Fix all that has a price. What stays free is the set of optima of the last objective."""
        priced = np.abs(self._found.col_dual) > _NO_GAIN
        self._fixed_columns[priced] = np.clip(self._x, *self._held_columns[:2])[priced]
        dual = np.array(self._found.row_dual)
        bound = np.where(dual > 0, self._held_rows[0], self._held_rows[1])
        tight = (np.abs(dual) > _NO_GAIN) & np.isfinite(bound)
        self._fixed_rows[tight] = bound[tight]

    def keep_zero(self, columns: Ints) -> None:
        self._fixed_columns[columns[columns != ABSENT]] = 0.0

    def release(self) -> None:
        """Undo `keep_optimal` and `keep_zero`."""
        self._fixed_columns[:], self._fixed_rows[:] = np.nan, np.nan

    def _hand_over(self, cost: Floats) -> None:
        columns = np.where(np.isnan(self._fixed_columns), self.columns, self._fixed_columns)
        rows = np.where(np.isnan(self._fixed_rows), self.rows, self._fixed_rows)
        at = np.flatnonzero(cost != self._held_columns[2]).astype(np.int32)
        self._highs.changeColsCost(len(at), at, cost[at])
        at = np.flatnonzero((columns != self._held_columns[:2]).any(axis=0)).astype(np.int32)
        self._highs.changeColsBounds(len(at), at, columns[0, at], columns[1, at])
        at = np.flatnonzero((rows != self._held_rows).any(axis=0)).astype(np.int32)
        for row, lower, upper in zip(at.tolist(), rows[0, at].tolist(), rows[1, at].tolist(), strict=True):
            self._highs.changeRowBounds(row, lower, upper)
        self._held_columns, self._held_rows = np.vstack([columns, cost]), rows


def earlier(columns: Ints) -> Ints:
    """Each period's columns of the period before; the first has none."""
    return np.concatenate([np.full_like(columns[:1], ABSENT), columns[:-1]])
