"""All that the ladder asks of a network: flows that are linear in what it changes."""

from functools import cached_property
from typing import Protocol

import numpy as np

from calim.model.arrays import Floats, Ints
from calim.model.condition import Condition
from calim.model.point import Point

_MOST_KNOWN = 4_000_000  # Sensitivities, or 32 MB.


class Flows(Protocol):
    """A port is a place and a way to inject. The first ports are the buses, for active power alone."""

    ports: int
    port_of_load: Ints
    port_of_shifter: Ints  # In degrees, not MW.
    is_exact: bool  # If not, a line may need several rows: see `origin`.

    def flow_mw(self, condition: Condition, point: Point) -> Floats:
        """Each line's flow at a point, which need not balance."""

    def response_mw(self, injection_mw: Floats) -> Floats:
        """The change of every flow for a change at each port."""

    def sensitivity(self, lines: Ints) -> Floats:
        """For each of `lines`, its flow per MW at each port."""

    def origin(self, lines: Ints) -> Ints:
        """The line that each of these stands for. Rows for one line share its overload."""


class DcFlows:
    """Exact, and the same at every point."""

    is_exact = True

    def __init__(self, condition: Condition, shifter_lines: Ints) -> None:
        self._network, self._buses = condition.network, len(condition.grid.bus_ids)
        self._shifter_lines, self.ports = shifter_lines, self._buses + len(shifter_lines)
        self.port_of_load, self.port_of_shifter = condition.grid.loads.bus, np.arange(self._buses, self.ports)
        self._known: dict[int, Floats] = {}  # Rows of sensitivities, the latest last.

    def flow_mw(self, condition: Condition, point: Point) -> Floats:
        return condition.flow_at(point)

    def response_mw(self, injection_mw: Floats) -> Floats:
        response_mw = self._network.response_mw(injection_mw[: self._buses])
        return (
            response_mw + self._per_deg @ injection_mw[self._buses :]
            if len(self._shifter_lines)
            else response_mw
        )

    def sensitivity(self, lines: Ints) -> Floats:
        rows = self._at_buses(lines)
        return np.hstack([rows, self._per_deg[lines]]) if len(self._shifter_lines) else rows

    def origin(self, lines: Ints) -> Ints:
        return lines

    def _at_buses(self, lines: Ints) -> Floats:
        """The same lines bind again and again, on each rung, and each row costs a solve."""
        known, asked = self._known, lines.tolist()
        if new := [line for line in asked if line not in known]:
            rows = self._network.sensitivity(np.array(new))
            known.update((line, row.copy()) for line, row in zip(new, rows, strict=True))
        for line in asked:
            known[line] = known.pop(line)
        rows = np.array([known[line] for line in asked]).reshape(len(asked), self._buses)
        while len(known) * self._buses > _MOST_KNOWN:
            del known[next(iter(known))]
        return rows

    @cached_property
    def _per_deg(self) -> Floats:
        every = np.arange(len(self._network.in_service))
        return np.column_stack(
            [
                self._network.shift_response_mw(np.radians(1.0 * (every == line)))
                for line in self._shifter_lines
            ]
        )


class WithLinks:
    """Further ports, each of which injects `injected` at two `ends` among those of `inner`."""

    def __init__(self, inner: Flows, ends: Ints, injected: Floats) -> None:
        self._inner, self._ends, self._injected = inner, ends, injected
        self.ports, self.is_exact = inner.ports + ends.shape[1], inner.is_exact
        self.port_of_load, self.port_of_shifter = inner.port_of_load, inner.port_of_shifter

    def flow_mw(self, condition: Condition, point: Point) -> Floats:
        return self._inner.flow_mw(condition, point)

    def response_mw(self, injection_mw: Floats) -> Floats:
        at_port_mw = injection_mw[: self._inner.ports].copy()
        np.add.at(at_port_mw, self._ends, self._injected * injection_mw[self._inner.ports :])
        return self._inner.response_mw(at_port_mw)

    def sensitivity(self, lines: Ints) -> Floats:
        rows = self._inner.sensitivity(lines)
        return np.hstack([rows, (rows[:, self._ends] * self._injected).sum(axis=1)])

    def origin(self, lines: Ints) -> Ints:
        return self._inner.origin(lines)
