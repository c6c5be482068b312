"""The linear answers of one problem's rounds. Each stays within a shrinking step of the one before.

Losses enter the balance as a constant: their slopes make the rounds cycle.
"""

from contextlib import suppress

import numpy as np

from calim.model.arrays import Floats, clip, some
from calim.model.grid import NOISE_MW, TOLERANCE_MW
from calim.model.ladder.ac import friction, losses
from calim.model.ladder.ac.limits import Limits
from calim.model.ladder.ac.tangents import Tangents
from calim.model.ladder.findings import Outcome
from calim.model.ladder.island import FREE, Island, side_rows
from calim.model.ladder.problem import Problem
from calim.model.ladder.rungs import Statement
from calim.model.solvers.interface import Bounds, SolverError

_LEAST_STEP_MW = 0.01
# Room to correct an error. Near the optimum, more only moves between equal plans.
_STEP_PER_ERROR = 10.0


class Steps:
    def __init__(self, island: Island, tangents: Tangents, statement: Statement) -> None:
        self._island, self._tangents = island, tangents
        self._statement = friction.eased(statement, island.variables, island.room)
        self._shed = statement.between.get("weighted_shed", FREE)
        self.most_shed = self._shed[1]
        self.lacks_losses = False  # Whether the last problem's columns could not cover them.
        self.start_again()

    def start_again(self) -> None:
        self._last_x: Floats | None = None
        self._solvable_x: Floats | None = None
        self._step_mw = self._error_mw = np.inf

    def next_answer(self, limits: Limits) -> Outcome:
        linear, x = self._within_a_step(limits) or self._anywhere(limits), self._island.program.x
        if self._last_x is not None:
            self._step_mw = float(np.abs(x - self._last_x).max())
        self._last_x = x
        return linear

    @property
    def stands_still(self) -> bool:
        return self._step_mw < TOLERANCE_MW

    def judged(self, error_mw: float, *, solvable: bool) -> None:
        """How far the last answer's levels were off. If it had no AC solution, the one before stands."""
        self._error_mw = max(error_mw, _LEAST_STEP_MW)
        if solvable:
            self._solvable_x = self._last_x
        elif self._solvable_x is not None:
            self._last_x = self._solvable_x

    def problem(self, limits: Limits, *, step_mw: float = np.inf, with_losses: bool = True) -> Problem:
        """On the present tangents, and within `step_mw` of the last answer."""
        island, tangents, statement = self._island, self._tangents, self._statement
        v, room, resting, between = island.variables, island.room, island.resting, dict(statement.between)
        columns, needed_mw = v.bounds(room, statement.change, resting), room.needed_mw
        if with_losses:
            wanted_mw = losses.wanted_mw(room, tangents.flow)
            needed_mw = losses.covered_mw(v, wanted_mw, columns, resting, self._shed)
            self.lacks_losses = some(wanted_mw > needed_mw + TOLERANCE_MW)
        more_mw = needed_mw - room.needed_mw
        if self._last_x is not None and step_mw < np.inf:
            columns = Bounds(
                *(clip(self._last_x + mw, columns.lower, columns.upper) for mw in (-step_mw, step_mw))
            )
        if "run_back" in between:  # Governors run back for the losses that shedding saves, too.
            between["run_back"] = between["run_back"][0] + np.minimum(more_mw, 0.0).sum(), np.inf
        calim_mw = limits.calim_aim_mw[tangents.stands_for]
        return Problem(
            base_flow_mw=tangents.flow_mw(room.condition, room.base),
            calim_mw=calim_mw,
            cap_mw=calim_mw if statement.cap_mw is None else limits.cap_aim_mw[tangents.stands_for],
            columns=columns,
            side_rows=side_rows(needed_mw, between),
            seed=losses.seed(v, columns, resting, more_mw),
        )

    def _within_a_step(self, limits: Limits) -> Outcome | None:
        """The least of these steps that will do. The second round has no last step to go by."""
        last_mw = max(self._step_mw, _LEAST_STEP_MW)
        steps_mw = min(_STEP_PER_ERROR * self._error_mw, last_mw / 2), last_mw / 2, last_mw, 4 * last_mw
        for step_mw in dict.fromkeys(mw for mw in steps_mw if mw < np.inf):
            with suppress(SolverError):
                linear = self._island.solve_linear(self._statement, self.problem(limits, step_mw=step_mw))
                if not (linear.over_mw or self._begins_to_shed()):
                    return linear
        return None

    def _begins_to_shed(self) -> bool:
        """A step must not be so short that loads stand in for the units."""
        weights, x = self._island.variables.terms["weighted_shed"], self._island.program.x
        return self._last_x is not None and bool(weights @ self._last_x <= NOISE_MW < weights @ x)

    def _anywhere(self, limits: Limits) -> Outcome:
        try:
            return self._island.solve_linear(self._statement, self.problem(limits))
        except SolverError:  # Linked islands may each be able to cover their losses, but not all at once.
            return self._island.solve_linear(self._statement, self.problem(limits, with_losses=False))
