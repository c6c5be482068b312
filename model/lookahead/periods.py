"""The horizon cut into periods, and the course that the grid would take through them if nobody acted."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calim.model import governors
from calim.model.allowance import above_calim
from calim.model.arrays import Floats, Ints
from calim.model.condition import Condition, Status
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
    return [*times_s[:2], *times_s[sudden], *ends_s[:_MOST_OF_A_KIND], *arrivals_s[:_MOST_OF_A_KIND]]


@dataclass(frozen=True)
class Drift:
    """Where governors alone would have the grid at each point. Its arrays have a row for each."""

    points: tuple[Condition, ...]  # Their flows are not kept up: see `flow_mw`.

    @cached_property
    def generation_mw(self) -> Floats:
        return np.array([point.generation_mw for point in self.points])

    @cached_property
    def shed_mw(self) -> Floats:
        return np.array([point.shed_mw for point in self.points])

    @cached_property
    def flow_mw(self) -> Floats:
        now = self.points[0]
        injection_mw = np.array([point.injection_mw(point.point) for point in self.points])
        flow_mw = now.flow_mw + now.network.response_mw((injection_mw - injection_mw[0]).T).T
        return np.where(now.network.in_service, flow_mw, 0.0)

    @property
    def calm(self) -> bool:
        """No load is off, and no line above CALIM."""
        lines = self.points[0].grid.lines
        return not (self.shed_mw.max(initial=0.0) > TOLERANCE_MW or above_calim(lines, self.flow_mw).any())


def drift(condition: Condition, prospect: Prospect, periods: Periods) -> Drift:
    points = [condition, condition]
    for at in range(2, len(periods.step)):
        last, step = points[-1], periods.step[at]
        fleet, due = last.fleet, last.fleet.arrives_s < periods.start_s[at] + SHORTEST_S
        if due.any():
            status = np.where(due, Status.RUNNING, fleet.status)
            fleet = replace(fleet, status=status, arrives_s=np.where(due, np.inf, fleet.arrives_s))
        if step >= 0 and not np.array_equal(max_mw := prospect.max_mw[step], fleet.max_mw):
            fleet = replace(fleet, min_mw=np.minimum(condition.fleet.min_mw, max_mw), max_mw=max_mw)
        if fleet is last.fleet and step == periods.step[at - 1]:
            points.append(last)
            continue
        changed = replace(
            last, fleet=fleet, demand_mw=prospect.demand_mw[step] if step >= 0 else last.demand_mw
        )
        points.append(_shared(last, changed) or governors.respond(changed))
    return Drift(tuple(points))


def _shared(last: Condition, changed: Condition) -> Condition | None:
    """The governors' answer in the usual case, where they only share out a change that they have room for."""
    fleet = changed.fleet
    if fleet is not last.fleet or last.network.islands > 1 or last.curtailed_mw.any() or last.shed_mw.any():
        return None
    more_mw = float(changed.demand_mw.sum() - last.demand_mw.sum())
    room_mw = fleet.max_mw - last.generation_mw if more_mw > 0 else last.generation_mw - fleet.min_mw
    room_mw = np.where(fleet.running, room_mw, 0.0)
    if room_mw.sum() <= abs(more_mw) or room_mw.min(initial=0.0) < -NOISE_MW:
        return None
    taken_mw = governors.share(abs(more_mw), np.maximum(room_mw, 0.0), fleet.max_mw)
    return replace(changed, generation_mw=last.generation_mw + math.copysign(1.0, more_mw) * taken_mw)
