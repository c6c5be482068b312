"""One island's climb: redispatch (thesis 1.6), overload (1.7), shed (1.8 and 1.9)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from calim.model.arrays import Floats, Ints, Mask, indices, some
from calim.model.condition import Condition, Point, Status
from calim.model.grid import NOISE_MW, TOLERANCE_MW
from calim.model.ladder.program import Objective, Problem, Program
from calim.model.ladder.settings import Settings
from calim.model.ladder.variables import RUN_BACK, WEIGHTED_SHED, Reach, Variables
from calim.model.ladder.working_set import WorkingSet
from calim.model.policy import Rung
from calim.model.solvers.interface import Bounds, Solver

_WITHIN_MW = 0.9 * TOLERANCE_MW  # Leaves room for the solver's own tolerance.


@dataclass
class Findings:
    """What a climb met on the way, for its explanation. Lines are by index."""

    horizon_s: float = 0.0  # The time that the units had to move in.
    over_mw: dict[Rung, dict[int, float]] = field(default_factory=dict)  # The least that a rung leaves.
    short_mw: float = 0.0  # Demand that the running units cannot reach in time.
    forced_mw: float = 0.0  # Shed past max_shed_mw.
    binding: list[int] = field(default_factory=list)  # Lines that keep shed load from coming back.


class Island:
    def __init__(
        self, condition: Condition, island: int, settings: Settings, solver: Callable[[], Solver]
    ) -> None:
        grid, self._network = condition.grid, condition.network
        units, loads = condition.island_of_unit == island, condition.island_of_load == island
        self.variables = Variables(grid, indices(units), indices(loads))
        self._lines = self._network.in_service & (self._network.island_of_bus[grid.lines.from_bus] == island)
        self._settings, self._solver = settings, solver

    @cached_property
    def _program(self) -> Program:
        v, cost = self.variables, self._settings.overload_cost
        return Program(
            WorkingSet(self._solver(), self._network, v.bus, v.side_rows, len(cost.per_mw) + 1), cost
        )

    def climb(
        self, condition: Condition, horizon_s: float, cap_mw: Callable[[], Floats] | None, found: Findings
    ) -> Point:
        """The best point that can be reached in `horizon_s`, on the first rung that works.

        With no caps, only redispatch is tried.
        """
        reach = Reach(self.variables, condition, horizon_s)
        if reach.is_plain:
            point = reach.point(reach.merit_order)
            unmoved = np.array_equal(point.generation_mw, condition.generation_mw)
            flow_mw = condition.flow_mw if unmoved else condition.flow_at(point)
            if not some(np.abs(flow_mw) > self._own(condition.grid.lines.calim_mw) + NOISE_MW):
                return point

        if not self._redispatch(reach, found):
            if cap_mw is None:
                return condition.point
            if not self._overload(reach, caps_mw := cap_mw(), found):
                self._shed(reach, caps_mw, found)
        self._program.minimise(self.variables.price)
        reach.stay_near(self._program)
        x, v = self._program.x, self.variables
        found.short_mw += max(reach.needed_mw + reach.base_mw.sum() - reach.high_mw.sum(), 0.0)
        found.forced_mw += x[v.forced].sum()
        return reach.point(x)

    def _redispatch(self, reach: Reach, found: Findings) -> bool:
        """Every line within CALIM, with no more weighted shed than now. Only here does load come back."""
        v, shed = self.variables, bool(some(reach.shed_now_mw))
        problem = self._problem(reach, reach.bounds(shed=shed))
        if not shed:
            return self._attempt("redispatch", problem, reach.least_moved, found)
        objectives = reach.least_shed
        # Load shed past its limit comes back first, even if others must then give more.
        works = (
            some(reach.forced_mw)
            and self._attempt("redispatch", problem, objectives, Findings())
            and self._program.x[v.forced].sum() < reach.forced_mw.sum() - TOLERANCE_MW
        )
        problem.side_rows.upper[WEIGHTED_SHED] = v.weight @ reach.shed_now_mw
        if works or self._attempt("redispatch", problem, objectives, found):
            found.binding += self._program.binding_lines()
            self._program.minimise(*reach.least_moved)
            return True
        return False

    def _overload(self, reach: Reach, cap_mw: Floats, found: Findings) -> bool:
        """Lines up to their caps, with the weighted shed as it is."""
        if not self._settings.overload_rung:
            return False
        problem = self._keeping_shed(reach, reach.bounds(shed=bool(some(reach.shed_now_mw))), cap_mw)
        problem.side_rows.upper[WEIGHTED_SHED] = problem.side_rows.lower[WEIGHTED_SHED]
        return self._attempt("overload", problem, [self._settings.overload_cost, *reach.least_moved], found)

    def _shed(self, reach: Reach, cap_mw: Floats, found: Findings) -> None:
        """The least weighted shed. Where none is enough, the least excess over the caps comes first."""
        objectives: list[Objective] = [
            self.variables.weighted_shed,
            self._settings.overload_cost,
            *reach.least_moved,
        ]
        if not self._attempt("shed", self._shedding(reach, cap_mw), objectives, found):
            self._program.minimise(*objectives)

    def _attempt(
        self, rung: Rung, problem: Problem, objectives: Sequence[Objective], found: Findings
    ) -> bool:
        """Meet the objectives within the problem's caps, or else note the least excess over them."""
        program = self._program
        if program.meet(problem, objectives[0]):
            program.minimise(*objectives[1:])
            return True
        excess_mw = program.excess_mw
        if len(over := indices(excess_mw > _WITHIN_MW)):
            found.over_mw.setdefault(rung, {}).update(
                zip(over.tolist(), excess_mw[over].tolist(), strict=True)
            )
            return False
        program.minimise(*objectives)
        return True

    def more_shed_mw(self, condition: Condition, cap_mw: Floats) -> float | None:
        """How much more must be shed at once to meet the caps; None if no shedding can."""
        reach = Reach(self.variables, condition, 0.0)
        if not self._attempt(
            "shed", self._shedding(reach, cap_mw), [self.variables.weighted_shed], Findings()
        ):
            return None
        return float(reach.point(self._program.x).shed_mw.sum() - condition.shed_mw.sum())

    def units_to_start(self, condition: Condition, horizon_s: float, within_s: float) -> Ints:
        """The units ready within `within_s` that would lessen the shed needed to come within CALIM."""
        v, program = self.variables, self._program
        status, start_s = condition.fleet.status[v.units], condition.grid.units.start_time_s[v.units]
        idle: Mask = (status == Status.STOPPED) & (start_s < within_s)
        if not some(idle):
            return v.units[idle]
        # A start is of no help if the running units would get there before it.
        reach = Reach(v, condition, max(horizon_s, start_s[idle].min()))
        columns = reach.bounds(shed=True, run_back=True)
        columns.upper[v.start] = np.maximum(condition.fleet.max_mw[v.units], 0.0) * (
            idle | (status == Status.STARTING)
        )
        self._best_effort(
            self._problem(reach, columns),
            *reach.least_shed,
            v.vector(start=np.where(idle, 1.0 + start_s, 0.0)),
            v.vector(start=v.cost_per_mwh),
            v.vector(start=v.tie_break[: len(idle)]),
        )
        return v.units[idle & (program.x[v.start] > TOLERANCE_MW)]

    def least_cost(self, condition: Condition) -> Point:
        """The cheapest dispatch with the least overload, ramps aside."""
        reach, program = Reach(self.variables, condition, np.inf), self._program
        columns = reach.bounds(shed=False)
        shed = slice(self.variables.shed.start, None)
        columns.lower[shed] = columns.upper[shed] = reach.merit_order[shed]
        self._best_effort(self._problem(reach, columns), self.variables.price)
        reach.stay_near(program)
        return reach.point(program.x)

    def _best_effort(self, problem: Problem, *objectives: Objective) -> None:
        met = self._program.meet(problem, objectives[0])
        self._program.minimise(*objectives[met:])

    def _shedding(self, reach: Reach, cap_mw: Floats) -> Problem:
        problem = self._keeping_shed(reach, reach.bounds(shed=True, run_back=True), cap_mw)
        if some(problem.columns.lower[self.variables.back_near.start : self.variables.back_far.stop]):
            problem.side_rows.lower[RUN_BACK] = reach.shed_now_mw.sum()
        return problem

    def _keeping_shed(self, reach: Reach, columns: Bounds, cap_mw: Floats) -> Problem:
        """No load is picked up on an overload."""
        columns.lower[self.variables.forced] = columns.upper[self.variables.forced]
        problem = self._problem(reach, columns, cap_mw)
        problem.side_rows.lower[WEIGHTED_SHED] = self.variables.weight @ reach.shed_now_mw
        return problem

    def _problem(self, reach: Reach, columns: Bounds, cap_mw: Floats | None = None) -> Problem:
        balance = Bounds(
            np.array([reach.needed_mw, -np.inf, -np.inf]), np.array([reach.needed_mw, np.inf, np.inf])
        )
        calim_mw = self._own(reach.condition.grid.lines.calim_mw)
        cap_mw = calim_mw if cap_mw is None else self._own(cap_mw)
        return Problem(reach.base_flow_mw, calim_mw, cap_mw, columns, balance, reach.merit_order != 0)

    def _own(self, limit_mw: Floats) -> Floats:
        return np.where(self._lines, limit_mw, np.inf)
