"""How much of its allowance each line has used, when it runs out, and the cap that it leaves."""

from dataclasses import dataclass

import numpy as np

from calim.model import heat as thermal
from calim.model.arrays import Floats, Ints, Mask, indices, some
from calim.model.grid import TOLERANCE_MW, Lines

RESOLUTION_S = 1e-6  # Instants fall on whole microseconds, so that equal times are exactly equal.
NO_TIME_S = 2 * RESOLUTION_S  # An allowance with no more than this left has run out.


@dataclass(frozen=True)
class Wear:
    """Each line's heat, its clocks (a row for each step), its unbroken time at rest, and its spent mark."""

    heat: Floats
    clock_s: Floats
    rested_s: Floats
    spent: Mask


@dataclass(frozen=True)
class Path:
    """Flows that move in a straight line for `seconds`."""

    start_mw: Floats
    end_mw: Floats
    seconds: float

    def highest_mw(self) -> Floats:
        if self.end_mw is self.start_mw:
            return np.abs(self.start_mw)
        return np.maximum(np.abs(self.start_mw), np.abs(self.end_mw))

    def calm_span_s(self, lines: Ints, limit_mw: Floats) -> tuple[Floats, Floats]:
        """When `lines` come within `limit_mw`, and when they leave it; the path's end for "never"."""
        start_mw = self.start_mw[lines]
        if self.end_mw is self.start_mw:
            enter_s = np.where(np.abs(start_mw) > limit_mw, self.seconds, 0.0)
            return enter_s, np.full(enter_s.shape, self.seconds)
        change_mw = self.end_mw[lines] - start_mw
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            towards_mw = np.copysign(limit_mw, change_mw)
            enter, leave = (-towards_mw - start_mw) / change_mw, (towards_mw - start_mw) / change_mw
        never = np.where(change_mw == 0, np.abs(start_mw) > limit_mw, leave < 0)
        enter = np.where(never, 1.0, np.fmin(np.fmax(enter, 0.0), 1.0))
        leave = np.where(never, 1.0, np.fmin(leave, 1.0))
        return enter * self.seconds, leave * self.seconds


def above_calim(lines: Lines, flow_mw: Floats) -> Mask:
    return np.abs(flow_mw) > lines.above_mw


def steady_wear(lines: Lines, flow_mw: Floats) -> Wear:
    """The wear of lines that have always carried `flow_mw`, with their clocks at zero."""
    count = len(flow_mw)
    heat = (flow_mw / lines.calim_mw) ** 2
    return Wear(heat, np.zeros_like(lines.step_loading), np.zeros(count), np.zeros(count, dtype=bool))


def wear_after(lines: Lines, wear: Wear, path: Path) -> Wear:
    """Heat, clocks and rest at the end of `path`."""
    loading, tau_s = path.start_mw / lines.calim_mw, lines.time_constant_s
    if path.end_mw is path.start_mw:
        heat = thermal.after_hold(wear.heat, loading, tau_s, path.seconds)
    else:
        heat = thermal.after_ramp(
            wear.heat, loading, path.end_mw / lines.calim_mw - loading, tau_s, path.seconds
        )
    above = path.highest_mw() > lines.above_mw
    if not some(is_worn := above | (wear.clock_s[0] > 0) | wear.spent):
        return Wear(heat, wear.clock_s, wear.rested_s, wear.spent)
    if not some(above):  # They only rest.
        rested_s = np.where(is_worn, wear.rested_s + path.seconds, wear.rested_s)
        uncleared = ~is_worn | (rested_s < lines.rest_s - NO_TIME_S)
        return Wear(heat, wear.clock_s * uncleared, rested_s, wear.spent & uncleared)

    worn = indices(is_worn)
    enter_s, leave_s = path.calm_span_s(worn, _step_mw(lines, worn))
    rest_s = np.where(enter_s[0] > 0, 0.0, wear.rested_s[worn]) + leave_s[0] - enter_s[0]
    cleared = rest_s >= lines.rest_s[worn] - NO_TIME_S
    clock_s, rested_s, spent = wear.clock_s.copy(), wear.rested_s.copy(), wear.spent.copy()
    clock_s[:, worn] = np.where(cleared, 0.0, clock_s[:, worn] + enter_s) + (path.seconds - leave_s)
    rested_s[worn] = np.where(leave_s[0] < path.seconds, 0.0, rest_s)
    spent[worn] &= ~cleared
    return Wear(heat, clock_s, rested_s, spent)


def time_left_s(lines: Lines, wear: Wear, flow_mw: Floats) -> Floats:
    """How long each line can hold `flow_mw` before its heat or a clock is used up."""
    left_s = lines.endless_s.copy()
    above = indices(above_calim(lines, flow_mw))
    if len(above):
        size_mw = np.abs(flow_mw[above])
        least_s = thermal.seconds_to_reach(
            lines.max_heat[above],
            wear.heat[above],
            size_mw / lines.calim_mw[above],
            lines.time_constant_s[above],
        )
        for by_clock_s in np.where(
            size_mw > _step_mw(lines, above), _clock_left_s(lines, wear, above), np.inf
        ):
            least_s = np.minimum(least_s, by_clock_s)
        left_s[above] = least_s
    return left_s


def expiry_s(lines: Lines, wear: Wear, path: Path) -> Floats:
    """When on `path` each line is first above CALIM with its heat or a clock used up; else infinite."""
    when_s = lines.endless_s.copy()
    exposed = indices(above_calim(lines, path.highest_mw()))
    if not len(exposed):
        return when_s
    enter_s, leave_s = path.calm_span_s(exposed, _step_mw(lines, exposed))
    left_s = _clock_left_s(lines, wear, exposed)
    late_s = np.where(leave_s < path.seconds, leave_s + np.maximum(left_s - enter_s, 0.0), np.inf)
    by_clock_s = np.where((enter_s > 0) & (left_s <= enter_s), left_s, late_s).min(axis=0)
    when_s[exposed] = np.where(by_clock_s <= path.seconds, by_clock_s, np.inf)

    hottest = np.maximum(wear.heat[exposed], (path.highest_mw()[exposed] / lines.calim_mw[exposed]) ** 2)
    for at in indices(hottest >= lines.max_heat[exposed]):
        line = exposed[at]
        by_heat_s = _heat_expiry_s(lines, wear, path, line, enter_s[0, at], leave_s[0, at])
        when_s[line] = min(when_s[line], by_heat_s)
    return when_s


def heat_ramp(lines: Lines, wear: Wear, path: Path, line: int) -> thermal.Ramp:
    start, end = path.start_mw[line] / lines.calim_mw[line], path.end_mw[line] / lines.calim_mw[line]
    return thermal.Ramp(wear.heat[line], start, (end - start) / path.seconds, lines.time_constant_s[line])


def _heat_expiry_s(lines: Lines, wear: Wear, path: Path, line: int, enter_s: float, leave_s: float) -> float:
    ramp, level, calim_mw = heat_ramp(lines, wear, path, line), lines.max_heat[line], lines.calim_mw[line]
    if enter_s > 0 and ramp.heat >= level:
        return 0.0
    heating_mw = max(np.sqrt(level) * calim_mw, calim_mw + TOLERANCE_MW)
    cools_s, warms_s = (float(at_s[0]) for at_s in path.calm_span_s(np.array([line]), np.array([heating_mw])))
    returns_hot = leave_s < path.seconds and ramp.heat_at(leave_s) >= level
    second_s = leave_s if returns_hot else ramp.reaches(level, warms_s, path.seconds)
    return min(ramp.reaches(level, 0.0, cools_s), second_s)


def mark_spent(lines: Lines, wear: Wear, used_up: Mask) -> Wear:
    """Mark the `used_up` lines as spent. One that has only used up a higher rating is not."""
    first_clock_out = lines.step_duration_s[0] - wear.clock_s[0] <= NO_TIME_S
    spent = used_up & (np.isfinite(lines.max_heat) | first_clock_out)
    fresh = spent & ~wear.spent
    return Wear(wear.heat, wear.clock_s, np.where(fresh, 0.0, wear.rested_s), wear.spent | spent)


def for_planning(lines: Lines, wear: Wear) -> Wear:
    """The wear that a plan must assume: a spent or stability-limited line has no time at all."""
    barred = wear.spent | lines.stability
    if not some(barred):
        return wear
    clock_s = wear.clock_s.copy()
    np.copyto(clock_s[0], lines.step_duration_s[0], where=barred)
    return Wear(wear.heat, clock_s, wear.rested_s, wear.spent)


def cap_mw(lines: Lines, wear: Wear, overload_limit: float, min_hold_s: float) -> Floats:
    """The highest flow that a plan may put on each line."""
    by_heat = thermal.holdable_loading(lines.max_heat, wear.heat, lines.time_constant_s, min_hold_s)
    used_up = lines.step_duration_s - wear.clock_s <= NO_TIME_S
    by_clock = np.where(used_up, lines.step_loading, np.inf).min(axis=0)
    loading = np.minimum(np.minimum(by_heat, by_clock), overload_limit)
    loading[wear.spent | lines.stability] = 1.0
    below_relay_mw = lines.trip_mw - 2 * TOLERANCE_MW
    highest_mw: Floats = np.minimum(np.maximum(loading, 1.0) * lines.calim_mw, below_relay_mw)
    return np.maximum(highest_mw, lines.calim_mw)


def _step_mw(lines: Lines, chosen: Ints) -> Floats:
    return lines.step_mw.take(chosen, axis=1)


def _clock_left_s(lines: Lines, wear: Wear, chosen: Ints) -> Floats:
    return np.maximum(lines.step_duration_s.take(chosen, axis=1) - wear.clock_s.take(chosen, axis=1), 0.0)
