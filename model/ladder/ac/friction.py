"""What keeps an AC plan from moving much for little. A tangent's smallest slopes are under its own error."""

from dataclasses import replace

import numpy as np

from calim.model.arrays import Floats
from calim.model.grid import TOLERANCE_MW
from calim.model.ladder.ac.reached import distance_mw
from calim.model.ladder.headroom import Headroom
from calim.model.ladder.island import Island
from calim.model.ladder.problem import Eased, Objective
from calim.model.ladder.rungs import Statement
from calim.model.ladder.settings import OverloadCost
from calim.model.ladder.variables import Variables
from calim.model.point import Point

_FRICTION = 0.005  # No more than 200 MW are moved to save one of shed, or of overload.
_OTHERS_GIVE = 0.3  # Nor more than some 3 MW shed, to bring back one that is past its load's limit.
_WORTH_A_MOVE = 0.002  # Of an objective.


def eased(statement: Statement, v: Variables, room: Headroom) -> Statement:
    friction = for_overload = _FRICTION * (v.terms["moved"] + v.terms["travel"] / 10)
    if v.storage:  # This friction settles the later priorities too, so it keeps their order.
        recharge = v.vector([(v.storage, v.storage.recharge(room))])
        for_overload = friction + _FRICTION * (10 * v.terms["discharge"] + 5 * recharge)

    def with_friction(objective: Objective) -> Objective:
        if isinstance(objective, OverloadCost):
            return Eased(objective, for_overload)
        if objective is v.terms["forced_shed"]:
            return Eased(
                objective, friction + _OTHERS_GIVE * v.vector([(v.shedding, 1 + v.weight / v.weight.max())])
            )
        return (
            Eased(objective, friction, len(v.balance)) if objective is v.terms["weighted_shed"] else objective
        )

    return replace(statement, minimise=list(map(with_friction, statement.minimise)))


def is_worth(point: Point, island: Island) -> bool:
    """Rounds end near an optimum, not at it, so each new plan could find a trifle to move for."""
    v, room, cost = island.variables, island.room, island.settings.overload_cost
    now, calim_mw = room.condition, room.condition.grid.lines.calim_mw
    if distance_mw(now.point, point) <= 20 * TOLERANCE_MW:
        return False
    if not now.undisturbed:
        return True

    def figures(at: Point) -> Floats:
        rated, output_mw = np.isfinite(calim_mw), at.generation_mw[room.units]
        overload = cost.of(np.abs(now.flow_at(now.tidy(at)))[rated], calim_mw[rated])
        moved_mw = np.abs(output_mw - room.schedule_mw).sum()
        return np.array([v.weight @ at.shed_mw[room.loads], overload, output_mw @ room.recharging, moved_mw])

    for was, will_be in zip(figures(now.point), figures(point), strict=True):
        if is_more(was + abs(was - will_be), was):
            return bool(will_be < was)
    return False


def is_more(value: float, than: float) -> bool:
    """By more than the rounds can tell."""
    return value > than + _WORTH_A_MOVE * abs(than) + 50 * TOLERANCE_MW
