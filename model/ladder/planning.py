"""Where to add generation for a growth in demand, with the least saturation (thesis 4.3, problem 1.7)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from calim.model.arrays import Floats, Ints
from calim.model.condition import Condition
from calim.model.grid import NOISE_MW, TOLERANCE_MW
from calim.model.ladder.families.family import tie_break
from calim.model.ladder.flows import DcFlows
from calim.model.ladder.problem import Problem
from calim.model.ladder.program import Program
from calim.model.ladder.settings import OverloadCost
from calim.model.ladder.working_set import WorkingSet
from calim.model.solvers.interface import Bounds, Solver

_EVERY_MW_ALIKE = OverloadCost((1.0,), (1.0,))
_GROWTH_PRECISION = 1e-7


@dataclass(frozen=True)
class Placement:
    added_mw: Floats  # By bus.
    flow_mw: Floats
    overload_mw: Floats
    short_mw: float  # Growth that the new capacity cannot cover. The flows are for the part that it can.
    binding: list[int]  # The lines whose limits may be what holds the saturation up.


class Expansion:
    """New generation at `buses`, up to `most_mw` at each. Existing output stays as it is."""

    def __init__(
        self, condition: Condition, buses: Ints, most_mw: float, solver: Callable[[], Solver]
    ) -> None:
        self._condition, self._most_mw, network = condition, most_mw, condition.network
        served_mw = condition.customer_demand_mw - condition.shed_mw
        self._served_mw = np.bincount(condition.grid.loads.bus, served_mw, len(network.island_of_bus))
        self._island_mw = np.bincount(network.island_of_bus, self._served_mw)
        self._room_mw = most_mw * np.bincount(network.island_of_bus[buses], minlength=network.islands)
        self._programs: dict[int, tuple[Ints, Program]] = {}
        for island in np.unique(network.island_of_bus[buses]).tolist():
            own = buses[network.island_of_bus[buses] == island]
            held = WorkingSet(solver(), DcFlows(condition, own[:0]), own, np.ones((1, len(own))), pieces=2)
            self._programs[island] = own, Program(held, _EVERY_MW_ALIKE)

    def place(self, growth: float, calim_mw: Floats | None = None) -> Placement:
        condition, network = self._condition, self._condition.network
        calim_mw = condition.grid.lines.calim_mw if calim_mw is None else calim_mw
        needed_mw = (growth - 1) * self._island_mw
        covered_mw = np.minimum(needed_mw, self._room_mw)
        rise = covered_mw / np.maximum(self._island_mw, NOISE_MW)
        base_flow_mw = condition.flow_mw - network.response_mw(self._served_mw * rise[network.island_of_bus])
        island_of_line = network.island_of_bus[condition.grid.lines.from_bus]
        added_mw, binding = np.zeros(len(self._served_mw)), list[int]()
        for island, (buses, program) in self._programs.items():
            limit_mw, count = np.where(island_of_line == island, calim_mw, np.inf), len(buses)
            columns = Bounds(np.zeros(count), np.full(count, self._most_mw))
            balance = Bounds(covered_mw[[island]], covered_mw[[island]])
            enough = np.arange(count) * self._most_mw <= covered_mw[island]
            if not program.meet(
                Problem(base_flow_mw, limit_mw, limit_mw, columns, balance, enough), tie_break(count)
            ):
                binding += program.binding_lines()
                program.minimise(tie_break(count))
            added_mw[buses] = program.x
        flow_mw = base_flow_mw + network.response_mw(added_mw)
        overload_mw = np.maximum(np.abs(flow_mw) - calim_mw, 0.0)
        binding = sorted({*binding, *np.flatnonzero(overload_mw > TOLERANCE_MW).tolist()})
        return Placement(added_mw, flow_mw, overload_mw, float((needed_mw - covered_mw).sum()), binding)

    def savings_mw(self, growth: float, placement: Placement) -> dict[int, float]:
        """What one more MW of CALIM would take off the saturation, for each line where that is anything.

        Each is solved again: a dual overstates it where lines bind together.
        """
        savings_mw = {}
        for line in placement.binding:
            calim_mw = self._condition.grid.lines.calim_mw.copy()
            calim_mw[line] += 1.0
            saved_mw = placement.overload_mw.sum() - self.place(growth, calim_mw).overload_mw.sum()
            if saved_mw > 10 * NOISE_MW:
                savings_mw[line] = round(float(saved_mw), 6)
        return dict(
            sorted(savings_mw.items(), key=lambda item: (-item[1], -placement.overload_mw[item[0]].round(6)))
        )

    def largest_growth(self) -> float | None:
        """The most that the new capacity covers with no saturation; None if every growth has some."""
        from scipy.optimize import minimize_scalar

        def saturation_mw(growth: float) -> float:
            return float(self.place(growth).overload_mw.sum())

        loaded = self._island_mw > NOISE_MW
        if not loaded.any():
            return None
        low, high = 1.0, 1 + float((self._room_mw[loaded] / self._island_mw[loaded]).min())
        allowed_mw = 10 * NOISE_MW
        if saturation_mw(high) <= allowed_mw:
            return high
        if saturation_mw(low) > allowed_mw:
            # New generation can relieve a line. Saturation is convex in growth, so it has one valley.
            low = float(
                minimize_scalar(saturation_mw, bounds=(low, high), options={"xatol": _GROWTH_PRECISION}).x
            )
            if saturation_mw(low) > allowed_mw:
                return None
        while high - low > _GROWTH_PRECISION * high:
            middle = (low + high) / 2
            low, high = (middle, high) if saturation_mw(middle) <= allowed_mw else (low, middle)
        return low
