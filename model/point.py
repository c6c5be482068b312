"""An operating point: all that a plan can set."""

from dataclasses import dataclass

import numpy as np

from calim.model.arrays import Floats, some
from calim.model.grid import NOISE_MW


@dataclass(frozen=True)
class Point:
    """Each unit's output, each load's shed, each link's MW and each line's shift. None is as they are."""

    generation_mw: Floats
    shed_mw: Floats
    link_mw: Floats | None = None
    shift_deg: Floats | None = None

    def differs_from(self, other: "Point") -> bool:
        return (
            _differ(self.generation_mw, other.generation_mw)
            or _differ(self.shed_mw, other.shed_mw)
            or _differ(self.link_mw, other.link_mw)
            or _differ(self.shift_deg, other.shift_deg)
        )

    def towards(self, other: "Point", fraction: float) -> "Point":
        def between(mine: Floats | None, its: Floats | None) -> Floats | None:
            return mine if mine is None or its is None else mine + fraction * (its - mine)

        return Point(
            self.generation_mw + fraction * (other.generation_mw - self.generation_mw),
            self.shed_mw + fraction * (other.shed_mw - self.shed_mw),
            between(self.link_mw, other.link_mw),
            between(self.shift_deg, other.shift_deg),
        )


def _differ(a: Floats | None, b: Floats | None) -> bool:
    return a is not b and a is not None and b is not None and some(np.abs(a - b) > NOISE_MW)
