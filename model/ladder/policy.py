"""The ladder as a policy: it climbs in each island, and plans only what there is time for."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace

import numpy as np

from calim.model import allowance, moves, protection
from calim.model.allowance import NO_TIME_S
from calim.model.arrays import Floats, smallest, some, total
from calim.model.condition import Condition
from calim.model.grid import TOLERANCE_MW
from calim.model.ladder import discrete
from calim.model.ladder.explain import Outlook, explain
from calim.model.ladder.findings import Findings
from calim.model.ladder.headroom import Pins
from calim.model.ladder.islands import Islands
from calim.model.ladder.openings import Search
from calim.model.ladder.settings import Settings
from calim.model.ladder.timed_moves import SAME_INSTANT_S, TimedMove, has_no_time, sooner
from calim.model.plan_checks import check_instant
from calim.model.point import Point
from calim.model.policy import SOONEST_REVIEW_S, Plan, PlanError
from calim.model.solvers.interface import Solver
from calim.model.threads import one_thread
from calim.model.transition import Transition

_THREADED_FROM = 2000  # Buses. On a smaller grid, numpy seldom starts its threads.
_SHORTER_TRIES = 6
_SHORTEST_MOVE_S = 1.0  # Each move buys a little more time, so ever shorter ones must stop somewhere.


class Ladder:
    """The policies `ladder` and, with no overload rung, `shed-first`. Use a new one for each run."""

    def __init__(self, settings: Settings, solver: Callable[[], Solver], *, explained: bool = True) -> None:
        """Unless `explained`, the same plans come sooner, with no reasons."""
        self._settings, self._solver, self._explained = settings, solver, explained
        self._islands = Islands(settings, solver)
        self._last: TimedMove | None = None

    def __deepcopy__(self, memo: object) -> "Ladder":
        """What it remembers never changes in place, apart from its solvers: a copy makes its own."""
        other = copy(self)
        other._islands = Islands(self._settings, self._solver)
        return other

    def forget(self) -> None:
        """Make the next plan as a new ladder would, to the last digit."""
        self._last = None
        self._islands.forget()

    def decide(self, condition: Condition) -> Plan:
        if len(condition.grid.bus_ids) < _THREADED_FROM:
            return self._plan(condition)
        with one_thread():
            return self._plan(condition)

    def _plan(self, condition: Condition) -> Plan:
        has_ramps = moves.has_ramps(condition)
        if has_ramps and condition.untouched is not None and condition.untouched.all():
            return _as_before(condition)
        asked, condition = condition, self._shown(condition)
        if self._last and self._last.has_settled(condition):
            stages = [
                TimedMove(Transition(condition, condition, condition), Findings(self._settings.window_s))
            ]
        elif has_ramps:
            stages = self._stages(condition)
        else:
            stages = [self._climb(condition, self._settings.window_s, lambda: self._cap_mw(condition))]
        put_off = len(stages) > 1 and _cancel_out(condition, stages[-1])
        if put_off:
            stages = stages[:1]
        last, found = stages[-1], _most_telling(stages)
        self._last = last
        transition = last.transition if len(stages) == 1 else replace(last.transition, before=condition)
        if len(stages) > 1 and not transition.begun.move:
            transition = moves.begin(
                condition, transition.begun.point, moves.instant_part(stages[0].begun, last.begun.point)
            )
        if asked is not condition:
            transition = replace(transition, before=asked)
        falls_short = bool(found.over_mw) or total(last.transition.end_shed_mw) > TOLERANCE_MW
        start = self._starts(last, falls_short=falls_short)
        switch = self._switch(last, falls_short=falls_short)
        exhausted = "shed" in found.over_mw or found.forced_mw > TOLERANCE_MW
        rung = "exhausted" if exhausted else transition.rung(starts=bool(start or switch))
        reason, tried = (
            explain(
                transition, rung, found, replace(self._outlook(last, start), switch=switch), self._settings
            )
            if self._explained
            else ("", ())
        )
        at_once = transition.first.point if has_ramps else None
        # Where load was shed and brought back within this instant, the move towards the schedule follows.
        review_s = SOONEST_REVIEW_S if put_off or (len(stages) > 1 and last.is_instant_redispatch) else None
        return Plan.to(
            transition.target,
            reason,
            start=start,
            at_once=at_once,
            rung=rung,
            tried=tried,
            review_s=review_s,
            switch=switch,
        )

    def least_cost(self, condition: Condition) -> Point:
        """The economic dispatch."""
        for island in self._islands.each(condition, condition.live_islands):
            condition = condition.at(island.least_cost(condition))
        return condition.point

    def _shown(self, condition: Condition) -> Condition:
        """What it plans on. A variant may give it another schedule, or other limits."""
        return condition

    def _stages(self, condition: Condition) -> list[TimedMove]:
        """First what cannot wait, then the longest move that no allowance cuts short."""
        stages = []
        if condition.in_emergency and some(has_no_time(condition)):
            stages.append(self._climb(condition, 0.0, lambda: self._cap_mw(condition, hold=True)))
        now = stages[-1].begun if stages else condition
        if (move := self._safe_move(now)) is None:
            stages = [self._climb(condition, 0.0, lambda: self._cap_mw(condition))]
            move = self._safe_move(stages[0].begun)
        if move is not None and move.is_instant_redispatch and not stages:
            # Load came back at once. The units still have their way to go towards the schedule.
            stages.append(move)
            move = self._safe_move(move.begun)
        return stages if move is None else [*stages, move]

    def _safe_move(self, condition: Condition) -> TimedMove | None:
        horizon_s = self._settings.window_s
        for _ in range(_SHORTER_TRIES):
            timed = self._climb(
                condition, horizon_s, lambda: self._cap_mw(condition, hold=condition.undisturbed)
            )
            horizon_s = timed.cut_short_s
            if horizon_s == np.inf:
                return sooner(timed, lambda within_s: self._climb(condition, within_s, None))
            if horizon_s <= NO_TIME_S:
                break
            if horizon_s < _SHORTEST_MOVE_S and condition.undisturbed:
                horizon_s = 0.0
        return None

    def _climb(
        self, condition: Condition, horizon_s: float, cap_mw: Callable[[], Floats] | None
    ) -> TimedMove:
        """With no caps, only redispatch is tried."""
        timed = self._climb_within(condition, horizon_s, cap_mw, None)
        # Shifters move at once. Where that would overload a line until the units catch up, they wait.
        begun = timed.begun
        if (
            condition.shift_deg is not None
            and begun.move
            and some(begun.above_calim & ~condition.above_calim)
        ):
            waiting = self._climb_within(condition, horizon_s, cap_mw, condition.shift_deg)
            more_mw = waiting.transition.end_shed_mw.sum() - timed.transition.end_shed_mw.sum()
            if (
                waiting.begun.move
                and len(waiting.found.over_mw) <= len(timed.found.over_mw)
                and more_mw <= TOLERANCE_MW
            ):
                return waiting
        return timed

    def _climb_within(
        self,
        condition: Condition,
        horizon_s: float,
        cap_mw: Callable[[], Floats] | None,
        shift_deg: Floats | None,
    ) -> TimedMove:
        found, target = Findings(horizon_s), condition.point
        stays = None if condition.untouched is None or moves.has_ramps(condition) else condition.untouched
        for island in self._islands.each(condition, condition.live_islands):
            zone = island.zone
            if len(zone.links) or len(zone.shifters):
                held = () if shift_deg is None else enumerate(shift_deg[zone.shifter_lines].tolist())
                pins = Pins(shifters={at: (deg, deg) for at, deg in held})
                best, met = discrete.climb(island, condition, horizon_s, cap_mw, pins)
                found.add(met)
            else:
                best = island.climb(condition, horizon_s, cap_mw, found)
            # The climb of an untouched zone only explains why it stands as it does.
            if stays is None or not stays[zone.islands].all():
                target = best if len(zone.islands) == condition.network.islands else zone.merged(target, best)
        return TimedMove(moves.begin(condition, target, None if horizon_s else target), found)

    def _cap_mw(self, condition: Condition, *, hold: bool = False) -> Floats:
        """A line with time left may keep the flow that it had until now; with `hold`, its present one too."""
        lines, settings = condition.grid.lines, self._settings
        cap_mw, kept_mw = settings.cap_mw(condition), [condition.flow_mw] if hold else []
        if settings.overload_rung and condition.earlier_flow_mw is not None:
            kept_mw.append(condition.earlier_flow_mw)
        for flow_mw in kept_mw:
            if some(above := allowance.above_calim(lines, flow_mw)):
                left_s = allowance.time_left_s(lines, allowance.for_planning(lines, condition.wear), flow_mw)
                cap_mw = np.where(above & (left_s > NO_TIME_S), np.maximum(cap_mw, np.abs(flow_mw)), cap_mw)
        return cap_mw

    def _starts(self, timed: TimedMove, *, falls_short: bool) -> tuple[int, ...]:
        """Units to order on: for what the move cannot do, or else for load that waits while it is made."""
        now, start = timed.begun, tuple[int, ...]()
        if falls_short:
            start = self._units_to_start(now, timed.horizon_s, np.inf)
        if not start and now.move and timed.restores:
            start = self._units_to_start(now, 0.0, now.move.ends_s - now.t_s)
        return start

    def _units_to_start(self, condition: Condition, horizon_s: float, within_s: float) -> tuple[int, ...]:
        if not some(startable := condition.startable & (condition.grid.units.start_time_s < within_s)):
            return ()
        places = np.bincount(condition.island_of_unit[startable], minlength=condition.network.islands) > 0
        chosen = [
            island.units_to_start(condition, horizon_s, within_s)
            for island in self._islands.each(condition, places)
        ]
        return tuple(sorted(int(unit) for units in chosen for unit in units))

    def _outlook(self, timed: TimedMove, start: tuple[int, ...]) -> Outlook:
        """How long the plan's overload can last, and what must be shed then if nothing changes."""
        if not timed.transition.overloaded:
            return Outlook(np.inf, start)
        now = timed.begun
        if some(protection.used_up(now)):
            return Outlook(0.0, start)
        end = now.later(now.move.ends_s) if now.move else now
        left_s = smallest(end.time_left_s)
        outlook = Outlook(end.t_s - now.t_s + left_s, start)
        goes_on = timed.takes_all_its_time and left_s > SAME_INSTANT_S
        if not NO_TIME_S < outlook.lasts_s < np.inf or goes_on:
            return outlook
        then = end.later(end.t_s + left_s)
        used_up = then.time_left_s <= SAME_INSTANT_S
        then = then.but(wear=allowance.mark_spent(then.grid.lines, then.wear, used_up))
        cap_mw = self._cap_mw(then, hold=moves.has_ramps(then))
        places = np.zeros(then.network.islands, dtype=bool)
        places[then.network.island_of_bus[then.grid.lines.from_bus[then.above_calim]]] = True
        more_mw = [island.more_shed_mw(then, cap_mw) for island in self._islands.each(then, places)]
        return replace(outlook, then_shed_mw=sum(np.inf if mw is None else mw for mw in more_mw))

    def _switch(self, timed: TimedMove, *, falls_short: bool) -> tuple[int, ...]:
        """A line to close again; or else, where redispatch is not enough, one to open."""
        now, breakers = timed.begun, timed.begun.breakers
        if breakers is None or breakers.pending or not (falls_short or some(breakers.may_close(now.t_s))):
            return ()
        then = now.later(now.t_s + breakers.switching_time_s)
        cap_mw = self._settings.cap_mw(then)
        # The flows and heat of then, but the cool-downs of now.
        search = Search(
            replace(then, t_s=now.t_s, move=None), self._settings.window_s, cap_mw, self._islands.trial
        )
        if lines := search.rejoining():
            return lines
        untouched = timed.transition.before.untouched
        islands = self._islands.each(
            now, now.live_islands if untouched is None else now.live_islands & ~untouched
        )
        steps = (search.closing, search.opening) if falls_short else (search.closing,)
        return next((lines for step in steps for island in islands if (lines := step(island))), ())


def _as_before(condition: Condition) -> Plan:
    """A new plan would have a new window, and could lead elsewhere than the one under way."""
    target, loads = condition.move.target if condition.move else condition.point, condition.grid.loads
    forced = (target.shed_mw > loads.max_shed_mw + TOLERANCE_MW) & condition.live_islands[
        condition.island_of_load
    ]
    exhausted = some(forced) or some(has_no_time(condition))
    rung = "exhausted" if exhausted else moves.begin(condition, target, condition.point).rung(starts=False)
    reason = "Nothing has changed, so the last plan stands."
    return Plan.to(target, reason, at_once=condition.point, rung=rung)


def _cancel_out(condition: Condition, last: TimedMove) -> bool:
    """Whether load that one stage brings back is shed by the next, so that its run-back has no cause."""
    if last.begun.move is None or not some(condition.shed_mw):
        return False
    try:
        check_instant(condition, last.transition.first.point, last.transition.target)
    except PlanError:
        return True
    return False


def _most_telling(stages: list[TimedMove]) -> Findings:
    """The findings of the stage that climbed highest, the first of equals."""
    if len(stages) == 1:
        return stages[0].found
    highest = max(stages, key=lambda timed: ("shed" in timed.found.over_mw, len(timed.found.over_mw)))
    return replace(
        highest.found,
        converged=all(each.found.converged for each in stages),
        short_mw=stages[-1].found.short_mw,
        forced_mw=stages[-1].found.forced_mw,
    )
