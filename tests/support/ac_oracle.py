"""A dense AC flow and an AC optimum, by scipy's general solvers. Neither shares code with the product."""

from itertools import product

import numpy as np
from scipy.optimize import minimize, root

import calim
from calim.daemon.engine.policies import choose
from support.oracle import DenseGrid
from support.scenarios import random_scenario


def random_ac_scenario(seed, *, full=False):
    """Odd seeds have reactive limits."""
    document, rng = random_scenario(seed, full=full), np.random.default_rng(seed)
    grid = document["grid"]
    for line in grid["lines"]:
        line["x_pu"] = round(line["x_pu"] / 4, 4)
        line.update(r_pu=round(line["x_pu"] * rng.uniform(0, 0.3), 4), b_pu=round(rng.uniform(0, 0.08), 3))
        if "shift_deg" in line:
            line.update(shift_deg=line["shift_deg"] / 4, tap_ratio=round(rng.uniform(0.98, 1.02), 3))
    for unit in grid["generators"]:
        unit["v_pu"] = 1 + int(unit["bus"][1:]) % 3 / 200
        if seed % 2:
            unit.update(min_mvar=-round(unit["max_mw"] * 0.4), max_mvar=round(unit["max_mw"] * 0.6))
    for load in grid["loads"]:
        load["mvar"] = round(load["mw"] * rng.uniform(0, 0.4), 1)
    return document | {"flows": "ac"}


class DenseAc:
    def __init__(self, grid):
        self.dense = dense = DenseGrid(grid)
        lines, column = dense.lines, dense.column
        self.start, self.end = ([dense.buses.index(line[end]) for line in lines] for end in ("from", "to"))
        ratio = column(lines, "tap_ratio", 1)
        self.turns = ratio * np.exp(1j * dense.shift_rad)
        self.impedance = column(lines, "r_pu", 0) + 1j * column(lines, "x_pu") / ratio
        self.half_shunt = 0.5j * column(lines, "b_pu", 0)
        self.per_mw = 1 + 1j * column(dense.loads, "mvar", 0) / column(dense.loads, "mw")

    def currents(self, voltage, closed):
        inner, far = voltage[self.start] / self.turns, voltage[self.end]
        series = (inner - far) / self.impedance
        return closed * (series + self.half_shunt * inner) / self.turns.conj(), closed * (
            self.half_shunt * far - series
        )

    def solve(self, generation_mw, served_mw, closed, running, max_mw):
        """Currents as MW, voltages, and the MW missing in each live island. Units share those by size."""
        dense, count = self.dense, len(self.dense.buses)
        joined = np.eye(count) + np.abs(dense.incidence.T * closed) @ np.abs(dense.incidence)
        island = (np.linalg.matrix_power(joined, count) > 0).argmax(axis=1)
        holds = dense.unit_at @ running > 0
        live = np.isin(island, island[holds])
        firsts = np.unique(island[live])
        shares = np.array(
            [(dense.unit_at @ (running * max_mw)) * (island == first) for first in firsts]
        ).reshape(-1, count)
        shares = shares / shares.sum(axis=1, keepdims=True)
        given = (dense.unit_at @ generation_mw - dense.load_at @ (served_mw * self.per_mw)) / 100
        set_pu = (dense.unit_at * dense.column(dense.units, "v_pu")).max(axis=1)
        low, high = (
            dense.unit_at @ (running * dense.column(dense.units, key, sign * 1e6)) / 100
            for key, sign in (("min_mvar", -1), ("max_mvar", 1))
        )

        def residual(x):
            voltage, out = x[:count] + 1j * x[count : 2 * count], np.zeros(count, dtype=complex)
            for bus, current in zip((self.start, self.end), self.currents(voltage, closed), strict=True):
                np.add.at(out, bus, current)
            needed = voltage * out.conj() - given - x[2 * count :] @ shares
            # The median is 0 just where the voltage is held, or is let go on the right side of a limit.
            held = np.median([needed.imag - low, 10 * (abs(voltage) - set_pu), needed.imag - high], axis=0)
            first, second = needed.real, np.where(holds, held, needed.imag)
            return np.concatenate(
                [
                    np.where(live, first, voltage.real),
                    np.where(live, second, voltage.imag),
                    voltage.imag[firsts],
                ]
            )

        for method, tries in product(("hybr", "lm"), range(6)):
            found = root(
                residual,
                np.concatenate(
                    [
                        live
                        * np.where(holds, set_pu, 1.0)
                        * (1 + 0.003 * tries * np.sin(np.arange(count) * tries)),
                        np.zeros(count + len(firsts)),
                    ]
                ),
                method=method,
                tol=1e-13,
            )
            voltage = found.x[:count] + 1j * found.x[count : 2 * count]
            if np.abs(residual(found.x)).max() < 1e-8 and (np.abs(abs(voltage[live]) - 0.9) < 0.3).all():
                current_mw = 100 * np.abs(self.currents(voltage, closed)).max(axis=0)
                return (
                    current_mw,
                    dict(zip(dense.buses, abs(voltage), strict=True)),
                    100 * found.x[2 * count :],
                )
        return None


def shedding_turns(seed):
    """The MW that `shed-first` sheds on a small grid with equal weights, each time with its problem."""
    document = random_ac_scenario(seed) | {"policy": "shed-first"}
    for load in document["grid"]["loads"]:
        load["weight"] = 1
    scenario, found = calim.load(document), []
    ladder, oracle = choose(scenario)[1].policy, DenseAc(scenario.document()["grid"])

    class Spy:
        def decide(self, now):
            plan = ladder.decide(now)
            if (
                plan.rung == "shed"
                and now.network.islands == 1
                and now.ac.solutions
                and not now.curtailed_mw.any()
            ):
                found.append((plan.shed_mw.sum(), (oracle, now)))
            return plan

    calim.run(scenario, policy=Spy())
    return found


def least_shed_mw(oracle, now):
    """An optimal power flow by SLSQP, within CALIM and with no reactive limits; None if it fails."""
    dense, count, running = oracle.dense, len(oracle.dense.buses), now.fleet.running
    holds, set_pu = (
        dense.unit_at @ running > 0,
        (dense.unit_at * dense.column(dense.units, "v_pu")).max(axis=1),
    )
    rated = np.isfinite(now.grid.lines.calim_mw)

    def parts(x):
        angle, size, output, shed = np.split(x, np.cumsum([count, count, len(running)]))
        voltage = size * np.exp(1j * angle)
        return voltage, oracle.currents(voltage, now.network.in_service), output, shed

    def balance(x):
        voltage, currents, output, shed = parts(x)
        out = np.zeros(count, dtype=complex)
        for bus, current in zip((oracle.start, oracle.end), currents, strict=True):
            np.add.at(out, bus, current)
        needed = (
            voltage * out.conj()
            - dense.unit_at @ output
            + dense.load_at @ ((now.demand_mw / 100 - shed) * oracle.per_mw)
        )
        return np.concatenate([needed.real, needed.imag[~holds], x[:1]])

    def room(x):
        return ((now.grid.lines.calim_mw[rated] / 100) ** 2 - np.abs(parts(x)[1])[:, rated] ** 2).ravel()

    has_load = dense.load_at @ (now.customer_demand_mw > 0) > 0
    bounds = [
        *[(-1, 1)] * count,
        *[
            (v, v) if held else (0.9 if load else 0.5, 1.5)
            for held, v, load in zip(holds, set_pu, has_load, strict=True)
        ],
        *zip(now.fleet.min_mw * running / 100, now.fleet.max_mw * running / 100, strict=True),
        *[(0, mw / 100) for mw in np.minimum(now.customer_demand_mw, now.grid.loads.max_shed_mw)],
    ]
    start = np.concatenate([np.zeros(count), np.ones(count), now.generation_mw / 100, now.shed_mw / 100])
    constraints = [{"type": "eq", "fun": balance}, {"type": "ineq", "fun": room}]
    found = minimize(
        lambda x: parts(x)[3].sum(), start, method="SLSQP", bounds=bounds, constraints=constraints, tol=1e-10
    )
    return 100 * found.fun if found.success else None
