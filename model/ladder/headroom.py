"""How far a zone's units and devices can move in the time allowed, and how much its loads can shed."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from calim.model import zones
from calim.model.arrays import Floats, Ints, Mask, clip, derived, some, total
from calim.model.condition import Condition
from calim.model.grid import NOISE_MW
from calim.model.ladder.zone import Zone
from calim.model.point import Point


@dataclass(frozen=True)
class Pins:
    """Narrower ranges for some of a zone's devices, by their place in it."""

    links: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    shifters: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    links_stay: bool = False


@dataclass(frozen=True)
class Span:
    """Devices' settings, in MW or degrees: where they are, how far they can go, and where they belong."""

    now: Floats
    low: Floats
    high: Floats
    schedule: Floats

    @derived
    def anchor(self) -> Floats:
        return clip(self.schedule, self.low, self.high)

    def within(self, pins: Mapping[int, tuple[float, float]]) -> "Span":
        low, high = self.low.copy(), self.high.copy()
        for at, ends in pins.items():
            low[at], high[at] = np.clip(ends, low[at], high[at])
        return Span(self.now, low, high, self.schedule)


class Headroom:
    """Arrays follow `units` and `loads`. Variables count from the base, where nothing is shed.

    A unit's anchor is as near to its schedule as it can get in time. That is its base too, but for what
    governors have left it below its minimum.
    """

    def __init__(
        self,
        condition: Condition,
        zone: Zone,
        horizon_s: float,
        starts_within_s: float = 0.0,
        pins: Pins | None = None,
    ) -> None:
        units, loads = zone.units, zone.loads
        self.condition, self.zone, self.units, self.loads = condition, zone, units, loads
        self.horizon_s, self.starts_within_s = horizon_s, starts_within_s
        self.now_mw, self.schedule_mw = condition.generation_mw[units], condition.schedule_mw[units]
        self.shed_now_mw = condition.shed_mw[loads]
        self.is_shedding = some(self.shed_now_mw)
        self.all_shed_mw = total(self.shed_now_mw) if self.is_shedding else 0.0

        fleet, ramp = condition.fleet, condition.grid.units.ramp_mw_per_s[units]
        running = fleet.running[units]
        reach_mw = ramp * horizon_s if horizon_s else np.where(np.isinf(ramp), np.inf, 0.0)
        self.min_mw = np.where(running, fleet.min_mw[units], 0.0)
        max_mw = np.where(running, np.maximum(fleet.max_mw[units], self.now_mw), 0.0)
        if condition.ac and condition.grid.storage:
            self.min_mw, max_mw = _worth_a_move(condition, units, self.min_mw, max_mw)
        self.low_mw = np.maximum(self.min_mw, self.now_mw - reach_mw)
        self.high_mw = np.minimum(max_mw, self.now_mw + reach_mw)
        below_mw = self.min_mw - self.now_mw
        self.below_mw = np.where(below_mw > NOISE_MW, below_mw, 0.0)
        self.anchor_mw = clip(self.schedule_mw, self.low_mw, np.maximum(self.high_mw, self.low_mw))
        self.base_mw = self.anchor_mw - self.below_mw
        self.links = _of_links(condition, zone, horizon_s, pins) if len(zone.links) else None
        self.shifters = _of_shifters(condition, zone, pins) if len(zone.shifters) else None

    @derived
    def needed_mw(self) -> Floats:
        """What the variables must add up to, in each island."""
        zone, now = self.zone, self.condition
        if len(zone.islands) == 1 and self.links is None:
            return np.array([total(self.now_mw - self.base_mw) + self.all_shed_mw])
        return (now.surplus_mw(now.point) - now.surplus_mw(self.base))[zone.islands]

    @property
    def short_mw(self) -> float:
        """Demand that the running units cannot reach in time."""
        return max(total(self.needed_mw) + total(self.base_mw) - total(self.high_mw), 0.0)

    @derived
    def recharging(self) -> Mask:
        """Storage under its starting charge, unless its schedule is to discharge."""
        now, wanted = self.condition, np.zeros(len(self.condition.generation_mw), dtype=bool)
        if (storage := now.grid.storage) and now.stored_mwh is not None:
            wanted[storage.units] = ~storage.has_reached(
                storage.start_mwh, now.stored_mwh, now.generation_mw[storage.units]
            )
        return wanted[self.units] & (self.schedule_mw <= NOISE_MW)

    @property
    def start_time_s(self) -> Floats:
        return self.condition.grid.units.start_time_s[self.units]

    @derived
    def sheddable_mw(self) -> Floats:
        loads, condition = self.loads, self.condition
        most_mw = np.minimum(condition.grid.loads.max_shed_mw[loads], condition.customer_demand_mw[loads])
        return np.where(np.abs(self.shed_now_mw - most_mw) < NOISE_MW, self.shed_now_mw, most_mw)

    @derived
    def forced_mw(self) -> Floats:
        """Shed past the loads' limits."""
        return np.maximum(self.shed_now_mw - self.sheddable_mw, 0.0)

    @derived
    def base(self) -> Point:
        link_mw, shift_deg = (span.anchor if span else None for span in (self.links, self.shifters))
        if self.links and (was_mw := self.condition.link_mw) is not None:  # See `_of_links`.
            link_mw = np.where(link_mw == was_mw[self.zone.links], self.links.now, self.links.anchor)
        return self.zone.placed(
            self.condition.point, self.base_mw, np.zeros(len(self.loads)), link_mw, shift_deg
        )

    def placed(
        self,
        output_mw: Floats,
        shed_mw: Floats,
        link_mw: Floats | None = None,
        shift_deg: Floats | None = None,
    ) -> Point:
        """The whole grid's point, with this answer in the zone, less what is only rounding."""
        if self.is_shedding or some(shed_mw):
            shed_mw = _unless_noise(shed_mw, self.shed_now_mw)
            shed_mw[shed_mw < NOISE_MW] = 0.0
        output_mw = _unless_noise(output_mw, self.now_mw)
        return self.zone.placed(self.condition.point, output_mw, shed_mw, link_mw, shift_deg)


def _unless_noise(new_mw: Floats, now_mw: Floats) -> Floats:
    return np.where(np.abs(new_mw - now_mw) < NOISE_MW, now_mw, new_mw)


def _worth_a_move(condition: Condition, units: Ints, min_mw: Floats, max_mw: Floats) -> tuple[Floats, Floats]:
    """Storage within a second of full, or empty, is taken as such. Its share of losses leaves it there."""
    storage, stored_mwh, fleet = condition.grid.storage, condition.stored_mwh, condition.fleet
    assert storage is not None and stored_mwh is not None
    empty, full = np.zeros((2, len(fleet.max_mw)), dtype=bool)
    empty[storage.units] = stored_mwh * 3600 < fleet.max_mw[storage.units]
    full[storage.units] = (storage.capacity_mwh - stored_mwh) * 3600 < -fleet.min_mw[storage.units]
    now_mw = condition.generation_mw[units]
    return (
        np.where(full[units], clip(now_mw, min_mw, 0.0), min_mw),
        np.where(empty[units], clip(now_mw, 0.0, max_mw), max_mw),
    )


def _of_links(condition: Condition, zone: Zone, horizon_s: float, pins: Pins | None) -> Span:
    links, orders, own = condition.grid.links, condition.link_orders, zone.links
    assert links is not None and orders is not None
    now_mw, ramp = condition.demand_mw[links.from_load[own]], links.ramp_mw_per_s[own]
    reach_mw = ramp * horizon_s if horizon_s else np.where(np.isinf(ramp), np.inf, 0.0)
    reach_mw = np.where(pins is not None and pins.links_stay, 0.0, reach_mw)
    # Half way through a reversal its ends draw a little more, unless it moves at all. So if it can, it must.
    must_move = (links.reversing_mw(condition.demand_mw)[own] > NOISE_MW) & (reach_mw > 0)
    now_mw = now_mw - np.where(must_move, np.copysign(NOISE_MW / 10, now_mw), 0.0)
    low_mw, high_mw = (mw[own] for mw in zones.link_range_mw(condition))
    span = Span(
        now_mw,
        np.maximum(low_mw, now_mw - reach_mw),
        np.minimum(high_mw, now_mw + reach_mw),
        orders.schedule_mw[own],
    )
    return span.within(pins.links) if pins else span


def _of_shifters(condition: Condition, zone: Zone, pins: Pins | None) -> Span:
    shifters, own = condition.grid.shifters, zone.shifters
    assert shifters is not None and condition.shift_deg is not None
    now_deg = condition.shift_deg[zone.shifter_lines]
    span = Span(now_deg, shifters.min_deg[own], shifters.max_deg[own], shifters.schedule_deg[own])
    return span.within(pins.shifters) if pins else span
