"""The ladder's settings, and its cost of overload."""

from dataclasses import dataclass

import numpy as np

from calim.model import allowance
from calim.model.arrays import Floats, clip, floats
from calim.model.condition import Condition


@dataclass(frozen=True)
class OverloadCost:
    """Convex and piecewise linear: from each loading up to the next, a cost per MW."""

    from_loading: tuple[float, ...]
    per_mw: tuple[float, ...]

    def pieces_mw(self, flow_mw: Floats, calim_mw: Floats) -> Floats:
        """How much of each (positive) flow lies in each piece: lines by pieces."""
        edges_mw = calim_mw[:, None] * floats([*self.from_loading, np.inf])
        return clip(flow_mw[:, None], edges_mw[:, :-1], edges_mw[:, 1:]) - edges_mw[:, :-1]

    def of(self, flow_mw: Floats, calim_mw: Floats) -> float:
        return float((self.pieces_mw(flow_mw, calim_mw) @ np.array(self.per_mw)).sum())


@dataclass(frozen=True)
class Settings:
    overload_limit: float
    overload_cost: OverloadCost
    min_hold_s: float
    window_s: float
    overload_rung: bool = True
    min_voltage_pu: float | None = None

    def cap_mw(self, condition: Condition) -> Floats:
        """The highest flow that a plan may newly put on each line."""
        lines = condition.grid.lines
        return (
            allowance.cap_mw(lines, condition.wear, self.overload_limit, self.min_hold_s)
            if self.overload_rung
            else lines.calim_mw
        )
