"""One problem in rounds: solve the linear program, solve the AC flow at its answer, add the tangents there.

Losses enter the balance as a constant: their slopes make the rounds cycle.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from calim.model.arrays import Floats, Ints, clip, indices, some
from calim.model.grid import TOLERANCE_MW
from calim.model.ladder.ac import friction, losses
from calim.model.ladder.ac.limits import Limits
from calim.model.ladder.ac.tangents import Tangents, levels_mw
from calim.model.ladder.findings import Outcome
from calim.model.ladder.island import FREE, Island, side_rows
from calim.model.ladder.program import Problem
from calim.model.ladder.rungs import Statement
from calim.model.point import Point
from calim.model.solvers.interface import Bounds, SolverError

_ROUNDS = 14  # In search of the optimum; then as many more, at most, in search of any safe plan.
_LEAST_STEP_MW = 0.01
_STEP_PER_ERROR = 10.0  # Room to correct an error. Near the optimum, more only moves between equal plans.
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
        self._v, self._room = island.variables, island.room
        self._statement = friction.eased(statement, self._v, self._room)
        self._last_x: Floats | None = None
        self._step_mw = self._error_mw = np.inf
        self._lacks_losses = False  # Whether the last problem's columns could not cover them.

    def run(self, *, may_give_up: bool) -> Outcome | Incurable:
        now, tangents = self._room.condition, self._tangents
        may_stay = not some(self._limits.broken(self._now_mw, self._now_mw))
        safe = Outcome(now.point, forced_mw=float(self._room.forced_mw.sum())) if may_stay else None
        least, least_mw, solvable_x = now.point, self._now_mw, None
        for number in range(2 * _ROUNDS):
            if (linear := self._next_answer()).point is None:
                return replace(safe, converged=False) if safe else linear
            limits, planned_mw = self._limits, tangents.highest_mw(self._island.program.flow_mw)
            reached = losses.Reached(self._room, linear.point, tangents.flow)
            true_mw = levels_mw(now, reached.flow)
            tangents.tight = indices(np.maximum(true_mw, planned_mw) > _TIGHT * limits.calim_mw)

            broken = limits.broken(true_mw, planned_mw if reached.is_whole else true_mw)
            left_mw = {at: mw for at, mw in linear.over_mw.items() if broken[tangents.stands_for[at]]}
            left = np.unique(tangents.stands_for[list(left_mw)])
            if may_give_up and len(left):
                return Incurable(left, true_mw, reached.flow.active_mw)
            broken[left] = False
            sheds_more = self._sheds_for_losses(reached.point)
            if sheds_more and self._lacks_losses:
                return safe or Outcome(None, for_losses=True)
            if reached.is_allowed and not (sheds_more or some(broken)):
                safe = replace(linear, point=reached.point, over_mw=left_mw)
                if reached.is_as_planned and not limits.is_wasteful(true_mw, planned_mw):
                    cost = self._island.settings.overload_cost
                    moves = not may_stay or friction.is_worth(reached.point, self._v, self._room, cost)
                    return safe if moves else replace(safe, point=now.point)
            if reached.is_allowed and self._excess_mw(true_mw).sum() < self._excess_mw(least_mw).sum():
                least, least_mw = reached.point, true_mw

            if number >= _ROUNDS - 1:
                if safe:
                    return replace(safe, converged=False)
                self._limits = limits.tightened(true_mw, planned_mw)
            error_mw = np.abs(true_mw - planned_mw)[tangents.tight].max(initial=_LEAST_STEP_MW)
            self._error_mw = float(error_mw) if reached.is_as_planned else np.inf
            program = self._island.program
            if reached.is_whole:
                solvable_x = self._last_x
            elif solvable_x is not None:
                self._last_x = solvable_x
            program.held.lines = tangents.move_to(now, reached.point, reached.flow, program.held.lines)
            program.watch(tangents.tight, np.ones(len(tangents.tight)))
        over = indices((excess_mw := self._excess_mw(least_mw)) > TOLERANCE_MW)
        over_mw = dict(zip(over.tolist(), excess_mw[over].tolist(), strict=True))
        return Outcome(least if self._statement.insist else None, over_mw, converged=False)

    def problem(self, *, step_mw: float = np.inf, with_losses: bool = True) -> Problem:
        """On the present tangents, and within `step_mw` of the last answer."""
        v, room, tangents, statement = self._v, self._room, self._tangents, self._statement
        resting, between, needed_mw = self._island.resting, dict(statement.between), room.needed_mw
        columns = v.bounds(room, statement.change, resting)
        if with_losses:
            may_shed = between.get("weighted_shed", FREE)[1] == np.inf
            wanted_mw = losses.wanted_mw(room, tangents.flow)
            needed_mw = losses.covered_mw(v, wanted_mw, columns, resting, may_shed=may_shed)
            self._lacks_losses = some(wanted_mw > needed_mw + TOLERANCE_MW)
        more_mw = needed_mw - room.needed_mw
        if self._last_x is not None and step_mw < np.inf:
            columns = Bounds(
                *(clip(self._last_x + mw, columns.lower, columns.upper) for mw in (-step_mw, step_mw))
            )
        if "run_back" in between:  # Governors run back for the losses that shedding saves, too.
            between["run_back"] = between["run_back"][0] + np.minimum(more_mw, 0.0).sum(), np.inf
        calim_mw = self._limits.calim_aim_mw[tangents.stands_for]
        return Problem(
            base_flow_mw=tangents.flow_mw(room.condition, room.base),
            calim_mw=calim_mw,
            cap_mw=calim_mw if statement.cap_mw is None else self._limits.cap_aim_mw[tangents.stands_for],
            columns=columns,
            side_rows=side_rows(needed_mw, between),
            seed=losses.seed(v, columns, resting, more_mw),
        )

    def _next_answer(self) -> Outcome:
        linear, x = self._within_a_step() or self._anywhere(), self._island.program.x
        if self._last_x is not None:
            self._step_mw = max(float(np.abs(x - self._last_x).max()), _LEAST_STEP_MW)
        self._last_x = x
        return linear

    def _within_a_step(self) -> Outcome | None:
        """From the third round on, a step is the least of these that has a solution."""
        last_mw = self._step_mw
        steps_mw = min(_STEP_PER_ERROR * self._error_mw, last_mw / 2), last_mw / 2, last_mw, 4 * last_mw
        for step_mw in dict.fromkeys(steps_mw) if last_mw < np.inf else ():
            with suppress(SolverError):
                linear = self._island.solve_linear(self._statement, self.problem(step_mw=step_mw))
                if not linear.over_mw:
                    return linear
        return None

    def _anywhere(self) -> Outcome:
        try:
            return self._island.solve_linear(self._statement, self.problem())
        except SolverError:  # Linked islands may each be able to cover their losses, but not all at once.
            return self._island.solve_linear(self._statement, self.problem(with_losses=False))

    def _sheds_for_losses(self, point: Point) -> bool:
        """Whether the loads have made up the losses, on a rung that may shed no more."""
        most = self._statement.between.get("weighted_shed", FREE)[1]
        return friction.is_more(float(self._v.weight @ point.shed_mw[self._room.loads]), most)

    def _excess_mw(self, true_mw: Floats) -> Floats:
        return np.maximum(true_mw - self._limits.cap_mw, 0.0)
