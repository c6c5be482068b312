"""A linear program on line flows, solved for one objective after another in strict priority.

After each objective, every column with a reduced cost and every row with a dual is fixed where it is.
What stays free is exactly the set of optima, so no later objective can trade against an earlier one,
and no weight has to be big enough.

The first priority is always the least excess over the lines' caps. That gives every problem a solution:
the solver never has to prove one infeasible, which on a large grid it cannot do reliably.
"""

from contextlib import suppress
from enum import Enum, auto

import numpy as np

from calim.model.arrays import Floats, Ints, Mask, every, floats, indices, largest, some
from calim.model.grid import NOISE_MW, TOLERANCE_MW
from calim.model.ladder.problem import Eased, Objective, Problem, is_overload
from calim.model.ladder.settings import OverloadCost
from calim.model.ladder.working_set import WorkingSet
from calim.model.solvers.interface import NO_GAIN, Bounds, Solution, SolverError

WITHIN_MW = 0.9 * TOLERANCE_MW  # Less excess is none. It leaves room for the solver's own tolerance.
_EXCESS_PRICE = 1e3  # Only a guess, which `meet` checks: no result depends on it.
_THICKNESS_MW = 1e-4
_COLUMNS_AT_ONCE = 60
_FEW_COLUMNS = 150  # Up to here, holding every column is faster than finding those that matter.
_IDLE_PROBLEMS = 16
_TIGHT = 0.98  # Of CALIM: the line's row is in use.


class Phase(Enum):
    """What the objectives so far leave open to a line. A problem only ever moves down this list."""

    EXCESS = auto()  # It may pass its cap: the least excess is still to be found.
    OVERLOAD = auto()  # It may be anywhere up to its cap, at no cost yet.
    SETTLED = auto()  # The overload has had its turn as the objective, so no new line may pass CALIM.


class Program:
    """`x` and `flow_mw` are the latest solution. `columns` is what the objectives so far have left free."""

    columns: Bounds
    x: Floats
    flow_mw: Floats
    phase: Phase

    def __init__(self, held: WorkingSet, overload_cost: OverloadCost) -> None:
        self.held, self._overload_cost = held, overload_cost
        self._problems, self._met = 0, True
        self._unique: bool | None = None
        self._line_used = np.zeros(0, dtype=int)
        self._column_used = np.zeros(held.injections, dtype=int)

    def meet(self, problem: Problem, first: Objective) -> bool:
        """Pose a problem and minimise `first`, if that can be done with no excess.

        If not, the least excess has been found instead, and `first` is still to be minimised.
        """
        self._pose(problem)
        excess = slice(self.held.injections + self.held.pieces - 1, None, self.held.pieces)

        def has_excess(found: Solution) -> bool:
            return some(found.x[excess] > NO_GAIN)

        # A rung that has failed mostly fails again, and then the least excess is all that is needed.
        if self.held.is_large and not self._met and has_excess(optimum := self._least_excess()):
            met = False
        elif has_excess(optimum := self._with_excess_priced(first)):
            met, optimum = False, self._least_excess()
        else:
            met, self.columns.upper[excess] = True, 0.0
        if not met:
            _hold_slight(optimum.x[excess], self.columns.upper[excess])
        self._met = met
        self.phase = Phase.SETTLED if met and is_overload(first) else Phase.OVERLOAD
        self._keep_optimal(optimum, first if met else None)
        return met

    def minimise(self, *objectives: Objective) -> None:
        """Go on to further objectives, in order."""
        for objective in objectives:
            cost, piece_cost, limit_mw = self._costs(objective)
            if is_overload(objective):
                self._keep_optimal(self._optimum(cost, piece_cost, limit_mw))
                self.phase = Phase.SETTLED
            elif self._can_change(cost):
                self._keep_optimal(self._optimum(cost, piece_cost, limit_mw), objective)

    @property
    def excess_mw(self) -> Floats:
        return np.maximum(np.abs(self.flow_mw) - self._problem.cap_mw, 0.0)

    @property
    def is_unique(self) -> bool:
        """Whether the objectives so far leave one solution, as far as is cheap to tell."""
        if self._unique is None:
            free = indices(self.columns.lower < self.columns.upper)
            equal = indices(self._rows.lower == self._rows.upper)
            self._unique = self.held.determine(equal, free)
        return self._unique

    def rebound(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        """Give injections new bounds, between two objectives."""
        self.columns.lower[columns], self.columns.upper[columns] = lower, upper
        self.held.hold(columns[self.held.absent[columns]])
        self._unique = None

    def binding_lines(self) -> dict[int, float]:
        """The lines that held the last objective back, each with what one more MW on it would save."""
        saving = -self._row_dual[self.held.sides :]
        at = indices(saving > NO_GAIN)
        return dict(zip(self.held.lines[at].tolist(), saving[at].tolist(), strict=True))

    def start_from(self, other: "Program") -> None:
        """Take the rows and columns that the other's last answer used."""
        self.held.hold(indices((other.x != 0) & self.held.absent))
        lines = np.unique(other.tight_lines())
        self.watch(lines, np.sign(other.flow_mw[lines]))

    def tight_lines(self) -> Ints:
        """The watched lines that the last answer brought near CALIM."""
        lines = self.held.lines
        return lines[self._is_tight()] if len(lines) else lines

    def watch(self, lines: Ints, direction: Floats) -> None:
        """Hold these lines' rows from the next problem on."""
        if len(lines):
            self.held.watch(lines, direction)
            self._line_used = np.concatenate([self._line_used, [self._problems] * len(lines)])

    def drop_slack_lines(self) -> None:
        """Keep only the rows of `tight_lines`, if the others are many."""
        if np.count_nonzero(~(tight := self._is_tight())) >= self.held.lines_at_once // 2:
            self._keep(tight, ~self.held.absent)

    def forget_lines(self) -> None:
        """Drop every line's row, for when the flows that gave them no longer hold."""
        recent = self._column_used >= self._problems - _IDLE_PROBLEMS
        self._keep(
            np.zeros(len(self.held.lines), dtype=bool), recent | (len(self.held.columns) <= _FEW_COLUMNS)
        )

    def _pose(self, problem: Problem) -> None:
        self._problems += 1
        if self._problems % _IDLE_PROBLEMS == 0 and self.held.drops_idle and self.held.flows.is_exact:
            self._drop_idle()
        self._problem, self.phase = problem, Phase.EXCESS
        self.columns = Bounds(problem.columns.lower.copy(), problem.columns.upper.copy())
        self._rows = Bounds(problem.side_rows.lower.copy(), problem.side_rows.upper.copy())
        self.x, self.flow_mw = np.zeros(self.held.injections), problem.base_flow_mw
        self._checked_mw: Floats | None = None  # The limits that `flow_mw` is known to keep.
        if len(self.held.lines):
            self._bound_lines(self.held.lines, self.held.direction)

        # A column that the solver does not hold is 0, so 0 must be one of its bounds.
        lower, upper = problem.columns.lower, problem.columns.upper
        needed, free = problem.seed | ((lower != 0) & (upper != 0)), lower < upper
        if np.count_nonzero(free) <= _FEW_COLUMNS:
            needed |= free
        needed[0] = True  # Solvers take a model with no columns for an error.
        self.held.hold(indices(needed & self.held.absent))
        self._holds_all = not some(free & self.held.absent)

    def _with_excess_priced(self, objective: Objective) -> Solution:
        """A price on excess settles both priorities in one solve, whenever the answer has none."""
        cost, piece_cost, limit_mw = self._costs(objective)
        piece_cost[-1] = _EXCESS_PRICE * min(largest(np.abs(cost), largest(piece_cost, 1.0)), _EXCESS_PRICE)
        return self._optimum(cost, piece_cost, limit_mw)

    def _least_excess(self) -> Solution:
        only_excess = floats([0.0] * (self.held.pieces - 1) + [1.0])
        return self._optimum(np.zeros(self.held.injections), only_excess, self._problem.cap_mw)

    def _costs(self, objective: Objective) -> tuple[Floats, Floats, Floats]:
        """The costs of injections and of a line's pieces, and the flows past which a line needs its row."""
        problem = self._problem
        if isinstance(objective, Eased):
            cost, piece_cost, limit_mw = self._costs(objective.objective)
            return cost + objective.friction, piece_cost, limit_mw
        if isinstance(objective, OverloadCost):
            per_mw = np.array([*objective.per_mw, objective.per_mw[-1]])
            return np.zeros(self.held.injections), per_mw / per_mw[0], problem.calim_mw
        return (
            objective,
            np.zeros(self.held.pieces),
            problem.calim_mw if self.phase is Phase.SETTLED else problem.cap_mw,
        )

    def _optimum(self, cost: Floats, piece_cost: Floats, limit_mw: Floats) -> Solution:
        """Solve, and hand the solver more of the program, until the answer holds for the whole of it."""
        held, count = self.held, self.held.injections
        while True:
            at = held.columns
            held_cost = np.concatenate([cost, piece_cost[None].repeat(len(held.lines), axis=0).ravel()])[at]
            found = self._solve(held_cost, Bounds(self.columns.lower[at], self.columns.upper[at]))
            x, reduced_cost = np.zeros(len(self.columns.lower)), np.zeros(len(self.columns.lower))
            if not self._holds_all:
                np.subtract(cost, held.worth(found.row_dual), out=reduced_cost[:count])
            x[at], reduced_cost[at] = found.x, found.reduced_cost
            # Columns first: lines that only a poor choice of columns overloads never need a row.
            if not self._holds_all and self._hold_gainful(reduced_cost[:count]):
                continue
            if some(np.abs(x[:count] - self.x) > 1e-9):
                self.x, self._checked_mw = x[:count], None
                self.flow_mw = self._problem.base_flow_mw + held.response_mw(self.x)
            if self._checked_mw is limit_mw or not self._watch_violated(limit_mw):
                self._checked_mw = limit_mw
                return Solution(x, reduced_cost, found.row_dual)

    def _solve(self, cost: Floats, columns: Bounds) -> Solution:
        solver, rows = self.held.solver, self._rows
        with suppress(SolverError):
            if found := solver.solve(cost, columns, rows):
                return found
        # A set of optima can be thinner than the rounding in its sensitivities. A solver then finds it
        # empty, or gives up.
        rows.lower[self.held.sides :] -= _THICKNESS_MW
        rows.upper[self.held.sides :] += _THICKNESS_MW
        if found := solver.solve(cost, columns, rows):
            return found
        raise SolverError("the solver found no solution to a problem that has one")

    def _hold_gainful(self, reduced_cost: Floats) -> bool:
        held, lower, upper = self.held, self.columns.lower, self.columns.upper
        rises = (reduced_cost < -NO_GAIN) & (upper[: held.injections] > 0)
        falls = (reduced_cost > NO_GAIN) & (lower[: held.injections] < 0)
        gainful = indices((rises | falls) & held.absent)
        if not len(gainful):
            return False
        most = max(_COLUMNS_AT_ONCE, len(held.columns) // 2)
        held.hold(gainful[np.argsort(-np.abs(reduced_cost[gainful]), kind="stable")[:most]])
        return True

    def _watch_violated(self, limit_mw: Floats) -> bool:
        held = self.held
        if not some((over_mw := np.abs(self.flow_mw) - limit_mw) > NOISE_MW):
            return False
        over_mw[held.lines[self.flow_mw[held.lines] * held.direction > 0]] = 0.0
        lines = indices(over_mw > NOISE_MW)
        if not len(lines):
            return False
        most = max(held.lines_at_once, len(held.lines) // 4)
        lines = lines[np.argsort(-over_mw[lines] / limit_mw[lines], kind="stable")[:most]]
        direction = np.sign(self.flow_mw[lines])
        self.watch(lines, direction)
        self._bound_lines(lines, direction)
        return True

    def _bound_lines(self, lines: Ints, direction: Floats) -> None:
        """Append the bounds of these lines' rows and overload columns, as the objectives so far allow."""
        problem = self._problem
        calim_mw = problem.calim_mw[lines]
        room_mw = np.zeros((len(lines), self.held.pieces))
        if self.phase is not Phase.SETTLED and problem.cap_mw is not problem.calim_mw:
            rated = calim_mw < np.inf  # A bus's floor goes with its demand.
            room_mw[rated, :-1] = self._overload_cost.pieces_mw(problem.cap_mw[lines[rated]], calim_mw[rated])
        room_mw[:, -1] = np.inf if self.phase is Phase.EXCESS else 0.0
        if not self.held.flows.is_exact:
            own = np.arange(len(self.held.lines)) == self.held.owner
            room_mw[~own[len(own) - len(lines) :]] = 0.0
        self.columns = _extend(self.columns, 0.0, room_mw.ravel())
        self._rows = _extend(self._rows, -np.inf, calim_mw - direction * problem.base_flow_mw[lines])

    def _keep_optimal(self, optimum: Solution, objective: Objective | None = None) -> None:
        columns, rows = self.columns, self._rows
        if isinstance(objective, Eased) and objective.row is not None:
            rows.lower[objective.row] = rows.upper[objective.row] = np.asarray(objective.objective) @ self.x
            self._row_dual, self._unique = optimum.row_dual, None
            return
        fixed = indices((columns.lower < columns.upper) & (np.abs(optimum.reduced_cost) > NO_GAIN))
        value = np.minimum(np.maximum(optimum.x[fixed], columns.lower[fixed]), columns.upper[fixed])
        columns.lower[fixed] = columns.upper[fixed] = value
        at_lower = (optimum.row_dual > NO_GAIN) & (rows.lower > -np.inf)
        at_upper = (optimum.row_dual < -NO_GAIN) & (rows.upper < np.inf)
        np.copyto(rows.upper, rows.lower, where=at_lower)
        np.copyto(rows.lower, rows.upper, where=at_upper)
        self._row_dual, self._unique = optimum.row_dual, None
        self._column_used[self.x != 0] = self._problems
        self._line_used[self._is_tight()] = self._problems

    def _is_tight(self) -> Mask:
        lines = self.held.lines
        return np.abs(self.flow_mw[lines]) > _TIGHT * self._problem.calim_mw[lines]

    def _can_change(self, cost: Floats) -> bool:
        free = self.columns.lower[: len(cost)] < self.columns.upper[: len(cost)]
        return some(cost[free]) and not self.is_unique

    def _drop_idle(self) -> None:
        since = self._problems - _IDLE_PROBLEMS
        if len(self.held.columns) > _FEW_COLUMNS:
            self._keep(self._line_used >= since, self._column_used >= since)

    def _keep(self, lines: Mask, injections: Mask) -> None:
        self.held.keep(lines, injections)
        self._line_used = self._line_used[lines]


def _extend(bounds: Bounds, lower: float, upper: Floats) -> Bounds:
    return Bounds(
        np.concatenate([bounds.lower, np.zeros(len(upper)) + lower]), np.concatenate([bounds.upper, upper])
    )


def _hold_slight(excess_mw: Floats, most_mw: Floats) -> None:
    """Keep an excess that does not count from growing: slopes below `NO_GAIN` add up over a nation's MW.

    Where another line's does count, those with none stay free to take its place.
    """
    slight = excess_mw <= WITHIN_MW
    if not every(slight):
        slight &= excess_mw > NO_GAIN
    most_mw[slight] = np.maximum(excess_mw[slight], WITHIN_MW / 2)
