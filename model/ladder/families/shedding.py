"""Load not served: within its limit, and past it where governors have left it so."""

import numpy as np

from calim.model.arrays import Floats
from calim.model.grid import WEIGHT_SPAN
from calim.model.ladder.families.family import Answer, Family, Members
from calim.model.ladder.headroom import Headroom
from calim.model.ladder.program import Program


class Shedding(Family):
    def __init__(self, loads: Members) -> None:
        self.port, self.balance, self._nearness = loads.port, loads.balance, loads.nearness
        self.terms = {"weighted_shed": loads.cost, "run_back": 1.0}

    def bounds(self, room: Headroom) -> tuple[float, Floats]:
        return 0.0, room.sheddable_mw

    def resting(self, room: Headroom) -> Floats | float:
        return room.shed_now_mw - room.forced_mw if room.is_shedding else 0.0

    def change_cost(self, room: Headroom, program: Program) -> Floats:
        return self._nearness - (room.shed_now_mw > 0)

    def read(self, room: Headroom, x: Floats, answer: Answer) -> None:
        answer.shed_mw += x


class ForcedShedding(Shedding):
    """Past `max_shed_mw`. A plan can only lessen it."""

    def __init__(self, loads: Members) -> None:
        super().__init__(loads)
        self.terms["forced_shed"] = 1.0

    def bounds(self, room: Headroom) -> tuple[float, Floats]:
        return 0.0, room.forced_mw

    def resting(self, room: Headroom) -> Floats | float:
        return room.forced_mw if room.is_shedding else 0.0

    def change_cost(self, room: Headroom, program: Program) -> Floats:
        return self._nearness


def solvable_weights(weight: Floats) -> Floats:
    """Weights from 1 up. If they would pass `WEIGHT_SPAN`, the widest steps between them are narrowed."""
    least = float(weight.min(initial=np.inf))
    if weight.max(initial=0.0) <= WEIGHT_SPAN * least:
        return weight / least
    levels, level = np.unique(weight, return_inverse=True)
    steps = np.diff(np.log(levels))
    rising = np.sort(steps)
    widest = np.max((np.log(WEIGHT_SPAN) - (np.cumsum(rising) - rising)) / np.arange(len(steps), 0, -1))
    narrowed: Floats = np.exp(np.append(0.0, np.cumsum(np.minimum(steps, widest))))
    return narrowed[level]
