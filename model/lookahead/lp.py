"""A sparse linear program on HiGHS that grows in blocks, and keeps objectives in strict priority."""

from collections.abc import Sequence

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray

from calim.model.arrays import Floats, Ints, Mask, clip, floats, indices, some
from calim.model.solvers.interface import NEGLIGIBLE, NO_GAIN, SolverError

ABSENT = -1  # Stands for a column that is always 0, which the solver never sees.
Term = tuple[Ints, Floats | float | list[float]]  # Columns, and their coefficients.
_Block = tuple[NDArray[np.int32], Floats]  # The same for some rows.

_FIXED = 2
_NONE = np.zeros(0, dtype=np.int32)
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
    """HiGHS is told of new columns and rows, and of new bounds, all at once before a solve."""

    def __init__(self) -> None:
        self._highs = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        self.clear()

    def clear(self) -> None:
        """Start a new program. It is solved as by a new `Lp`, which takes longer to make."""
        self._highs.clearModel()
        # Lower and upper bounds, and the value that each is fixed at: NaN where it is free.
        # HiGHS takes a model with no columns for an error, so there is one from the start.
        self._columns, self._rows = np.array([[0.0], [1.0], [np.nan]]), np.zeros((3, 0))
        self._held_columns, self._held_rows, self._held_cost = np.zeros((2, 0)), np.zeros((2, 0)), np.zeros(0)
        self._new_rows: list[_Block] = []
        self._x = np.zeros(1)  # The last place, here and in costs, is for what is absent.

    def add_columns(self, lower: ArrayLike, upper: ArrayLike) -> Ints:
        """Columns in the shape of their bounds. Those that can only be 0 are `ABSENT`."""
        shape, bounds = _free(lower, upper)
        real, first = indices(np.logical_or(bounds[0], bounds[1])), self._columns.shape[1]
        index = np.empty(bounds.shape[1], dtype=np.intp)
        index.fill(ABSENT)
        if len(real):
            index[real] = np.arange(first, first + len(real))
            self._columns = np.concatenate([self._columns, bounds.take(real, axis=1)], axis=1)
        return index.reshape(shape)

    def add_rows(self, lower: ArrayLike, upper: ArrayLike, *terms: Term) -> None:
        """Rows in the shape of their bounds. A term whose columns have one more axis is summed over it."""
        shape, bounds = _free(lower, upper)
        if count := bounds.shape[1]:
            index, value = _by_row(shape, terms)
            self._new_rows.append((index.reshape(count, -1), value.ravel()))
            self._rows = np.concatenate([self._rows, bounds], axis=1)

    def set_upper(self, columns: Ints, upper: Floats) -> None:
        real = columns != ABSENT
        self._columns[1, columns[real]] = upper[real]

    def value(self, columns: Ints) -> Floats:
        return self._x[columns]

    @property
    def solution(self) -> bytes:
        return self._x.tobytes()

    def total(self, terms: Sequence[Term]) -> float:
        found = ((self._x[columns], values) for columns, values in terms)
        return sum(float((x * values).sum()) for x, values in found if some(x))

    def priced(self, columns: Ints) -> Mask:
        """Which columns are held back by a bound."""
        priced: Mask = np.abs(_with_absent(self._found.col_dual)[columns]) > NO_GAIN
        return priced

    def minimise(self, terms: Sequence[Term]) -> bool:
        """False if there is no solution. Any other failure raises `SolverError`."""
        cost = np.zeros(self._columns.shape[1] + 1)
        for columns, values in terms:
            cost[columns] += values
        self._hand_over(cost[:-1])
        self._highs.run()
        if (status := self._highs.getModelStatus()) != _OPTIMAL:
            self._highs.clearSolver()  # A warm basis can go bad where a cold start does not.
            self._highs.run()
            status = self._highs.getModelStatus()
        if status == highspy.HighsModelStatus.kInfeasible:
            return False
        if status != _OPTIMAL:
            raise SolverError(f"HiGHS stopped with the status {self._highs.modelStatusToString(status)!r}")
        self._found = self._highs.getSolution()
        self._x = _with_absent(self._found.col_value)
        return True

    def keep_optimal(self) -> None:
        """Fix all that has a price. What stays free is the set of optima of the last objective."""
        priced = np.abs(floats(self._found.col_dual)) > NO_GAIN
        np.copyto(self._columns[_FIXED], clip(self._x[:-1], *self._held_columns), where=priced)
        dual = floats(self._found.row_dual)
        bound = np.where(dual > 0, self._held_rows[0], self._held_rows[1])
        np.copyto(self._rows[_FIXED], bound, where=(np.abs(dual) > NO_GAIN) & np.isfinite(bound))

    def keep_zero(self, columns: Ints) -> None:
        self._columns[_FIXED, columns[columns != ABSENT]] = 0.0

    def release(self) -> None:
        """Undo `keep_optimal` and `keep_zero`."""
        self._columns[_FIXED], self._rows[_FIXED] = np.nan, np.nan

    def _hand_over(self, cost: Floats) -> None:
        columns, rows = _in_force(self._columns), _in_force(self._rows)
        self._grow(cost)
        if len(at := indices(cost != self._held_cost).astype(np.int32)):
            self._highs.changeColsCost(len(at), at, cost.take(at))
        if len(at := _changed(columns, self._held_columns)):
            self._highs.changeColsBounds(len(at), at, *columns.take(at, axis=1))
        at = _changed(rows, self._held_rows)
        for row, lower, upper in zip(at.tolist(), *rows.take(at, axis=1).tolist(), strict=True):
            self._highs.changeRowBounds(row, lower, upper)
        self._held_columns, self._held_rows, self._held_cost = columns, rows, cost

    def _grow(self, cost: Floats) -> None:
        first = len(self._held_cost)
        if (new := self._columns[:2, first:]).size:
            self._highs.addCols(new.shape[1], cost[first:], new[0], new[1], 0, _NONE, _NONE, cost[:0])
            self._held_columns = np.concatenate([self._held_columns, new], axis=1)
            self._held_cost = np.concatenate([self._held_cost, cost[first:]])
        if (new := self._rows[:2, self._held_rows.shape[1] :]).size:
            status = self._highs.addRows(new.shape[1], new[0], new[1], *_compressed(self._new_rows))
            if status == highspy.HighsStatus.kError:
                raise SolverError("HiGHS refused a change to the model")
            self._held_rows, self._new_rows = np.concatenate([self._held_rows, new], axis=1), []


def _free(lower: ArrayLike, upper: ArrayLike) -> tuple[tuple[int, ...], Floats]:
    """The shape of these bounds; and them, as `Lp` holds bounds."""
    shape = np.broadcast(lower, upper).shape
    bounds = np.empty((3, *shape))
    bounds[0], bounds[1], bounds[_FIXED] = lower, upper, np.nan
    return shape, bounds.reshape(3, -1)


def _by_row(shape: tuple[int, ...], terms: Sequence[Term]) -> _Block:
    """Each row's columns and coefficients, along a last axis."""
    places: list[int | slice] = []
    width = 0
    for columns, _ in terms:
        if columns.ndim > len(shape):
            places.append(slice(width, width := width + columns.shape[-1]))
        else:
            places.append(width)
            width += 1
    index, value = np.empty((*shape, width), dtype=np.int32), np.empty((*shape, width))
    for place, term in zip(places, terms, strict=True):
        index[..., place], value[..., place] = term
    return index, value


def _compressed(blocks: list[_Block]) -> tuple[int, NDArray[np.int32], NDArray[np.int32], Floats]:
    """Rows as HiGHS takes them: the count of entries, each row's start, columns and coefficients."""
    index = np.concatenate([index.ravel() for index, _ in blocks])
    value = np.concatenate([value for _, value in blocks])
    kept = indices((index != ABSENT) & (np.abs(value) > NEGLIGIBLE))
    counts, widths = np.array([index.shape for index, _ in blocks]).T
    widths = widths.repeat(counts)
    starts = kept.searchsorted(widths.cumsum() - widths).astype(np.int32)
    return len(kept), starts, index[kept], value[kept]


def _with_absent(values: list[float]) -> Floats:
    values.append(0.0)
    return floats(values)


def _in_force(bounds: Floats) -> Floats:
    return np.where(np.isnan(bounds[_FIXED]), bounds[:2], bounds[_FIXED])


def _changed(bounds: Floats, held: Floats) -> NDArray[np.int32]:
    differs = bounds != held
    return indices(differs[0] | differs[1]).astype(np.int32)


def earlier(columns: Ints) -> Ints:
    """Each period's columns of the period before; the first has none."""
    before = np.empty_like(columns)
    before[:1], before[1:] = ABSENT, columns[:-1]
    return before
