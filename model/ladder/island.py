"""One island's climb: it poses each rung's problem in turn, and takes the first that works."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from calim.model.arrays import Floats, Ints, indices, some, total
from calim.model.condition import Condition
from calim.model.grid import NOISE_MW, TOLERANCE_MW
from calim.model.ladder import rungs
from calim.model.ladder.families.family import Term
from calim.model.ladder.findings import Findings, Outcome
from calim.model.ladder.flows import DcFlows, Flows
from calim.model.ladder.headroom import Headroom, Pins
from calim.model.ladder.problem import Problem
from calim.model.ladder.program import WITHIN_MW, Program
from calim.model.ladder.programs import Programs
from calim.model.ladder.rungs import Statement
from calim.model.ladder.settings import Settings
from calim.model.ladder.variables import Variables
from calim.model.ladder.working_set import TooDenseError
from calim.model.ladder.zone import Zone
from calim.model.point import Point
from calim.model.policy import Rung
from calim.model.solvers.interface import Bounds, Solver

_BOUNDED: tuple[Term, ...] = ("weighted_shed", "run_back")
FREE = (-np.inf, np.inf)


class Island:
    """Or the islands of one zone. It lasts as long as the topology, and keeps its program warm."""

    def __init__(
        self, condition: Condition, zone: Zone, settings: Settings, solver: Callable[[], Solver]
    ) -> None:
        self.zone, self.settings, self._solver = zone, settings, solver
        self.variables = Variables(condition.grid, zone, self._linear_flows(condition))
        self._network = condition.network
        self.pins: Pins | None = None  # They hold for every problem until they are taken away.
        self.wasted_mw = np.zeros(len(zone.links))  # By each link, in the last answer: see `LinkMoves`.

    def _linear_flows(self, condition: Condition) -> Flows:
        return DcFlows(condition, self.zone.shifter_lines)

    @property
    def program(self) -> Program:
        """That of the latest problem."""
        return self._programs.latest

    @cached_property
    def _programs(self) -> Programs:
        v = self.variables
        side_rows = np.vstack([v.balance, *(v.terms[term] for term in _BOUNDED)])
        return Programs(self._solver, self._network, v, side_rows, self.settings.overload_cost)

    def forget(self) -> None:
        """Drop all that earlier problems have left. The variables depend on none of them."""
        vars(self).pop("_programs", None)
        self.wasted_mw = np.zeros(len(self.zone.links))

    def climb(
        self, condition: Condition, horizon_s: float, cap_mw: Callable[[], Floats] | None, found: Findings
    ) -> Point:
        """The best point that can be reached in `horizon_s`. With no caps, only redispatch is tried."""
        room = self._enter(condition, horizon_s)
        if point := self._by_merit_order(room):
            return point
        for rung, statement in self._problems(room, cap_mw):
            best = self._solve(statement)
            if best.over_mw or best.low_buses or best.point is None:
                found.note(rung, best)
            if best.point:
                found.short_mw += room.short_mw
                found.forced_mw += best.forced_mw
                found.binding += best.binding
                found.floor_binds += best.floor_binds
                found.converged &= best.converged
                return best.point
        return condition.point

    def _problems(
        self, room: Headroom, cap_mw: Callable[[], Floats] | None
    ) -> Iterator[tuple[Rung, Statement]]:
        """The ladder itself."""
        v, cost = self.variables, self.settings.overload_cost
        if room.is_shedding:
            yield "redispatch", rungs.restoration(v, room, any_shed=self._can_lessen_forced(room))
        else:
            yield "redispatch", rungs.redispatch(v, room)
        if cap_mw is not None:
            caps_mw = cap_mw()
            if self.settings.overload_rung:
                yield "overload", rungs.overload(v, room, caps_mw, cost)
            yield "shed", rungs.shed(v, room, caps_mw, cost)

    def more_shed_mw(self, condition: Condition, cap_mw: Floats) -> float | None:
        """How much more must be shed at once to meet the caps; None if no shedding can."""
        shed = rungs.shed(self.variables, self._enter(condition, 0.0), cap_mw, self.settings.overload_cost)
        point = self._solve(replace(shed, minimise=shed.minimise[:1], insist=False, is_rough=True)).point
        return total(point.shed_mw) - total(condition.shed_mw) if point else None

    def units_to_start(self, condition: Condition, horizon_s: float, within_s: float) -> Ints:
        """The units ready within `within_s` that would lessen the shed needed to come within CALIM."""
        v = self.variables
        start_s = condition.grid.units.start_time_s[self.zone.units]
        idle = condition.startable[self.zone.units] & (start_s < within_s)
        if not some(idle):
            return self.zone.units[:0]
        # A start is of no help if the running units would get there before it.
        room = self._enter(condition, max(horizon_s, start_s[idle].min()), within_s)
        statement = rungs.quick_starts(v, room)
        self.solve_linear(statement, self._posed(statement))  # Under AC flow too, one linear answer will do.
        chosen: Ints = self.zone.units[idle & (self.program.x[v.starts.columns] > TOLERANCE_MW)]
        return chosen

    def shed_needed(self, condition: Condition, horizon_s: float) -> Outcome:
        """The least weighted shed with every line within CALIM; or, first, the least excess over it."""
        statement = rungs.shed_within_calim(self.variables, self._enter(condition, horizon_s))
        return self._solve(statement)

    def bottlenecks(self) -> tuple[Ints, Floats, Floats]:
        """After a solve: the lines that bind, what each MW along one costs, and every line's flow."""
        saving, now = self.program.binding_lines(), self.room.condition
        lines = self.variables.flows.origin(np.array(list(saving), dtype=np.intp))
        flow_mw, real = self.program.flow_mw[: len(now.flow_mw)], lines < len(now.flow_mw)
        flow_mw = flow_mw * np.sign(now.flow_mw) if now.ac else flow_mw
        return lines[real], np.array(list(saving.values()))[real] * np.sign(flow_mw[lines[real]]), flow_mw

    def start_from(self, other: "Island") -> None:
        """Hold from the first what a zone much like this one has found to matter."""
        if self.variables.flows.is_exact and len(self.variables.port) == len(other.variables.port):
            self.program.start_from(other.program)

    def least_cost(self, condition: Condition) -> Point:
        """The cheapest dispatch with the least overload, ramps aside."""
        self._enter(condition, np.inf)
        return self._solve(rungs.economic_dispatch(self.variables)).point or condition.point

    def _enter(self, condition: Condition, horizon_s: float, starts_within_s: float = 0.0) -> Headroom:
        """Take up the situation that the next problems are about."""
        self.room = Headroom(condition, self.zone, horizon_s, starts_within_s, self.pins)
        self.resting = self.variables.resting(self.room)
        self._calim_mw = self._own(condition.grid.lines.calim_mw)
        self._base_flow_mw: Floats | None = None
        return self.room

    def _by_merit_order(self, room: Headroom) -> Point | None:
        """The optimum with no solve, if nothing is amiss and no line is in its way."""
        if (
            room.is_shedding
            or some(room.below_mw)
            or not all(each.is_at_best(room) for each in self.variables.first_rung)
        ):
            return None
        now, point = room.condition, self.variables.point(room, self.resting)
        unmoved = not (some(point.generation_mw != now.generation_mw) or room.shifters)
        flow_mw = now.flow_mw if unmoved else self.variables.flows.flow_mw(now, point)
        return None if some(np.abs(flow_mw) > self._calim_mw + NOISE_MW) else point

    def _can_lessen_forced(self, room: Headroom) -> bool:
        """Load shed past its limit comes back first, even if others must then give more."""
        if not some(room.forced_mw):
            return False
        best = self._solve(replace(rungs.restoration(self.variables, room, any_shed=True), is_rough=True))
        return best.point is not None and best.forced_mw < room.forced_mw.sum() - TOLERANCE_MW

    def _solve(self, statement: Statement) -> Outcome:
        return self.solve_linear(statement, self._posed(statement))

    def solve_linear(self, statement: Statement, problem: Problem) -> Outcome:
        while True:
            try:
                return self._solve_on(self._programs.for_(statement), statement, problem)
            except TooDenseError:
                self._programs.go_sparse(statement)

    def _solve_on(self, program: Program, statement: Statement, problem: Problem) -> Outcome:
        v, room, over_mw = self.variables, self.room, {}
        met = program.meet(problem, statement.minimise[0])
        if not met:
            over = indices((excess_mw := program.excess_mw) > WITHIN_MW)
            over_mw = dict(zip(over.tolist(), excess_mw[over].tolist(), strict=True))
            if over_mw and not statement.insist:
                return Outcome(None, over_mw)
        program.minimise(*statement.minimise[met:])
        binding = list(program.binding_lines()) if statement.then else []
        if not statement.is_rough:
            program.minimise(*statement.then, v.terms["price"], v.terms["travel"])
            v.stay_near(room, program)
        if v.links:
            self.wasted_mw = v.links.wasted_mw(room, program.x[v.links.columns])
        return Outcome(v.point(room, program.x), over_mw, binding, total(program.x[v.forced.columns]))

    def _posed(self, statement: Statement) -> Problem:
        room = self.room
        if self._base_flow_mw is None:
            self._base_flow_mw = self.variables.flows.flow_mw(room.condition, room.base)
        columns = self.variables.bounds(room, statement.change, self.resting)
        return Problem(
            base_flow_mw=self._base_flow_mw,
            calim_mw=self._calim_mw,
            cap_mw=self._calim_mw if statement.cap_mw is None else self._own(statement.cap_mw),
            columns=columns,
            side_rows=side_rows(room.needed_mw, statement.between),
            # A start moves most units, so finding which would take longer than holding them all.
            seed=(self.resting != 0) | (statement.is_once & (columns.lower < columns.upper)),
        )

    def _own(self, limit_mw: Floats) -> Floats:
        return np.where(self.zone.lines, limit_mw, np.inf)


def side_rows(needed_mw: Floats, between: Mapping[Term, tuple[float, float]]) -> Bounds:
    lower, upper = zip(*(between.get(term, FREE) for term in _BOUNDED), strict=True)
    return Bounds(np.concatenate([needed_mw, lower]), np.concatenate([needed_mw, upper]))
