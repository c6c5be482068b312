"""The ladder's `Island` for each zone. They last for as long as the topology and the links' freedom do."""

from collections.abc import Callable

import numpy as np

from calim.model import zones
from calim.model.arrays import Mask, indices
from calim.model.condition import Condition
from calim.model.ladder.island import Island
from calim.model.ladder.offers import SmallIsland
from calim.model.ladder.settings import Settings
from calim.model.ladder.zone import Zone
from calim.model.network import Network
from calim.model.solvers.highs import HighsSolver
from calim.model.solvers.interface import Solver


class Islands:
    def __init__(self, settings: Settings, solver: Callable[[], Solver]) -> None:
        self._settings, self._solver = settings, solver
        self._made_for: tuple[Network, bytes] | None = None
        self._zone_of_island, self._kept = np.zeros(0, dtype=np.intp), dict[int, Island]()

    def each(self, condition: Condition, chosen: Mask) -> list[Island]:
        """One for each zone that holds a chosen island."""
        if (wanted := (condition.network, zones.steered_links(condition).tobytes())) != self._made_for:
            self._made_for, self._zone_of_island, self._kept = wanted, zones.zone_of_island(condition), {}
        numbers = list(dict.fromkeys(self._zone_of_island[chosen].tolist()))
        for number in numbers:
            if number not in self._kept:
                self._kept[number] = self._new(condition, self._zone_of_island == number)
        return [self._kept[number] for number in numbers]

    def forget(self) -> None:
        for island in self._kept.values():
            island.forget()

    def trial(self, condition: Condition, bus: int) -> Island:
        """One that is not kept, for the zone of a bus."""
        zone = zones.zone_of_island(condition)
        return self._new(condition, zone == zone[condition.network.island_of_bus[bus]])

    def _new(self, condition: Condition, islands: Mask) -> Island:
        zone = Zone.of(condition, indices(islands))
        if condition.ac is None:
            # Whoever names another solver wants to see it work.
            is_small = self._solver is HighsSolver and SmallIsland.suits(condition, zone)
            return (SmallIsland if is_small else Island)(condition, zone, self._settings, self._solver)
        from calim.model.ladder.ac.island import AcIsland

        return AcIsland(condition, zone, self._settings, self._solver)
