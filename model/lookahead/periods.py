"""The horizon cut into periods, and the course that the grid would take through them if nobody acted."""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from calim.model import governors
from calim.model.allowance import above_calim
from calim.model.arrays import Floats, Ints, derived, floats, some, total
from calim.model.condition import Condition
from calim.model.fleet import Fleet, Status
from calim.model.grid import NOISE_MW, TOLERANCE_MW
from calim.model.lookahead.forecast import Prospect
from calim.model.network import SMALL

PERIOD_S = 300.0  # Near periods end on multiples of this, so that one decision's periods are the next one's.
URGENT_S = 60.0  # The longest first period while a line is above CALIM or load is off.
SHORTEST_S = 1.0
_NEAR_PERIODS, _FAR_PERIODS = 6, 3
_SUDDEN_STEPS = 4
_MOST_OF_A_KIND = 2  # Of the edges at arrivals, and of those at clocks' ends.


@dataclass(frozen=True)
class Periods:
    """Operating points in time. Points 0 and 1 are the two ends of the first period's move.

    Each later point is held for a period of its own, against the highest demand in that period.
    """

    start_s: Floats
    seconds: Floats  # The first period is shared equally by its two points.
    reached_s: Floats  # When the units must be there.
    step: Ints  # The prospect's step that each point faces; -1 for the present.

    @property
    def first_s(self) -> float:
        return float(2 * self.seconds[0])


def next_multiple_s(t_s: float) -> float:
    return (math.floor((t_s + SHORTEST_S) / PERIOD_S) + 1) * PERIOD_S


def cut(condition: Condition, prospect: Prospect, horizon_s: float, first_s: float = np.inf) -> Periods:
    """The first period ends within `first_s`, and before anything that is foreseen."""
    now_s, times_s = condition.t_s, prospect.times_s.tolist()
    end_s = now_s + max(horizon_s, 2 * SHORTEST_S) + URGENT_S  # The last step in sight gets some time too.
    wanted_s = [now_s + first_s, *_regular_s(now_s, end_s), *_foreseen_s(condition, prospect)]
    edges_s = [now_s]
    for edge_s in sorted(wanted_s):
        if edges_s[-1] + SHORTEST_S <= edge_s <= end_s - SHORTEST_S:
            edges_s.append(edge_s)
    if len(edges_s) == 1:
        edges_s.append(now_s + SHORTEST_S)
    half_s, stops_s = (edges_s[1] - now_s) / 2, [*edges_s[2:], end_s]
    points = [(now_s, half_s, now_s, -1), (now_s + half_s, half_s, edges_s[1], -1)]

    # By step, and last the present.
    running = condition.fleet.running.astype(np.float64)
    short_mw = (prospect.demand_mw.sum(axis=1) - prospect.max_mw @ running).tolist()
    short_mw.append(total(condition.demand_mw) - float(condition.fleet.max_mw @ running))
    for start_s, stop_s in zip(edges_s[1:], stops_s, strict=True):
        step = bisect_left(times_s, start_s + SHORTEST_S) - 1
        for later in range(step + 1, bisect_left(times_s, stop_s)):
            if short_mw[later] > short_mw[step]:
                step = later
        reached_s = times_s[step] if step >= 0 and times_s[step] >= start_s else (start_s + stop_s) / 2
        points.append((start_s, stop_s - start_s, reached_s, step))
    *times, steps = zip(*points, strict=True)
    return Periods(floats(times[0]), floats(times[1]), floats(times[2]), np.array(steps))


def _regular_s(now_s: float, end_s: float) -> list[float]:
    next_s = next_multiple_s(now_s)
    near_s = [next_s + PERIOD_S * count for count in range(_NEAR_PERIODS)]
    far_s = PERIOD_S * max(1, round((end_s - near_s[-1]) / _FAR_PERIODS / PERIOD_S))
    return near_s + [near_s[-1] + far_s * count for count in range(1, _FAR_PERIODS)]


def _foreseen_s(condition: Condition, prospect: Prospect) -> list[float]:
    """The next two steps, the sudden ones, arrivals, and the ends of clocks that run or soon may."""
    times_s, lines, wear = prospect.times_s.tolist(), condition.grid.lines, condition.wear
    size_mw = _step_sizes_mw(condition.demand_mw, prospect.demand_mw)
    if some(prospect.max_mw != condition.fleet.max_mw):
        size_mw += _step_sizes_mw(condition.fleet.max_mw, prospect.max_mw)
    sizes_mw, least_mw = size_mw.tolist(), total(size_mw) / (2 * _SUDDEN_STEPS)
    sudden = sorted((-mw, at_s) for mw, at_s in zip(sizes_mw, times_s, strict=True) if mw > least_mw)
    foreseen_s = [*times_s[:2], *[at_s for _, at_s in sudden[:_SUDDEN_STEPS]], storage_ends_s(condition)]
    if some(loaded := condition.loading > 0.999) and some(loaded := loaded & ~wear.spent):
        left_s = lines.step_duration_s[:, loaded] - wear.clock_s[:, loaded]
        foreseen_s += [condition.t_s + seconds for seconds in _soonest(left_s[left_s >= SHORTEST_S])]
    return foreseen_s + (
        _soonest(condition.fleet.arrives_s) if condition.fleet.next_arrival_s < np.inf else []
    )


def _step_sizes_mw(now_mw: Floats, steps_mw: Floats) -> Floats:
    size_mw: Floats = np.abs(steps_mw - np.concatenate([now_mw[None], steps_mw])[:-1]).sum(axis=1)
    return size_mw


def _soonest(times_s: Floats) -> list[float]:
    return sorted(set(times_s.tolist()))[:_MOST_OF_A_KIND]


def storage_ends_s(condition: Condition) -> float:
    """When storage, at its present output, is first empty or full."""
    if (storage := condition.grid.storage) is None or condition.stored_mwh is None:
        return np.inf
    output_mw, storage = (
        condition.generation_mw[storage.units],
        replace(storage, start_mwh=storage.capacity_mwh),
    )
    return condition.t_s + storage.next_s(condition.stored_mwh, output_mw, output_mw, np.inf)


def facing(condition: Condition, demand_mw: Floats) -> Condition:
    """With this demand, before governors answer. A change at a link's end is a new order to the link."""
    if (links := condition.grid.links) and (orders := condition.link_orders):
        link_mw = demand_mw[links.from_load]
        orders = replace(orders, set_mw=np.where(link_mw != condition.link_mw, link_mw, orders.set_mw))
        return condition.but(demand_mw=demand_mw, link_orders=orders)
    return condition.but(demand_mw=demand_mw)


def by_bus(now: Condition, buses: Ints, injected_mw: Floats) -> Floats:
    """By point and bus, the sums of what is injected at each point at `buses`."""
    points, count = len(injected_mw), len(now.grid.bus_ids)
    places = buses + np.arange(0, points * count, count)[:, None]
    sums_mw = np.bincount(places.ravel(), injected_mw.ravel(), points * count)
    return sums_mw.astype(np.float64, copy=False).reshape(points, count)


@dataclass(frozen=True)
class Drift:
    """Where governors alone would have the grid at each point. Its arrays have a row for each."""

    now: Condition
    fleets: tuple[Fleet, ...]
    demand_mw: Floats
    generation_mw: Floats
    shed_mw: Floats
    curtailed_mw: Floats

    def of_fleets(self, name: Literal["running", "min_mw", "max_mw"]) -> NDArray[Any]:
        if self.fleets[-1] is self.fleets[0]:
            return np.asarray(getattr(self.fleets[0], name)[None].repeat(len(self.fleets), axis=0))
        return np.array([getattr(fleet, name) for fleet in self.fleets])

    @derived
    def flow_mw(self) -> Floats:
        now, served_mw = self.now, self.demand_mw - self.curtailed_mw - self.shed_mw
        buses = np.concatenate([now.grid.units.bus, now.grid.loads.bus])
        injected_mw = np.concatenate([self.generation_mw, -served_mw], axis=1)
        change_mw = by_bus(now, buses, injected_mw - injected_mw[0]).T
        return np.where(now.network.in_service, now.flow_mw + now.network.response_mw(change_mw).T, 0.0)

    @property
    def calm(self) -> bool:
        """No load is off, and no line above CALIM."""
        now, grid = self.now, self.now.grid
        if some(self.shed_mw > TOLERANCE_MW):
            return False
        if len(grid.bus_ids) > SMALL:
            return not some(above_calim(grid.lines, self.flow_mw))
        per_mw, served_mw = now.network.per_mw, self.demand_mw - self.curtailed_mw - self.shed_mw
        flow_mw = self.generation_mw @ per_mw[grid.units.bus] - served_mw @ per_mw[grid.loads.bus]
        return not some(above_calim(grid.lines, flow_mw + (now.flow_mw - flow_mw[0])))

    def storage_lasts(self, periods: Periods) -> bool:
        """None would be asked for energy, or for room, that it does not have."""
        if (storage := self.now.grid.storage) is None or self.now.stored_mwh is None:
            return True
        output_mw = self.generation_mw[:, storage.units]
        per_mw = np.where(output_mw > 0, 1 / storage.discharge_efficiency, storage.charge_efficiency)
        spent_mwh = np.cumsum(output_mw * per_mw * periods.seconds[:, None], axis=0) / 3600
        stored_mwh = self.now.stored_mwh - spent_mwh
        return bool(((stored_mwh > -NOISE_MW) & (stored_mwh < storage.capacity_mwh + NOISE_MW)).all())


def drift(now: Condition, prospect: Prospect, periods: Periods) -> Drift:
    demand_mw = np.concatenate([prospect.demand_mw, now.demand_mw[None]]).take(periods.step, axis=0)
    fleets = now.fleet, now.fleet, *_fleets(now, prospect, periods)
    totals_mw, generation_mw = demand_mw.sum(axis=1).tolist(), [now.generation_mw] * 2
    shed_mw, curtailed_mw = (mw[None].repeat(len(fleets), axis=0) for mw in (now.shed_mw, now.curtailed_mw))
    plain = now.network.islands == 1 and now.link_orders is None
    all_served = not (some(now.shed_mw) or some(now.curtailed_mw))
    for at, fleet in enumerate(fleets[2:], 2):
        output_mw = None
        loads_stay = all_served or _stay_off(demand_mw[at], shed_mw[at], curtailed_mw[at])
        if plain and loads_stay and fleet is fleets[at - 1]:
            output_mw = _shared(fleet, generation_mw[-1], totals_mw[at] - totals_mw[at - 1])
        if output_mw is None:
            last = now.but(fleet=fleet, generation_mw=generation_mw[-1], shed_mw=shed_mw[at])
            then, point = governors.unsolved(facing(last, demand_mw[at]))
            demand_mw[at], shed_mw[at:], curtailed_mw[at:] = then.demand_mw, point.shed_mw, then.curtailed_mw
            output_mw, all_served = point.generation_mw, False
        generation_mw.append(output_mw)
    return Drift(now, fleets, demand_mw, np.array(generation_mw), shed_mw, curtailed_mw)


def _fleets(now: Condition, prospect: Prospect, periods: Periods) -> list[Fleet]:
    """At each point after the first move. It stays the same object until something changes."""
    fleet, limits_change = now.fleet, some(prospect.max_mw != now.fleet.max_mw)
    if (arrives_s := fleet.next_arrival_s) == np.inf and not limits_change:
        return [fleet] * (len(periods.step) - 2)
    fleets = []
    for start_s, step in zip(periods.start_s[2:].tolist(), periods.step[2:].tolist(), strict=True):
        if arrives_s < start_s + SHORTEST_S and some(due := fleet.arrives_s < start_s + SHORTEST_S):
            status = np.where(due, Status.RUNNING, fleet.status)
            fleet = replace(fleet, status=status, arrives_s=np.where(due, np.inf, fleet.arrives_s))
        if limits_change and step >= 0 and some((max_mw := prospect.max_mw[step]) != fleet.max_mw):
            fleet = replace(fleet, min_mw=np.minimum(now.fleet.min_mw, max_mw), max_mw=max_mw)
        fleets.append(fleet)
    return fleets


def _stay_off(demand_mw: Floats, shed_mw: Floats, curtailed_mw: Floats) -> bool:
    return not (some(curtailed_mw) or some(shed_mw > np.maximum(demand_mw, 0.0)))


def _shared(fleet: Fleet, output_mw: Floats, more_mw: float) -> Floats | None:
    """The governors' answer in the usual case, where they only share out a change that they have room for."""
    room_mw = np.maximum(fleet.max_mw - output_mw if more_mw > 0 else output_mw - fleet.min_mw, 0.0)
    weight = np.sign(room_mw) * fleet.size_mw
    if not (all_mw := total(weight)):
        return None
    taken_mw = weight * (abs(more_mw) / all_mw)
    if some(taken_mw > room_mw):
        if total(room_mw := room_mw * fleet.running) <= abs(more_mw):
            return None
        taken_mw = governors.share(abs(more_mw), room_mw, fleet.max_mw)
    return output_mw + taken_mw if more_mw > 0 else output_mw - taken_mw
