"""The horizon cut into periods, and the course that the grid would take through them if nobody acted."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from calim.model import governors
from calim.model.allowance import above_calim
from calim.model.arrays import Floats, Ints
from calim.model.condition import Condition, Fleet, Status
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
    now_s, times_s = condition.t_s, prospect.times_s
    end_s = now_s + max(horizon_s, 2 * SHORTEST_S) + URGENT_S  # The last step in sight gets some time too.
    wanted_s = [now_s + first_s, *_regular_s(now_s, end_s), *_foreseen_s(condition, prospect)]
    edges_s = [now_s]
    for edge_s in sorted(wanted_s):
        if edges_s[-1] + SHORTEST_S <= edge_s <= end_s - SHORTEST_S:
            edges_s.append(edge_s)
    if len(edges_s) == 1:
        edges_s.append(now_s + SHORTEST_S)
    start_s, stop_s = np.array(edges_s[1:]), np.array([*edges_s[2:], end_s])

    short_mw = np.append(
        prospect.demand_mw.sum(axis=1) - prospect.max_mw @ condition.fleet.running,
        condition.demand_mw.sum() - condition.fleet.max_mw @ condition.fleet.running,
    )
    first = np.searchsorted(times_s, start_s + SHORTEST_S) - 1
    last = np.maximum(np.searchsorted(times_s, stop_s) - 1, first)
    step = np.array([a + short_mw[np.arange(a, b + 1)].argmax() for a, b in zip(first, last, strict=True)])
    step_s = np.append(times_s, -np.inf)[step]
    reached_s = np.where(step_s >= start_s, step_s, (start_s + stop_s) / 2)
    half_s = (start_s[0] - now_s) / 2
    return Periods(
        start_s=np.append([now_s, now_s + half_s], start_s),
        seconds=np.append([half_s, half_s], stop_s - start_s),
        reached_s=np.append([now_s, start_s[0]], reached_s),
        step=np.append([-1, -1], step),
    )


def _regular_s(now_s: float, end_s: float) -> list[float]:
    near_s = next_multiple_s(now_s) + PERIOD_S * np.arange(_NEAR_PERIODS)
    far_s = PERIOD_S * max(1, round((end_s - near_s[-1]) / _FAR_PERIODS / PERIOD_S))
    return [*near_s, *(near_s[-1] + far_s * np.arange(1, _FAR_PERIODS))]


def _foreseen_s(condition: Condition, prospect: Prospect) -> list[float]:
    """The next two steps, the sudden ones, arrivals, and the ends of clocks that run or soon may."""
    times_s, lines, wear = prospect.times_s, condition.grid.lines, condition.wear
    size_mw = np.abs(np.diff(prospect.demand_mw, axis=0, prepend=[condition.demand_mw])).sum(axis=1)
    size_mw += np.abs(np.diff(prospect.max_mw, axis=0, prepend=[condition.fleet.max_mw])).sum(axis=1)
    largest = np.argsort(-size_mw, kind="stable")[:_SUDDEN_STEPS]
    sudden = largest[size_mw[largest] > size_mw.sum() / (2 * _SUDDEN_STEPS)]
    loaded = (condition.loading > 0.999) & ~wear.spent
    left_s = (lines.step_duration_s[:, loaded] - wear.clock_s[:, loaded]).ravel()
    ends_s = condition.t_s + np.unique(left_s[left_s >= SHORTEST_S])
    arrivals_s = np.unique(condition.fleet.arrives_s)
    others_s = [*ends_s[:_MOST_OF_A_KIND], *arrivals_s[:_MOST_OF_A_KIND], storage_ends_s(condition)]
    return [*times_s[:2], *times_s[sudden], *others_s]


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
        return replace(condition, demand_mw=demand_mw, link_orders=orders)
    return replace(condition, demand_mw=demand_mw)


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
        change_mw = np.zeros((len(now.grid.bus_ids), len(self.fleets)))
        np.add.at(change_mw, now.grid.units.bus, (self.generation_mw - self.generation_mw[0]).T)
        np.subtract.at(change_mw, now.grid.loads.bus, (served_mw - served_mw[0]).T)
        return np.where(now.network.in_service, now.flow_mw + now.network.response_mw(change_mw).T, 0.0)

    @property
    def calm(self) -> bool:
        """No load is off, and no line above CALIM."""
        sheds = self.shed_mw.max(initial=0.0) > TOLERANCE_MW
        return not (sheds or above_calim(self.now.grid.lines, self.flow_mw).any())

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
    limits_change = bool((prospect.max_mw != now.fleet.max_mw).any())
    for start_s, step in zip(periods.start_s[2:].tolist(), periods.step[2:].tolist(), strict=True):
        last, fleet = rows[-1], rows[-1].fleet
        if (due := fleet.arrives_s < start_s + SHORTEST_S).any():
            status = np.where(due, Status.RUNNING, fleet.status)
            fleet = replace(fleet, status=status, arrives_s=np.where(due, np.inf, fleet.arrives_s))
        if limits_change and step >= 0 and not np.array_equal(max_mw := prospect.max_mw[step], fleet.max_mw):
            fleet = replace(fleet, min_mw=np.minimum(now.fleet.min_mw, max_mw), max_mw=max_mw)
        demand_mw = prospect.demand_mw[step] if step >= 0 else now.demand_mw
        plain = fleet is last.fleet and now.network.islands == 1 and now.link_orders is None
        if plain and (row := _shared(last, demand_mw)):
            rows.append(row)
            continue
        changed = replace(
            facing(now, demand_mw), fleet=fleet, generation_mw=last.generation_mw, shed_mw=last.shed_mw
        )
        then = governors.respond(changed)
        rows.append(_Row(fleet, then.demand_mw, then.generation_mw, then.shed_mw, then.curtailed_mw))
    fleets, *arrays = zip(*rows, strict=True)
    return Drift(now, fleets, *map(np.array, arrays))


def _shared(last: _Row, demand_mw: Floats) -> _Row | None:
    """The governors' answer in the usual case, where they only share out a change that they have room for."""
    fleet, more_mw = last.fleet, float(demand_mw.sum() - last.demand_mw.sum())
    if last.curtailed_mw.any() or (last.shed_mw > np.maximum(demand_mw, 0.0)).any():
        return None
    room_mw = fleet.max_mw - last.generation_mw if more_mw > 0 else last.generation_mw - fleet.min_mw
    room_mw = np.maximum(room_mw, 0.0) * fleet.running
    weight = np.maximum(fleet.max_mw, 0.0) * (room_mw > 0)
    if room_mw.sum() <= abs(more_mw) or not weight.any():
        return None
    taken_mw = weight * (abs(more_mw) / weight.sum())
    if (taken_mw > room_mw).any():
        taken_mw = governors.share(abs(more_mw), room_mw, fleet.max_mw)
    generation_mw = last.generation_mw + math.copysign(1.0, more_mw) * taken_mw
    return _Row(fleet, demand_mw, generation_mw, last.shed_mw, last.curtailed_mw)
