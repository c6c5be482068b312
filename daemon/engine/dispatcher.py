"""The policy's turn: show it the grid, check its plan, log the decision and carry it out."""

import numpy as np

from calim.daemon.engine.ledger import rounded
from calim.daemon.engine.plant import Plant
from calim.daemon.journal.records import Decision, Level
from calim.model import moves
from calim.model.allowance import above_calim
from calim.model.arrays import total
from calim.model.condition import Condition
from calim.model.ladder.settings import OverloadCost
from calim.model.plan_checks import check_plan
from calim.model.policy import Plan, PlanError, Policy, Rung
from calim.model.transition import Transition
from calim.model.untouched import untouched_islands

_LEVEL: dict[Rung, Level] = {"overload": "warning", "shed": "warning", "exhausted": "error"}


class Dispatcher:
    def __init__(self, plant: Plant, policy: Policy, overload_cost: OverloadCost) -> None:
        self.policy, self.overload_cost, self._plant = policy, overload_cost, plant
        self.known_overloads = plant.condition.above_calim & False  # Those whose expiry it can foresee.
        self.review_s = np.inf  # When it asked to be called again.
        self.planned: Condition | None = None  # As its last plan left the grid, if that still stands.

    def consult(self, cause: str, *, undisturbed: bool = False) -> None:
        self.review_s = np.inf
        condition = read_only(self._plant.condition)
        untouched = untouched_islands(self.planned, condition) if self.planned else None
        told = undisturbed or untouched is not None
        plan = self.policy.decide(
            condition.but(undisturbed=undisturbed, untouched=untouched) if told else condition
        )
        if plan is None:
            self.known_overloads = condition.above_calim
            return
        try:
            if not isinstance(plan, Plan):
                raise PlanError(f"`decide` must return a Plan or None, not {type(plan).__name__}")
            check_plan(condition, plan)
        except PlanError as error:
            raise PlanError(f"{type(self.policy).__name__}'s plan at {condition.t_s:g} s: {error}") from None
        self.follow(plan, cause)
        self.planned = self._plant.condition if plan.review_s is None else None

    def follow(self, plan: Plan, cause: str) -> None:
        """Carry out a plan that has been checked."""
        before, self.planned = self._plant.condition, None
        transition = moves.begin(before, plan.point, plan.at_once)
        rung, begun = _rung(plan, transition), transition.begun
        if plan.review_s is not None:
            self.review_s = round(before.t_s + plan.review_s, 6)
        if (journal := self._plant.journal).is_read:
            decision = decision_record(plan, transition, self.overload_cost, cause)
            journal.write(before.t_s, decision, _LEVEL.get(rung, "info"))
        self._plant.ledger.climb(rung)
        self._plant.carry_out(transition, plan, rung)
        self.known_overloads = begun.above_calim
        if begun.move and transition.overloaded:
            self.known_overloads = begun.above_calim | above_calim(begun.grid.lines, begun.move.flow_mw)


def decision_record(plan: Plan, transition: Transition, overload_cost: OverloadCost, cause: str) -> Decision:
    grid, over = transition.before.grid, transition.overloaded
    flow_mw, calim_mw, shed_mw = (
        np.abs(transition.flow_mw[over]),
        grid.lines.calim_mw[over],
        transition.shed_mw,
    )
    record: Decision = {
        "event": "decision",
        "cause": cause,
        "rung": _rung(plan, transition),
        "reason": str(plan.reason),
        "tried": [
            {"rung": t.rung, "why": t.why, "short_mw": t.short_mw, "over_mw": t.over_mw} for t in plan.tried
        ],
        "total_overload_mw": rounded(total(flow_mw - calim_mw)),
        "overload_cost": rounded(overload_cost.of(flow_mw, calim_mw)) if over else 0.0,
        "total_shed_mw": rounded(total(shed_mw)),
        "weighted_shed": rounded(total(shed_mw * grid.loads.weight)),
    }
    if plan.review_s is not None:
        record["review_s"] = float(plan.review_s)
    return record


def _rung(plan: Plan, transition: Transition) -> Rung:
    return plan.rung or transition.rung(starts=bool(plan.start or plan.switch))


def read_only(condition: Condition) -> Condition:
    """A policy that wrote into these arrays would change the grid with no record of it."""
    for part in (condition, condition.fleet, condition.wear):
        for value in vars(part).values():
            if type(value) is np.ndarray:
                value.setflags(write=False)
    return condition
