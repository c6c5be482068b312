"""Losses in the rounds of an AC plan: a constant in each island's balance."""

import numpy as np

from calim.model.ac.flow import AcFlow
from calim.model.arrays import Floats, Mask, clip
from calim.model.ladder.headroom import Headroom
from calim.model.ladder.variables import Variables
from calim.model.solvers.interface import Bounds


def wanted_mw(room: Headroom, flow: AcFlow) -> Floats:
    """What the variables must add up to in each island, with the losses of `flow`."""
    now = room.condition
    return room.needed_mw + (flow.losses_mw - now.surplus_mw(now.point))[room.zone.islands]


def covered_mw(
    v: Variables, wanted_mw: Floats, columns: Bounds, resting: Floats, shed: tuple[float, float]
) -> Floats:
    """As much of that as the columns can give: more would leave no solution. `shed` bounds the shed."""
    is_shed = v.terms["weighted_shed"] > 0
    lower = np.where(is_shed & (shed[0] > -np.inf), resting, columns.lower)
    upper = np.where(is_shed & (shed[1] < np.inf), resting, columns.upper)
    ends_mw = np.array([v.balance * lower, v.balance * upper])
    return clip(wanted_mw, ends_mw.min(axis=0).sum(axis=1), ends_mw.max(axis=0).sum(axis=1))


def seed(v: Variables, columns: Bounds, resting: Floats, more_mw: Floats) -> Mask:
    """Enough columns to take up `more_mw`: units' before loads'."""
    if len(more_mw) > 1:
        return columns.lower < columns.upper
    room_mw = np.abs((columns.upper if more_mw[0] > 0 else columns.lower) - resting) * (v.balance[0] == 1)
    room_mw *= (more_mw[0] > 0) | (v.terms["weighted_shed"] == 0)
    enough: Mask = (resting != 0) | ((room_mw > 0) & (room_mw.cumsum() - room_mw < abs(more_mw[0])))
    enough[v.terms["travel"] != 0] = True
    return enough
