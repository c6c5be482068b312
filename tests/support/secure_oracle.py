"""The preventive dispatch by other means: PyPSA for line outages, and a mixed-integer program for all."""

import logging

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp


def by_pypsa(condition):
    """A function from the lines that may fail to the least cost. Phase shifts are left out."""
    import pypsa

    for name in ("pypsa", "linopy"):
        logging.getLogger(name).setLevel(logging.ERROR)
    grid, fleet, buses = condition.grid, condition.fleet, np.array(condition.grid.bus_ids)
    lines, network = grid.lines, pypsa.Network()
    network.add("Bus", buses)
    ends = {"bus0": buses[lines.from_bus], "bus1": buses[lines.to_bus]}
    network.add("Line", list(lines.ids), **ends, x=lines.x_pu / grid.base_mva, s_nom=lines.calim_mw)
    network.add("Load", buses, bus=buses, p_set=np.bincount(grid.loads.bus, condition.demand_mw, len(buses)))
    limits = {
        "p_nom": 1.0,
        "p_min_pu": fleet.min_mw * fleet.running,
        "p_max_pu": fleet.max_mw * fleet.running,
    }
    costs = {"marginal_cost": grid.units.cost_per_mwh}
    network.add("Generator", list(grid.units.ids), bus=buses[grid.units.bus], **limits, **costs)

    def cost(outages):
        solve = network.optimize.optimize_security_constrained
        status, _ = solve(branch_outages=outages, solver_name="highs", log_to_console=False, progress=False)
        return network.objective if status == "ok" else None

    return cost


def by_milp(condition, ids):
    """The least cost that secures these units and meshed lines of one island; None if none does.

    After a unit's loss each other gives the lesser of its share and its room, and a binary says which.
    """
    grid, fleet, count = condition.grid, condition.fleet, len(condition.generation_mw)
    low_mw, high_mw, demand_mw = (
        fleet.min_mw * fleet.running,
        fleet.max_mw * fleet.running,
        condition.demand_mw,
    )
    lost = [unit for unit, name in enumerate(grid.units.ids) if name in ids]
    size, big_mw = count + len(lost) * (2 * count + 1), 2 * high_mw.max()
    eye, whole, upper = np.eye(size), np.zeros(size), np.ones(size)
    before, upper[:count] = eye[:count], high_mw
    rows = [
        _within_calim(condition, before, None),
        LinearConstraint(before.sum(axis=0), *[demand_mw.sum()] * 2),
    ]
    rows += [
        _within_calim(condition, before, line) for line, name in enumerate(grid.lines.ids) if name in ids
    ]
    for first, unit in zip(range(count, size, 2 * count + 1), lost, strict=True):
        after, full, level = (
            eye[first : first + count],
            eye[first + count : first + 2 * count],
            eye[first + 2 * count],
        )
        whole[first + count : first + 2 * count], others = 1, np.arange(count) != unit
        upper[first : first + count] = high_mw * others
        beyond = (before + np.outer(high_mw, level) - after)[others]
        rows += [
            _within_calim(condition, after, None),
            LinearConstraint(after.sum(axis=0), *[demand_mw.sum()] * 2),
            LinearConstraint(beyond, lb=0),
            LinearConstraint(beyond - big_mw * full[others], ub=0),
            LinearConstraint((after - high_mw[:, None] * full)[others], lb=0),
        ]
    bounds = Bounds(np.append(low_mw, np.zeros(size - count)), upper)
    cost = grid.units.cost_per_mwh @ before
    return milp(cost, constraints=rows, integrality=whole, bounds=bounds, options={"mip_rel_gap": 1e-7}).fun


def _within_calim(condition, outputs, out):
    grid, lines, buses = condition.grid, condition.grid.lines, np.eye(len(condition.grid.bus_ids))
    ends, mw_per_rad = buses[lines.from_bus] - buses[lines.to_bus], grid.base_mva / lines.x_pu
    mw_per_rad = mw_per_rad * (np.arange(len(mw_per_rad)) != out)
    per_mw = mw_per_rad[:, None] * ends @ np.linalg.pinv(ends.T @ (mw_per_rad[:, None] * ends))
    shift_mw = mw_per_rad * lines.shift_rad
    rest_mw = per_mw @ (ends.T @ shift_mw - condition.demand_mw @ buses[grid.loads.bus]) - shift_mw
    return LinearConstraint(
        per_mw[:, grid.units.bus] @ outputs, -lines.calim_mw - rest_mw, lines.calim_mw - rest_mw
    )
