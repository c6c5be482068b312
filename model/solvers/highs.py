"""HiGHS, kept warm: each solve passes on only what changed, and starts from the last basis."""

from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

from calim.model.arrays import Floats, Mask, floats, indices
from calim.model.solvers.interface import NEGLIGIBLE, Bounds, Solution, SolverError

Options = dict[str, bool | int | float | str]

_OPTIMAL = highspy.HighsModelStatus.kOptimal
_OPTIONS: Options = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_strategy": 0,  # Primal after a change of costs, dual after a change of bounds.
    "simplex_scale_strategy": 0,  # Every row and column is in MW already.
    "simplex_dual_edge_weight_strategy": 1,  # Devex: steepest edge costs more to set up than it saves here.
    "primal_feasibility_tolerance": 1e-7,
    "small_matrix_value": 1e-12,
}
# A warm basis can go bad where a cold start does not, and a set of optima can be thinner than the tolerance.
_RETRIES: tuple[Options, ...] = (
    {},
    {"simplex_scale_strategy": 2, "primal_feasibility_tolerance": 1e-5},
    {"presolve": "on"},
)


class HighsSolver:
    _options = _OPTIONS

    def __init__(self) -> None:
        self._highs = highspy.Highs()  # type: ignore[no-untyped-call]
        self._set(self._options)
        self._columns = np.zeros((3, 0))  # The cost and bounds that HiGHS now holds.
        self._rows = np.zeros((2, 0))

    def add_columns(self, entries: Floats) -> None:
        zeros = np.zeros(entries.shape[1])
        self._check(self._highs.addCols(len(zeros), zeros, zeros, zeros, *_compress(entries.T)))
        self._columns = np.concatenate([self._columns, np.zeros((3, len(zeros)))], axis=1)

    def add_rows(self, entries: Floats) -> None:
        free = np.full(entries.shape[0], np.inf)
        self._check(self._highs.addRows(len(free), -free, free, *_compress(entries)))
        self._rows = np.concatenate([self._rows, [-free, free]], axis=1)

    def keep(self, rows: Mask, columns: Mask) -> None:
        self._check(self._highs.deleteCols(int((~columns).sum()), _indices(~columns)))
        self._check(self._highs.deleteRows(int((~rows).sum()), _indices(~rows)))
        self._columns, self._rows = self._columns[:, columns], self._rows[:, rows]

    def solve(self, cost: Floats, columns: Bounds, rows: Bounds) -> Solution | None:
        self._update(cost, columns, rows)
        self._highs.run()
        retries = iter(_RETRIES)
        while (status := self._highs.getModelStatus()) != _OPTIMAL:
            if (options := next(retries, None)) is not None:
                self._run_cold(options)
            elif status == highspy.HighsModelStatus.kInfeasible:
                return None
            else:
                raise SolverError(
                    f"HiGHS stopped with the status {self._highs.modelStatusToString(status)!r}"
                )
        found = self._highs.getSolution()
        return Solution(floats(found.col_value), floats(found.col_dual), floats(found.row_dual))

    def _update(self, cost: Floats, columns: Bounds, rows: Bounds) -> None:
        new_columns = np.array([cost, columns.lower, columns.upper])
        changed = new_columns != self._columns
        if len(at := _indices(changed[0])):
            self._check(self._highs.changeColsCost(len(at), at, cost.take(at)))
        if len(at := _indices(changed[1] | changed[2])):
            self._check(
                self._highs.changeColsBounds(len(at), at, columns.lower.take(at), columns.upper.take(at))
            )
        if len(moved := indices((rows.lower != self._rows[0]) | (rows.upper != self._rows[1]))):
            bounds = rows.lower[moved].tolist(), rows.upper[moved].tolist()
            for row, lower, upper in zip(moved.tolist(), *bounds, strict=True):
                self._highs.changeRowBounds(row, lower, upper)
            self._rows = np.array([rows.lower, rows.upper])
        self._columns = new_columns

    def _run_cold(self, options: Options) -> None:
        self._set(options)
        self._highs.clearSolver()
        self._highs.run()
        self._set(self._options)

    def _set(self, options: Options) -> None:
        for name, value in options.items():
            self._check(self._highs.setOptionValue(name, value))

    @staticmethod
    def _check(status: highspy.HighsStatus) -> None:
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused a change to the model")


class SparseHighs(HighsSolver):
    """Before the caller's rows and columns stand free variables, and equations `matrix @ x + ... = 0`.

    The entries that are added may be sparse, and count those rows and columns too.
    """

    _options = _OPTIONS | {"simplex_scale_strategy": 2, "presolve": "on"}

    def __init__(self, matrix: Any) -> None:
        super().__init__()
        self._states = matrix.shape[0]
        self.add_columns(np.zeros((0, self._states)))
        self.add_rows(matrix)

    def solve(self, cost: Floats, columns: Bounds, rows: Bounds) -> Solution | None:
        count = self._states
        zeros, free = np.zeros(count), np.full(count, np.inf)
        found = super().solve(
            np.append(zeros, cost),
            Bounds(np.append(-free, columns.lower), np.append(free, columns.upper)),
            Bounds(np.append(zeros, rows.lower), np.append(zeros, rows.upper)),
        )
        return (
            Solution(found.x[count:], found.reduced_cost[count:], found.row_dual[count:]) if found else None
        )


def _indices(chosen: Mask) -> NDArray[np.int32]:
    return indices(chosen).astype(np.int32)


def _compress(vectors: Any) -> tuple[int, NDArray[np.int32], NDArray[np.int32], Floats]:
    """Rows as HiGHS takes them: the count of entries, each row's start, indices and values."""
    if not isinstance(vectors, np.ndarray):
        rows = vectors.tocsr()
        return rows.nnz, rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32), rows.data
    values, (count, width) = vectors.ravel(), vectors.shape
    kept = indices(np.abs(values) > NEGLIGIBLE)
    starts = kept.searchsorted(np.arange(count) * width).astype(np.int32)
    return len(kept), starts, kept.astype(np.int32) % max(width, 1), values[kept]
