"""Closed forms of `tau dh/dt = loading^2 - h`, for a loading that is constant or moves in a straight line.

Loading is flow over CALIM, with its sign.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from calim.model.arrays import Floats, indices, some


def after_hold(heat: Floats, loading: Floats, tau_s: Floats, seconds: float | Floats) -> Floats:
    """Heat after `seconds` at a constant loading."""
    return heat - (loading**2 - heat) * np.expm1(-seconds / tau_s)


def after_ramp(
    heat: Floats, loading: Floats, change: Floats, tau_s: Floats, seconds: float | Floats
) -> Floats:
    """Heat after `seconds` in which the loading moves evenly by `change`."""
    x = seconds / tau_s
    # The weight of s^k, for s from 0 to 1, is x times the integral of s^k exp(-x (1 - s)).
    # Its recurrence cancels for a short ramp, where the series takes over.
    constant = -np.expm1(-x)
    short, divisor = x < 1e-3, np.maximum(x, 1e-3)
    linear = 1 - constant / divisor
    square = 1 - 2 * linear / divisor
    if some(short):
        linear = np.where(short, x * (1 / 2 - x * (1 / 6 - x / 24)), linear)
        square = np.where(short, x * (1 / 3 - x * (1 / 12 - x / 60)), square)
    return heat + (loading**2 - heat) * constant + 2 * loading * change * linear + change**2 * square


def seconds_to_reach(level: Floats, heat: Floats, loading: Floats, tau_s: Floats) -> Floats:
    """How long a constant loading takes to bring heat to `level`; infinite if it never does."""
    steady = loading**2
    seconds = np.where(there := heat >= level, 0.0, np.inf)
    if len(at := indices((steady > level) & ~there)):
        seconds[at] = tau_s[at] * np.log((steady - heat)[at] / (steady - level)[at])
    return seconds


def holdable_loading(level: Floats, heat: Floats, tau_s: Floats, seconds: float) -> Floats:
    """The constant loading that brings heat to `level` in just `seconds`; 0 if it is there already."""
    with np.errstate(divide="ignore", invalid="ignore"):
        loading = np.sqrt(heat + (level - heat) / np.abs(np.expm1(-seconds / tau_s)))
    return np.where(heat < level, loading, 0.0)


@dataclass(frozen=True)
class Ramp:
    """One line's heat while its loading moves at `slope_per_s`."""

    heat: float
    loading: float
    slope_per_s: float
    tau_s: float

    def heat_at(self, seconds: float) -> float:
        values = np.array([self.heat, self.loading, self.slope_per_s * seconds, self.tau_s])
        return float(after_ramp(values[0], values[1], values[2], values[3], seconds))

    def reaches(self, level: float, start_s: float, end_s: float) -> float:
        """When heat reaches `level`, in a span where loading^2 is above it: so it crosses at most once."""
        if end_s <= start_s or self.heat_at(end_s) < level:
            return np.inf
        if self.heat_at(start_s) >= level:
            return start_s
        return _root(lambda seconds: self.heat_at(seconds) - level, start_s, end_s)

    def peak(self, end_s: float) -> float:
        """The highest heat up to `end_s`."""

        def warming(seconds: float) -> float:
            return (self.loading + self.slope_per_s * seconds) ** 2 - self.heat_at(seconds)

        # Heat can turn down only while the loading falls towards zero.
        falls_until_s = (
            min(end_s, -self.loading / self.slope_per_s) if self.loading * self.slope_per_s < 0 else 0.0
        )
        turn_s = _root(warming, 0.0, falls_until_s) if warming(0.0) > 0 > warming(falls_until_s) else 0.0
        return max(self.heat_at(turn_s), self.heat_at(end_s))


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import brentq

    return float(brentq(function, low, high, xtol=1e-9))
