"""Which line protection trips next, and why."""

from typing import Literal

import numpy as np

from calim.model.allowance import NO_TIME_S
from calim.model.arrays import Mask, indices
from calim.model.condition import Condition
from calim.model.grid import NOISE_MW

Limit = Literal["heat", "clock", "rating"]


def at_trip_loading(condition: Condition) -> Mask:
    lines = condition.grid.lines
    return np.abs(condition.flow_mw) >= lines.trip_loading * lines.calim_mw - NOISE_MW


def used_up(condition: Condition) -> Mask:
    """The lines above CALIM with no heat or clock left."""
    return condition.time_left_s <= NO_TIME_S


def next_to_trip(condition: Condition, due: Mask) -> int | None:
    """The most loaded of the protected lines that are `due`; the first of equals."""
    lines = indices(due & condition.grid.lines.protected)
    return int(lines[condition.loading[lines].round(9).argmax()]) if len(lines) else None


def limit_reached(condition: Condition, line: int) -> tuple[Limit, int]:
    """What a used-up line ran out of, and for a rating the lowest step with no time left."""
    lines = condition.grid.lines
    out = lines.step_duration_s[:, line] - condition.wear.clock_s[:, line] <= NO_TIME_S
    if np.isinf(lines.max_heat[line]):
        return "rating", int(out.argmax())
    return ("clock" if out[0] else "heat"), 0
