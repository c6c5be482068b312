"""What one problem is about: an island, or several that links join."""

from dataclasses import dataclass

import numpy as np

from calim.model import zones
from calim.model.arrays import Floats, Ints, Mask, indices
from calim.model.condition import Condition
from calim.model.point import Point


@dataclass(frozen=True)
class Zone:
    """Indices into the grid's arrays. `links` and `shifters` are those that a plan may move."""

    islands: Ints
    units: Ints
    loads: Ints
    links: Ints
    shifters: Ints  # Into `grid.shifters`.
    shifter_lines: Ints
    lines: Mask
    island_of_unit: Ints  # Into `islands`, as is the next.
    island_of_load: Ints

    @classmethod
    def of(cls, condition: Condition, islands: Ints) -> "Zone":
        grid, network = condition.grid, condition.network
        own = np.zeros(network.islands, dtype=bool)
        own[islands] = True
        units, loads = indices(own[condition.island_of_unit]), indices(own[condition.island_of_load])
        lines = network.in_service & own[network.island_of_bus[grid.lines.from_bus]]
        links, shifters = zones.steered_links(condition), units[:0]
        if grid.links:
            links = links[own[condition.island_of_load[grid.links.from_load[links]]]]
        if grid.shifters:
            shifters = indices(lines[grid.shifters.lines])
        return cls(
            islands,
            units,
            loads,
            links,
            shifters,
            grid.shifters.lines[shifters] if grid.shifters else shifters,
            lines,
            np.searchsorted(islands, condition.island_of_unit[units]),
            np.searchsorted(islands, condition.island_of_load[loads]),
        )

    def placed(
        self,
        into: Point,
        generation_mw: Floats,
        shed_mw: Floats,
        link_mw: Floats | None,
        shift_deg: Floats | None,
    ) -> Point:
        """The whole grid's point, with these values in the zone."""
        return Point(
            _with(into.generation_mw, self.units, generation_mw),
            _with(into.shed_mw, self.loads, shed_mw),
            _set(into.link_mw, self.links, link_mw),
            _set(into.shift_deg, self.shifter_lines, shift_deg),
        )

    def merged(self, into: Point, own: Point) -> Point:
        link_mw = None if own.link_mw is None else own.link_mw[self.links]
        shift_deg = None if own.shift_deg is None else own.shift_deg[self.shifter_lines]
        return self.placed(into, own.generation_mw[self.units], own.shed_mw[self.loads], link_mw, shift_deg)


def _with(values: Floats, at: Ints, new: Floats) -> Floats:
    values = values.copy()
    values[at] = new
    return values


def _set(settings: Floats | None, at: Ints, new: Floats | None) -> Floats | None:
    return settings if settings is None or new is None else _with(settings, at, new)
