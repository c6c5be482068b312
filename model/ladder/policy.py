"""The ladder as a policy: it climbs in each island, and plans only what there is time for."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from calim.model import allowance, moves
from calim.model.allowance import NO_TIME_S
from calim.model.arrays import Floats, Mask, indices, some
from calim.model.condition import Condition, Point
from calim.model.course import Course
from calim.model.grid import TOLERANCE_MW
from calim.model.ladder.explain import Outlook, explain
from calim.model.ladder.rungs import Findings, Island
from calim.model.ladder.settings import Settings
from calim.model.network import Network
from calim.model.policy import Plan
from calim.model.solvers.interface import Solver

_SHORTER_TRIES = 6
_BISECTIONS = 4
_SAME_INSTANT_S = 1e-4  # A move may end this long after an allowance, by rounding; it is then cut short.


@dataclass(frozen=True)
class _Leg:
    course: Course
    horizon_s: float
    found: Findings

    @property
    def begun(self) -> Condition:
        return self.course.begun

    @property
    def takes_all_its_time(self) -> bool:
        move = self.begun.move
        return move is not None and move.ends_s - self.begun.t_s >= self.horizon_s - _SAME_INSTANT_S


class Ladder:
    """The policies `ladder` and, with no overload rung, `shed-first`. Use a new one for each run."""

    def __init__(self, settings: Settings, solver: Callable[[], Solver], *, explained: bool = True) -> None:
        """Unless `explained`, the same plans come sooner, with no reasons."""
        self._settings, self._solver, self._explained = settings, solver, explained
        self._network: Network | None = None
        self._islands: dict[int, Island] = {}

    def decide(self, condition: Condition) -> Plan:
        if has_ramps := _has_ramps(condition):
            legs = self._legs(condition)
        else:
            legs = [self._climb(condition, self._settings.window_s, lambda: self._cap_mw(condition))]
        last, found = legs[-1], _most_telling(legs)
        course = last.course if len(legs) == 1 else replace(last.course, before=condition)
        if len(legs) > 1 and not course.begun.move:
            course = moves.begin(
                condition, course.begun.point, moves.instant_part(legs[0].begun, last.begun.point)
            )
        failed = bool(found.over_mw) or course.end_shed_mw.sum() > TOLERANCE_MW
        start = self._units_to_start(last.begun, last.horizon_s) if failed else ()
        exhausted = "shed" in found.over_mw or found.forced_mw > TOLERANCE_MW
        rung = "exhausted" if exhausted else course.rung(starts=bool(start))
        reason, tried = (
            explain(course, rung, found, self._outlook(last, start), self._settings)
            if self._explained
            else ("", ())
        )
        at_once = course.first.point if has_ramps else None
        return Plan(course.generation_mw, course.end_shed_mw, reason, start, at_once, rung, tried)

    def least_cost(self, condition: Condition) -> Point:
        """The economic dispatch."""
        for island in self._each_island(condition, condition.live_islands):
            condition = condition.at(island.least_cost(condition))
        return condition.point

    def _legs(self, condition: Condition) -> list[_Leg]:
        """First what cannot wait, then the longest move that no allowance cuts short."""
        legs = []
        if condition.in_emergency and some(_has_no_time(condition)):
            legs.append(self._climb(condition, 0.0, lambda: self._cap_mw(condition, hold=True)))
        now = legs[-1].begun if legs else condition
        if (move := self._safe_move(now)) is None:
            legs = [self._climb(condition, 0.0, lambda: self._cap_mw(condition))]
            move = self._safe_move(legs[0].begun)
        return legs if move is None else [*legs, move]

    def _safe_move(self, condition: Condition) -> _Leg | None:
        horizon_s = self._settings.window_s
        for _ in range(_SHORTER_TRIES):
            leg = self._climb(
                condition, horizon_s, lambda: self._cap_mw(condition, hold=condition.undisturbed)
            )
            horizon_s = _cut_short_s(leg)
            if horizon_s == np.inf:
                return self._sooner(leg)
            if horizon_s <= NO_TIME_S:
                break
        return None

    def _sooner(self, leg: _Leg) -> _Leg:
        """A redispatch that would take all the time there is gives way to a quicker one that works too.

        Otherwise a slow, cheap unit would use up a line's whole allowance, or keep load off, only to
        save MW moved.
        """
        condition, shed_mw = leg.course.before, leg.course.end_shed_mw
        if leg.found.over_mw or not leg.takes_all_its_time:
            return leg
        if not (condition.in_emergency or shed_mw.sum() < condition.shed_mw.sum() - TOLERANCE_MW):
            return leg
        too_short_s = 0.0
        for _ in range(_BISECTIONS):
            quicker = self._climb(condition, (too_short_s + leg.horizon_s) / 2, None)
            more_shed = condition.grid.loads.weight @ (quicker.course.end_shed_mw - shed_mw) > TOLERANCE_MW
            if quicker.found.over_mw or more_shed or _cut_short_s(quicker) < np.inf:
                too_short_s = quicker.horizon_s
            else:
                leg = quicker
        return leg

    def _climb(self, condition: Condition, horizon_s: float, cap_mw: Callable[[], Floats] | None) -> _Leg:
        """With no caps, only redispatch is tried."""
        found, target = Findings(), condition.point
        for island in self._each_island(condition, condition.live_islands):
            best, v = island.climb(condition, horizon_s, cap_mw, found), island.variables
            if condition.network.islands == 1:
                target = best
                break
            target = Point(target.generation_mw.copy(), target.shed_mw.copy())
            target.generation_mw[v.units], target.shed_mw[v.loads] = (
                best.generation_mw[v.units],
                best.shed_mw[v.loads],
            )
        return _Leg(moves.begin(condition, target, None if horizon_s else target), horizon_s, found)

    def _cap_mw(self, condition: Condition, *, hold: bool = False) -> Floats:
        """With `hold`, a line that has time left may also stay where it is."""
        lines, settings = condition.grid.lines, self._settings
        if settings.overload_rung:
            cap_mw = allowance.cap_mw(lines, condition.wear, settings.overload_limit, settings.min_hold_s)
        else:
            cap_mw = lines.calim_mw
        if hold:
            may_stay = condition.above_calim & ~_has_no_time(condition)
            return np.where(may_stay, np.maximum(cap_mw, np.abs(condition.flow_mw)), cap_mw)
        return cap_mw

    def _units_to_start(self, condition: Condition, horizon_s: float) -> tuple[int, ...]:
        startable = np.isfinite(condition.grid.units.start_time_s) & ~condition.fleet.running
        places = np.bincount(condition.island_of_unit[startable], minlength=condition.network.islands) > 0
        chosen = [
            island.units_to_start(condition, horizon_s) for island in self._each_island(condition, places)
        ]
        return tuple(sorted(int(unit) for units in chosen for unit in units))

    def _outlook(self, leg: _Leg, start: tuple[int, ...]) -> Outlook:
        """How long the plan's overload can last, and what must be shed then if nothing changes."""
        if not leg.course.overloaded:
            return Outlook(leg.horizon_s, np.inf, start)
        now = leg.begun
        end = now.later(now.move.ends_s) if now.move else now
        left_s = float(end.time_left_s.min(initial=np.inf))
        outlook = Outlook(leg.horizon_s, end.t_s - now.t_s + left_s, start)
        goes_on = leg.takes_all_its_time and left_s > _SAME_INSTANT_S
        if not NO_TIME_S < outlook.lasts_s < np.inf or goes_on:
            return outlook
        then = end.later(end.t_s + left_s)
        used_up = then.time_left_s <= _SAME_INSTANT_S
        then = replace(then, wear=allowance.mark_spent(then.grid.lines, then.wear, used_up))
        cap_mw = self._cap_mw(then, hold=_has_ramps(then))
        places = np.zeros(then.network.islands, dtype=bool)
        places[then.network.island_of_bus[then.grid.lines.from_bus[then.above_calim]]] = True
        more_mw = [island.more_shed_mw(then, cap_mw) for island in self._each_island(then, places)]
        return replace(outlook, then_shed_mw=sum(np.inf if mw is None else mw for mw in more_mw))

    def _each_island(self, condition: Condition, chosen: Mask) -> list[Island]:
        if condition.network is not self._network:
            self._network, self._islands = condition.network, {}
        numbers = indices(chosen).tolist()
        for number in numbers:
            if number not in self._islands:
                self._islands[number] = Island(condition, number, self._settings, self._solver)
        return [self._islands[number] for number in numbers]


def _has_ramps(condition: Condition) -> bool:
    units = condition.grid.units
    return units.has_ramps and bool(some(np.isfinite(units.ramp_mw_per_s[condition.fleet.running])))


def _has_no_time(condition: Condition) -> Mask:
    lines = condition.grid.lines
    return (
        allowance.time_left_s(lines, allowance.for_planning(lines, condition.wear), condition.flow_mw)
        <= NO_TIME_S
    )


def _cut_short_s(leg: _Leg) -> float:
    """When an allowance or a relay would end the leg's move early, if one would. Lines past saving aside."""
    if (path := leg.begun.path) is None or not (leg.begun.in_emergency or leg.course.overloaded):
        return np.inf
    before, lines = leg.course.before, leg.begun.grid.lines
    expiry_s = allowance.expiry_s(lines, allowance.for_planning(lines, before.wear), path)
    expiry_s[leg.begun.loading >= np.maximum(lines.trip_loading, before.loading + 1e-9)] = 0.0
    first_s = float(expiry_s[~_has_no_time(before)].min(initial=np.inf))
    return first_s if first_s <= NO_TIME_S or first_s < path.seconds - _SAME_INSTANT_S else np.inf


def _most_telling(legs: list[_Leg]) -> Findings:
    """The findings of the leg that climbed highest, the first of equals."""
    if len(legs) == 1:
        return legs[0].found
    highest = max(legs, key=lambda leg: ("shed" in leg.found.over_mw, len(leg.found.over_mw)))
    return replace(highest.found, short_mw=legs[-1].found.short_mw, forced_mw=legs[-1].found.forced_mw)
