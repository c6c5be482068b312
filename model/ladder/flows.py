"""All that the ladder asks of a network: flows that are linear in what it changes."""

from typing import Protocol

from calim.model.arrays import Floats, Ints
from calim.model.condition import Condition, Point
from calim.model.network import Network


class Flows(Protocol):
    """A port is a place and a way to inject. The first ports are the buses, for active power alone."""

    ports: int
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

    def __init__(self, network: Network) -> None:
        self._network, self.ports = network, len(network.island_of_bus)

    def flow_mw(self, condition: Condition, point: Point) -> Floats:
        return condition.flow_at(point)

    def response_mw(self, injection_mw: Floats) -> Floats:
        return self._network.response_mw(injection_mw)

    def sensitivity(self, lines: Ints) -> Floats:
        return self._network.sensitivity(lines)

    def origin(self, lines: Ints) -> Ints:
        return lines
