"""The ladder's plan for one instant, kept so that what is accepted is what was shown."""

import re
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from calim.daemon.drills.balancing import balanced
from calim.daemon.drills.refusals import Refusal
from calim.daemon.engine.policies import ladder_for
from calim.daemon.journal.records import Record
from calim.model import allowance, moves
from calim.model.arrays import Mask, some
from calim.model.condition import Condition
from calim.model.grid import TOLERANCE_MW
from calim.model.plan_checks import check_plan
from calim.model.point import Point
from calim.model.policy import Plan, PlanError
from calim.model.solvers.highs import HighsSolver
from calim.model.wording import duration, listed
from calim.scenarios.schema.scenario import PolicySpec

# The ladder waits for the last instant of a clock. A person needs time to read and accept its advice.
MARGIN_S = 120.0
MOST_DRIFT = 0.1  # Of demand.
LAPSED = "the grid has changed since that advice: ask again"
# The ladder says what it will do next. Here nobody will, unless the operator does.
_PROMISE = re.compile(r"; ([\d.,]+ MW) will be shed then")
_ARRIVAL = re.compile(r"; ([^;]+) arrives first, in ")


def ladders_plan(now: Condition, policy: PolicySpec, until_s: float, margin_s: float) -> Plan:
    """What a fresh ladder would do. It knows nothing of what is to come, but that the run ends `until_s`."""
    fresh = partial(ladder_for, policy.model_copy(update={"name": "ladder"}), HighsSolver, until_s)
    if policy.secure_by and now.state != "normal":  # No time to undo what was moved for security.
        now = replace(now, schedule_mw=now.generation_mw)
    limit_s, clock_s, late = now.grid.lines.step_duration_s, now.wear.clock_s, _late(now, margin_s)
    wear = replace(now.wear, clock_s=np.where(late, limit_s, clock_s))
    plan, note = fresh().decide(replace(now, wear=wear)), ""
    if now.in_emergency and (begun := moves.begin(now, plan.point, plan.at_once).begun).move:
        # A move that ends just as a line's time does would be too late once it has been read.
        wait_s = min(margin_s, float(now.time_left_s.min()) / 2)
        older = allowance.wear_after(now.grid.lines, wear, now.path_to(now.flow_mw, now.t_s + wait_s))
        if wait_s >= 1 and np.isfinite(moves.expiry_s(begun, older)).any():
            plan = fresh().decide(replace(now, wear=older))
            note = f" This allows {duration(wait_s)} for you to accept it."
    if not margin_s:
        if _PROMISE.search(plan.reason) and _late(now).any():  # Nobody can shed in the instant of a trip.
            return ladders_plan(now, policy, until_s, MARGIN_S)
        note = " This leaves no time to spare: accept it before the clock runs."
    reason = _PROMISE.sub(r"; by then you must shed \1", plan.reason) + note
    if late.any():
        lines = listed([now.grid.lines.ids[line] for line in np.flatnonzero(late.any(axis=0))])
        left = duration(float((limit_s - clock_s)[late].min()))
        reason = f"With only {left} left on {lines}, that time counts as used. {reason}"
    if moves.begin(now, plan.point, plan.at_once).overloaded:
        when = (
            f"as soon as {unit[1]} arrives"
            if (unit := _ARRIVAL.search(reason))
            else "before the time runs out"
        )
        reason += f" What comes after is up to you: ask again {when}."
    elif policy.secure_by and now.state != "normal":
        reason += " Ask again once the state is normal, to keep the grid secure."
    try:
        check_plan(now, plan)
    except PlanError as error:
        raise Refusal(f"the ladder has no plan that can be carried out: {error}") from None
    return replace(plan, reason=reason, review_s=None)


def _late(now: Condition, margin_s: float = MARGIN_S) -> Mask:
    lines, clock_s = now.grid.lines, now.wear.clock_s
    running = np.abs(now.flow_mw) > lines.step_loading * lines.calim_mw + TOLERANCE_MW
    limit_s = lines.step_duration_s
    late: Mask = running & (clock_s < limit_s) & (limit_s - clock_s <= np.minimum(margin_s, limit_s / 2))
    return late


@dataclass(frozen=True)
class Advice:
    """`shown` is its preview when it was given."""

    plan: Plan
    given: Condition
    shown: Record
    margin_s: float  # With none, it is for its own instant only.

    def stands(self, now: Condition) -> bool:
        """While demand only drifts, and no clock comes so near its end that the advice would be another."""
        if not self.margin_s:
            return now.t_s == self.given.t_s
        drift_mw = np.abs(now.customer_demand_mw - self.given.customer_demand_mw).sum()
        drifted = drift_mw > MOST_DRIFT * self.given.customer_demand_mw.sum()
        return not (drifted or (now.in_emergency and some((_late(now) & ~_late(self.given)).ravel())))

    def carried_to(self, now: Condition) -> Plan:
        """The same set-points. Units that the advice leaves alone take up the drift, if they have room."""
        plan, given = self.plan, self.given
        if not now.point.differs_from(given.point) and not some(now.demand_mw != given.demand_mw):
            return plan
        moved = np.abs(plan.generation_mw - given.generation_mw) > TOLERANCE_MW
        output_mw = np.where(moved, plan.generation_mw, now.generation_mw)
        try:
            target = balanced(now, replace(plan.point, generation_mw=output_mw), moved)
            plan = replace(plan, generation_mw=target.generation_mw, at_once=self._at_once(now))
            check_plan(now, plan)
        except (Refusal, PlanError):
            raise Refusal(LAPSED) from None
        return plan

    def _at_once(self, now: Condition) -> Point | None:
        first, given = self.plan.at_once, self.given
        if first is None or not first.differs_from(given.point):
            return None
        output_mw = now.generation_mw + first.generation_mw - given.generation_mw
        output_mw = np.maximum(output_mw, np.minimum(now.fleet.min_mw, now.generation_mw))
        return balanced(now, replace(first, generation_mw=output_mw), np.zeros(len(output_mw), dtype=bool))

    def foresaw(self, preview: Record) -> bool:
        """Whether every line that would now trip before the plan is carried out was shown to."""
        return _trips_on_the_way(preview) <= _trips_on_the_way(self.shown)


def _trips_on_the_way(preview: Record) -> set[str]:
    return {
        trip["line"] for trip in preview["trips"] if trip["at_s"] <= preview["t"] + preview["ramp_s"] + 1e-6
    }
