"""How long a move may take that brings an overloaded line down to CALIM in a straight line."""

import numpy as np

from calim.model import heat as thermal
from calim.model.arrays import Floats, Ints, indices
from calim.model.grid import TOLERANCE_MW, Lines

LONGEST_S = 86_400.0
_JUST_UNDER = 0.9998  # A line whose heat only touches its limit is spent.


def longest_move_s(
    lines: Lines, clock_s: Floats, over: Ints, before_mw: Floats, after_mw: Floats, delay_s: float
) -> Floats:
    """For the lines `over`, which jump from a steady `before_mw` to `after_mw` and stay there for the delay.

    `clock_s` is what every line's clocks will show when the delay ends.
    """
    calim_mw, tau_s, level = lines.calim_mw[over], lines.time_constant_s[over], lines.max_heat[over]
    loading = np.abs(after_mw) / calim_mw
    # The share of the move that is spent above each step.
    above = (loading - lines.step_loading[:, over]) / (loading - 1)
    running = (loading - lines.step_loading[:, over]) * calim_mw > TOLERANCE_MW
    left_s = np.maximum(lines.step_duration_s[:, over] - clock_s[:, over], 0.0)
    seconds: Floats = np.where(running, left_s / np.where(running, above, 1.0), LONGEST_S).min(axis=0)
    seconds = np.minimum(seconds, LONGEST_S)

    heat = thermal.after_hold((before_mw / calim_mw) ** 2, loading, tau_s, delay_s)
    for at in indices(loading**2 > level):
        seconds[at] = _by_heat_s(heat[at], loading[at], level[at], tau_s[at], seconds[at])
    return seconds


def _by_heat_s(heat: float, loading: float, level: float, tau_s: float, most_s: float) -> float:
    """Heat can pass its level only while loading^2 is above it, so that instant is the one to test."""
    from scipy.optimize import brentq

    share = (loading - level**0.5) / (loading - 1)

    def too_hot(move_s: float) -> float:
        ramp = thermal.Ramp(heat, loading, (1 - loading) / max(move_s, 1e-9), tau_s)
        return ramp.heat_at(share * move_s) - level

    if heat >= level:
        return 0.0
    return (
        most_s
        if too_hot(most_s / _JUST_UNDER) <= 0
        else _JUST_UNDER * float(brentq(too_hot, 0.0, most_s / _JUST_UNDER, xtol=1e-9))
    )
