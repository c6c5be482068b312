"""The ladder with `margin`, `secure_by` or no inertia. It only changes what the one ladder is shown.

A margin and security give it another schedule to head for. That is its lowest priority, so nothing is ever
shed or overloaded for them. With no inertia, every line is shown with a stability limit.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calim.model import moves
from calim.model.arrays import some
from calim.model.condition import Condition
from calim.model.grid import TOLERANCE_MW, Grid
from calim.model.ladder.policy import Ladder
from calim.model.policy import SOONEST_REVIEW_S, Plan
from calim.model.security.aim import Aim, aim
from calim.model.security.dispatch import Rule, Terms
from calim.model.solvers.interface import Solver
from calim.model.wording import duration, listed


@dataclass(frozen=True)
class Care:
    margin: float = 0.0
    secure_by: Rule | None = None
    inertia: bool = True


class CarefulLadder(Ladder):
    def __init__(
        self, terms: Terms, care: Care, solver: Callable[[], Solver], *, explained: bool = True
    ) -> None:
        super().__init__(terms.settings, solver, explained=explained)
        self._terms, self._care = terms, care
        self._strict: tuple[Grid, Grid] | None = None
        self._aim: Aim | None = None
        self._aimed_in: tuple[object, ...] = ()
        self._secure_aim: Aim | None = None
        self._was_shown = False

    def forget(self) -> None:
        super().forget()
        self._aim = self._secure_aim = None

    def decide(self, condition: Condition) -> Plan:
        self._was_shown = False
        plan = super().decide(condition)
        if not self._was_shown:  # The last plan stands.
            return plan
        calm, aimed = plan.rung in ("none", "redispatch"), self._aim
        start = tuple(unit for unit in aimed.start if unit not in plan.start) if aimed and calm else ()
        if start:
            plan = replace(plan, start=tuple(sorted(plan.start + start)), rung="redispatch")
        # The end of a move brings the next turn. A plan that is over at once must ask for it.
        put_off = calm and self._care.secure_by and not self._may_secure(condition)
        if put_off and moves.begin(condition, plan.point, plan.at_once).begun.move is None:
            plan = replace(plan, review_s=SOONEST_REVIEW_S)
        if not self._explained:
            return plan
        return replace(plan, reason=" ".join([plan.reason, *self._sentences(condition, plan, start)]))

    def _shown(self, condition: Condition) -> Condition:
        self._was_shown = True
        if self._care.margin or self._care.secure_by:
            condition = replace(condition, schedule_mw=self._aimed(condition).generation_mw)
        if self._care.inertia:
            return condition
        grid = condition.grid
        if self._strict is None or self._strict[0] is not grid:
            lines = replace(grid.lines, stability=np.ones(len(grid.lines.ids), dtype=bool))
            self._strict = grid, replace(grid, lines=lines)
        return replace(condition, grid=self._strict[1])

    @staticmethod
    def _may_secure(condition: Condition) -> bool:
        """Normal comes first, unless the same instant can bring both."""
        waiting = some(condition.shed_mw[condition.live_islands[condition.island_of_load]] > TOLERANCE_MW)
        return not waiting and not (condition.in_emergency and moves.has_ramps(condition))

    def _aimed(self, condition: Condition) -> Aim:
        rule, fleet = self._care.secure_by if self._may_secure(condition) else None, condition.fleet
        arrays: list[NDArray[Any]] = [
            fleet.status,
            fleet.min_mw,
            fleet.max_mw,
            condition.demand_mw,
            condition.shed_mw,
        ]
        arrays += [condition.network.in_service, condition.grid.lines.calim_mw, condition.schedule_mw]
        arrays += [condition.wear.spent, *([] if condition.shift_deg is None else [condition.shift_deg])]
        situation = rule, *(array.tobytes() for array in arrays)
        if self._aim is None or situation != self._aimed_in:
            if rule is None and self._secure_aim:  # An emergency is no time to undo what security has moved.
                condition = replace(condition, schedule_mw=self._secure_aim.generation_mw)
            if rule or self._care.margin:
                self._aim = aim(condition, self._terms, self._care.margin, rule)
            else:
                self._aim = Aim(condition.schedule_mw)
            self._aimed_in, self._secure_aim = situation, self._aim if rule else self._secure_aim
        return self._aim

    def _sentences(self, condition: Condition, plan: Plan, start: tuple[int, ...]) -> Iterator[str]:
        care, aimed, units = self._care, self._aim, condition.grid.units
        if not care.inertia and condition.in_emergency and plan.rung in ("shed", "exhausted"):
            yield "No line may be above CALIM, even while units ramp."
        if aimed is None or plan.rung not in ("none", "redispatch"):
            return
        if aimed.for_margin:
            share = f"{100 * (1 - care.margin):g} %"
            yield f"The aim is to keep {listed(aimed.for_margin)} within {share} of CALIM, if units can."
        if aimed.for_outages:
            how = "by governors alone" if care.secure_by == "preventive" else "with time to act after it"
            which = "any one of " if len(aimed.for_outages) > 1 else ""
            yield f"The aim is to withstand the loss of {which}{listed(aimed.for_outages)}, {how}."
        if start:
            named = [f"{units.ids[unit]} ({duration(units.start_time_s[unit])})" for unit in start]
            yield f"Starting {listed(named)} for security."
        if aimed.left_out:
            yield f"With the units that run, redispatch does not secure the loss of {listed(aimed.left_out)}."
