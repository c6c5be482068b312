"""Other ways to answer one event. Each takes a `Condition`, and gives its objective or None."""

import logging

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from calim.model.allowance import cap_mw


def limits_mw(condition):
    return condition.fleet.min_mw * condition.fleet.running, condition.fleet.max_mw * condition.fleet.running


def bus_demand_mw(condition):
    return np.bincount(condition.grid.loads.bus, condition.demand_mw, len(condition.grid.bus_ids))


class Pandapower:
    """The least-cost dispatch within CALIM, by `rundcopp`."""

    def __init__(self, condition):
        from pandapower.converter.pypower import from_ppc

        logging.getLogger("pandapower").setLevel(logging.ERROR)
        grid, lines, count = condition.grid, condition.grid.lines, len(condition.grid.bus_ids)
        bus, branch = np.zeros((count, 13)), np.zeros((len(lines.ids), 13))
        bus[:, [1, 6, 7, 9, 10, 11, 12]], bus[:, 0] = (1, 1, 1, 100, 1, 1.1, 0.9), np.arange(count)
        branch[:, [0, 1, 3, 5, 9]] = np.c_[
            lines.from_bus, lines.to_bus, lines.x_pu, lines.calim_mw, np.degrees(lines.shift_rad)
        ]
        branch[:, 8], branch[:, 10:] = lines.shift_rad != 0, (1, -360, 360)
        bus[0, 1] = 3
        slack = np.array([[0, 0, 0, 0, 0, 1, 100, 1, 0, 0]], dtype=float)
        self.net = from_ppc(
            {"version": "2", "baseMVA": grid.base_mva, "bus": bus, "gen": slack, "branch": branch}
        )

        import pandapower

        pandapower.create_loads(self.net, np.arange(count), 0.0, controllable=False)
        units = pandapower.create_sgens(
            self.net, grid.units.bus, 0.0, controllable=True, min_q_mvar=0.0, max_q_mvar=0.0
        )
        pandapower.create_poly_costs(self.net, units, "sgen", grid.units.cost_per_mwh)
        self.net.line["max_loading_percent"] = self.net.trafo["max_loading_percent"] = 100.0

    def __call__(self, condition):
        import pandapower

        self.net.load["p_mw"] = bus_demand_mw(condition)
        self.net.sgen["min_p_mw"], self.net.sgen["max_p_mw"] = limits_mw(condition)
        try:
            pandapower.rundcopp(self.net)
        except pandapower.OPFNotConverged:
            return None
        return float(self.net.res_sgen.p_mw @ condition.grid.units.cost_per_mwh)


class PyPSA:
    """The same by `optimize`, with HiGHS. Phase shifts are left out, as its optimiser would ignore them."""

    def __init__(self, condition):
        import pypsa

        for name in ("pypsa", "linopy"):
            logging.getLogger(name).setLevel(logging.ERROR)
        grid, lines, buses = condition.grid, condition.grid.lines, np.array(condition.grid.bus_ids)
        self.network = network = pypsa.Network()
        network.add("Bus", buses)
        ends = {"bus0": buses[lines.from_bus], "bus1": buses[lines.to_bus]}
        network.add("Line", list(lines.ids), **ends, x=lines.x_pu / grid.base_mva, s_nom=lines.calim_mw)
        network.add("Load", buses, bus=buses)
        units = {"bus": buses[grid.units.bus], "marginal_cost": grid.units.cost_per_mwh}
        network.add("Generator", list(grid.units.ids), **units, p_nom=1.0)

    def __call__(self, condition):
        network = self.network
        network.loads["p_set"] = bus_demand_mw(condition)
        network.generators["p_min_pu"], network.generators["p_max_pu"] = limits_mw(condition)
        status, _ = network.optimize(solver_name="highs", log_to_console=False, progress=False)
        return network.objective if status == "ok" else None


def cold_ladder(condition, settings):
    """The rung, and its first objective: a new angle-form LP for each rung tried. No shed may be in force."""
    grid, lines, units = condition.grid, condition.grid.lines, len(condition.generation_mw)
    buses, count, closed = len(grid.bus_ids), len(lines.ids), condition.network.in_service

    def at(bus):
        return sparse.csr_array((np.ones(len(bus)), (bus, np.arange(len(bus)))), shape=(buses, len(bus)))

    ends, b = at(lines.from_bus) - at(lines.to_bus), closed / lines.x_pu
    flow, shift_mw = sparse.diags_array(b) @ ends.T, -b * grid.base_mva * lines.shift_rad
    low_mw, high_mw = limits_mw(condition)
    base_mw, caps_mw = (
        np.clip(condition.schedule_mw, low_mw, high_mw),
        cap_mw(lines, condition.wear, 1.27, 300),
    )
    pieces_mw = settings.overload_cost.pieces_mw(caps_mw, lines.calim_mw).T.ravel()
    piece_cost, each_piece = (
        np.repeat(settings.overload_cost.per_mw, count),
        sparse.hstack([sparse.eye_array(count)] * 3),
    )
    # Each block of columns: its place in the balances and flows, its bounds, and its cost on each rung.
    blocks = [
        (
            -ends @ flow,
            flow,
            np.where(np.arange(buses), -np.inf, 0),
            np.where(np.arange(buses), np.inf, 0),
            (0, 0, 0),
        ),
        (None, -sparse.eye_array(count), -lines.calim_mw, lines.calim_mw, (0, 0, 0)),
        (at(grid.units.bus), None, np.zeros(units), high_mw - base_mw, (1, 0, 0)),
        (at(grid.units.bus), None, low_mw - base_mw, np.zeros(units), (-1, 0, 0)),
        (None, -each_piece, 0 * pieces_mw, pieces_mw, (0, piece_cost, 0)),
        (None, each_piece, 0 * pieces_mw, pieces_mw, (0, piece_cost, 0)),
        (
            at(grid.loads.bus),
            None,
            0 * condition.shed_mw,
            condition.customer_demand_mw,
            (0, 0, grid.loads.weight),
        ),
    ]
    known = np.append(bus_demand_mw(condition) - at(grid.units.bus) @ base_mw + ends @ shift_mw, -shift_mw)
    for number, (rung, used) in enumerate((("redispatch", 4), ("overload", 6), ("shed", 7))):
        balances, flows, lower, upper, costs = zip(*blocks[:used], strict=True)
        cost = np.concatenate([np.broadcast_to(c[number], len(u)) for c, u in zip(costs, upper, strict=True)])
        bounds = np.c_[np.concatenate(lower), np.concatenate(upper)]
        found = linprog(
            cost, A_eq=sparse.block_array([balances, flows]), b_eq=known, bounds=bounds, method="highs"
        )
        if found.status == 0:
            return rung, found.fun + (
                np.abs(base_mw - condition.schedule_mw).sum() if rung == "redispatch" else 0
            )
    return None


def grid2op_environment():
    import grid2op
    from lightsim2grid import LightSimBackend

    parameters = grid2op.Parameters.Parameters()
    parameters.NO_OVERFLOW_DISCONNECTION = True
    environment = grid2op.make("l2rpn_wcci_2022", test=True, backend=LightSimBackend(), param=parameters)
    environment.reset(seed=0)
    return environment
