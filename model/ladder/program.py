"""A linear program on line flows, solved for one objective after another in strict priority.

After each objective, every column with a reduced cost and every row with a dual is fixed where it is.
What stays free is exactly the set of optima, so no later objective can trade against an earlier one,
and no weight has to be big enough.
"""

from dataclasses import dataclass

import numpy as np

from calim.model.arrays import Floats, Ints, Mask
from calim.model.grid import NOISE_MW
from calim.model.ladder.settings import OverloadCost
from calim.model.ladder.working_set import WorkingSet
from calim.model.solvers.interface import Bounds, Solution, SolverError

_NO_GAIN = 1e-7  # A reduced cost or dual below this is zero.
_LINES_AT_ONCE = 20
_COLUMNS_AT_ONCE = 60
_FEW_COLUMNS = 400  # Up to here, holding every column is faster than finding those that matter.
_IDLE_PROBLEMS = 60


@dataclass(frozen=True)
class Problem:
    """Injections within `columns` add to `base_flow_mw`. Lines may pass CALIM up to their caps."""

    base_flow_mw: Floats
    calim_mw: Floats
    cap_mw: Floats
    columns: Bounds
    side_rows: Bounds
    seed: Mask  # Columns that are enough to satisfy the side rows.


class Program:
    """`x` and `flow_mw` are the latest solution. `columns` is what the objectives so far have left free."""

    def __init__(self, held: WorkingSet, overload_cost: OverloadCost) -> None:
        self._held, self._overload_cost = held, overload_cost
        self._problems = 0
        self._line_used = np.zeros(0, dtype=int)
        self._column_used = np.zeros(held.injections, dtype=int)

    def pose(self, problem: Problem, *, elastic: bool) -> None:
        """Start on a problem. If `elastic`, lines may pass their caps, and `least_excess` must come first."""
        self._problems += 1
        if self._problems % _IDLE_PROBLEMS == 0:
            self._drop_idle()
        self._problem, self._elastic, self._overload_free = problem, elastic, True
        self.columns = Bounds(problem.columns.lower.copy(), problem.columns.upper.copy())
        self._rows = Bounds(problem.side_rows.lower.copy(), problem.side_rows.upper.copy())
        self._solved = False
        self.x, self.flow_mw = np.zeros(self._held.injections), problem.base_flow_mw
        self._bound_lines(self._held.lines, self._held.direction)
        self._hold_needed(problem.seed)

    def least_excess(self) -> Floats:
        """Minimise the MW above the caps, and return them for each line."""
        self._minimise(None, np.append(np.zeros(self._held.pieces - 1), 1.0), self._problem.cap_mw)
        self._elastic = False
        return np.maximum(np.abs(self.flow_mw) - self._problem.cap_mw, 0.0)

    def least_overload_cost(self) -> bool:
        """Like `minimise`, for the cost of the flows above CALIM."""
        per_mw = np.array([*self._overload_cost.per_mw, self._overload_cost.per_mw[-1]])
        found = self._minimise(None, per_mw / per_mw[0], self._problem.calim_mw)
        self._overload_free = False
        return found

    def minimise(self, cost: Floats) -> bool:
        """Minimise a cost on the injections. Only a problem's first objective can fail, as infeasible."""
        free = self.columns.lower[: len(cost)] < self.columns.upper[: len(cost)]
        if self._solved and (not cost[free].any() or self._is_settled()):
            return True
        return self._minimise(
            cost, None, self._problem.cap_mw if self._overload_free else self._problem.calim_mw
        )

    def rebound(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        """Give injections new bounds, between two objectives."""
        self.columns.lower[columns], self.columns.upper[columns] = lower, upper
        self._held.hold(columns[self._held.absent[columns]])

    def binding_lines(self) -> dict[int, float]:
        """The lines that held the last objective back, each with what one more MW on it would save."""
        saving = -self._row_dual[self._held.sides :]
        return {int(self._held.lines[at]): float(saving[at]) for at in np.flatnonzero(saving > _NO_GAIN)}

    def _minimise(self, on_injections: Floats | None, on_pieces: Floats | None, limit_mw: Floats) -> bool:
        held = self._held
        cost = np.zeros(held.injections) if on_injections is None else on_injections
        piece_cost = np.zeros(held.pieces) if on_pieces is None else on_pieces
        while True:
            found = self._solve(np.concatenate([cost, np.tile(piece_cost, len(held.lines))]))
            if found is None:
                if self._solved or self._elastic:
                    raise SolverError("the solver found no solution to a problem that has one")
                return False
            x = np.zeros(len(self.columns.lower))
            x[held.columns] = found.x
            if not np.array_equal(x[: held.injections], self.x):
                self.x = x[: held.injections]
                self.flow_mw = self._problem.base_flow_mw + held.response_mw(self.x)
            reduced_cost = np.zeros(len(x))
            reduced_cost[: held.injections] = cost - held.worth(found.row_dual)
            reduced_cost[held.columns] = found.reduced_cost
            # Columns first: lines that only a poor choice of columns overloads never need a row.
            if not (self._hold_gainful(reduced_cost[: held.injections]) or self._watch_violated(limit_mw)):
                self._keep_optimal(x, reduced_cost, found.row_dual)
                return True

    def _solve(self, cost: Floats) -> Solution | None:
        at = self._held.columns
        return self._held.solver.solve(
            cost[at], Bounds(self.columns.lower[at], self.columns.upper[at]), self._rows
        )

    def _hold_needed(self, seed: Mask) -> None:
        """A column that the solver does not hold is 0, so 0 must be one of its bounds."""
        held = self._held
        lower, upper = self.columns.lower[: held.injections], self.columns.upper[: held.injections]
        needed, free = seed | ((lower != 0) & (upper != 0)), lower < upper
        if free.sum() <= _FEW_COLUMNS:
            needed |= free
        held.hold(np.flatnonzero(needed & held.absent))
        if not len(held.columns):
            held.hold(np.arange(1))

    def _hold_gainful(self, reduced_cost: Floats) -> bool:
        count = self._held.injections
        gain = np.where(
            self.columns.upper[:count] > 0, -reduced_cost, reduced_cost * (self.columns.lower[:count] < 0)
        )
        gainful = np.flatnonzero((gain > _NO_GAIN) & self._held.absent)
        most = max(_COLUMNS_AT_ONCE, len(self._held.columns) // 2)
        self._held.hold(gainful[np.argsort(-gain[gainful], kind="stable")[:most]])
        return len(gainful) > 0

    def _watch_violated(self, limit_mw: Floats) -> bool:
        held = self._held
        over_mw = np.abs(self.flow_mw) - limit_mw
        over_mw[held.lines[self.flow_mw[held.lines] * held.direction > 0]] = 0.0
        lines = np.flatnonzero(over_mw > NOISE_MW)
        if not len(lines):
            return False
        most = max(_LINES_AT_ONCE, len(held.lines) // 4)
        lines = lines[np.argsort(-over_mw[lines] / limit_mw[lines], kind="stable")[:most]]
        direction = np.sign(self.flow_mw[lines])
        held.watch(lines, direction)
        self._line_used = np.append(self._line_used, np.full(len(lines), self._problems))
        self._bound_lines(lines, direction)
        return True

    def _bound_lines(self, lines: Ints, direction: Floats) -> None:
        """Append the bounds of these lines' rows and overload columns, as the objectives so far allow."""
        problem = self._problem
        calim_mw = problem.calim_mw[lines]
        room_mw = np.zeros((len(lines), self._held.pieces))
        if self._overload_free:
            room_mw[:, :-1] = self._overload_cost.pieces_mw(problem.cap_mw[lines], calim_mw)
        room_mw[:, -1] = np.inf if self._elastic else 0.0
        self.columns = _extend(self.columns, 0.0, room_mw.ravel())
        self._rows = _extend(self._rows, -np.inf, calim_mw - direction * problem.base_flow_mw[lines])

    def _keep_optimal(self, x: Floats, reduced_cost: Floats, row_dual: Floats) -> None:
        columns, rows, held = self.columns, self._rows, self._held
        fixed = np.abs(reduced_cost) > _NO_GAIN
        columns.lower[fixed] = columns.upper[fixed] = np.clip(
            x[fixed], columns.lower[fixed], columns.upper[fixed]
        )
        at_lower = (row_dual > _NO_GAIN) & np.isfinite(rows.lower)
        at_upper = (row_dual < -_NO_GAIN) & np.isfinite(rows.upper)
        rows.upper[at_lower], rows.lower[at_upper] = rows.lower[at_lower], rows.upper[at_upper]
        self._solved, self._row_dual = True, row_dual
        self._column_used[self.x != 0] = self._problems
        self._line_used[np.abs(self.flow_mw[held.lines]) > 0.999 * self._problem.calim_mw[held.lines]] = (
            self._problems
        )

    def _is_settled(self) -> bool:
        """Whether the equalities leave a single point, so that no later objective can matter."""
        free = np.flatnonzero(self.columns.lower < self.columns.upper)
        equal = np.flatnonzero(self._rows.lower == self._rows.upper)
        if len(free) > len(equal):
            return False
        return int(np.linalg.matrix_rank(self._held.entries(equal, free), tol=1e-8)) == len(free)

    def _drop_idle(self) -> None:
        since = self._problems - _IDLE_PROBLEMS
        lines = self._line_used >= since
        many = len(self._held.columns) > _FEW_COLUMNS
        self._held.keep(lines, (self._column_used >= since) | (not many))
        self._line_used = self._line_used[lines]


def _extend(bounds: Bounds, lower: float, upper: Floats) -> Bounds:
    return Bounds(np.append(bounds.lower, np.full(len(upper), lower)), np.append(bounds.upper, upper))
