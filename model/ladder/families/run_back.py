"""Units that drop faster than their ramps to match shedding: first towards the schedule, then below it."""

import numpy as np

from calim.model.arrays import Floats, clip, side_by_side
from calim.model.ladder.families.family import Answer, Family, Members
from calim.model.ladder.headroom import Headroom
from calim.model.ladder.program import Program


class RunBack(Family):
    def __init__(self, units: Members) -> None:
        self.port, self.balance = side_by_side(units.port, 2), side_by_side(units.balance, 2)
        self._nearness = side_by_side(units.nearness, 2)
        self.terms = {
            "run_back": 1.0,
            "moved": np.array([1.0, -1.0]).repeat(len(units.port)),
            "price": side_by_side(units.cost, 2),
        }

    def bounds(self, room: Headroom) -> tuple[Floats, float]:
        turn_mw = clip(room.schedule_mw, room.min_mw, room.low_mw)
        return np.concatenate([turn_mw - room.low_mw, room.min_mw - turn_mw]), 0.0

    def change_cost(self, room: Headroom, program: Program) -> Floats:
        return -self._nearness

    def read(self, room: Headroom, x: Floats, answer: Answer) -> None:
        near_mw, far_mw = x.reshape(2, -1)
        answer.above_base_mw += near_mw
        answer.above_base_mw += far_mw
