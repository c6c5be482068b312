"""The AC flow of a whole grid, from MW at its units and loads."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calim.model.ac import equations, newton
from calim.model.ac.circuit import Circuit
from calim.model.arrays import Complexes, Floats, Ints, Mask, indices, some
from calim.model.grid import NOISE_MW, AcData, Grid
from calim.model.network import Network

_KEPT = 8  # A plan's points are asked for again when it is checked and carried out.


class NoSolutionError(ValueError):
    """An island's voltages have collapsed."""

    def __init__(self, island: int, bus: str) -> None:
        super().__init__(f"there is no AC solution in the island of bus {bus}")
        self.island = island


@dataclass(frozen=True)
class Slack:
    """How each island's missing MW are made up: shares of more output, and of more shed."""

    units: Floats
    loads: Floats | None = None

    @classmethod
    def by_size(cls, chosen: Mask, max_mw: Floats) -> "Slack":
        """As governors share."""
        return cls(np.where(chosen, np.maximum(max_mw, 0.0), 0.0))


@dataclass(frozen=True)
class AcFlow:
    """By bus, by line and by island. What is dead has zeros."""

    voltage_pu: Floats
    current_mw: Floats  # The greater end's current, as MW at nominal voltage, with the sign of `active_mw`.
    active_mw: Floats  # Into the from end, as is the next.
    reactive_mvar: Floats
    losses_mw: Floats
    slack_mw: Floats  # What each island needed beyond its injections.
    solutions: Mapping[int, newton.Solution]

    def towards(self, other: "AcFlow", fraction: float) -> "AcFlow":
        """Between two solutions on one topology. A current does not pass through zero as its MW turn."""
        names = ("voltage_pu", "active_mw", "reactive_mvar", "losses_mw")
        mixed = {
            name: getattr(self, name) * (1 - fraction) + getattr(other, name) * fraction for name in names
        }
        size_mw = np.abs(self.current_mw) * (1 - fraction) + np.abs(other.current_mw) * fraction
        return replace(self, **mixed, current_mw=np.copysign(size_mw, mixed["active_mw"]))


@dataclass(frozen=True)
class AcProblem:
    """`served_mw` is by load, and `size_mw` is each running unit's maximum."""

    grid: Grid
    network: Network
    shift_rad: Floats
    running: Mask
    size_mw: Floats
    generation_mw: Floats
    served_mw: Floats
    forming_buses: Ints  # Links hold 1 pu there.
    fed_buses: Ints  # Links can give what is lost there.

    @property
    def data(self) -> AcData:
        assert self.grid.ac is not None
        return self.grid.ac

    def solve(self, near: AcFlow | None, slack: Slack | None = None) -> AcFlow:
        """Raises `NoSolutionError`. With no `slack`, each island's largest unit makes up what is missing."""
        if slack is None and (known := self.network.memory.get(self._key)):
            return known  # type: ignore[no-any-return]
        island_of_bus, solutions = self.network.island_of_bus, {}
        for island in np.unique(
            island_of_bus[np.append(self.grid.units.bus[self.running], self.forming_buses)]
        ).tolist():
            circuit = self._circuit(island)
            given = self._injections(circuit, slack)
            # An island with no MW anywhere is dark, if it has no solution or nothing to cover its losses.
            own = self.running & (island_of_bus[self.grid.units.bus] == island)
            served_mw = self.served_mw[island_of_bus[self.grid.loads.bus] == island]
            has_mw = some(np.abs(np.append(self.generation_mw[own], served_mw)) > NOISE_MW) or some(
                given.shunt_pu
            )
            if not (has_mw or some(self.size_mw[own] > 0) or island in island_of_bus[self.fed_buses]):
                continue
            if found := newton.solve(circuit, given, _start(circuit, near) if near else None):
                solutions[island] = found
            elif has_mw:
                raise NoSolutionError(island, self.grid.bus_ids[circuit.buses[given.reference]])
        flow = self._flow(solutions)
        if slack is None:
            self.remember(flow)
        return flow

    def remember(self, flow: AcFlow) -> None:
        """Take `flow` as this problem's solution from now on."""
        _keep(self.network.memory, self._key, flow)

    def _injections(self, circuit: Circuit, slack: Slack | None) -> newton.Injections:
        data, units, loads, base_mva = self.data, self.grid.units, self.grid.loads, self.grid.base_mva
        own = self.running & (
            self.network.island_of_bus[units.bus] == self.network.island_of_bus[circuit.buses[0]]
        )
        holding = own & np.isnan(data.unit_mvar)
        largest = int(np.where(holding if some(holding) else own, self.size_mw, -np.inf).argmax())
        holding[largest] = own[largest]  # An island needs one unit that holds its voltage.

        def by_bus(bus: np.ndarray, values: np.ndarray) -> Complexes:
            summed = np.zeros(len(self.grid.bus_ids), dtype=np.complex128)
            np.add.at(summed, bus, values.astype(np.complex128, copy=False))
            return summed[circuit.buses]

        per_mw = 1 + 1j * data.mvar_per_mw
        drawn_mva = self.served_mw * per_mw + 1j * data.steady_mvar
        given_mva = self.generation_mw + 1j * np.where(own & ~holding, data.unit_mvar, 0.0)
        power_pu = (by_bus(units.bus, given_mva) - by_bus(loads.bus, drawn_mva * ~data.shunt)) / base_mva
        formed = indices(np.bincount(self.forming_buses, minlength=len(self.grid.bus_ids))[circuit.buses])
        reference = int(formed[0] if len(formed) else np.searchsorted(circuit.buses, units.bus[largest]))
        slack_pu = by_bus(units.bus, slack.units) if slack else np.zeros(len(power_pu), dtype=np.complex128)
        if slack and slack.loads is not None:
            slack_pu += by_bus(loads.bus, slack.loads * per_mw)
        if not slack_pu.real.sum():
            slack_pu[reference] = 1.0

        # Where units at one node disagree, the first sets the voltage.
        chosen = indices(holding)[::-1]
        at = np.searchsorted(circuit.buses, units.bus[chosen])
        of_node, v_pu = np.full((2, len(power_pu)), np.nan)
        of_node[circuit.node[at]] = data.v_pu[chosen]
        v_pu[at], v_pu[formed] = of_node[circuit.node[at]], 1.0
        min_q_pu, max_q_pu = np.full(len(v_pu), -np.inf), np.full(len(v_pu), np.inf)
        min_q_pu[at] = np.bincount(at, data.min_mvar[chosen])[at] / base_mva
        max_q_pu[at] = np.bincount(at, data.max_mvar[chosen])[at] / base_mva
        shunt_pu = by_bus(loads.bus, drawn_mva * data.shunt) / base_mva
        return newton.Injections(
            power_pu, shunt_pu, slack_pu / slack_pu.real.sum(), v_pu, min_q_pu, max_q_pu, reference
        )

    @cached_property
    def _key(self) -> tuple[str, bytes]:
        arrays = self.generation_mw, self.served_mw, self.running, self.size_mw > 0, self.shift_rad
        return "flow", b"".join(each.tobytes() for each in (*arrays, self.forming_buses, self.fed_buses))

    def _circuit(self, island: int) -> Circuit:
        network, key = self.network, (f"island {island}", self.shift_rad.tobytes())
        if key not in network.memory:
            own = network.island_of_bus == island
            lines = indices(network.in_service & own[self.grid.lines.from_bus])
            _keep(network.memory, key, Circuit(self.grid, self.data, indices(own), lines, self.shift_rad))
        circuit: Circuit = network.memory[key]
        return circuit

    def _flow(self, solutions: dict[int, newton.Solution]) -> AcFlow:
        grid, network, base_mva = self.grid, self.network, self.grid.base_mva
        voltage_pu, slack_mw = np.zeros(len(grid.bus_ids)), np.zeros(network.islands)
        current_mw, entering_mva = (
            np.zeros(len(grid.lines.ids)),
            np.zeros(len(grid.lines.ids), dtype=np.complex128),
        )
        for island, found in solutions.items():
            circuit = found.circuit
            from_pu, to_pu = circuit.currents_pu(found.voltage)
            voltage_pu[circuit.buses], slack_mw[island] = np.abs(found.voltage), found.slack_pu * base_mva
            current_mw[circuit.lines] = np.maximum(np.abs(from_pu), np.abs(to_pu)) * base_mva
            entering_mva[circuit.lines] = equations.power(found.voltage[circuit.start], from_pu) * base_mva
        given_mw, served_mw = (
            np.bincount(network.island_of_bus[bus], mw, network.islands)
            for bus, mw in ((grid.units.bus, self.generation_mw), (grid.loads.bus, self.served_mw))
        )
        losses_mw, solved = np.zeros(network.islands), list(solutions)
        losses_mw[solved] = (given_mw + slack_mw - served_mw)[solved]
        current_mw = np.copysign(current_mw, entering_mva.real)
        return AcFlow(
            voltage_pu, current_mw, entering_mva.real, entering_mva.imag, losses_mw, slack_mw, solutions
        )


def _start(circuit: Circuit, near: AcFlow) -> newton.Solution | None:
    """An earlier solution that covers all of the circuit. Angles from two islands would not fit."""
    for earlier in near.solutions.values():
        buses = earlier.circuit.buses
        if earlier.circuit is circuit:
            return earlier
        at = np.minimum(np.searchsorted(buses, circuit.buses), len(buses) - 1)
        if np.array_equal(buses[at], circuit.buses):
            return newton.Solution(earlier.circuit, earlier.voltage[at], earlier.limit[at])
    return None


def _keep(memory: dict[tuple[str, bytes], object], key: tuple[str, bytes], value: object) -> None:
    memory[key] = value
    for old in [other for other in memory if other[0] == key[0]][:-_KEPT]:
        del memory[old]
