"""Wear in arrays, against the engine's one path at a time and against fine integration."""

import numpy as np
import pytest

import calim
from calim.model import allowance
from calim.model.signals import Signal
from calim.model.trail import Limits, Trail, Trails
from calim.scenarios.loading.build import build_grid
from support.scenarios import two_bus

LINES = [
    {},
    {"time_constant": 200, "max_heat": 1.1, "max_overload": 1200, "rest": 240},
    {"max_heat": 3, "max_overload": 300, "rest": 400},
    {"ratings": [{"mw": 112, "duration": 500}, {"mw": 130, "duration": 120}], "rest": 300},
]


def made(seed):
    rng = np.random.default_rng(seed)
    lines = build_grid(calim.load(two_bus(line=LINES[seed % 4])).grid, protection=False).lines
    times_s = np.append(0.0, np.cumsum(rng.choice([1, 20, 150, 500], 30)))
    first = rng.uniform(60, 160, 31) * rng.choice([1, 1, 1, -1], 31)
    last = np.append(np.where(rng.random(30) < 0.7, first[1:], first[:-1]), first[-1])
    flow = Signal(times_s, first, last if seed // 4 % 2 else first)
    return lines, flow, Trail(flow, Limits(np.zeros(1), lines))


@pytest.mark.parametrize("seed", range(24))
def test_wear_and_expiry_are_the_engines(seed):
    lines, flow, trail = made(seed)
    trails, wear, expiries_s = Trails(lambda _: trail, 1), allowance.steady_wear(lines, flow.first[:1]), []
    told = False
    cut = flow.on(np.union1d(trail.times_s, np.arange(0, flow.times_s[-1], 77.7)))
    for piece, (t_s, seconds) in enumerate(zip(cut.times_s, np.diff(cut.times_s), strict=False)):
        found = trails.at(lines, t_s)[2]
        assert found.heat == pytest.approx(wear.heat, abs=1e-9)
        assert found.clock_s == pytest.approx(wear.clock_s, abs=1e-4)
        path = allowance.Path(cut.first[[piece]], cut.last[[piece]], seconds)
        told &= bool(wear.clock_s.any())
        in_s = allowance.expiry_s(lines, wear, path)[0]
        if not told and in_s < np.inf and abs(cut.first[piece] + cut.last[piece]) / 2 > 100.001:
            expiries_s.append(t_s + in_s)
            told = True
        wear = allowance.wear_after(lines, wear, path)
    found_s = [expiry.t_s for expiry in trail.expiries() if expiry.t_s < flow.times_s[-1]]
    assert expiries_s
    assert found_s == pytest.approx(expiries_s, abs=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_heat_and_time_above_agree_with_fine_integration(seed):
    lines, flow, trail = made(seed)
    step_s, tau_s = 0.05, lines.time_constant_s[0]
    middles_s = np.arange(step_s / 2, flow.times_s[-1], step_s)
    corners_s = np.column_stack([flow.times_s[:-1], flow.times_s[1:]]).ravel()
    flows_mw = np.interp(middles_s, corners_s, np.column_stack([flow.first, flow.last])[:-1].ravel())
    heat = peak = (flow.first[0] / 100) ** 2
    for squared in ((flows_mw / 100) ** 2).tolist():  # The midpoint rule.
        heat += step_s / tau_s * (squared - heat) / (1 + step_s / tau_s / 2)
        peak = max(peak, heat)
    assert (trail.heat[-1], trail.peak_heat.max()) == pytest.approx((heat, peak), abs=1e-5)
    above_s = step_s * np.count_nonzero(np.abs(flows_mw) > 100.001)
    assert trail.seconds[trail.above].sum() == pytest.approx(above_s, abs=0.3)
