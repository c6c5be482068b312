"""The phase shifters that a plan may move."""

from dataclasses import dataclass

import numpy as np

from calim.model.arrays import Floats, Ints, clip

SAME_DEG = 1e-6


@dataclass(frozen=True)
class Shifters:
    """Arrays follow `lines`. Steps count from `min_deg`; a step of 0 is continuous."""

    lines: Ints
    min_deg: Floats
    max_deg: Floats
    step_deg: Floats
    schedule_deg: Floats  # The file's angle. It may be kept or returned to, even if it is on no step.

    def neighbours_deg(self, angle_deg: Floats) -> tuple[Floats, Floats]:
        """The nearest settings below and above each angle. For one that is a setting, both are itself."""
        step_deg = np.where(self.step_deg > 0, self.step_deg, 1.0)
        last = np.floor((self.max_deg - self.min_deg + SAME_DEG) / step_deg)
        steps = (angle_deg - self.min_deg) / step_deg
        below_deg, above_deg = (
            self.min_deg + step_deg * clip(whole, 0.0, last)
            for whole in (np.floor(steps + SAME_DEG / step_deg), np.ceil(steps - SAME_DEG / step_deg))
        )
        free = (self.step_deg == 0) | (np.abs(angle_deg - self.schedule_deg) <= SAME_DEG)
        return np.where(free, angle_deg, below_deg), np.where(free, angle_deg, above_deg)
