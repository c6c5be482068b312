"""The policy `lookahead`: plan the whole horizon, carry out the first move, and plan again."""

from dataclasses import replace

import numpy as np

from calim.model import allowance, moves
from calim.model.allowance import NO_TIME_S, Path
from calim.model.arrays import some
from calim.model.condition import Condition
from calim.model.fleet import Status
from calim.model.grid import NOISE_MW, TOLERANCE_MW
from calim.model.ladder.policy import Ladder
from calim.model.ladder.settings import Settings
from calim.model.ladder.timed_moves import SAME_INSTANT_S
from calim.model.lookahead import explain, next_step, reserve
from calim.model.lookahead.forecast import Forecast, Prospect
from calim.model.lookahead.lp import Lp
from calim.model.lookahead.next_step import LAST_MOMENT_S, Guard
from calim.model.lookahead.periods import (
    PERIOD_S,
    SHORTEST_S,
    URGENT_S,
    Drift,
    Periods,
    cut,
    drift,
    next_multiple_s,
    storage_ends_s,
)
from calim.model.lookahead.program import Program, Schedule, if_nothing_to_do
from calim.model.plan_checks import check_plan
from calim.model.policy import Plan, PlanError
from calim.model.solvers.interface import SolverError
from calim.model.transition import Transition

_TRIFLE_MW = 0.05
_UNASKED = Plan(np.zeros(0), np.zeros(0))  # Stands for the ladder's plan until it is needed.


class Lookahead:
    """No decision depends on an earlier one, not even through the ladder's solver."""

    def __init__(
        self,
        settings: Settings,
        ladder: Ladder,
        forecast: Forecast,
        horizon_s: float,
        delay_s: float = 0.0,
        *,
        explained: bool = True,
    ) -> None:
        self._settings, self._ladder, self._forecast = settings, ladder, forecast
        self._horizon_s, self._delay_s, self._explained = horizon_s, delay_s, explained
        self._lp = Lp()

    def decide(self, condition: Condition) -> Plan:
        prospect = self._forecast.ahead(condition)
        plan = self._plan(condition, prospect)
        if some(plan.shed_mw) or not some(condition.startable):
            return plan
        for more in reserve.for_peak(_ordered(condition, plan.start), prospect):
            reason = f"{plan.reason} {explain.for_reserve(condition, more)}"
            rung = "redispatch" if plan.rung == "none" else plan.rung
            plan = replace(plan, reason=reason, start=plan.start + more.start, rung=rung)
        return plan

    def _plan(self, condition: Condition, prospect: Prospect) -> Plan:
        condition = condition.but(untouched=None)  # What is coming has drawn nearer everywhere.
        ladder = self._by_ladder(condition) if self._explained or _ladder_matters(condition) else _UNASKED
        periods = cut(condition, prospect, self._horizon_s) if _loses_nothing(ladder, condition) else None
        if periods and _stays_calm(ladder, condition, prospect, periods):
            return replace(ladder, review_s=self._review_s(condition, prospect, ladder))
        if _has_surplus(condition):
            return self._fall_back(ladder, condition, "a surplus has left units below their minimum")
        if _is_reversing(condition):
            return self._fall_back(ladder, condition, "a link with losses is being reversed")
        guards = next_step.guards(condition, prospect, self._settings.overload_limit, self._delay_s)
        planned = next_step.with_time_in_hand(condition, self._settings.overload_limit, self._delay_s)
        first_s = _first_s(condition, prospect, guards)
        if periods is None or planned is not condition or first_s < np.inf:
            periods = cut(planned, prospect, self._horizon_s, first_s)
        due = guards if guards and prospect.times_s[0] <= periods.start_s[2] + SHORTEST_S else []
        if _is_opening(condition, ladder) and not due:
            return self._fall_back(ladder, condition, "its program cannot foresee a switching")
        try:
            schedule = self._schedule(periods, drift(planned, prospect, periods), ladder, due)
        except SolverError as error:
            return self._fall_back(ladder, condition, f"its program failed ({error})")
        start = tuple(sorted({*ladder.start, *_due_starts(schedule)}))
        if schedule.excess_mw:
            return self._fall_back(ladder, condition, explain.no_plan(schedule), start)

        if not due and _sheds_for_what_switching_may_relieve(condition, schedule, ladder):
            return self._fall_back(
                ladder, condition, "it would shed for a peak that switching may relieve", start
            )
        if not due and _is_trifling(condition, schedule):
            schedule = replace(schedule, first=condition.point, target=condition.point)
        at_once = schedule.first if moves.has_ramps(condition) else None
        plan = Plan.to(schedule.target, start=start, at_once=at_once, switch=ladder.switch)
        transition = moves.begin(condition, plan.point, at_once)
        if trouble := _unsafe(plan, transition, periods):
            return self._fall_back(ladder, condition, trouble, start)
        rung = explain.rung_of(transition, plan)
        reason, tried = (
            explain.explain(transition, schedule, plan, rung, ladder.tried) if self._explained else ("", ())
        )
        review_s = periods.first_s + (0.0 if guards else _waits_on_s(transition, schedule))
        return replace(
            plan, reason=reason, rung=rung, tried=tried, review_s=max(round(review_s, 6), SHORTEST_S)
        )

    def _by_ladder(self, condition: Condition) -> Plan:
        self._ladder.forget()
        return self._ladder.decide(condition)

    def _schedule(self, periods: Periods, course: Drift, ladder: Plan, guards: list[Guard]) -> Schedule:
        if not guards and (schedule := if_nothing_to_do(periods, course)):
            return schedule
        return Program(self._lp, periods, course, self._settings, ladder).solve(guards, whole=self._explained)

    def _review_s(self, condition: Condition, prospect: Prospect, ladder: Plan) -> float | None:
        """When something new comes into sight, or a start may fall due; at most once a period."""
        may_start = len(prospect.times_s) and some(condition.startable)
        news_s = condition.t_s if may_start else self._forecast.news_s(condition.t_s)
        if condition.grid.storage:
            ends_s = storage_ends_s(condition.but(generation_mw=ladder.generation_mw))
            news_s = min(news_s, ends_s - self._horizon_s)
        if news_s == np.inf:
            return None
        due_s = min(next_multiple_s(condition.t_s), condition.t_s + self._horizon_s / 2)
        return max(max(news_s, due_s) - condition.t_s, SHORTEST_S)

    def _fall_back(self, ladder: Plan, condition: Condition, why: str, start: tuple[int, ...] = ()) -> Plan:
        ladder = self._by_ladder(condition) if ladder is _UNASKED else ladder
        more = tuple(unit for unit in start if unit not in ladder.start)
        return replace(
            ladder,
            reason=explain.falling_back(condition, why, ladder.reason, more),
            start=ladder.start + more,
            rung="redispatch" if more and ladder.rung == "none" else ladder.rung,
            review_s=next_multiple_s(condition.t_s) - condition.t_s,
        )


def _ladder_matters(condition: Condition) -> bool:
    """While load is off its plan is never enough, and the program takes only starts and devices from it."""
    has_devices = condition.link_orders or condition.breakers or condition.grid.shifters
    return bool(has_devices) or some(condition.startable) or not some(condition.shed_mw > TOLERANCE_MW)


def _loses_nothing(ladder: Plan, condition: Condition) -> bool:
    if ladder.rung not in ("none", "redispatch"):
        return False
    shed_mw = [condition.shed_mw, ladder.shed_mw, (ladder.at_once or ladder).shed_mw]
    return not some(np.concatenate(shed_mw) > TOLERANCE_MW)


def _stays_calm(ladder: Plan, condition: Condition, prospect: Prospect, periods: Periods) -> bool:
    """Whether, after the ladder's plan, governors alone leave the whole horizon calm."""
    if not len(prospect.times_s) and condition.grid.storage is None:
        return True
    there = condition.at(point := ladder.point)
    course = drift(there, _seen_from(there, condition, prospect), periods)
    if not (course.calm and course.storage_lasts(periods)):
        return False
    there_s = condition.t_s + moves.duration_s(condition, condition.point, point)
    return not some(prospect.times_s < there_s) or drift(condition, prospect, periods).calm


def _first_s(condition: Condition, prospect: Prospect, guards: list[Guard]) -> float:
    """How long the first period may be, for a move is no quicker than its slowest part."""
    first_s = URGENT_S if condition.state != "normal" else np.inf
    if guards and (wait_s := prospect.times_s[0] - condition.t_s) > 2 * LAST_MOMENT_S:
        first_s = min(first_s, wait_s - LAST_MOMENT_S)
    return first_s


def _is_reversing(condition: Condition) -> bool:
    links = condition.grid.links
    return links is not None and bool((links.reversing_mw(condition.demand_mw) > TOLERANCE_MW / 2).any())


def _is_opening(condition: Condition, ladder: Plan) -> bool:
    lines = ladder.switch or (condition.breakers.pending if condition.breakers else ())
    return bool(lines and condition.network.in_service[lines[0]])


def _sheds_for_what_switching_may_relieve(condition: Condition, schedule: Schedule, ladder: Plan) -> bool:
    breakers, lines = condition.breakers, condition.grid.lines
    if breakers is None or not breakers.may_open(condition.network.in_service, np.inf).any():
        return False
    more_mw = (schedule.target.shed_mw - ladder.shed_mw) @ condition.grid.loads.weight
    congested = np.abs(schedule.flow_mw[2:]) > lines.calim_mw - TOLERANCE_MW
    return bool(more_mw > TOLERANCE_MW and congested.any())


def _seen_from(there: Condition, now: Condition, prospect: Prospect) -> Prospect:
    """Links stay where a plan has moved them, until the forecast sets them."""
    if there.demand_mw is now.demand_mw:
        return prospect
    unset = prospect.demand_mw == now.demand_mw
    return replace(prospect, demand_mw=np.where(unset, there.demand_mw, prospect.demand_mw))


def _ordered(condition: Condition, units: tuple[int, ...]) -> Condition:
    if not units:
        return condition
    status = condition.fleet.status.copy()
    status[list(units)] = Status.STARTING
    return condition.but(fleet=replace(condition.fleet, status=status))


def _has_surplus(condition: Condition) -> bool:
    fleet = condition.fleet
    return some(fleet.running & (condition.generation_mw < fleet.min_mw - TOLERANCE_MW))


def _is_trifling(condition: Condition, schedule: Schedule) -> bool:
    """A move that ends early brings on the next decision, so ever smaller ones must stop somewhere."""
    first, target, now = schedule.first, schedule.target, condition.point
    changes = [first.shed_mw - now.shed_mw]
    changes += [
        new - old
        for new, old in zip(vars(target).values(), vars(now).values(), strict=True)
        if new is not None
    ]
    ends_shed = some(condition.shed_mw) and not some(target.shed_mw)
    return not (some(np.abs(np.concatenate(changes)) >= _TRIFLE_MW) or ends_shed or condition.in_emergency)


def _due_starts(schedule: Schedule) -> list[int]:
    """The units that would be late if they were only ordered on at the next decision."""
    if not some(schedule.start_mw):
        return []
    periods, now = schedule.periods, schedule.drift.now
    units = now.grid.units
    climb_s = np.maximum(schedule.start_mw - now.fleet.min_mw, 0.0) / units.ramp_mw_per_s
    order_by_s = periods.start_s[:, None] - climb_s - units.start_time_s
    due = (schedule.start_mw > TOLERANCE_MW) & (order_by_s < periods.start_s[2] + PERIOD_S)
    return [int(unit) for unit in np.flatnonzero(due.any(axis=0))]


def _unsafe(plan: Plan, transition: Transition, periods: Periods) -> str | None:
    """What the exact model holds against the plan, up to the next decision."""
    try:
        check_plan(transition.before, plan)
    except PlanError as error:
        return f"its plan cannot be carried out ({error})"
    now, lines = transition.begun, transition.before.grid.lines
    path = now.path or Path(now.flow_mw, now.flow_mw, 0.0)
    if not some(path.highest_mw() >= np.minimum(lines.above_mw, lines.trip_mw - TOLERANCE_MW)):
        return None
    end = now.later(now.move.ends_s) if now.move else now
    left_s = allowance.time_left_s(lines, allowance.for_planning(lines, end.wear), end.flow_mw) + path.seconds
    if now.move:
        left_s = np.minimum(left_s, allowance.expiry_s(lines, allowance.for_planning(lines, now.wear), path))
    left_s[path.highest_mw() >= lines.trip_mw - TOLERANCE_MW] = 0.0
    if left_s.min(initial=np.inf) < periods.first_s - SAME_INSTANT_S:
        return f"its plan would use up the allowance of {lines.ids[int(left_s.argmin())]} too soon"
    return None


def _waits_on_s(transition: Transition, schedule: Schedule) -> float:
    """The length of the second period, if the schedule only waits through both."""
    periods = schedule.periods
    waits = (
        transition.begun.move is None
        and periods.step[2] < 0
        and not some(np.abs(schedule.flow_mw[1] - schedule.flow_mw[2]) > NOISE_MW)
        and not some(np.abs(schedule.shed_mw[1] - schedule.shed_mw[2]) > NOISE_MW)
        and periods.first_s + periods.seconds[2] <= PERIOD_S + NO_TIME_S
    )
    return float(periods.seconds[2]) if waits else 0.0
