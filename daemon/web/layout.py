"""Which buses a diagram shows, and where. `static/diagram.js` draws the result.

drawing = draw(scenario.grid, condition.grid, lines=[...])   # the lines that a large grid must show
drawing.data                                                 # JSON for `new Diagram(element, data)`
drawing.readings(condition)                                  # JSON for `diagram.update(readings)`
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from calim.daemon.web.positions import arranged, spread_out
from calim.model.arrays import Floats, Ints
from calim.model.condition import Condition
from calim.model.grid import Grid
from calim.model.readings import active_mw
from calim.scenarios.schema.grid import GridSpec

WHOLE_GRID_BUSES = 120  # A grid with more is drawn in part.
NEIGHBOURHOOD_BUSES = 36


@dataclass(frozen=True)
class Drawing:
    """The drawn buses, lines, units and loads, as indices into the grid's arrays."""

    data: dict[str, Any]
    buses: Ints
    lines: Ints
    units: Ints
    loads: Ints

    def readings(self, condition: Condition) -> dict[str, list[Any]]:
        """Arrays in the drawing's order. A CALIM of 0 is no limit; `status` is a `Status`.

        Under DC flow there are no currents or voltages.
        """
        calim_mw = condition.grid.lines.calim_mw[self.lines]
        ac = condition.ac
        return {
            "flow_mw": active_mw(condition)[self.lines].round(4).tolist(),
            "current_mw": np.abs(condition.flow_mw[self.lines]).round(4).tolist() if ac else [],
            "voltage_pu": ac.voltage_pu[self.buses].round(4).tolist() if ac else [],
            "calim_mw": np.where(np.isfinite(calim_mw), calim_mw, 0.0).round(4).tolist(),
            "in_service": condition.network.in_service[self.lines].astype(int).tolist(),
            "generation_mw": condition.generation_mw[self.units].round(2).tolist(),
            "status": condition.fleet.status[self.units].tolist(),
            "demand_mw": condition.demand_mw[self.loads].round(2).tolist(),
            "shed_mw": condition.shed_mw[self.loads].round(2).tolist(),
        }


def draw(spec: GridSpec, grid: Grid, lines: Sequence[int] = (), buses: Sequence[int] = ()) -> Drawing:
    """All of a small grid. Of a large one, what lies nearest to `lines` and then `buses`, first first."""
    ends = np.column_stack([grid.lines.from_bus, grid.lines.to_bus])
    shown = np.arange(len(grid.bus_ids))
    if len(shown) > WHOLE_GRID_BUSES:
        shown = _neighbourhood(ends, len(shown), [*ends[list(lines)].ravel().tolist(), *buses] or [0])
    place = np.full(len(grid.bus_ids), -1)
    place[shown] = np.arange(len(shown))
    inside = place[ends] >= 0
    drawn = np.flatnonzero(inside.all(axis=1) & (ends[:, 0] != ends[:, 1]))
    units, loads = np.flatnonzero(place[grid.units.bus] >= 0), np.flatnonzero(place[grid.loads.bus] >= 0)
    beyond = np.bincount(place[ends[inside & ~inside[:, ::-1]]], minlength=len(shown))
    names = [grid.bus_ids[bus] for bus in shown]
    links, link_ends = _links(grid, place, loads)
    joined = np.array(
        [*place[ends[drawn]].tolist(), *([link["from"], link["to"]] for link in links)], dtype=np.intp
    )
    points = _positions(spec, names, joined.reshape(-1, 2)).round(3).tolist()
    data = {
        "buses": [
            {"id": name, "x": x, "y": y, "beyond": int(more)}
            for name, (x, y), more in zip(names, points, beyond, strict=True)
        ],
        "lines": [
            {"id": grid.lines.ids[at], "from": int(place[ends[at, 0]]), "to": int(place[ends[at, 1]])}
            for at in drawn
        ],
        "units": [{"id": grid.units.ids[at], "bus": int(place[grid.units.bus[at]])} for at in units],
        "loads": [
            {"id": grid.loads.ids[at], "bus": int(place[grid.loads.bus[at]])}
            | ({"of_link": True} if at in link_ends else {})
            for at in loads
        ],
        "links": links,
        "buses_in_grid": len(grid.bus_ids),
    }
    return Drawing(data, shown, drawn, units, loads)


def _links(grid: Grid, place: Ints, loads: Ints) -> tuple[list[dict[str, Any]], set[int]]:
    """Those with both ends drawn, and the loads that stand for their ends. `load` is the one that sends."""
    found, ends = list[dict[str, Any]](), set[int]()
    if links := grid.links:
        for name, sends, takes in zip(
            links.ids, links.from_load.tolist(), links.to_load.tolist(), strict=True
        ):
            start, end = place[grid.loads.bus[[sends, takes]]].tolist()
            if min(start, end) >= 0 and start != end:
                found.append(
                    {"id": name, "from": start, "to": end, "load": int(np.searchsorted(loads, sends))}
                )
                ends.update((sends, takes))
    return found, ends


def _neighbourhood(ends: Ints, buses: int, seeds: list[int]) -> Ints:
    """Breadth first, taking one new neighbour from each bus in turn, so that no hub fills the picture."""
    neighbours: list[set[int]] = [set() for _ in range(buses)]
    for one, other in ends.tolist():
        neighbours[one].add(other)
        neighbours[other].add(one)
    chosen = set(waiting := deque(list(dict.fromkeys(seeds))[: NEIGHBOURHOOD_BUSES // 2]))
    while waiting and len(chosen) < NEIGHBOURHOOD_BUSES:
        bus = waiting.popleft()
        # The equivalents in reduced grids join many buses each to each, which would draw as a knot.
        if fitting := [other for other in neighbours[bus] - chosen if len(chosen & neighbours[other]) <= 2]:
            chosen.add(new := min(fitting))
            waiting.extend((bus, new))
    return np.array(sorted(chosen), dtype=np.intp)


def _positions(spec: GridSpec, names: list[str], ends: Ints) -> Floats:
    """The grid's own, if it gives them all. y grows upward."""
    given = {bus.id: (bus.x, bus.y) for bus in spec.buses if bus.x is not None and bus.y is not None}
    if all(name in given for name in names):
        points = np.array([given[name] for name in names], dtype=np.float64)
        if len(np.unique(points, axis=0)) > len(names) / 4 and np.ptp(points, axis=0).any():
            return spread_out(points)
    return arranged(len(names), ends)
