"""AC flow as the ladder's program sees it: tangents at the latest solution, and those kept from before.

The program limits three kinds of "line", in this order: each line's current; each bus's sag, which rises
as its voltage falls; and the earlier tangents of those two that it already holds as rows.
"""

from dataclasses import replace

import numpy as np

from calim.model.ac.flow import AcFlow
from calim.model.arrays import Floats, Ints, indices
from calim.model.condition import Condition
from calim.model.ladder.ac.slopes import Slopes, sag_mw
from calim.model.ladder.zone import Zone
from calim.model.point import Point


def levels_mw(condition: Condition, flow: AcFlow) -> Floats:
    """Each line's current, and then each bus's sag."""
    return np.append(np.abs(condition.metered(flow.current_mw)), sag_mw(flow.voltage_pu))


class Tangents:
    """Its ports are the buses; the loads, whose Mvar go with their MW; and the shifters."""

    is_exact = False

    def __init__(self, condition: Condition, zone: Zone) -> None:
        grid, self._islands, self._shifter_lines = condition.grid, zone.islands.tolist(), zone.shifter_lines
        assert grid.ac is not None
        self._buses, self._load_bus = len(grid.bus_ids), grid.loads.bus
        self._mvar_per_mw = grid.ac.mvar_per_mw
        self.tight: Ints = np.zeros(0, dtype=np.intp)  # The levels at their limits in the last round.
        self.port_of_load: Ints = self._buses + np.arange(len(grid.loads.ids))
        self.port_of_shifter: Ints = self._buses + len(grid.loads.ids) + np.arange(len(zone.shifters))
        self.ports, self.real = (
            self._buses + len(grid.loads.ids) + len(zone.shifters),
            len(grid.lines.ids) + self._buses,
        )

    def start(self, condition: Condition, point: Point, flow: AcFlow, *, exactly: bool = False) -> None:
        """Forget all, and touch this point. For `exactly`, see `Slopes`."""
        self._kept, self._kept_mw = np.zeros((0, self.ports)), np.zeros(0)
        self.stands_for: Ints = np.arange(self.real)
        self._touch(condition, point, flow, exactly=exactly)

    def move_to(self, condition: Condition, point: Point, flow: AcFlow, held: Ints) -> Ints:
        """Touch another solution. The `held` rows stay as they are, and this returns their new numbers."""
        fresh = np.unique(held[held < self.real])
        renumbered = np.where(held < self.real, len(self.stands_for) + np.searchsorted(fresh, held), held)
        self._kept = np.vstack([self._kept, self.sensitivity(fresh)])
        self._kept_mw = np.append(self._kept_mw, self._level_mw[fresh])
        self.stands_for = np.append(self.stands_for, fresh)
        was_mw = self._port_mw
        self._touch(condition, point, flow, exactly=True)
        # Where the curve is not convex, an old tangent stands above it, and would forbid what is allowed.
        true_mw = self._level_mw[self.stands_for[self.real :]]
        self._kept_mw = np.clip(self._kept_mw + self._kept @ (self._port_mw - was_mw), -true_mw, true_mw)
        return renumbered

    @property
    def has_kept(self) -> bool:
        return len(self.stands_for) > self.real

    def highest_mw(self, flow_mw: Floats) -> Floats:
        """Each real level, as the highest of its tangents has it."""
        highest_mw: Floats = np.zeros(self.real)
        np.maximum.at(highest_mw, self.stands_for, np.abs(flow_mw))
        return highest_mw

    def flow_mw(self, condition: Condition, point: Point) -> Floats:
        return np.append(self._level_mw, self._kept_mw) + self.response_mw(
            self._at_ports(condition, point) - self._port_mw
        )

    def response_mw(self, injection_mw: Floats) -> Floats:
        buses, first_shifter = self._buses, self._buses + len(self._load_bus)
        shed_mw, response_mw = injection_mw[buses:first_shifter], np.zeros(len(self.stands_for))
        active_mw = injection_mw[:buses] + np.bincount(self._load_bus, shed_mw, buses)
        reactive_mvar = np.bincount(self._load_bus, shed_mw * self._mvar_per_mw, buses).astype(np.float64)
        for slopes in self._slopes:
            response_mw.put(slopes.levels, slopes.response_mw(active_mw, reactive_mvar))
        if len(self._shifter_lines):
            response_mw[: self.real] += self._per_deg @ injection_mw[first_shifter:]
        response_mw[self.real :] = self._kept @ injection_mw
        return response_mw

    def sensitivity(self, lines: Ints) -> Floats:
        wanted = np.array(
            [at for at in lines[lines < self.real].tolist() if at not in self._rows], dtype=np.intp
        )
        for number, slopes in enumerate(self._slopes):
            if len(own := wanted[self._island_of[wanted] == number]):
                self._rows.update(zip(own.tolist(), self._by_port(slopes, own), strict=True))
        dark = np.zeros(self.ports)  # A round may leave an island with no MW at all, and so no slopes.
        rows = [
            self._rows.get(at, dark) if at < self.real else self._kept[at - self.real]
            for at in lines.tolist()
        ]
        return np.array(rows).reshape(len(lines), self.ports)

    def _by_port(self, slopes: Slopes, levels: Ints) -> Floats:
        by_mw, by_mvar = slopes.per_injection(levels)
        if len(buses := slopes.circuit.buses) < self._buses:
            whole = np.zeros((2, len(levels), self._buses))
            whole[:, :, buses] = by_mw, by_mvar
            by_mw, by_mvar = whole
        by_shed = (
            by_mw.take(self._load_bus, axis=1) + by_mvar.take(self._load_bus, axis=1) * self._mvar_per_mw
        )
        return np.concatenate([by_mw, by_shed, self._per_deg[levels]], axis=1)

    def origin(self, lines: Ints) -> Ints:
        return self.stands_for[lines]

    def _touch(self, condition: Condition, point: Point, flow: AcFlow, *, exactly: bool) -> None:
        self._rows = dict[int, Floats]()
        self._level_mw, self._port_mw = levels_mw(condition, flow), self._at_ports(condition, point)
        solved = {island: flow.solutions[island] for island in self._islands if island in flow.solutions}
        self._slopes = [Slopes(condition.grid, found, exactly=exactly) for found in solved.values()]
        factorised = {
            island: replace(solved[island], factors=each.factors)
            for island, each in zip(solved, self._slopes, strict=True)
        }
        self.flow = replace(flow, solutions={**flow.solutions, **factorised})
        self._per_deg = np.zeros((self.real, len(self._shifter_lines)))
        self._island_of = np.full(self.real, -1)  # Its place in `_slopes`. A dark island has none.
        for number, slopes in enumerate(self._slopes):
            self._island_of[slopes.levels] = number
            for at in indices(self._island_of[self._shifter_lines] == number):
                self._per_deg[slopes.levels, at] = slopes.per_deg(self._shifter_lines[at])
        self.own: Ints = indices(self._island_of >= 0)
        self.tight = self.tight[self._island_of[self.tight] >= 0]

    def _at_ports(self, condition: Condition, point: Point) -> Floats:
        shift_deg = condition.shift_deg if point.shift_deg is None else point.shift_deg
        at_buses_mw = np.bincount(condition.grid.units.bus, point.generation_mw, self._buses)
        angles_deg = np.zeros(0) if shift_deg is None else shift_deg[self._shifter_lines]
        return np.concatenate([at_buses_mw, -condition.served_mw(point), angles_deg])
