"""One island's climb: it poses each rung's problem in turn, and takes the first that works."""

from collections.abc import Callable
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
_SIDE_ROWS: tuple[Term, ...] = ("balance", "weighted_shed", "run_back")
_FREE = (-np.inf, np.inf)


@dataclass
class Findings:
    """What a climb met on the way, for its explanation. Lines are by index."""

    horizon_s: float = 0.0  # The time that the units had to move in.
    over_mw: dict[Rung, dict[int, float]] = field(default_factory=dict)  # The least that a rung leaves.
    short_mw: float = 0.0  # Demand that the running units cannot reach in time.
    forced_mw: float = 0.0  # Shed past max_shed_mw.
    binding: list[int] = field(default_factory=list)  # Lines that keep shed load from coming back.


class Island:
    """It lasts as long as the topology, and keeps its program warm."""

    def __init__(
        self, condition: Condition, island: int, settings: Settings, solver: Callable[[], Solver]
    ) -> None:
        grid, network = condition.grid, condition.network
        units, loads = condition.island_of_unit == island, condition.island_of_load == island
        self.variables = Variables(grid, indices(units), indices(loads))
        self._lines = network.in_service & (network.island_of_bus[grid.lines.from_bus] == island)
        self._flows: Flows = DcFlows(network)
        self.number, self._settings, self._solver = island, settings, solver

    @cached_property
    def _program(self) -> Program:
        v, cost = self.variables, self._settings.overload_cost
        side_rows = np.array([v.terms[term] for term in _SIDE_ROWS])
        return Program(WorkingSet(self._solver(), self._flows, v.port, side_rows, len(cost.per_mw) + 1), cost)

    def climb(
        self, condition: Condition, horizon_s: float, cap_mw: Callable[[], Floats] | None, found: Findings
    ) -> Point:
        """The best point that can be reached in `horizon_s`. With no caps, only redispatch is tried."""
        v, cost = self.variables, self._settings.overload_cost
        room = self._enter(condition, horizon_s)
        if point := self._by_merit_order(room):
            return point

        if not self._redispatch(room, found):
            if cap_mw is None:
                return condition.point
            caps_mw = cap_mw()
            may_overload = self._settings.overload_rung
            if not (may_overload and self._works("overload", rungs.overload(v, room, caps_mw, cost), found)):
                shed = rungs.shed(v, room, caps_mw, cost)
                if not self._works("shed", shed, found):
                    self._program.minimise(*shed.minimise)  # After the least excess over the caps.
        self._program.minimise(v.terms["price"])
        v.stay_near(room, self._program)
        found.short_mw += room.short_mw
        found.forced_mw += self._program.x[v.forced.columns].sum()
        return v.point(room, self._program.x)

    def more_shed_mw(self, condition: Condition, cap_mw: Floats) -> float | None:
        """How much more must be shed at once to meet the caps; None if no shedding can."""
        v, room = self.variables, self._enter(condition, 0.0)
        shed = rungs.shed(v, room, cap_mw, self._settings.overload_cost)
        if not self._works("shed", replace(shed, minimise=shed.minimise[:1]), Findings()):
            return None
        return float(v.point(room, self._program.x).shed_mw.sum() - condition.shed_mw.sum())

    def units_to_start(self, condition: Condition, horizon_s: float, within_s: float) -> Ints:
        """The units ready within `within_s` that would lessen the shed needed to come within CALIM."""
        v = self.variables
        start_s = condition.grid.units.start_time_s[v.units]
        idle = (condition.fleet.status[v.units] == Status.STOPPED) & (start_s < within_s)
        if not some(idle):
            return v.units[:0]
        # A start is of no help if the running units would get there before it.
        room = self._enter(condition, max(horizon_s, start_s[idle].min()), within_s)
        self._best_effort(rungs.quick_starts(v, room))
        chosen: Ints = v.units[idle & (self._program.x[v.starts.columns] > TOLERANCE_MW)]
        return chosen

    def least_cost(self, condition: Condition) -> Point:
        """The cheapest dispatch with the least overload, ramps aside."""
        v, room = self.variables, self._enter(condition, np.inf)
        self._best_effort(rungs.economic_dispatch(v))
        v.stay_near(room, self._program)
        return v.point(room, self._program.x)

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

    def _redispatch(self, room: Headroom, found: Findings) -> bool:
        v, program = self.variables, self._program
        if not room.is_shedding:
            return self._works("redispatch", rungs.redispatch(v, room), found)
        # Load shed past its limit comes back first, even if others must then give more.
        lessens_forced = (
            some(room.forced_mw)
            and self._works("redispatch", rungs.restoration(v, room, any_shed=True), Findings())
            and program.x[v.forced.columns].sum() < room.forced_mw.sum() - TOLERANCE_MW
        )
        if not (lessens_forced or self._works("redispatch", rungs.restoration(v, room), found)):
            return False
        found.binding += program.binding_lines()
        program.minimise(*rungs.least_moved(v, room))
        return True

    def _works(self, rung: Rung, statement: Statement, found: Findings) -> bool:
        """Meet the objectives within the caps, or else note the least excess over them."""
        program, objectives = self._program, statement.minimise
        if program.meet(self._posed(statement), objectives[0]):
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

    def _best_effort(self, statement: Statement) -> None:
        met = self._program.meet(self._posed(statement), statement.minimise[0])
        self._program.minimise(*statement.minimise[met:])

    def _posed(self, statement: Statement) -> Problem:
        room = self._room
        if self._base_flow_mw is None:
            self._base_flow_mw = self._flows.flow_mw(room.condition, room.base)
        between = {"balance": (room.needed_mw, room.needed_mw), **statement.between}
        lower, upper = np.array([between.get(term, _FREE) for term in _SIDE_ROWS]).T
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
