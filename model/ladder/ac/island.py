"""A zone's climb under AC flow. It keeps tangents within a decision, and gives up what no MW can cure."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from calim.model.arrays import Floats, indices
from calim.model.condition import Condition
from calim.model.grid import TOLERANCE_MW
from calim.model.ladder.ac.limits import Limits, limits
from calim.model.ladder.ac.rounds import Incurable, Rounds
from calim.model.ladder.ac.steps import Steps
from calim.model.ladder.ac.tangents import Tangents, levels_mw
from calim.model.ladder.findings import Findings, Outcome
from calim.model.ladder.flows import Flows
from calim.model.ladder.headroom import Headroom
from calim.model.ladder.island import Island
from calim.model.ladder.problem import Problem
from calim.model.ladder.rungs import Statement
from calim.model.point import Point
from calim.model.policy import Rung

_GIVING_UP = 10  # Times in one climb.
# A current, or a sag, that is given up may rise by this factor, so that it blocks little else.
_NO_WORSE = 1.03, 1.003


class AcIsland(Island):
    _situation: tuple[object, ...] = ()
    _may_give_up = False

    def _linear_flows(self, condition: Condition) -> Flows:
        self._tangents = Tangents(condition, self.zone)
        self._given_up: dict[int, float] = {}  # Levels, with the limits that they have instead.
        return self._tangents

    def climb(
        self, condition: Condition, horizon_s: float, cap_mw: Callable[[], Floats] | None, found: Findings
    ) -> Point:
        """Nothing is shed for a level that no shedding can cure: the climb starts again without it."""
        assert condition.ac is not None
        if not condition.ac.solutions.keys() >= set(self.zone.islands.tolist()):
            return condition.point
        if cap_mw is None:
            return super().climb(condition, horizon_s, None, found)
        self._given_up = {}
        for attempt in range(_GIVING_UP + 1):
            before, own, self._may_give_up = dict(self._given_up), Findings(horizon_s), attempt < _GIVING_UP
            point = super().climb(condition, horizon_s, cap_mw, own)
            if self._given_up == before:
                break
        self._may_give_up = False
        if self._given_up:
            self._note_given_up(point, cap_mw(), own)
        found.add(own)
        return point

    def more_shed_mw(self, condition: Condition, cap_mw: Floats) -> float | None:
        """It leaves no trace, so that plans are the same whether they are explained or not."""
        tight, more_mw = self._tangents.tight, super().more_shed_mw(condition, cap_mw)
        self._situation, self._tangents.tight = (), tight
        return more_mw

    def _enter(self, condition: Condition, horizon_s: float, starts_within_s: float = 0.0) -> Headroom:
        situation = condition.t_s, condition.demand_mw.tobytes(), condition.fleet.status.tobytes()
        flow, tangents = condition.ac_problem(condition.point).solve(condition.ac), self._tangents
        if situation != self._situation:
            self._situation, self._given_up = situation, {}
            self.program.forget_lines()
            tangents.start(condition, condition.point, flow)
            self.program.watch(tangents.tight, np.ones(len(tangents.tight)))
        self._now_mw = levels_mw(condition, flow)
        return super()._enter(condition, horizon_s, starts_within_s)

    def _by_merit_order(self, room: Headroom) -> None:
        return None

    def _solve(self, statement: Statement) -> Outcome:
        within = self._limits(statement.cap_mw, self._given_up)
        outcome = Rounds(self, self._tangents, statement, within, self._now_mw).run(
            may_give_up=self._may_give_up
        )
        if isinstance(outcome, Incurable):
            self._give_up(outcome, within)
            return Outcome(self.room.condition.point)
        return self._in_real_terms(outcome)

    def _posed(self, statement: Statement) -> Problem:
        within = self._limits(statement.cap_mw, self._given_up)
        return Steps(self, self._tangents, statement).problem(within, with_losses=len(self.zone.islands) == 1)

    def _limits(self, cap_mw: Floats | None, given_up: dict[int, float]) -> Limits:
        now, floor_pu = self.room.condition, self.settings.min_voltage_pu
        return limits(now, self._tangents.own, self._now_mw, cap_mw, floor_pu, given_up)

    def _give_up(self, found: Incurable, broken: Limits) -> None:
        """Lines that carry mostly Mvar first; else the worst, since the others may be cured without them."""
        levels, true_mw, count = found.levels, found.true_mw, len(found.active_mw)
        lines = levels[levels < count]
        if not len(chosen := lines[np.abs(found.active_mw[lines]) < true_mw[lines] / 2]):
            worst = np.argsort(-true_mw[levels] / broken.cap_mw[levels], kind="stable")
            chosen = levels[worst[: 1 + len(levels) // 3]]
        limit_mw = np.where(chosen < count, *_NO_WORSE) * np.maximum(self._now_mw, true_mw)[chosen]
        self._given_up.update(zip(chosen.tolist(), limit_mw.tolist(), strict=True))

    def _note_given_up(self, point: Point, cap_mw: Floats, found: Findings) -> None:
        now, true = self.room.condition, self._limits(cap_mw, {})
        true_mw = levels_mw(now, now.ac_problem(now.tidy(point)).solve(now.ac))
        rungs: dict[Rung, Floats] = {
            "redispatch": true.calim_mw,
            "overload": true.cap_mw,
            "shed": true.cap_mw,
        }
        for rung, limit_mw in rungs.items():
            over = [at for at in indices(true_mw > limit_mw + TOLERANCE_MW).tolist() if at in self._given_up]
            if over:
                found.note(
                    rung, self._in_real_terms(Outcome(None, {at: true_mw[at] - limit_mw[at] for at in over}))
                )

    def _in_real_terms(self, linear: Outcome) -> Outcome:
        """With lines and buses in place of levels and their tangents."""
        lines, stands_for = len(self.room.condition.flow_mw), self._tangents.stands_for
        rising = sorted(linear.over_mw.items(), key=lambda item: item[1])
        over_mw = {int(stands_for[at]): float(mw) for at, mw in rising}
        binding = dict.fromkeys(stands_for[linear.binding].tolist())
        return replace(
            linear,
            over_mw={at: mw for at, mw in over_mw.items() if at < lines},
            low_buses=[at - lines for at in sorted(over_mw, key=lambda at: -over_mw[at]) if at >= lines],
            binding=[at for at in binding if at < lines],
            floor_binds=[at - lines for at in binding if at >= lines],
        )
