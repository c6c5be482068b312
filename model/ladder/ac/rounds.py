"""One problem in rounds: solve the linear program, solve the AC flow at its answer, add tangents there."""

from dataclasses import dataclass, replace

import numpy as np

from calim.model.arrays import Floats, Ints, indices, some
from calim.model.grid import TOLERANCE_MW
from calim.model.ladder.ac import friction
from calim.model.ladder.ac.calm import calmer
from calim.model.ladder.ac.limits import Limits
from calim.model.ladder.ac.reached import Reached
from calim.model.ladder.ac.steps import Steps
from calim.model.ladder.ac.tangents import Tangents
from calim.model.ladder.findings import Outcome
from calim.model.ladder.island import Island
from calim.model.ladder.rungs import Statement
from calim.model.point import Point

_ROUNDS = 18  # In search of the optimum; then as many more, at most, in search of any safe plan.
_NEAR = 0.01  # Of a limit. After a larger first error, the optimum may still be far away.
_TIGHT = 0.998  # Of a limit: the next round will want this level's row.


@dataclass(frozen=True)
class Incurable:
    """Levels that stay past their caps in AC even at the least excess, and all levels there."""

    levels: Ints
    true_mw: Floats
    active_mw: Floats


class Rounds:
    """Its outcomes are in terms of levels. `now_mw` are the present ones."""

    def __init__(
        self, island: Island, tangents: Tangents, statement: Statement, limits: Limits, now_mw: Floats
    ) -> None:
        self._island, self._tangents, self._limits, self._now_mw = island, tangents, limits, now_mw
        self._room, self._insist = island.room, statement.insist
        self._steps = Steps(island, tangents, statement)
        self._may_retreat = self._steps.most_shed == np.inf and statement.cap_mw is not None
        self._calm: Reached | None = None  # After a retreat: the latest point within the caps.

    def run(self, *, may_give_up: bool) -> Outcome | Incurable:
        now, tangents = self._room.condition, self._tangents
        may_stay = not some(self._limits.broken(self._now_mw, self._now_mw))
        stay = now.point
        safe = Outcome(stay, forced_mw=float(self._room.forced_mw.sum())) if may_stay else None
        least, least_mw = stay, self._now_mw
        for number in range(2 * _ROUNDS):
            if (linear := self._steps.next_answer(limits := self._limits)).point is None:
                return replace(safe, converged=safe.point is stay) if safe else linear
            planned_mw = tangents.highest_mw(self._island.program.flow_mw)
            reached = Reached(self._room, linear.point, tangents.flow, self._calm)
            true_mw = reached.levels_mw
            tangents.tight = indices(np.maximum(true_mw, planned_mw) > _TIGHT * limits.calim_mw)

            broken = limits.broken(true_mw, planned_mw if reached.is_whole else true_mw)
            left_mw = {at: mw for at, mw in linear.over_mw.items() if broken[tangents.stands_for[at]]}
            left = incurable = np.unique(tangents.stands_for[list(left_mw)])
            if self._may_retreat and (len(left) or not reached.is_whole):
                incurable = self._retreat(left)
                if self._calm:
                    continue
            if may_give_up and len(incurable) and (reached.is_whole or not self._calm):
                return Incurable(incurable, true_mw, reached.flow.active_mw)
            if self._calm and not some(broken):
                self._calm = reached
            broken[left] = False

            sheds_more = self._sheds_for_losses(reached.point)
            if sheds_more and self._steps.lacks_losses:
                return safe or Outcome(None, for_losses=True)
            if reached.is_allowed and not (sheds_more or some(broken)):
                safe = replace(linear, point=reached.point, over_mw=left_mw)
                settled = reached.is_as_planned or (reached.is_whole and self._steps.stands_still)
                if settled and not limits.is_wasteful(true_mw, planned_mw):
                    moves = not may_stay or friction.is_worth(reached.point, self._island)
                    return safe if moves else replace(safe, point=stay)
            if reached.is_allowed and self._excess_mw(true_mw).sum() < self._excess_mw(least_mw).sum():
                least, least_mw = reached.point, true_mw

            if safe and (number >= _ROUNDS - 1 or (self._steps.stands_still and not reached.is_whole)):
                return replace(safe, converged=False)
            if number >= _ROUNDS - 1:
                self._limits = limits.tightened(true_mw, planned_mw)
            self._go_on_from(reached, planned_mw, is_first=not number)
        over = indices((excess_mw := self._excess_mw(least_mw)) > TOLERANCE_MW)
        over_mw = dict(zip(over.tolist(), excess_mw[over].tolist(), strict=True))
        return Outcome(least if self._insist else None, over_mw, converged=False)

    def _go_on_from(self, reached: Reached, planned_mw: Floats, *, is_first: bool) -> None:
        tangents, program = self._tangents, self._island.program
        error_mw = np.abs(reached.levels_mw - planned_mw)[tangents.tight]
        is_far = is_first and some(error_mw > _NEAR * self._limits.calim_mw[tangents.tight])
        is_sound = reached.is_as_planned and reached.is_allowed and not is_far
        self._steps.judged(
            float(error_mw.max(initial=0.0)) if is_sound else np.inf, solvable=reached.is_whole
        )
        if not tangents.has_kept:  # Lower rungs leave many rows. Later, rows share their overloads.
            program.drop_slack_lines()
        program.held.lines = tangents.move_to(
            self._room.condition, reached.point, reached.flow, program.held.lines
        )
        program.watch(tangents.tight, np.ones(len(tangents.tight)))

    def _retreat(self, left: Ints) -> Ints:
        """Which of `left` no even shedding cures. If none, the rounds start again from the calmest point."""
        self._may_retreat, calmest, least_mw = False, None, np.inf
        for calm in calmer(self._room, self._tangents.flow):
            excess_mw = self._excess_mw(calm.levels_mw)
            left = left[excess_mw[left] > TOLERANCE_MW]
            if excess_mw.sum() < least_mw:
                calmest, least_mw = calm, excess_mw.sum()
            if least_mw <= TOLERANCE_MW:
                break
        if calmest and not len(left):
            self._calm = calmest
            self._island.program.forget_lines()
            self._tangents.start(self._room.condition, calmest.point, calmest.flow, exactly=True)
            self._steps.start_again()
        return left

    def _sheds_for_losses(self, point: Point) -> bool:
        """Whether the loads have made up the losses, on a rung that may shed no more."""
        weighted = float(self._island.variables.weight @ point.shed_mw[self._room.loads])
        return friction.is_more(weighted, self._steps.most_shed)

    def _excess_mw(self, true_mw: Floats) -> Floats:
        return np.maximum(true_mw - self._limits.cap_mw, 0.0)
