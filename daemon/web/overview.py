"""A large grid at a glance: every bus's place, found quickly, and every line's ends."""

from typing import Any

import numpy as np

from calim.model.arrays import Floats, Ints
from calim.model.grid import Grid
from calim.scenarios.schema.grid import GridSpec

_PIVOTS = 40


def overview(spec: GridSpec, grid: Grid) -> dict[str, Any]:
    """`points` lie between 0 and 1, with y upward. `ends` follow the grid's lines."""
    ends = np.column_stack([grid.lines.from_bus, grid.lines.to_bus])
    given = {bus.id: (bus.x, bus.y) for bus in spec.buses if bus.x is not None and bus.y is not None}
    if all(name in given for name in grid.bus_ids) and len(set(given.values())) > len(given) / 4:
        points = np.array([given[name] for name in grid.bus_ids], dtype=np.float64)
    else:
        points = _by_pivots(len(grid.bus_ids), ends)
        # Half way to ranks, which opens up the crowded middle.
        points = _unit(points) + _unit(points.argsort(axis=0).argsort(axis=0).astype(np.float64))
    return {"points": _unit(points).round(4).tolist(), "ends": ends.tolist()}


def _unit(points: Floats) -> Floats:
    scaled: Floats = (points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-9)
    return scaled


def _by_pivots(buses: int, ends: Ints) -> Floats:
    """Pivot scaling (Brandes and Pich, 2006): classical scaling on the hops to a few buses far apart."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import shortest_path

    graph = coo_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(buses, buses)).tocsr()
    columns, nearest, pivot = [], np.full(buses, np.inf), int(np.bincount(ends.ravel(), minlength=1).argmax())
    for _ in range(_PIVOTS):
        hops = shortest_path(graph, directed=False, unweighted=True, indices=pivot)
        columns.append(hops := np.where(np.isfinite(hops), hops, hops[np.isfinite(hops)].max() + 2))
        pivot = int((nearest := np.minimum(nearest, hops)).argmax())
    squares = np.column_stack(columns) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    points: Floats = centred @ np.linalg.eigh(centred.T @ centred)[1][:, :-3:-1]
    return points
