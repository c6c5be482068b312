"""Running units, within their ramps: up or down from the base, and back up to their minimum."""

import numpy as np

from calim.model.arrays import Floats, clip, side_by_side
from calim.model.ladder.families.family import Answer, Family, Members, distance_cost
from calim.model.ladder.headroom import Headroom
from calim.model.ladder.program import Program


class UnitMoves(Family):
    def __init__(self, units: Members) -> None:
        count, cost_per_mwh, nearness = len(units.port), units.cost, units.nearness
        self.port, self.balance = side_by_side(units.port, 3), side_by_side(units.balance, 3)
        self._nearness = nearness
        self.terms = {
            "shortfall": np.array([0.0, 0.0, -1.0]).repeat(count),
            "moved": np.array([1.0, -1.0, 0.0]).repeat(count),
            "price": side_by_side(cost_per_mwh, 3),
        }
        # Each unit has two steps away from its base: to where it is now, and beyond.
        steps, prices = np.concatenate([-nearness, nearness]), side_by_side(cost_per_mwh, 2)
        self._steps_in_order = falls, rises = np.lexsort((steps, -prices)), np.lexsort((steps, prices))
        self._column_of_step = count + falls % max(count, 1), rises % max(count, 1)

    def bounds(self, room: Headroom) -> tuple[Floats, Floats]:
        none = np.zeros(len(room.now_mw))
        up_mw = np.maximum(room.high_mw - room.anchor_mw, 0.0)
        lift_mw = np.minimum(room.below_mw, room.high_mw - room.now_mw)
        return np.concatenate([none, room.low_mw - room.anchor_mw, none]), np.concatenate(
            [up_mw, none, lift_mw]
        )

    def resting(self, room: Headroom) -> Floats:
        """The merit order, which is best if no line matters: cheapest first, then least change."""
        if room.links:  # Each island has its own balance then, so every unit stays.
            here_mw = room.now_mw - room.base_mw
            return np.concatenate([np.maximum(here_mw, 0.0), np.minimum(here_mw, 0.0), 0 * here_mw])
        needed_mw = room.needed_mw.item() - room.all_shed_mw
        if rises := needed_mw > 0:
            room_mw, there_mw = room.high_mw - room.anchor_mw, room.now_mw - room.base_mw
        else:
            room_mw, there_mw = room.anchor_mw - room.low_mw, room.base_mw - room.now_mw
        there_mw = clip(there_mw, 0.0, room_mw := np.maximum(room_mw, 0.0))
        order, count = self._steps_in_order[rises], len(room_mw)
        steps_mw = np.concatenate([there_mw, room_mw - there_mw])[order]
        taken_mw = clip(abs(needed_mw) - (steps_mw.cumsum() - steps_mw), 0.0, steps_mw)
        moved_mw = np.bincount(self._column_of_step[rises], taken_mw if rises else -taken_mw, 3 * count)
        return moved_mw.astype(np.float64, copy=False)

    def change_cost(self, room: Headroom, program: Program) -> Floats:
        cost = distance_cost(program, self.columns.start, room.now_mw - room.base_mw, self._nearness)
        return np.concatenate([cost, self._nearness])

    def read(self, room: Headroom, x: Floats, answer: Answer) -> None:
        answer.above_base_mw += x.reshape(3, -1).sum(axis=0)
