"""How the grid gets from one operating point to another: what is instant, and what must ramp."""

import math
from dataclasses import replace

import numpy as np

from calim.model import allowance, governors, zones
from calim.model.ac.flow import NoSolutionError
from calim.model.allowance import RESOLUTION_S, Wear
from calim.model.arrays import Floats, clip, indices, largest, some
from calim.model.condition import Condition, Move
from calim.model.devices.links import Links
from calim.model.grid import NOISE_MW, TOLERANCE_MW
from calim.model.plan_checks import check_plan
from calim.model.point import Point
from calim.model.policy import Plan, PlanError
from calim.model.transition import Transition

_LINK_ROUNDS = 200


def has_ramps(condition: Condition) -> bool:
    """Whether any running unit, or a link, needs time to move."""
    units, links = condition.grid.units, condition.grid.links
    if links and some(np.isfinite(links.ramp_mw_per_s) & condition.live_links):
        return True
    return units.has_ramps and some(np.isfinite(units.ramp_mw_per_s) & condition.fleet.running)


def instant_part(condition: Condition, target: Point) -> Point:
    """The point after the shedding that `target` calls for, with the run-back that matches it.

    Shed that only passes from one load to another goes with the move. At once, it could overload a line
    that is within CALIM at both ends of the move.
    """
    if not some(target.shed_mw > condition.shed_mw):
        return condition.point
    if (
        (links := condition.grid.links)
        and target.link_mw is not None
        and some(target.link_mw != condition.link_mw)
    ):
        return _across_links(condition, links, target)
    generation_mw, shed_mw = condition.generation_mw.copy(), condition.shed_mw.copy()
    change_mw = target.shed_mw - condition.shed_mw
    net_mw = np.bincount(condition.island_of_load, change_mw)
    for island in indices(net_mw > NOISE_MW):
        loads, units = condition.island_of_load == island, condition.island_of_unit == island
        if condition.ac:  # What no unit can make way for is shed for the move's own losses, as they arise.
            floor_mw = np.minimum(condition.fleet.min_mw, 0.0) * condition.fleet.running
            net_mw[island] = min(net_mw[island], np.maximum(generation_mw - floor_mw, 0.0)[units].sum())
        more_mw = np.maximum(change_mw[loads], 0.0)
        shed_mw[loads] += more_mw * (net_mw[island] / more_mw.sum())
        falls_mw = np.maximum(generation_mw[units] - target.generation_mw[units], 0.0)
        ramp_mw_per_s = condition.grid.units.ramp_mw_per_s[units]
        generation_mw[units] -= _run_back_mw(net_mw[island], falls_mw, ramp_mw_per_s)
    return Point(generation_mw, shed_mw)


def _across_links(condition: Condition, links: Links, target: Point) -> Point:
    """The same where links move too. Load may come back in one island, and then more goes in another."""
    zone_of_island, now = zones.zone_of_island(condition), condition.point
    zone, count = zone_of_island[condition.island_of_load], len(zone_of_island)
    waiting_mw, point = np.zeros(count), now  # By zone: shed for the move's own losses waits for them.
    for _ in range(_LINK_ROUNDS):
        if point is now:
            point = Point(now.generation_mw.copy(), now.shed_mw.copy(), condition.demand_mw[links.from_load])
        left_mw = target.shed_mw - point.shed_mw
        more_mw = np.maximum(left_mw, 0.0)
        net_mw = (np.bincount(zone, left_mw, count) - waiting_mw)[zone]
        if not some(net_mw > 10 * NOISE_MW):
            break
        all_mw = np.bincount(zone, more_mw)[zone]
        point.shed_mw[:] += more_mw * np.maximum(net_mw, 0.0) / np.maximum(all_mw, NOISE_MW)
        waiting_mw += np.bincount(zone, _pass_on(condition, links, point, target), count)
        spare_mw = np.maximum(condition.surplus_mw(point) - condition.surplus_mw(now), 0.0)
        if some(spare_mw > TOLERANCE_MW / 10):  # It was shed in another island: start again, with less.
            waiting_mw, point = waiting_mw + np.bincount(zone_of_island, spare_mw, count), now
    return point


def _pass_on(condition: Condition, links: Links, point: Point, target: Point) -> Floats:
    """Balance `point` in place, on the way to `target`. Returns the shed that nothing could make way for.

    What an island's own units do not match it takes off its imports, and last gives to load that comes back.
    """
    generation_mw, shed_mw, link_mw = point.generation_mw, point.shed_mw, point.link_mw
    assert link_mw is not None
    end_mw, undone_mw = condition.demand_at(target.link_mw), np.zeros(len(shed_mw))
    for _ in range(_LINK_ROUNDS):
        spare_mw = condition.surplus_mw(point) - condition.surplus_mw(condition.point)
        if (left_mw := spare_mw[island := int(spare_mw.argmax())]) <= NOISE_MW:
            break
        units, loads = condition.island_of_unit == island, condition.island_of_load == island
        falls_mw = np.maximum(generation_mw[units] - target.generation_mw[units], 0.0)
        back_mw = _run_back_mw(left_mw, falls_mw, condition.grid.units.ramp_mw_per_s[units])
        generation_mw[units] -= back_mw
        drawn_mw = condition.demand_at(link_mw)
        takes_mw = np.maximum(end_mw - drawn_mw, 0.0) * loads
        inner = loads[links.from_load] & loads[links.to_load]  # These take nothing out of the island.
        takes_mw[links.from_load[inner]] = takes_mw[links.to_load[inner]] = 0.0
        returns_mw = np.maximum(shed_mw - target.shed_mw, 0.0) * loads
        # Any rest was shed for the move's own losses, and can wait until they arise.
        waits_mw = np.maximum(shed_mw - returns_mw - condition.shed_mw, 0.0) * loads
        left_mw -= back_mw.sum()
        for room_mw in (takes_mw, returns_mw, waits_mw):
            room_mw *= min(max(left_mw, 0.0) / max(room_mw.sum(), NOISE_MW), 1.0)
            left_mw -= room_mw.sum()
        shed_mw -= returns_mw + waits_mw
        undone_mw += waits_mw
        drawn_mw = drawn_mw + takes_mw
        by_to_mw = links.for_to_end_mw(drawn_mw[links.to_load])
        link_mw[:] = np.where(takes_mw[links.to_load] > 0, by_to_mw, drawn_mw[links.from_load])
    return undone_mw


def _run_back_mw(amount_mw: float, falls_mw: Floats, ramp_mw_per_s: Floats) -> Floats:
    """Take `amount_mw` from the units that must fall, so that the rest of their fall is soonest over."""
    slow = np.isfinite(ramp_mw_per_s) & (falls_mw > 0)
    taken_mw = np.where(slow, falls_mw, 0.0)
    if taken_mw.sum() <= amount_mw:
        quick_mw = falls_mw - taken_mw
        part = min(1.0, float((amount_mw - taken_mw.sum()) / max(quick_mw.sum(), NOISE_MW)))
        return taken_mw + quick_mw * part
    fall, rate = falls_mw[slow], ramp_mw_per_s[slow]
    order = np.argsort(-fall / rate, kind="stable")
    seconds = np.max((np.cumsum(fall[order]) - amount_mw) / np.cumsum(rate[order]))
    taken_mw[slow] = np.maximum(fall - rate * seconds, 0.0)
    return taken_mw


def duration_s(condition: Condition, start: Point, target: Point) -> float:
    """How long the slowest mover needs, up to the next whole microsecond."""
    distance_mw = np.abs(target.generation_mw - start.generation_mw)
    needs_s = np.where(distance_mw > 10 * NOISE_MW, distance_mw / condition.grid.units.ramp_mw_per_s, 0.0)
    if (links := condition.grid.links) and start.link_mw is not None and target.link_mw is not None:
        distance_mw = np.abs(target.link_mw - start.link_mw)
        needs_s = np.append(
            needs_s, np.where(distance_mw > 10 * NOISE_MW, distance_mw / links.ramp_mw_per_s, 0.0)
        )
    return math.ceil(round(largest(needs_s, 0.0) / RESOLUTION_S, 2)) * RESOLUTION_S


def with_losses(condition: Condition, point: Point) -> Point:
    """Under AC flow, governors make up the losses that a plan has not. Raises `NoSolutionError`."""
    if condition.grid.ac is None:
        return point
    flow = condition.ac_problem(condition.tidy(point)).solve(condition.ac)
    return (
        point
        if np.abs(flow.slack_mw).max() <= TOLERANCE_MW
        else governors.with_losses(condition, point).point
    )


def begin(condition: Condition, target: Point, first: Point | None = None) -> Transition:
    """Set out for `target`, by way of `first` if that is given."""
    here = condition.point
    if not (condition.move or target.differs_from(here) or (first and first.differs_from(here))):
        return Transition(condition, condition, condition)
    target = with_losses(condition, target)
    if first is None and not condition.grid.has_ramps:
        done = condition.at(target)
        return Transition(condition, done, done)
    target = condition.tidy(target)
    first = first or instant_part(condition, target)
    if first.shift_deg is not target.shift_deg:  # Shifters move at once.
        first = replace(first, shift_deg=target.shift_deg)
    first = condition.tidy(with_losses(condition, first))
    if seconds := duration_s(condition, first, target):
        shed = condition.at_tidy(first)
        return Transition(condition, shed, shed.moving_to_tidy(target, seconds))
    done = condition.at_tidy(target)
    # Shedding may be needed only for its run-back, while units with no ramp bring the load straight back.
    brief = some(first.shed_mw > np.maximum(target.shed_mw, condition.shed_mw) + NOISE_MW)
    return Transition(condition, condition.at(first) if brief else done, done)


def resume(condition: Condition, before: Point, move: Move) -> Condition:
    """Carry on with what was left of `move` at `before`, as far as limits and balance now allow."""
    fleet, generation_mw, shed_mw = condition.fleet, condition.generation_mw, condition.shed_mw
    low_mw, high_mw = np.minimum(fleet.min_mw, generation_mw), np.maximum(fleet.max_mw, generation_mw)
    wanted_mw = clip(generation_mw + move.target.generation_mw - before.generation_mw, low_mw, high_mw)
    change_mw = np.where(fleet.running, wanted_mw - generation_mw, 0.0)
    most_mw = np.maximum(np.minimum(condition.grid.loads.max_shed_mw, condition.customer_demand_mw), shed_mw)
    shedding_mw = clip(shed_mw + move.target.shed_mw - before.shed_mw, 0.0, most_mw) - shed_mw

    if (
        before.link_mw is not None
        and move.target.link_mw is not None
        and some(move.target.link_mw != before.link_mw)
    ):
        return _resumed_whole(condition, before, move)

    # Both are changes of injection. In each island, the rises or the falls shrink to match the others.
    moves_mw = np.append(change_mw, shedding_mw)
    island = np.append(condition.island_of_unit, condition.island_of_load)
    rise_mw, fall_mw = (np.bincount(island, np.maximum(sign * moves_mw, 0.0)) for sign in (1, -1))
    matched_mw = np.minimum(rise_mw, fall_mw)
    if matched_mw.sum() <= NOISE_MW:
        return condition
    moves_mw *= matched_mw[island] / np.maximum(
        np.where(moves_mw > 0, rise_mw[island], fall_mw[island]), 1e-300
    )
    target = Point(generation_mw + moves_mw[: len(change_mw)], shed_mw + moves_mw[len(change_mw) :])
    try:
        return condition.moving_to(with_losses(condition, target), move.ends_s - condition.t_s)
    except NoSolutionError:
        return condition


def _resumed_whole(condition: Condition, before: Point, move: Move) -> Condition:
    """A move that links take part in goes on only if all that is left of it still fits."""
    now, left = condition.point, move.target
    assert now.link_mw is not None and before.link_mw is not None
    target = Point(
        now.generation_mw + left.generation_mw - before.generation_mw,
        now.shed_mw + left.shed_mw - before.shed_mw,
        left.link_mw,
    )
    try:
        check_plan(condition, Plan(target.generation_mw, target.shed_mw, link_mw=left.link_mw))
        if some(np.abs(now.link_mw - before.link_mw) > NOISE_MW):
            return condition
        return condition.moving_to(with_losses(condition, target), move.ends_s - condition.t_s)
    except (PlanError, NoSolutionError):
        return condition


def expiry_s(condition: Condition, wear: Wear) -> Floats:
    """How far into the move under way each line, from `wear`, has its allowance used up; else infinite."""
    lines, now, when_s = condition.grid.lines, condition, condition.grid.lines.endless_s
    while now.move and (path := now.path):
        when_s = np.minimum(when_s, now.t_s - condition.t_s + allowance.expiry_s(lines, wear, path))
        if now.straight_until_s == now.move.ends_s:
            break
        now, wear = now.later(now.straight_until_s), allowance.wear_after(lines, wear, path)
    return when_s
