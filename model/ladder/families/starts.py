"""What units that are not running yet would give. It says which to order on, and is no part of a plan."""

import numpy as np

from calim.model.arrays import Floats, Mask
from calim.model.fleet import Status
from calim.model.ladder.families.family import Answer, Family, Members
from calim.model.ladder.headroom import Headroom
from calim.model.ladder.program import Program


class Starts(Family):
    def __init__(self, units: Members) -> None:
        self.port, self.balance, self._cost_per_mwh, self._nearness = (
            units.port,
            units.balance,
            units.cost,
            units.nearness,
        )
        self.terms = {"price": units.cost}

    def bounds(self, room: Headroom) -> tuple[float, Floats]:
        fleet = room.condition.fleet
        coming = self.on_call(room) | (fleet.status[room.units] == Status.STARTING)
        return 0.0, np.maximum(fleet.max_mw[room.units], 0.0) * coming

    @staticmethod
    def on_call(room: Headroom) -> Mask:
        """The stopped units that would be ready in time."""
        stopped: Mask = room.condition.fleet.status[room.units] == Status.STOPPED
        return stopped & (room.start_time_s < room.starts_within_s)

    def preferences(self, room: Headroom) -> list[Floats]:
        """Those on their way already, then the quickest, then the cheapest."""
        return [
            np.where(self.on_call(room), 1.0 + room.start_time_s, 0.0),
            self._cost_per_mwh,
            self._nearness,
        ]

    def change_cost(self, room: Headroom, program: Program) -> float:
        return 0.0

    def read(self, room: Headroom, x: Floats, answer: Answer) -> None:
        """A unit gives nothing until it has arrived."""
