"""Where nothing has happened since the last plan, so that an event elsewhere is no reason for a new one."""

import numpy as np

from calim.model import protection
from calim.model.arrays import Mask, some
from calim.model.condition import Condition
from calim.model.grid import NOISE_MW

_SAME_MW = 1e-9  # A link's ends are brought along a move in steps.


def untouched_islands(planned: Condition, now: Condition) -> Mask | None:
    """The islands of `now` that are as `planned` left them, apart from time passing; None if none is."""
    if (now.network.islands == 1 and not now.link_orders and some(planned.demand_mw != now.demand_mw)) or (
        planned.move and not now.move
    ):
        return None
    if planned.breakers is not now.breakers or (
        now.network.islands == 1 and some(planned.fleet.status != now.fleet.status)
    ):
        return None
    touched = _changed_islands(planned.later(now.t_s) if planned.move else planned, now)
    expired = protection.used_up(now) & ~protection.used_up(planned)
    touched[now.network.island_of_bus[now.grid.lines.from_bus[expired]]] = True
    return None if touched.all() else ~touched


def differ(before: Condition, now: Condition) -> bool:
    """Whether the events of one instant have changed anything."""
    return (
        some(before.demand_mw != now.demand_mw)
        or some(before.fleet.status != now.fleet.status)
        or before.grid is not now.grid
        or before.breakers is not now.breakers
        or some(_changed_islands(before, now))
    )


def _changed_islands(before: Condition, now: Condition) -> Mask:
    """The islands of `now` in which anything differs but heat and clocks."""
    grid, was, is_ = now.grid, before.grid.lines, now.grid.lines
    units = (
        (before.fleet.status != now.fleet.status)
        | (before.fleet.min_mw != now.fleet.min_mw)
        | (before.fleet.max_mw != now.fleet.max_mw)
        | (np.abs(before.generation_mw - now.generation_mw) > NOISE_MW)
    )
    if before.fleet.rated_mw and now.fleet.rated_mw:  # A limit may change behind a range that is closed.
        units |= np.not_equal(before.fleet.rated_mw, now.fleet.rated_mw).any(axis=0)
    loads = (np.abs(before.demand_mw - now.demand_mw) > _SAME_MW) | (
        np.abs(before.shed_mw - now.shed_mw) > NOISE_MW
    )
    if (links := grid.links) and (old := before.link_orders) and (new := now.link_orders):
        told = (
            (old.in_service != new.in_service)
            | (old.schedule_mw != new.schedule_mw)
            | (np.abs(old.set_mw - new.set_mw) > NOISE_MW)
        )
        loads[links.from_load[told]] = loads[links.to_load[told]] = True
    lines = (
        (before.network.in_service != now.network.in_service)
        | (was.calim_mw != is_.calim_mw)
        | (was.time_constant_s != is_.time_constant_s)
    )
    buses = np.concatenate(
        [grid.units.bus[units], grid.loads.bus[loads], is_.from_bus[lines], is_.to_bus[lines]]
    )
    return np.bincount(now.network.island_of_bus[buses], minlength=now.network.islands) > 0
