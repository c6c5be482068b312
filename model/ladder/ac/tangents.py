"""AC flow as the ladder's program sees it: tangents at the latest solution, and those kept from before.

The program limits three kinds of "line", in this order: each line's current; each bus's sag, which rises
as its voltage falls; and the earlier tangents of those two that it already holds as rows.
"""

from dataclasses import replace

import numpy as np

from calim.model.ac import equations
from calim.model.ac.flow import AcFlow, Slack
from calim.model.ac.newton import Solution
from calim.model.arrays import Complexes, Floats, Ints
from calim.model.condition import Condition
from calim.model.ladder.zone import Zone
from calim.model.point import Point

_MW_PER_PU = 1000.0  # So that a thousandth of a MW is as small in voltage as it is in current.
_NO_SAG_PU = 1.5


def sag_mw(voltage_pu: Floats) -> Floats:
    return _MW_PER_PU * (_NO_SAG_PU - voltage_pu)


def levels_mw(condition: Condition, flow: AcFlow) -> Floats:
    """Each line's current, and then each bus's sag."""
    return np.append(np.abs(condition.metered(flow.current_mw)), sag_mw(flow.voltage_pu))


class _Slopes:
    """One island's levels, by the angles and log magnitudes of its voltages."""

    def __init__(self, condition: Condition, point: Point, found: Solution, slack: Slack | None) -> None:
        """With no `slack`, an LU of a point nearby will do."""
        circuit, voltage, self.base_mva = found.circuit, found.voltage, condition.grid.base_mva
        given = condition.ac_problem(point).injections(circuit, slack)
        if slack or (factors := found.factors) is None:
            held = ~np.isnan(given.v_pu) & (found.limit == 0)
            factors = circuit.factorise(voltage, given.shunt_pu, held, given.reference)
        self.circuit, self.factors, count = circuit, factors, len(voltage)
        from_pu, to_pu = circuit.currents_pu(voltage)
        at_from, branch = np.abs(from_pu) >= np.abs(to_pu), circuit.branch
        current = np.where(at_from, from_pu, to_pu)
        by_start = equations.current_slopes(
            current, np.where(at_from, branch.ff, branch.tf) * voltage[circuit.start]
        )
        by_end = equations.current_slopes(
            current, np.where(at_from, branch.ft, branch.tt) * voltage[circuit.end]
        )
        # Each level depends on four unknowns; a sag on one, which stands four times.
        of_lines = np.array([circuit.start, circuit.start + count, circuit.end, circuit.end + count])
        self.unknown: Ints = np.hstack([of_lines, np.tile(np.arange(count, 2 * count), (4, 1))])
        of_buses = np.tile(-_MW_PER_PU * np.abs(voltage) / 4, (4, 1))
        self.slope: Floats = np.hstack([self.base_mva * np.array([*by_start, *by_end]), of_buses])
        self._voltage, self._by_start_angle = voltage, self.slope[0].copy()
        self.slope[self.unknown == factors.reference] = 0.0
        # Those who make up the losses are not at the reference: each MW that it would give comes from them.
        per_slack = factors.change(given.slack_pu)
        self._per_slack: Floats = (
            -(self.slope * per_slack[self.unknown]).sum(axis=0) / per_slack[factors.reference]
        )
        self.levels: Ints = np.append(circuit.lines, len(condition.flow_mw) + circuit.buses)

    def response_mw(self, power_mva: Complexes) -> Floats:
        return self._response_mw(power_mva[self.circuit.buses] / self.base_mva)

    def _response_mw(self, power_pu: Complexes) -> Floats:
        change = self.factors.change(power_pu)
        response_mw: Floats = (self.slope * change[self.unknown]).sum(axis=0)
        return response_mw + self._per_slack * float(change[self.factors.reference])

    def per_deg(self, line: int) -> Floats:
        """Each level's slope by one line's shift, which turns its from end's voltage as that line sees it."""
        circuit, at = self.circuit, int(np.searchsorted(self.circuit.lines, line))
        ends = [circuit.start[at], circuit.end[at]]
        (from_v, to_v), power_pu = self._voltage[ends], np.zeros(len(circuit.buses), dtype=np.complex128)
        power_pu[ends] = (
            1j * from_v * (circuit.branch.ft[at] * to_v).conjugate(),
            -1j * to_v * (circuit.branch.tf[at] * from_v).conjugate(),
        )
        per_rad = self._response_mw(power_pu)
        per_rad[at] -= self._by_start_angle[at]
        return np.radians(per_rad)

    def per_injection(self, levels: Ints) -> tuple[Floats, Floats]:
        at = np.searchsorted(self.levels, levels)
        slopes = np.zeros((len(at), 2 * len(self.circuit.buses)))
        np.add.at(slopes, (np.arange(len(at)), self.unknown[:, at]), self.slope[:, at] / self.base_mva)
        slopes[:, self.factors.reference] = self._per_slack[at] / self.base_mva
        return self.factors.per_injection(slopes)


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

    def start(self, condition: Condition, flow: AcFlow) -> None:
        """Forget all, and touch the present point."""
        self._kept, self._kept_mw = np.zeros((0, self.ports)), np.zeros(0)
        self.stands_for: Ints = np.arange(self.real)
        self._touch(condition, condition.point, flow, None)

    def move_to(self, condition: Condition, point: Point, flow: AcFlow, slack: Slack, held: Ints) -> Ints:
        """Touch another solution. The `held` rows stay as they are, and this returns their new numbers."""
        fresh = np.unique(held[held < self.real])
        renumbered = np.where(held < self.real, len(self.stands_for) + np.searchsorted(fresh, held), held)
        self._kept = np.vstack([self._kept, self.sensitivity(fresh)])
        self._kept_mw = np.append(self._kept_mw, self._level_mw[fresh])
        self.stands_for = np.append(self.stands_for, fresh)
        was_mw = self._port_mw
        self._touch(condition, point, flow, slack)
        # Where the curve is not convex, an old tangent stands above it, and would forbid what is allowed.
        true_mw = self._level_mw[self.stands_for[self.real :]]
        self._kept_mw = np.clip(self._kept_mw + self._kept @ (self._port_mw - was_mw), -true_mw, true_mw)
        return renumbered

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
        buses, shed_mw = self._buses, injection_mw[self.port_of_load]
        power_mva = injection_mw[:buses] + np.bincount(self._load_bus, shed_mw, buses)
        power_mva = power_mva + 1j * np.bincount(self._load_bus, shed_mw * self._mvar_per_mw, buses)
        response_mw = self._per_deg @ injection_mw[self.port_of_shifter]
        for slopes in self._slopes:
            response_mw[slopes.levels] += slopes.response_mw(power_mva.astype(np.complex128))
        return np.append(response_mw, self._kept @ injection_mw)

    def sensitivity(self, lines: Ints) -> Floats:
        for slopes in self._slopes:
            wanted = np.array([line for line in lines.tolist() if line not in self._rows], dtype=np.intp)
            if len(wanted := wanted[np.isin(wanted, slopes.levels)]):
                by_mw, by_mvar = np.zeros((2, len(wanted), self._buses))
                by_mw[:, slopes.circuit.buses], by_mvar[:, slopes.circuit.buses] = slopes.per_injection(
                    wanted
                )
                by_shed = by_mw[:, self._load_bus] + by_mvar[:, self._load_bus] * self._mvar_per_mw
                self._rows.update(
                    zip(wanted.tolist(), np.hstack([by_mw, by_shed, self._per_deg[wanted]]), strict=True)
                )
        dark = np.zeros(self.ports)  # A round may leave an island with no MW at all, and so no slopes.
        rows = [
            self._rows.get(line, dark) if line < self.real else self._kept[line - self.real]
            for line in lines.tolist()
        ]
        return np.array(rows).reshape(len(lines), self.ports)

    def origin(self, lines: Ints) -> Ints:
        return self.stands_for[lines]

    def _touch(self, condition: Condition, point: Point, flow: AcFlow, slack: Slack | None) -> None:
        self._rows = dict[int, Floats]()
        self._level_mw, self._port_mw = levels_mw(condition, flow), self._at_ports(condition, point)
        solved = {island: flow.solutions[island] for island in self._islands if island in flow.solutions}
        self._slopes = [_Slopes(condition, point, found, slack) for found in solved.values()]
        fresh = {
            island: replace(solved[island], factors=each.factors)
            for island, each in zip(solved, self._slopes, strict=True)
        }
        self.flow = replace(flow, solutions={**flow.solutions, **fresh})
        self._per_deg = np.zeros((self.real, len(self._shifter_lines)))
        for slopes in self._slopes:
            for at in np.isin(self._shifter_lines, slopes.circuit.lines).nonzero()[0]:
                self._per_deg[slopes.levels, at] = slopes.per_deg(self._shifter_lines[at])
        self.own: Ints = np.concatenate([np.zeros(0, dtype=np.intp), *(each.levels for each in self._slopes)])
        self.tight = self.tight[np.isin(self.tight, self.own)]  # An island that has gone dark has no slopes.

    def _at_ports(self, condition: Condition, point: Point) -> Floats:
        shift_deg = condition.shift_deg if point.shift_deg is None else point.shift_deg
        at_buses_mw = np.bincount(condition.grid.units.bus, point.generation_mw, self._buses)
        angles_deg = np.zeros(0) if shift_deg is None else shift_deg[self._shifter_lines]
        return np.concatenate([at_buses_mw, -condition.served_mw(point), angles_deg])
