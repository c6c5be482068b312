"""From an agent's action to a plan that the grid can carry out."""

from collections.abc import Iterator

import numpy as np

from calim.model import governors
from calim.model.arrays import Floats, clip, indices, some
from calim.model.condition import Condition
from calim.model.grid import NOISE_MW
from calim.model.policy import Plan

_ORDERS_ON = 0.5
_SHARES = (1.0, 0.5, 0.25, 0.125)


def plans_for(action: Floats, now: Condition, step_s: float) -> Iterator[Plan]:
    """The action's plan, and then ever less of it: under AC flow the whole may have no solution.

    A unit's number is a share of what it can move in a step. A load's is a share of its demand to shed.
    """
    fleet, units, loads = now.fleet, now.grid.units, now.grid.loads
    of_units, of_loads = np.split(action, [len(units.ids)])
    start = tuple(indices(now.startable & (of_units > _ORDERS_ON)).tolist())

    # Both are changes of injection, each within its room.
    reach_mw = np.minimum(units.ramp_mw_per_s * step_s, fleet.max_mw - fleet.min_mw)
    most_mw = np.minimum(loads.max_shed_mw, now.customer_demand_mw)
    live = np.append(fleet.running, now.live_islands[now.island_of_load])
    down_mw = np.maximum(np.append(now.generation_mw - fleet.min_mw, now.shed_mw), 0.0) * live
    up_mw = np.maximum(np.append(fleet.max_mw - now.generation_mw, most_mw - now.shed_mw), 0.0) * live
    wanted_mw = clip(np.append(of_units * reach_mw, of_loads * now.customer_demand_mw), -down_mw, up_mw)
    if some(np.abs(wanted_mw) > NOISE_MW):
        for share in _SHARES:
            yield _plan(now, _balanced(now, share * wanted_mw, down_mw, up_mw), start)
    if start:
        target = now.move.target if now.move else now.point
        yield Plan(target.generation_mw, target.shed_mw, start=start)


def _plan(now: Condition, change_mw: Floats, start: tuple[int, ...]) -> Plan:
    of_units, of_loads = np.split(change_mw, [len(now.generation_mw)])
    return Plan(now.generation_mw + of_units, now.shed_mw + of_loads, start=start)


def _balanced(now: Condition, change_mw: Floats, down_mw: Floats, up_mw: Floats) -> Floats:
    """Units that were not told the opposite make up the difference. What they cannot is cut back."""
    island_of = np.append(now.island_of_unit, now.island_of_load)
    is_unit = np.arange(len(change_mw)) < len(now.generation_mw)
    surplus_mw = now.surplus_mw(now.point) + np.bincount(island_of, change_mw, now.network.islands)
    if now.ac:
        surplus_mw -= now.ac.losses_mw
    for island in indices(np.abs(surplus_mw) > NOISE_MW):
        sign, own = np.sign(surplus_mw[island]), island_of == island
        cause, room_mw = own & (sign * change_mw > 0), (down_mw if sign > 0 else up_mw) + sign * change_mw
        helpers = indices(own & is_unit & ~cause)
        taken_mw = governors.share(abs(surplus_mw[island]), room_mw[helpers], now.fleet.max_mw[helpers])
        change_mw[helpers] -= sign * taken_mw
        if some(cause):
            change_mw[cause] *= max(
                1 - (abs(surplus_mw[island]) - taken_mw.sum()) / abs(change_mw[cause].sum()), 0.0
            )
    return change_mw
