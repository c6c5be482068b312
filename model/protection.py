"""Which line protection trips next, and why."""

from typing import Literal

import numpy as np

from calim.model import allowance
from calim.model.allowance import NO_TIME_S, Wear
from calim.model.arrays import Floats, Mask, indices, some
from calim.model.condition import Condition
from calim.model.grid import NOISE_MW, Lines

Limit = Literal["heat", "clock", "rating"]


def at_trip_loading(condition: Condition) -> Mask:
    lines = condition.grid.lines
    return np.abs(condition.flow_mw) >= lines.trip_mw - NOISE_MW


def used_up(condition: Condition) -> Mask:
    """The lines above CALIM with no heat or clock left."""
    return condition.time_left_s <= NO_TIME_S


def time_to_fail_s(condition: Condition) -> Floats:
    """How long each line can hold its present flow before it reaches its `trip_heat`."""
    return allowance.time_left_s(condition.grid.lines.until_trip_heat, condition.wear, condition.flow_mw)


def due_to_trip(condition: Condition, out_of_allowance: Mask) -> Mask:
    """The lines at their `trip_heat`; and of those that have none, the ones `out_of_allowance`."""
    lines = condition.grid.lines
    if not lines.has_trip_heat:
        return out_of_allowance
    return np.where(np.isfinite(lines.trip_heat), time_to_fail_s(condition) <= NO_TIME_S, out_of_allowance)


def trip_cause(condition: Condition, line: int) -> Limit | Literal["trip_heat"]:
    """Why a line is due to trip."""
    fails = np.isfinite(condition.grid.lines.trip_heat[line])
    return "trip_heat" if fails else limit_reached(condition, line)[0]


def next_to_trip(condition: Condition, due: Mask) -> int | None:
    """The most loaded of the protected lines that are `due`; the first of equals."""
    if not some(due):
        return None
    lines = indices(due & condition.grid.lines.protected)
    return int(lines[condition.loading[lines].round(9).argmax()]) if len(lines) else None


def limit_reached(condition: Condition, line: int) -> tuple[Limit, int]:
    """What a used-up line ran out of, and for a rating the lowest step with no time left."""
    return limit_of(condition.grid.lines, condition.wear, line)


def limit_of(lines: Lines, wear: Wear, line: int) -> tuple[Limit, int]:
    out = lines.step_duration_s[:, line] - wear.clock_s[:, line] <= NO_TIME_S
    if np.isinf(lines.max_heat[line]):
        return "rating", int(out.argmax())
    return ("clock" if out[0] else "heat"), 0
