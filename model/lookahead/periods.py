"""The horizon cut into periods, and the course that the grid would take through them if nobody acted."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from calim.model import governors
from calim.model.allowance import above_calim
from calim.model.arrays import Floats, Ints, floats, some
from calim.model.condition import Condition
from calim.model.fleet import Fleet, Status
from calim.model.grid import NOISE_MW, TOLERANCE_MW
from calim.model.lookahead.forecast import Prospect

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
    running = condition.fleet.running
    short_mw = (prospect.demand_mw.sum(axis=1) - prospect.max_mw @ running).tolist()
    short_mw.append(condition.demand_mw.sum() - condition.fleet.max_mw @ running)
    for start_s, stop_s in zip(edges_s[1:], stops_s, strict=True):
        first = bisect_left(times_s, start_s + SHORTEST_S) - 1
        step = max(range(first, bisect_left(times_s, stop_s)), key=short_mw.__getitem__, default=first)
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
    times_s, lines, wear = prospect.times_s, condition.grid.lines, condition.wear
    size_mw = _step_sizes_mw(condition.demand_mw, prospect.demand_mw)
    if some(prospect.max_mw != condition.fleet.max_mw):
        size_mw += _step_sizes_mw(condition.fleet.max_mw, prospect.max_mw)
    largest = (-size_mw).argsort(kind="stable")[:_SUDDEN_STEPS]
    sudden = largest[size_mw[largest] > size_mw.sum() / (2 * _SUDDEN_STEPS)]
    foreseen_s = [*times_s[:2].tolist(), *times_s[sudden].tolist(), storage_ends_s(condition)]
    if some(loaded := (condition.loading > 0.999) & ~wear.spent):
        left_s = lines.step_duration_s[:, loaded] - wear.clock_s[:, loaded]
        foreseen_s += [condition.t_s + seconds for seconds in _soonest(left_s[left_s >= SHORTEST_S])]
    return foreseen_s + _soonest(condition.fleet.arrives_s)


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

    @cached_property
    def flow_mw(self) -> Floats:
        now, served_mw = self.now, self.demand_mw - self.curtailed_mw - self.shed_mw
        buses = np.concatenate([now.grid.units.bus, now.grid.loads.bus])
        injected_mw = np.concatenate([self.generation_mw, -served_mw], axis=1)
        change_mw = by_bus(now, buses, injected_mw - injected_mw[0]).T
        return np.where(now.network.in_service, now.flow_mw + now.network.response_mw(change_mw).T, 0.0)

    @property
    def calm(self) -> bool:
        """No load is off, and no line above CALIM."""
        sheds = some(self.shed_mw > TOLERANCE_MW)
        return not (sheds or some(above_calim(self.now.grid.lines, self.flow_mw)))

    def storage_lasts(self, periods: Periods) -> bool:
        """None would be asked for energy, or for room, that it does not have."""
        if (storage := self.now.grid.storage) is None or self.now.stored_mwh is None:
            return True
        output_mw = self.generation_mw[:, storage.units]
        per_mw = np.where(output_mw > 0, 1 / storage.discharge_efficiency, storage.charge_efficiency)
        spent_mwh = np.cumsum(output_mw * per_mw * periods.seconds[:, None], axis=0) / 3600
        stored_mwh = self.now.stored_mwh - spent_mwh
        return bool(((stored_mwh > -NOISE_MW) & (stored_mwh < storage.capacity_mwh + NOISE_MW)).all())


class _Row(NamedTuple):
    fleet: Fleet
    demand_mw: Floats
    generation_mw: Floats
    shed_mw: Floats
    curtailed_mw: Floats


def drift(now: Condition, prospect: Prospect, periods: Periods) -> Drift:
    rows = [_Row(now.fleet, now.demand_mw, now.generation_mw, now.shed_mw, now.curtailed_mw)] * 2
    steps = periods.step[2:].tolist()
    demands_mw = np.concatenate([prospect.demand_mw, now.demand_mw[None]]).take([-1, *steps], axis=0)
    totals_mw = demands_mw.sum(axis=1).tolist()
    plain = now.network.islands == 1 and now.link_orders is None
    for at, fleet in enumerate(_fleets(now, prospect, periods)):
        last, demand_mw, more_mw = rows[-1], demands_mw[at + 1], totals_mw[at + 1] - totals_mw[at]
        if plain and fleet is last.fleet and (row := _shared(last, demand_mw, more_mw)):
            rows.append(row)
            continue
        changed = facing(now, demand_mw).but(
            fleet=fleet, generation_mw=last.generation_mw, shed_mw=last.shed_mw
        )
        then = governors.respond(changed)
        rows.append(_Row(fleet, then.demand_mw, then.generation_mw, then.shed_mw, then.curtailed_mw))
    fleets, *arrays = zip(*rows, strict=True)
    return Drift(now, fleets, *map(np.array, arrays))


def _fleets(now: Condition, prospect: Prospect, periods: Periods) -> Iterator[Fleet]:
    """At each point after the first move. It stays the same object until something changes."""
    fleet, limits_change = now.fleet, some(prospect.max_mw != now.fleet.max_mw)
    arrives_s = float(fleet.arrives_s.min(initial=np.inf))
    for start_s, step in zip(periods.start_s[2:].tolist(), periods.step[2:].tolist(), strict=True):
        if arrives_s < start_s + SHORTEST_S and some(due := fleet.arrives_s < start_s + SHORTEST_S):
            status = np.where(due, Status.RUNNING, fleet.status)
            fleet = replace(fleet, status=status, arrives_s=np.where(due, np.inf, fleet.arrives_s))
        if limits_change and step >= 0 and some((max_mw := prospect.max_mw[step]) != fleet.max_mw):
            fleet = replace(fleet, min_mw=np.minimum(now.fleet.min_mw, max_mw), max_mw=max_mw)
        yield fleet


def _shared(last: _Row, demand_mw: Floats, more_mw: float) -> _Row | None:
    """The governors' answer in the usual case, where they only share out a change that they have room for."""
    fleet = last.fleet
    if some(last.curtailed_mw) or (some(last.shed_mw) and some(last.shed_mw > np.maximum(demand_mw, 0.0))):
        return None
    room_mw = fleet.max_mw - last.generation_mw if more_mw > 0 else last.generation_mw - fleet.min_mw
    weight = np.where(room_mw > 0, fleet.size_mw, 0.0)
    if not (total := weight.sum()):
        return None
    room_mw, taken_mw = np.maximum(room_mw, 0.0), weight * (abs(more_mw) / total)
    if some(taken_mw > room_mw):
        if (room_mw := room_mw * fleet.running).sum() <= abs(more_mw):
            return None
        taken_mw = governors.share(abs(more_mw), room_mw, fleet.max_mw)
    generation_mw = last.generation_mw + taken_mw if more_mw > 0 else last.generation_mw - taken_mw
    return _Row(fleet, demand_mw, generation_mw, last.shed_mw, last.curtailed_mw)
