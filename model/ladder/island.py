"""One island's climb: it poses each rung's problem in turn, and takes the first that works."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from calim.model.arrays import Floats, Ints, indices, some
from calim.model.condition import Condition, Point, Status
from calim.model.grid import NOISE_MW, TOLERANCE_MW
from calim.model.ladder import rungs
from calim.model.ladder.families.family import Term
from calim.model.ladder.flows import DcFlows, Flows
from calim.model.ladder.headroom import Headroom
from calim.model.ladder.program import Problem, Program
from calim.model.ladder.rungs import Statement
from calim.model.ladder.settings import Settings
from calim.model.ladder.variables import Variables
from calim.model.ladder.working_set import WorkingSet
from calim.model.policy import Rung
from calim.model.solvers.interface import Bounds, Solver

_WITHIN_MW = 0.9 * TOLERANCE_MW  # Leaves room for the solver's own tolerance.
SIDE_ROWS: tuple[Term, ...] = ("balance", "weighted_shed", "run_back")
FREE = (-np.inf, np.inf)


@dataclass
class Findings:
    """What a climb met on the way, for its explanation. Lines and buses are by index."""

    horizon_s: float = 0.0  # The time that the units had to move in.
    over_mw: dict[Rung, dict[int, float]] = field(
        default_factory=dict
    )  # The least that a failed rung leaves.
    short_mw: float = 0.0  # Demand that the running units cannot reach in time.
    forced_mw: float = 0.0  # Shed past max_shed_mw.
    binding: list[int] = field(default_factory=list)  # Lines that keep shed load from coming back.
    low_buses: dict[Rung, list[int]] = field(default_factory=dict)  # Those that it leaves under their floor.
    floor_binds: list[int] = field(default_factory=list)  # Buses whose voltage keeps load from coming back.
    converged: bool = True

    def note(self, rung: Rung, failed: "Outcome") -> None:
        self.over_mw.setdefault(rung, {}).update(failed.over_mw)
        if failed.low_buses:
            self.low_buses.setdefault(rung, []).extend(failed.low_buses)


@dataclass(frozen=True)
class Outcome:
    """A problem's best point, if it was gone on with, and what no point could keep within its limits."""

    point: Point | None
    over_mw: dict[int, float] = field(default_factory=dict)
    binding: list[int] = field(default_factory=list)
    forced_mw: float = 0.0
    low_buses: list[int] = field(default_factory=list)
    floor_binds: list[int] = field(default_factory=list)
    converged: bool = True


class Island:
    """It lasts as long as the topology, and keeps its program warm."""

    def __init__(
        self, condition: Condition, island: int, settings: Settings, solver: Callable[[], Solver]
    ) -> None:
        grid, network = condition.grid, condition.network
        self.number, self._settings, self._solver = island, settings, solver
        self._flows, port_of_load = self._linear_flows(condition)
        units, loads = condition.island_of_unit == island, condition.island_of_load == island
        self.variables = Variables(grid, indices(units), indices(loads), port_of_load)
        self._lines = network.in_service & (network.island_of_bus[grid.lines.from_bus] == island)

    def _linear_flows(self, condition: Condition) -> tuple[Flows, Ints]:
        """And the port of each load."""
        return DcFlows(condition.network), condition.grid.loads.bus

    @cached_property
    def _program(self) -> Program:
        v, cost = self.variables, self._settings.overload_cost
        side_rows = np.array([v.terms[term] for term in SIDE_ROWS])
        return Program(WorkingSet(self._solver(), self._flows, v.port, side_rows, len(cost.per_mw) + 1), cost)

    def climb(
        self, condition: Condition, horizon_s: float, cap_mw: Callable[[], Floats] | None, found: Findings
    ) -> Point:
        """The best point that can be reached in `horizon_s`. With no caps, only redispatch is tried."""
        room = self._enter(condition, horizon_s)
        if point := self._by_merit_order(room):
            return point
        for rung, statement in self._problems(room, cap_mw):
            best = self._solve(statement, insist=rung == "shed")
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
        v, cost = self.variables, self._settings.overload_cost
        if room.is_shedding:
            yield "redispatch", rungs.restoration(v, room, any_shed=self._can_lessen_forced(room))
        else:
            yield "redispatch", rungs.redispatch(v, room)
        if cap_mw is not None:
            caps_mw = cap_mw()
            if self._settings.overload_rung:
                yield "overload", rungs.overload(v, room, caps_mw, cost)
            yield "shed", rungs.shed(v, room, caps_mw, cost)

    def more_shed_mw(self, condition: Condition, cap_mw: Floats) -> float | None:
        """How much more must be shed at once to meet the caps; None if no shedding can."""
        shed = rungs.shed(self.variables, self._enter(condition, 0.0), cap_mw, self._settings.overload_cost)
        point = self._solve(replace(shed, minimise=shed.minimise[:1]), roughly=True).point
        return float(point.shed_mw.sum() - condition.shed_mw.sum()) if point else None

    def units_to_start(self, condition: Condition, horizon_s: float, within_s: float) -> Ints:
        """The units ready within `within_s` that would lessen the shed needed to come within CALIM."""
        v = self.variables
        start_s = condition.grid.units.start_time_s[v.units]
        idle = (condition.fleet.status[v.units] == Status.STOPPED) & (start_s < within_s)
        if not some(idle):
            return v.units[:0]
        # A start is of no help if the running units would get there before it.
        room = self._enter(condition, max(horizon_s, start_s[idle].min()), within_s)
        Island._solve(
            self, rungs.quick_starts(v, room), insist=True, roughly=True
        )  # One linear answer will do.
        chosen: Ints = v.units[idle & (self._program.x[v.starts.columns] > TOLERANCE_MW)]
        return chosen

    def least_cost(self, condition: Condition) -> Point:
        """The cheapest dispatch with the least overload, ramps aside."""
        self._enter(condition, np.inf)
        return self._solve(rungs.economic_dispatch(self.variables), insist=True).point or condition.point

    def _enter(self, condition: Condition, horizon_s: float, starts_within_s: float = 0.0) -> Headroom:
        """Take up the situation that the next problems are about."""
        v = self.variables
        self._room = Headroom(condition, v.units, v.loads, horizon_s, starts_within_s)
        self._resting = v.resting(self._room)
        self._calim_mw = self._own(condition.grid.lines.calim_mw)
        self._base_flow_mw: Floats | None = None
        return self._room

    def _by_merit_order(self, room: Headroom) -> Point | None:
        """The optimum with no solve, if nothing is amiss and no line is in its way."""
        if room.is_shedding or some(room.below_mw):
            return None
        now, point = room.condition, self.variables.point(room, self._resting)
        unmoved = np.array_equal(point.generation_mw, now.generation_mw)
        flow_mw = now.flow_mw if unmoved else self._flows.flow_mw(now, point)
        return None if some(np.abs(flow_mw) > self._calim_mw + NOISE_MW) else point

    def _can_lessen_forced(self, room: Headroom) -> bool:
        """Load shed past its limit comes back first, even if others must then give more."""
        if not some(room.forced_mw):
            return False
        best = self._solve(rungs.restoration(self.variables, room, any_shed=True), roughly=True)
        return best.point is not None and best.forced_mw < room.forced_mw.sum() - TOLERANCE_MW

    def _solve(self, statement: Statement, *, insist: bool = False, roughly: bool = False) -> Outcome:
        """Meet the objectives within the caps; or, to `insist`, after the least excess over them.

        Unless `roughly`, go on to the cheapest of those points, and the nearest.
        """
        v, room, program, over_mw = self.variables, self._room, self._program, {}
        met = program.meet(self._posed(statement), statement.minimise[0])
        if not met:
            over = indices((excess_mw := program.excess_mw) > _WITHIN_MW)
            over_mw = dict(zip(over.tolist(), excess_mw[over].tolist(), strict=True))
            if over_mw and not insist:
                return Outcome(None, over_mw)
        program.minimise(*statement.minimise[met:])
        binding = list(program.binding_lines()) if statement.then else []
        if not roughly:
            program.minimise(*statement.then, v.terms["price"])
            v.stay_near(room, program)
        return Outcome(v.point(room, program.x), over_mw, binding, float(program.x[v.forced.columns].sum()))

    def _posed(self, statement: Statement) -> Problem:
        room = self._room
        if self._base_flow_mw is None:
            self._base_flow_mw = self._flows.flow_mw(room.condition, room.base)
        between = {"balance": (room.needed_mw, room.needed_mw), **statement.between}
        lower, upper = np.array([between.get(term, FREE) for term in SIDE_ROWS]).T
        return Problem(
            base_flow_mw=self._base_flow_mw,
            calim_mw=self._calim_mw,
            cap_mw=self._calim_mw if statement.cap_mw is None else self._own(statement.cap_mw),
            columns=self.variables.bounds(room, statement.change, self._resting),
            side_rows=Bounds(lower, upper),
            seed=self._resting != 0,
        )

    def _own(self, limit_mw: Floats) -> Floats:
        return np.where(self._lines, limit_mw, np.inf)
