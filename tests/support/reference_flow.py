"""A DC flow that shares no code with the product, to judge what the readers return."""

import math

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve


def reference_flows_mw(grid):
    """Flows by line id. Each island's reference unit takes its mismatch; with none, it is dark."""
    index = {bus.id: number for number, bus in enumerate(grid.buses)}
    lines = [line for line in grid.lines if line.in_service]
    starts, ends = [index[line.from_bus] for line in lines], [index[line.to_bus] for line in lines]
    buses, size = len(index), len(index) + len(lines)
    _, island = connected_components(coo_array((np.ones(len(lines)), (starts, ends)), shape=(buses, buses)))
    running = {unit.id: index[unit.bus] for unit in grid.generators if unit.online}
    slack = {}
    for name in (*grid.reference, *running):
        slack.setdefault(island[running[name]], running[name])

    # The unknowns are the angles, then the flows, so that a reactance may be zero.
    known = np.zeros(size)
    for unit in grid.generators:
        known[index[unit.bus]] += unit.mw * unit.online
    for load in grid.loads:
        known[index[load.bus]] -= load.mw
    terms = []
    for row, (line, start, end) in enumerate(zip(lines, starts, ends, strict=True), buses):
        terms += [(start, row, 1), (end, row, -1), (row, start, 1), (row, end, -1), (row, row, -line.x_pu)]
        known[row] = math.radians(line.shift_deg) * grid.base_mva
    rows, columns, values = zip(*terms, strict=True)
    free = np.isin(island[[*range(buses), *starts]], list(slack))
    free[list(slack.values())] = False
    system = coo_array((values, (rows, columns)), shape=(size, size)).tocsr()[free][:, free]
    solution = np.zeros(size)
    solution[free] = spsolve(system.tocsc(), known[free])
    return {line.id: mw for line, mw in zip(lines, solution[buses:].tolist(), strict=True)}
