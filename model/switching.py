"""Switching by a policy: what may be ordered, and the interlock that is checked as the breaker acts."""

from dataclasses import replace

import numpy as np

from calim.model import governors
from calim.model.arrays import Floats, Ints, Mask, indices
from calim.model.condition import Condition
from calim.model.grid import TOLERANCE_MW, Grid
from calim.model.network import Network, SingularGridError, label_islands
from calim.model.wording import clock, listed, percent


def why_not_ordered(condition: Condition, lines: tuple[int, ...]) -> str | None:
    ids, breakers, in_service = condition.grid.lines.ids, condition.breakers, condition.network.in_service
    if unknown := [line for line in lines if not 0 <= line < len(ids)]:
        return f"there is no line with the index {unknown[0]}"
    name = ids[first := lines[0]]
    if breakers is None or breakers.group[first] < 0:
        return f"{name} is not switchable"
    if breakers.pending:
        return f"{name} must wait: {ids[breakers.pending[0]]} is being switched"
    if not (in_service[first] or breakers.opened[first]):
        return f"{name} was not opened by the policy, so it cannot close it"
    if not set(lines) <= set(together := breakers.together(first, in_service)):
        return "only one line or group is switched at a time"
    if (free_s := breakers.free_s[breakers.group == breakers.group[first]].max()) > condition.t_s:
        return f"{name} cannot be switched again until {clock(free_s)}"
    if in_service[first] and not breakers.may_open(in_service, condition.t_s)[first]:
        return f"{name} cannot be opened: max_open is {breakers.max_open}"
    return f"opening {name} would split an island" if _splits(condition, together) else None


def switched(condition: Condition, lines: tuple[int, ...]) -> Condition:
    """With these breakers the other way, before governors answer. Raises `SingularGridError`."""
    return replace(condition, network=Network(condition.grid, _toggled(condition, lines)))


def interlock(condition: Condition, lines: tuple[int, ...], cap_mw: Floats) -> Condition | str:
    """The grid just after these breakers have acted, or why they must not."""
    if _splits(condition, lines):
        return "it would split an island"
    try:
        after = governors.respond(switched(condition, lines))
    except SingularGridError as error:
        return str(error)
    if after.undervoltage_mw is not None:
        return "the voltage would collapse"
    past = indices(np.abs(after.flow_mw) > np.maximum(cap_mw, np.abs(condition.flow_mw)) + TOLERANCE_MW)
    names = [f"{condition.grid.lines.ids[line]} to {percent(after.loading[line])}" for line in past]
    return f"it would take {listed(names)}" if names else after


def left_radial(condition: Condition, lines: tuple[int, ...]) -> Ints:
    """The lines whose loss would split an island once these are open, and would not now."""
    grid = condition.grid
    return indices(_bridges(grid, _toggled(condition, lines)) & ~_bridges(grid, condition.network.in_service))


def _toggled(condition: Condition, lines: tuple[int, ...]) -> Mask:
    in_service = condition.network.in_service.copy()
    in_service[list(lines)] ^= True
    return in_service


def _splits(condition: Condition, lines: tuple[int, ...]) -> bool:
    return label_islands(condition.grid, _toggled(condition, lines))[0] > condition.network.islands


def _bridges(grid: Grid, closed: Mask) -> Mask:
    """A line of a spanning forest is a bridge unless it is on the loop that some other line closes."""
    neighbours: list[list[tuple[int, int]]] = [[] for _ in grid.bus_ids]
    ends = {
        int(line): (int(grid.lines.from_bus[line]), int(grid.lines.to_bus[line])) for line in indices(closed)
    }
    for line, (start, end) in ends.items():
        neighbours[start].append((end, line))
        neighbours[end].append((start, line))
    depth, parent, bridge = dict[int, int](), dict[int, tuple[int, int]](), np.zeros(len(closed), dtype=bool)
    for root in range(len(neighbours)):
        queue = [] if root in depth else [root]
        depth.setdefault(root, 0)
        for bus in queue:
            for other, line in neighbours[bus]:
                if other not in depth:
                    depth[other], parent[other], bridge[line] = depth[bus] + 1, (bus, line), True
                    queue.append(other)
    for line in indices(closed & ~bridge).tolist():
        start, end = ends[line]
        while start != end:
            start, end = (start, end) if depth[start] >= depth[end] else (end, start)
            start, on_loop = parent[start]
            bridge[on_loop] = False
    return bridge
