import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import calim
from calim.daemon.engine.start import starting
from calim.model import allowance
from calim.model.heat import Ramp
from support.scenarios import two_bus

loadings = st.floats(-1.8, 1.8)
seeded = settings(derandomize=True, deadline=None, max_examples=120, database=None)


def integrated(heat, start, end, seconds):
    def slope(t, h):
        return ((start + (end - start) * t / seconds) ** 2 - h) / 600

    times_s = np.linspace(0, seconds, 20_001)
    return times_s, solve_ivp(slope, (0, seconds), [heat], "RK45", times_s, rtol=1e-11, atol=1e-13).y[0]


@seeded
@given(st.floats(0, 1.5), loadings, loadings, st.sampled_from([1e-6, 0.5, 0.7, 40, 900, 7200]))
def test_heat_on_a_ramp_equals_numerical_integration(heat, start, end, seconds):
    ramp, expected = Ramp(heat, start, (end - start) / seconds, 600), integrated(heat, start, end, seconds)[1]
    assert ramp.heat_at(seconds) == pytest.approx(expected[-1], abs=1e-8)
    assert ramp.peak(seconds) == pytest.approx(expected.max(), abs=1e-6)


LINES = starting(calim.load(two_bus(line={"max_overload": 700}))).condition.grid.lines


@seeded
@given(st.floats(0, 1.4), loadings, loadings, st.sampled_from([60, 900, 1700]), st.floats(0, 690))
def test_expiry_on_a_ramp_is_where_sampling_finds_it(heat, start, end, seconds, clock_s):
    times_s, heats = integrated(heat, start, end, seconds)
    above, step_s = np.abs(start + (end - start) * times_s / seconds) > 1.00001, times_s[1]
    out = above & ((heats >= 1.2) | (clock_s + np.cumsum(above) * step_s >= 700))
    wear = allowance.Wear(np.array([heat]), np.array([[clock_s]]), np.zeros(1), np.zeros(1, dtype=bool))
    found_s = allowance.expiry_s(
        LINES, wear, allowance.Path(np.array([100 * start]), np.array([100 * end]), seconds)
    )
    assert found_s[0] == pytest.approx(times_s[out.argmax()] if out.any() else np.inf, abs=3 * step_s)
