"""Units with storage: they discharge beyond the schedule last of all, and recharge where there is room."""

import numpy as np

from calim.model.arrays import Floats, Mask
from calim.model.ladder.families.family import Members
from calim.model.ladder.families.unit_moves import UnitMoves
from calim.model.ladder.headroom import Headroom


class StorageMoves(UnitMoves):
    """The moves of a zone's units, of which some have storage. Their ranges are the fleet's business."""

    def __init__(self, units: Members, has_storage: Mask) -> None:
        super().__init__(units)
        self._has_storage = has_storage
        self.terms["discharge"] = np.outer([1.0, 0.0, 0.0], has_storage).ravel()

    def recharge(self, room: Headroom) -> Floats:
        """Least where those under their starting charge take the most."""
        return np.outer([1.0, 1.0, 0.0], room.recharging).ravel()

    def off_schedule(self) -> Floats:
        return np.outer([1.0, -1.0, 0.0], self._has_storage).ravel()

    def is_at_best(self, room: Headroom) -> bool:
        return not (room.recharging.any() or self.resting(room) @ np.asarray(self.terms["discharge"]) > 0)
