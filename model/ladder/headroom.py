"""How far an island's units can move in the time allowed, and how much its loads can shed."""

from functools import cached_property

import numpy as np

from calim.model.arrays import Floats, Ints, clip, some
from calim.model.condition import Condition, Point
from calim.model.grid import NOISE_MW


class Headroom:
    """Arrays follow `units` and `loads`. Variables count from the base, where nothing is shed.

    A unit's anchor is as near to its schedule as it can get in time. That is its base too, but for what
    governors have left it below its minimum.
    """

    def __init__(
        self, condition: Condition, units: Ints, loads: Ints, horizon_s: float, starts_within_s: float = 0.0
    ) -> None:
        self.condition, self.units, self.loads = condition, units, loads
        self.horizon_s, self.starts_within_s = horizon_s, starts_within_s
        self.now_mw, self.schedule_mw = condition.generation_mw[units], condition.schedule_mw[units]
        self.shed_now_mw = condition.shed_mw[loads]
        self.is_shedding = some(self.shed_now_mw)

        fleet, ramp = condition.fleet, condition.grid.units.ramp_mw_per_s[units]
        running = fleet.running[units]
        reach_mw = ramp * horizon_s if horizon_s else np.where(np.isinf(ramp), np.inf, 0.0)
        self.min_mw = np.where(running, fleet.min_mw[units], 0.0)
        max_mw = np.where(running, np.maximum(fleet.max_mw[units], self.now_mw), 0.0)
        self.low_mw = np.maximum(self.min_mw, self.now_mw - reach_mw)
        self.high_mw = np.minimum(max_mw, self.now_mw + reach_mw)
        below_mw = self.min_mw - self.now_mw
        self.below_mw = np.where(below_mw > NOISE_MW, below_mw, 0.0)
        self.anchor_mw = clip(self.schedule_mw, self.low_mw, np.maximum(self.high_mw, self.low_mw))
        self.base_mw = self.anchor_mw - self.below_mw
        # What the variables must add up to.
        self.needed_mw = float((self.now_mw - self.base_mw).sum() + self.shed_now_mw.sum())

    @property
    def short_mw(self) -> float:
        """Demand that the running units cannot reach in time."""
        return float(max(self.needed_mw + self.base_mw.sum() - self.high_mw.sum(), 0.0))

    @property
    def start_time_s(self) -> Floats:
        return self.condition.grid.units.start_time_s[self.units]

    @cached_property
    def sheddable_mw(self) -> Floats:
        loads, condition = self.loads, self.condition
        most_mw = np.minimum(condition.grid.loads.max_shed_mw[loads], condition.customer_demand_mw[loads])
        return np.where(np.abs(self.shed_now_mw - most_mw) < NOISE_MW, self.shed_now_mw, most_mw)

    @cached_property
    def forced_mw(self) -> Floats:
        """Shed past the loads' limits."""
        return np.maximum(self.shed_now_mw - self.sheddable_mw, 0.0)

    @cached_property
    def base(self) -> Point:
        return self.point(self.base_mw, np.zeros(len(self.loads)))

    def point(self, generation_mw: Floats, shed_mw: Floats) -> Point:
        """The whole grid's point, with these values in the island."""
        point = Point(self.condition.generation_mw.copy(), self.condition.shed_mw.copy())
        point.generation_mw[self.units], point.shed_mw[self.loads] = generation_mw, shed_mw
        return point
