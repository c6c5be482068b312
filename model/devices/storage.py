"""Stored energy, for an output that is constant or moves in a straight line. Discharge is positive."""

from dataclasses import dataclass

import numpy as np

from calim.model.arrays import Floats, Ints, Mask, clip

_NO_ENERGY_MWH = 1e-7
_NO_TIME_S = 2e-6  # Instants fall on whole microseconds.


@dataclass(frozen=True)
class Storage:
    """Arrays follow `units`, the grid's units that have storage."""

    units: Ints
    capacity_mwh: Floats
    start_mwh: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats

    def after(self, stored_mwh: Floats, from_mw: Floats, to_mw: Floats, seconds: float) -> Floats:
        """dE/dt = charge_efficiency * charge - discharge / discharge_efficiency."""
        gained_mw = self.charge_efficiency * _mean_above_zero(-from_mw, -to_mw)
        spent_mw = _mean_above_zero(from_mw, to_mw) / self.discharge_efficiency
        return clip(stored_mwh + (gained_mw - spent_mw) * seconds / 3600, 0.0, self.capacity_mwh)

    def at_its_ends(self, stored_mwh: Floats, output_mw: Floats) -> tuple[Mask, Mask]:
        """Which are empty, and which are full."""
        return stored_mwh <= self._rounding_mwh(output_mw), self.has_reached(
            self.capacity_mwh, stored_mwh, output_mw
        )

    def has_reached(self, level_mwh: Floats, stored_mwh: Floats, output_mw: Floats) -> Mask:
        return stored_mwh >= level_mwh - self._rounding_mwh(output_mw)

    def next_s(self, stored_mwh: Floats, from_mw: Floats, to_mw: Floats, seconds: float) -> float:
        """When one is first empty, full, or back at its starting charge. Held outputs last for ever."""
        first_s, rounding_mwh = np.inf, self._rounding_mwh(from_mw)
        for at in ((from_mw != 0) | (to_mw != 0)).nonzero()[0].tolist():
            slope = (to_mw[at] - from_mw[at]) / seconds
            turns_s = -from_mw[at] / slope if from_mw[at] * to_mw[at] < 0 else seconds
            energy_mwh = stored_mwh[at]
            for begins_s, ends_s, mw in ((0.0, turns_s, from_mw[at]), (turns_s, seconds, 0.0)):
                if begins_s >= ends_s:
                    break
                if (mw or slope) > 0:
                    sign, mwh_per_mws, left_mwh = 1.0, -1 / self.discharge_efficiency[at] / 3600, energy_mwh
                else:
                    below_start = energy_mwh < self.start_mwh[at] - rounding_mwh[at]
                    left_mwh = (self.start_mwh if below_start else self.capacity_mwh)[at] - energy_mwh
                    sign, mwh_per_mws = -1.0, self.charge_efficiency[at] / 3600
                lasts_s = _seconds_to_pass(left_mwh / abs(mwh_per_mws), sign * mw, sign * slope)
                if left_mwh > rounding_mwh[at] and begins_s + lasts_s <= ends_s:
                    first_s = min(first_s, begins_s + lasts_s)
                if ends_s < seconds:
                    energy_mwh += mwh_per_mws * abs(mw) / 2 * ends_s
        return float(first_s)

    def _rounding_mwh(self, output_mw: Floats) -> Floats:
        return _NO_ENERGY_MWH + np.abs(output_mw) / self.discharge_efficiency * _NO_TIME_S / 3600


def _mean_above_zero(a: Floats, b: Floats) -> Floats:
    """Of a straight line from `a` to `b`."""
    crosses, high = a * b < 0, np.maximum(a, b)
    return np.where(
        crosses, high**2 / (2 * np.where(crosses, np.abs(a - b), 1.0)), np.maximum(a + b, 0.0) / 2
    )


def _seconds_to_pass(mws: float, mw: float, slope_mw_per_s: float) -> float:
    """The first root of mw t + slope t^2 / 2 = mws."""
    square = mw**2 + 2 * slope_mw_per_s * mws
    return 2 * mws / (mw + square**0.5) if square > 0 else np.inf
