"""Which buses are joined to which."""

from collections.abc import Iterable


class Groups:
    """Buses joined into groups, each known by the member that was listed first."""

    def __init__(self, buses: Iterable[str]) -> None:
        self._rank = {bus: rank for rank, bus in enumerate(buses)}
        self._parent: dict[str, str] = {}

    def first(self, bus: str) -> str:
        while (parent := self._parent.get(bus, bus)) != bus:
            self._parent[bus] = self._parent.get(parent, parent)
            bus = self._parent[bus]
        return bus

    def join(self, one: str, other: str) -> None:
        one, other = self.first(one), self.first(other)
        if self._rank.get(one, 0) < self._rank.get(other, 0):
            self._parent[other] = one
        else:
            self._parent[one] = other
