"""What balances each island at once, before anyone acts."""

import numpy as np

from calim.model import undervoltage
from calim.model.ac.flow import NoSolutionError, Slack
from calim.model.arrays import Floats, Ints, clip, every, indices, largest, some, total
from calim.model.condition import Condition
from calim.model.grid import NOISE_MW
from calim.model.point import Point

_LINK_ROUNDS, _FEEDING_ROUNDS = 30, 4
_LOSS_ROUNDS = 60  # Two will do, unless the last MW come from shedding.


def respond(condition: Condition) -> Condition:
    """Bring units within their limits and every island into balance, and recompute the flows."""
    links, orders = condition.grid.links, condition.link_orders
    if links is None or orders is None:
        return _in_islands(condition)
    # Governors do not cross a link. But it carries no more than one end can send, and the other take.
    link_mw = orders.set_mw
    for number in range(_LINK_ROUNDS + len(link_mw)):
        after = _in_islands(condition.but(demand_mw=condition.demand_at(link_mw)))
        link_mw = links.cut_back_mw(after.demand_mw, after.curtailed_mw, after.island_of_load)
        if after.ac and number < _FEEDING_ROUNDS:
            link_mw = _feeding_losses(after, link_mw)
        if not some(np.abs(link_mw - after.demand_mw[links.from_load]) > NOISE_MW):
            break
    return after


def starting_in_ac(condition: Condition, point: Point) -> Condition:
    """As `with_losses`, but links give what an island cannot. Raises `NoSolutionError`."""
    now = with_losses(condition, point)
    if (link_mw := now.link_mw) is not None and some(_feeding_losses(now, link_mw) != link_mw):
        return respond(now)
    return now


def _feeding_losses(condition: Condition, link_mw: Floats) -> Floats:
    """Where lines still lose more than there is once all load is off, a link gives the rest."""
    links, flow, demand_mw = condition.grid.links, condition.ac, condition.demand_mw
    assert links is not None and flow is not None
    lacks_mw, link_mw = flow.losses_mw - condition.surplus_mw(condition.point), link_mw.copy()
    for island in indices(lacks_mw > 100 * NOISE_MW):
        feeds = condition.feeding_ends & (condition.island_of_load[links.ends] == island)
        for end, link in np.argwhere(feeds)[:1]:
            drawn_mw = (demand_mw - condition.curtailed_mw)[links.ends[end]] - lacks_mw[island]
            link_mw[link] = (links.for_to_end_mw(drawn_mw) if end else drawn_mw)[link]
    return link_mw


def unsolved(condition: Condition) -> tuple[Condition, Point]:
    """Under DC flow, where `respond` leads, for those who need no flows: its demand and curtailment, and
    the point.
    """
    if condition.link_orders:
        after = respond(condition)
        return after, after.point
    limited, point = _limited(condition)
    limited, point = _shared(limited, point, limited.surplus_mw(point))
    return limited, limited.tidy(point)


def _limited(condition: Condition) -> tuple[Condition, Point]:
    """With every unit within its limits, and all load off that has none to feed it."""
    fleet, customers_mw = condition.fleet, condition.customer_demand_mw
    output_mw = np.where(fleet.running, clip(condition.generation_mw, fleet.min_mw, fleet.max_mw), 0.0)
    # Curtailment is worked out anew each time, so it ends as soon as it can.
    shed_mw, curtailed_mw = np.minimum(condition.shed_mw, customers_mw), np.zeros(len(customers_mw))
    if not every(condition.live_islands):
        dead = ~condition.live_islands[condition.island_of_load]
        shed_mw[dead], curtailed_mw[dead] = customers_mw[dead], (condition.demand_mw - customers_mw)[dead]
    limited, point = condition.but(curtailed_mw=curtailed_mw), Point(output_mw, shed_mw)
    if some(shed_mw) and condition.grid.units.has_ramps and some(output_mw > condition.generation_mw):
        point = _picked_up(limited, point)
    return limited, point


def _in_islands(condition: Condition) -> Condition:
    limited, point = _limited(condition)
    if condition.grid.ac is None:
        return _balanced(limited, point)
    try:
        return with_losses(limited, point)
    except NoSolutionError:
        shed_mw = _shared(limited, point, limited.surplus_mw(point))[1].shed_mw
        return undervoltage.relieved(limited, Point(point.generation_mw, shed_mw), with_losses)


def with_losses(condition: Condition, point: Point) -> Condition:
    """`point` in AC, with what it lacks for its losses shared as any imbalance. Raises `NoSolutionError`."""
    flow, surplus_mw = condition.ac, condition.surplus_mw(point)
    fits = flow is not None and len(flow.losses_mw) == len(surplus_mw)
    losses_mw = flow.losses_mw * condition.live_islands if flow and fits else np.zeros(len(surplus_mw))
    for _ in range(_LOSS_ROUNDS):
        trial, shared = _shared(condition, point, surplus_mw - losses_mw)
        problem = trial.ac_problem(shared := trial.tidy(shared))
        flow = problem.solve(flow, _slack(condition, shared))
        if np.abs(flow.losses_mw - losses_mw).max() <= 10 * NOISE_MW:
            break
        losses_mw = flow.losses_mw
    assert flow is not None
    problem.remember(flow)
    return trial.at(shared)


def found_at(condition: Condition, point: Point) -> Condition:
    """At a point that governors are known to have reached.

    Near collapse, a single slack can lead from the same outputs to another solution than theirs.
    """
    if condition.grid.ac is not None:
        problem = condition.ac_problem(point := condition.tidy(point))
        problem.remember(problem.solve(condition.ac, _slack(condition, point)))
    return condition.at(point)


def _slack(condition: Condition, point: Point) -> Slack:
    fleet, output_mw = condition.fleet, point.generation_mw
    return Slack.by_size(
        fleet.running & (output_mw > fleet.min_mw) & (output_mw < fleet.max_mw), fleet.max_mw
    )


def _balanced(condition: Condition, point: Point) -> Condition:
    condition, point = _shared(condition, point, condition.surplus_mw(point))
    return condition.at(point)


def _shared(condition: Condition, point: Point, surplus_mw: Floats) -> tuple[Condition, Point]:
    """The point once each island's surplus is taken up, and the condition with what that curtails."""
    condition = condition.but(curtailed_mw=condition.curtailed_mw.copy())
    point = Point(point.generation_mw.copy(), point.shed_mw.copy(), point.link_mw, point.shift_deg)
    for island, mw in enumerate(surplus_mw.tolist()):
        if abs(mw) > NOISE_MW:
            units = indices(condition.fleet.running & (condition.island_of_unit == island))
            loads = indices(condition.island_of_load == island)
            (_absorb if mw > 0 else _cover)(condition, point, units, loads, abs(mw))
    return condition, point


def _picked_up(condition: Condition, point: Point) -> Point:
    """A unit that comes on gives its minimum to shed load, if every line of its island is then within CALIM.

    Otherwise units with ramps would back down for it, and keep the load waiting while they climbed again.
    """
    fleet, grid, islands = condition.fleet, condition.grid, condition.network.islands
    rise_mw = np.maximum(point.generation_mw - condition.generation_mw, 0.0) * fleet.running
    spare_mw = np.minimum(
        np.bincount(condition.island_of_unit, rise_mw, islands), condition.surplus_mw(point)
    )
    slow = np.bincount(
        condition.island_of_unit, fleet.running & np.isfinite(grid.units.ramp_mw_per_s), islands
    )
    for island in indices((spare_mw > NOISE_MW) & (slow > 0)):
        loads, shed_mw, left_mw = condition.island_of_load == island, point.shed_mw.copy(), spare_mw[island]
        for floor_mw in (grid.loads.max_shed_mw[loads], 0.0):
            room_mw = np.maximum(shed_mw[loads] - floor_mw, 0.0)
            back_mw = _lowest_weight_first(left_mw, room_mw, -grid.loads.weight[loads])
            shed_mw[loads], left_mw = shed_mw[loads] - back_mw, left_mw - back_mw.sum()
        try:
            settle = _balanced if grid.ac is None else with_losses
            above = settle(condition, Point(point.generation_mw, shed_mw)).above_calim
        except NoSolutionError:
            continue
        if island not in condition.network.island_of_bus[grid.lines.from_bus[above]]:
            point = Point(point.generation_mw, shed_mw)
    return point


def share(amount_mw: float, room_mw: Floats, weight: Floats) -> Floats:
    """Split `amount_mw` in proportion to `weight`, each within its room. No weight means last."""
    taken_mw = np.zeros(len(room_mw))
    able = indices(np.minimum(weight, room_mw) > 0)
    room, rate = room_mw[able], weight[able]
    if (all_mw := total(room)) <= amount_mw:
        taken_mw[able] = room
        return taken_mw + _in_proportion(amount_mw - all_mw, room_mw - taken_mw)
    order = (room / rate).argsort(kind="stable")
    in_turn_mw = room[order]
    full_mw, rate_left = in_turn_mw.cumsum() - in_turn_mw, rate[order[::-1]].cumsum()[::-1]
    taken_mw[able] = np.minimum(room, rate * largest((amount_mw - full_mw) / rate_left, -np.inf))
    return taken_mw


def _in_proportion(amount_mw: float, room_mw: Floats) -> Floats:
    total_mw = total(room_mw)
    return room_mw * min(1.0, max(amount_mw, 0.0) / total_mw) if total_mw > 0 else np.zeros(len(room_mw))


def _lowest_weight_first(amount_mw: float, room_mw: Floats, weight: Floats) -> Floats:
    """Loads of equal weight give in proportion to their room."""
    group = np.sort(weight).searchsorted(weight)
    group_mw = np.bincount(group, room_mw).astype(np.float64, copy=False)
    given_mw = clip(amount_mw - (group_mw.cumsum() - group_mw), 0.0, group_mw)
    return room_mw * (given_mw / np.maximum(group_mw, 1e-300))[group]


def _cover(condition: Condition, point: Point, units: Ints, loads: Ints, short_mw: float) -> None:
    """Meet a deficit: governors, then under-frequency shedding, then whatever else consumes."""
    max_mw, output_mw = condition.fleet.max_mw[units], point.generation_mw[units]
    if some(room_mw := max_mw - output_mw):
        raised_mw = share(short_mw, room_mw, max_mw)
        point.generation_mw[units] = np.minimum(output_mw + raised_mw, max_mw)
        short_mw -= total(raised_mw)
    if short_mw <= NOISE_MW:
        return
    customers_mw, weight = condition.customer_demand_mw[loads], condition.grid.loads.weight[loads]
    for limit_mw in (np.minimum(condition.grid.loads.max_shed_mw[loads], customers_mw), customers_mw):
        shed_mw = _lowest_weight_first(short_mw, np.maximum(limit_mw - point.shed_mw[loads], 0.0), weight)
        point.shed_mw[loads] += shed_mw
        if (short_mw := short_mw - total(shed_mw)) <= 0:
            return
    dropped_mw = _in_proportion(short_mw, np.maximum(condition.demand_mw[loads] - customers_mw, 0.0))
    condition.curtailed_mw[loads] = dropped_mw
    pumping_mw = np.maximum(-point.generation_mw[units], 0.0)
    point.generation_mw[units] += _in_proportion(short_mw - dropped_mw.sum(), pumping_mw)


def _absorb(condition: Condition, point: Point, units: Ints, loads: Ints, surplus_mw: float) -> None:
    """Take up a surplus: governors, then units below their minimum, then curtailment."""
    min_mw, max_mw = condition.fleet.min_mw[units], condition.fleet.max_mw[units]
    for floor_mw in (np.minimum(min_mw, point.generation_mw[units]), np.minimum(min_mw, 0.0)):
        lowered_mw = share(surplus_mw, point.generation_mw[units] - floor_mw, max_mw)
        point.generation_mw[units] = np.maximum(point.generation_mw[units] - lowered_mw, floor_mw)
        surplus_mw -= total(lowered_mw)
        if surplus_mw <= NOISE_MW:
            return
    condition.curtailed_mw[loads] = -_in_proportion(surplus_mw, np.maximum(-condition.demand_mw[loads], 0.0))
