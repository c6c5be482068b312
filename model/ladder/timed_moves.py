"""A climb's move in time: whether the lines can wait for it, and whether a quicker one would do."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from calim.model import allowance, moves
from calim.model.allowance import NO_TIME_S
from calim.model.arrays import Mask, smallest, some, total
from calim.model.condition import Condition
from calim.model.grid import NOISE_MW, TOLERANCE_MW
from calim.model.ladder.findings import Findings
from calim.model.transition import Transition

SAME_INSTANT_S = 1e-4  # A move may end this long after an allowance, by rounding; it is then cut short.
_BISECTIONS = 4
_PROBES = 12
_NO_SOONER_S = 0.1
_SAME_SHED_MW = 10 * NOISE_MW


@dataclass(frozen=True)
class TimedMove:
    """The course to the best point within some horizon, and what the climb to it found."""

    transition: Transition
    found: Findings

    @property
    def begun(self) -> Condition:
        return self.transition.begun

    @property
    def horizon_s(self) -> float:
        return self.found.horizon_s

    @property
    def seconds(self) -> float:
        return self.begun.move.ends_s - self.begun.t_s if self.begun.move else 0.0

    @property
    def takes_all_its_time(self) -> bool:
        return self.begun.move is not None and self.seconds >= self.horizon_s - SAME_INSTANT_S

    @property
    def is_instant_redispatch(self) -> bool:
        return not (self.horizon_s or self.found.over_mw)

    @property
    def restores(self) -> bool:
        """Whether load comes back along the move."""
        return (
            some(self.begun.shed_mw)
            and total(self.transition.end_shed_mw) < total(self.begun.shed_mw) - TOLERANCE_MW
        )

    @property
    def cut_short_s(self) -> float:
        """When an allowance or a relay would end the move early, if one would. Lines past saving aside."""
        before, begun, lines = self.transition.before, self.begun, self.begun.grid.lines
        exposed = begun.in_emergency or self.transition.overloaded
        if begun.move is None or not (exposed or begun.ac):
            return np.inf
        wear = allowance.for_planning(lines, before.wear)
        if not (exposed or some(wear.clock_s)):  # A current can bulge between two ends that are within CALIM.
            return np.inf
        expiry_s = moves.expiry_s(begun, wear)
        risen = self.begun.loading >= before.loading + 1e-9
        expiry_s[risen & (np.abs(self.begun.flow_mw) >= lines.trip_mw)] = 0.0
        first_s = smallest(expiry_s[~has_no_time(before)])
        return first_s if first_s <= NO_TIME_S or first_s < self.seconds - SAME_INSTANT_S else np.inf

    def has_settled(self, now: Condition) -> bool:
        """Whether the grid has come, unchanged, to the end of a redispatch that no ramp held back.

        No other point can then be better, so there is nothing to solve.
        """
        then = self.begun
        if then.move is None or self.found.over_mw or self.takes_all_its_time or some(then.shed_mw):
            return False
        if now.stored_mwh is not None:
            return False
        parts = ("grid", "network", "fleet", "schedule_mw", "demand_mw", "curtailed_mw")
        unchanged = all(getattr(now, part) is getattr(then, part) for part in parts)
        return unchanged and not now.point.differs_from(then.move.target)


def has_no_time(condition: Condition) -> Mask:
    """The lines above CALIM that a plan may not keep there for another moment."""
    lines = condition.grid.lines
    planned = allowance.for_planning(lines, condition.wear)
    return allowance.time_left_s(lines, planned, condition.flow_mw) <= NO_TIME_S


def sooner(timed: TimedMove, redispatch_within: Callable[[float], TimedMove]) -> TimedMove:
    """A redispatch gives way to a quicker one that does as well, if load waits or an allowance would run out.

    Otherwise a slow unit would keep load off, or use up a line's whole allowance, only to save MW moved.
    """
    if timed.found.over_mw or not timed.begun.move:
        return timed
    if timed.restores:
        return _quickest_restoring(timed, redispatch_within)
    if timed.transition.before.in_emergency and timed.takes_all_its_time:
        too_short_s, best = 0.0, timed
        for _ in range(_BISECTIONS):
            quicker = redispatch_within((too_short_s + best.horizon_s) / 2)
            if _more_shed(quicker, timed) > TOLERANCE_MW:
                too_short_s = quicker.horizon_s
            else:
                best = quicker
        return best
    return timed


def _quickest_restoring(timed: TimedMove, redispatch_within: Callable[[float], TimedMove]) -> TimedMove:
    """The least shed is convex and piecewise linear in the time allowed, so secants find the time exactly."""
    if _more_shed(redispatch_within(max(timed.seconds - _NO_SOONER_S, 0.0)), timed) > _SAME_SHED_MW:
        return timed
    best, probe_s, on_secant = timed, 0.0, False
    short_s, short_mw = 0.0, np.inf  # The longest time found too short, and the shed that it leaves.
    for _ in range(_PROBES):
        quicker = redispatch_within(probe_s)
        if (more_mw := _more_shed(quicker, timed)) <= _SAME_SHED_MW:
            best = quicker
            if on_secant:
                break
        else:
            on_secant = more_mw < short_mw < np.inf
            step_s = more_mw * (probe_s - short_s) / (short_mw - more_mw) if on_secant else 0.0
            short_s, short_mw, probe_s = probe_s, more_mw, probe_s + step_s
        if not on_secant:
            probe_s = (short_s + best.seconds) / 2
        if probe_s >= best.seconds - SAME_INSTANT_S:
            break
    return best


def _more_shed(quicker: TimedMove, timed: TimedMove) -> float:
    """How much more it leaves shed, in MW of the lightest load; infinite if it does not work."""
    if quicker.found.over_mw or quicker.cut_short_s < np.inf:
        return np.inf
    weight = timed.begun.grid.loads.weight
    return float(
        weight @ (quicker.transition.end_shed_mw - timed.transition.end_shed_mw) / weight.min(initial=np.inf)
    )
