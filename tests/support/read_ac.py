"""The AC flow of a grid that a reader returned."""

from itertools import compress

import numpy as np
import pytest
from scipy.optimize import root

from calim.daemon.engine.start import with_reference_slack
from calim.scenarios.loading.scenario import build_scenario


def plain_ac_flow(grid):
    """Voltages by bus, and the greater end's current by line, in per unit. No reactive limits."""
    at = {bus.id: index for index, bus in enumerate(grid.buses)}
    size, base = len(at), grid.base_mva
    admittance = np.diag([complex(bus.shunt_loss_mw, bus.shunt_mvar) / base for bus in grid.buses])
    ends = {}
    for line in (line for line in grid.lines if line.in_service):
        series = 1 / complex(line.r_pu, line.x_pu / line.tap_ratio)
        to_end = series + complex(line.g_pu, line.b_pu) / 2
        from_end = to_end + complex(line.from_g_pu, line.from_b_pu)
        tap = line.tap_ratio * np.exp(1j * np.radians(line.shift_deg))
        block = np.array([[from_end / abs(tap) ** 2, -series / tap.conjugate()], [-series / tap, to_end]])
        pair = [at[line.from_bus], at[line.to_bus]]
        admittance[np.ix_(pair, pair)] += block
        ends[line.id] = block, pair
    power, held, slack = np.zeros(size, complex), np.zeros(size), np.zeros(size, bool)
    for load in grid.loads:
        taken = complex(load.mw, load.mvar or 0) / base
        admittance[at[load.bus], at[load.bus]] += taken.conjugate() * load.shunt
        power[at[load.bus]] -= taken * (not load.shunt)
    for unit in (unit for unit in grid.generators if unit.online):
        power[at[unit.bus]] += complex(unit.mw, unit.mvar or 0) / base
        slack[at[unit.bus]] |= unit.id in grid.reference
        if unit.mvar is None:
            held[at[unit.bus]] = unit.v_pu or 1

    def mismatch(x):
        voltage = x[:size] * np.exp(1j * x[size:])
        left = voltage * (admittance @ voltage).conj() - power
        return np.r_[np.where(held, x[:size] - held, left.imag), np.where(slack, x[size:], left.real)]

    found = root(mismatch, np.r_[np.where(held, held, 1), np.zeros(size)], tol=1e-12)
    assert np.abs(found.fun).max() < 1e-8
    voltage = found.x[:size] * np.exp(1j * found.x[size:])
    currents = {name: np.abs(block @ voltage[pair]).max() for name, (block, pair) in ends.items()}
    return dict(zip(at, np.abs(voltage), strict=True)), currents


def ac_flow(grid, reactive_limits=False):
    """The product's, as `calim flow --ac --slack reference` gives it.

    Checked against the plain solve, so that a reader's fault cannot hide behind the model's.
    """
    settings = {"flows": "ac", "reactive_limits": reactive_limits}
    condition = with_reference_slack(build_scenario({"grid": grid, "duration": 60, **settings}))
    voltages = dict(zip(condition.grid.bus_ids, condition.ac.voltage_pu, strict=True))
    by_line = zip(condition.grid.lines.ids, np.abs(condition.ac.current_mw) / grid.base_mva, strict=True)
    currents = dict(compress(by_line, condition.network.in_service))
    if not reactive_limits:
        for found, expected in zip((voltages, currents), plain_ac_flow(grid), strict=True):
            assert found == pytest.approx(expected, abs=1e-6)
    return voltages, currents
