"""The same climb on AC flow: each problem is solved in rounds, until its answer holds in AC.

A round solves the linear program, solves the AC flow at its answer, and adds the tangents there. Losses
enter the balance as a constant: their slopes make the rounds cycle.
"""

from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace

import numpy as np

from calim.model.ac.flow import AcFlow
from calim.model.arrays import Floats, Ints, clip, indices, some
from calim.model.condition import Condition, Point
from calim.model.grid import TOLERANCE_MW
from calim.model.ladder import ac_limits, ac_losses
from calim.model.ladder.ac_losses import Reached
from calim.model.ladder.flows import Flows
from calim.model.ladder.headroom import Headroom
from calim.model.ladder.island import FREE, Findings, Island, Outcome, side_rows
from calim.model.ladder.program import Eased, Objective, Problem
from calim.model.ladder.rungs import Statement
from calim.model.ladder.settings import OverloadCost
from calim.model.ladder.tangents import Tangents, levels_mw
from calim.model.solvers.interface import Bounds, SolverError

_ROUNDS = 14  # In search of the optimum; then as many more, at most, in search of any safe plan.
_GIVING_UP = 10
# A current, or a sag, that is given up may rise by this factor, so that it blocks little else.
_NO_WORSE = 1.03, 1.003
_FRICTION = 0.005  # No more than 200 MW are moved to save one of shed, or of overload.
_TIGHT = 0.998
_OTHERS_GIVE = 0.3
_LEAST_STEP_MW = 0.01
_WORTH_A_MOVE = 0.002


class AcIsland(Island):
    _situation: tuple[object, ...] = ()
    _near: Floats | None = None  # The last round's answer, while the next must stay within `_step` of it.
    _step: float | None = None
    _limits: ac_limits.Limits | None = None  # Of the problem being solved.

    def _linear_flows(self, condition: Condition) -> Flows:
        self._tangents = Tangents(condition, self.zone)
        self._given_up: dict[int, float] = {}  # Levels that no MW can bring within their limits.
        self._hopeless: dict[int, float] | None = None  # Those of the climb under way, if it may give any up.
        self._tight: Ints = np.zeros(0, dtype=np.intp)  # The levels at their limits in the last round.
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
        self._enter(condition, horizon_s)
        before, self._given_up = deepcopy(found), {}
        for attempt in range(_GIVING_UP + 1):
            vars(found).update(vars(deepcopy(before)))
            self._hopeless = hopeless = dict[int, float]() if attempt < _GIVING_UP else None
            point = super().climb(condition, horizon_s, cap_mw, found)
            self._hopeless = None
            if not hopeless:
                break
            self._given_up |= hopeless
        if self._given_up:
            self._note_given_up(point, cap_mw(), found)
        return point

    def more_shed_mw(self, condition: Condition, cap_mw: Floats) -> float | None:
        more_mw, self._situation = super().more_shed_mw(condition, cap_mw), ()  # It leaves no trace.
        return more_mw

    def units_to_start(self, condition: Condition, horizon_s: float, within_s: float) -> Ints:
        self._limits = None
        return super().units_to_start(condition, horizon_s, within_s)

    def _enter(self, condition: Condition, horizon_s: float, starts_within_s: float = 0.0) -> Headroom:
        """Tangents are kept within a decision."""
        situation = condition.t_s, condition.demand_mw.tobytes(), condition.fleet.status.tobytes()
        flow = condition.ac_problem(condition.point).solve(condition.ac)
        if situation != self._situation:
            self._situation, self._given_up = situation, {}
            self.program.forget_lines()
            self._tangents.start(condition, flow)
            self._watch(self._tight)
        self._now_mw = levels_mw(condition, flow)
        return super()._enter(condition, horizon_s, starts_within_s)

    def _watch(self, levels: Ints) -> None:
        """Rows that the next answer would ask for anyway."""
        self.program.watch(levels, np.ones(len(levels)))

    def _by_merit_order(self, room: Headroom) -> None:
        return None

    def _solve(self, statement: Statement, *, insist: bool = False, roughly: bool = False) -> Outcome:
        now, tangents = self._room.condition, self._tangents
        limits = self._limits = self._limits_of(statement.cap_mw, self._given_up)
        may_stay = not some(limits.broken(self._now_mw, self._now_mw))
        safe: Outcome | None = None
        least, least_mw = now.point, self._excess_mw(self._now_mw)
        statement, self._step = self._eased(statement), None
        for number in range(2 * _ROUNDS):
            linear = self._solve_near(statement, number, insist=insist, roughly=roughly)
            if linear.point is None:
                if safe or may_stay:
                    break
                return self._in_real_terms(linear, None)
            planned_mw, reached = (
                tangents.highest_mw(self.program.flow_mw),
                Reached(self._room, linear.point, tangents.flow),
            )
            point, flow, true_mw = reached.point, reached.flow, levels_mw(now, reached.flow)
            self._tight = indices(np.maximum(true_mw, planned_mw) > _TIGHT * limits.calim_mw)
            excused = tangents.origin(np.array(list(linear.over_mw), dtype=np.intp))
            broken = limits.broken(true_mw, planned_mw if reached.is_whole else true_mw)
            if self._hopeless is not None and len(incurable := excused[broken[excused]]):
                self._give_up(incurable, true_mw, flow)
                return Outcome(now.point)
            linear = replace(
                linear,
                over_mw={at: mw for at, mw in linear.over_mw.items() if broken[tangents.stands_for[at]]},
            )
            broken[excused] = False
            if reached.is_allowed:
                if not some(broken):
                    safe = self._in_real_terms(linear, point)
                    if reached.is_as_planned and not limits.is_wasteful(true_mw, planned_mw):
                        stays = may_stay and not self._is_worth(point)
                        return replace(safe, point=now.point) if stays else safe
                if (excess_mw := self._excess_mw(true_mw)) < least_mw:
                    least, least_mw = point, excess_mw
            if number >= _ROUNDS - 1:
                if safe or may_stay:
                    break
                limits = self._limits = limits.tightened(true_mw, planned_mw)
            held = self.program.held
            held.lines = tangents.move_to(now, point, flow, reached.slack, held.lines)
            self._watch(self._tight)
        if safe or may_stay:
            return replace(
                safe or Outcome(now.point, forced_mw=float(self._room.forced_mw.sum())), converged=False
            )
        true_mw = levels_mw(now, now.ac_problem(least).solve(now.ac))
        over = indices(true_mw > limits.cap_mw + TOLERANCE_MW)
        left = Outcome(
            None,
            dict(zip(over.tolist(), (true_mw - limits.cap_mw)[over].tolist(), strict=True)),
            converged=False,
        )
        return self._in_real_terms(left, least if insist else None)

    def _eased(self, statement: Statement) -> Statement:
        """A tangent's smallest slopes are under its error, and strict priority would move all for them."""
        v, shed = self.variables, self.variables.terms["weighted_shed"]
        friction = for_overload = _FRICTION * (v.terms["moved"] + v.terms["travel"] / 10)
        if v.storage:
            recharge = v.vector([(v.storage, v.storage.recharge(self._room))])
            for_overload = friction + _FRICTION * (10 * v.terms["discharge"] + 5 * recharge)

        def eased(objective: Objective) -> Objective:
            if isinstance(objective, OverloadCost):
                return Eased(objective, for_overload)
            if objective is v.terms["forced_shed"]:  # Others give no more than some 3 MW for each of these.
                others = v.vector([(v.shedding, 1 + v.weight / v.weight.max())])
                return Eased(objective, friction + _OTHERS_GIVE * others)
            return Eased(shed, friction, len(v.balance)) if objective is shed else objective

        return replace(statement, minimise=list(map(eased, statement.minimise)))

    def _solve_near(self, statement: Statement, number: int, *, insist: bool, roughly: bool) -> Outcome:
        """From the third round on, each step is at most half the last, unless that is too little."""
        last = self.program.x if number else None
        if self._step is not None and last is not None:
            for step in (self._step / 2, self._step, 4 * self._step):
                self._near, self._step = last, step
                with suppress(SolverError):
                    if not (
                        linear := super()._solve_linear(statement, insist=insist, roughly=roughly)
                    ).over_mw:
                        self._near, self._step = None, self._size(self.program.x - last)
                        return linear
        self._near = None
        linear = self._solve_linear(statement, insist=insist, roughly=roughly)
        self._step = None if last is None else self._size(self.program.x - last)
        return linear

    def _size(self, step: Floats) -> float:
        return max(float(np.abs(step).max()), _LEAST_STEP_MW)

    def _solve_linear(self, statement: Statement, *, insist: bool, roughly: bool) -> Outcome:
        self._counts_losses = True
        try:
            return super()._solve_linear(statement, insist=insist, roughly=roughly)
        except SolverError:  # Linked islands may each be able to cover their losses, but not all at once.
            self._counts_losses = False
            return super()._solve_linear(statement, insist=insist, roughly=roughly)

    def _posed(self, statement: Statement) -> Problem:
        v, room, tangents, between = self.variables, self._room, self._tangents, dict(statement.between)
        limits = self._limits or self._limits_of(statement.cap_mw, self._given_up)
        columns, needed_mw = v.bounds(room, statement.change, self._resting), room.needed_mw
        if self._counts_losses:
            may_shed = between.get("weighted_shed", FREE)[1] == np.inf
            needed_mw = ac_losses.needed_mw(v, room, tangents.flow, columns, self._resting, may_shed=may_shed)
        more_mw = needed_mw - room.needed_mw
        if self._near is not None and self._step is not None:
            lower, upper = (
                clip(self._near + sign * self._step, columns.lower, columns.upper) for sign in (-1, 1)
            )
            columns = Bounds(lower, upper)
        if "run_back" in between:  # Governors run back for the losses that shedding saves, too.
            between["run_back"] = between["run_back"][0] + np.minimum(more_mw, 0.0).sum(), np.inf
        calim_mw = limits.calim_aim_mw[tangents.stands_for]
        return Problem(
            base_flow_mw=tangents.flow_mw(room.condition, room.base),
            calim_mw=calim_mw,
            cap_mw=calim_mw if statement.cap_mw is None else limits.cap_aim_mw[tangents.stands_for],
            columns=columns,
            side_rows=side_rows(needed_mw, between),
            seed=ac_losses.seed(v, columns, self._resting, more_mw),
        )

    def _limits_of(self, cap_mw: Floats | None, given_up: dict[int, float]) -> ac_limits.Limits:
        now, floor_pu = self._room.condition, self.settings.min_voltage_pu
        return ac_limits.limits(now, self._tangents.own, self._now_mw, cap_mw, floor_pu, given_up)

    def _is_worth(self, point: Point) -> bool:
        """Rounds end near an optimum, not at it, so each new plan could find a trifle to move for."""
        room, now, v = self._room, self._room.condition, self.variables
        if ac_losses.distance_mw(now.point, point) <= 20 * TOLERANCE_MW:
            return False
        if not now.undisturbed:
            return True

        def figures(at: Point) -> Floats:
            overload = self.settings.overload_cost.of(
                np.abs(now.flow_at(now.tidy(at)))[rated], now.grid.lines.calim_mw[rated]
            )
            moved_mw = np.abs(at.generation_mw[room.units] - room.schedule_mw).sum()
            charging_mw = at.generation_mw[room.units] @ room.recharging
            return np.array([v.weight @ at.shed_mw[room.loads], overload, charging_mw, moved_mw])

        rated = np.isfinite(now.grid.lines.calim_mw)
        for was, will_be in zip(figures(now.point), figures(point), strict=True):
            if abs(was - will_be) > _WORTH_A_MOVE * abs(was) + 50 * TOLERANCE_MW:
                return bool(will_be < was)
        return False

    def _excess_mw(self, true_mw: Floats) -> float:
        assert self._limits is not None
        return float(np.maximum(true_mw - self._limits.cap_mw, 0.0).sum())

    def _give_up(self, levels: Ints, true_mw: Floats, flow: AcFlow) -> None:
        """Lines that carry mostly Mvar first; else the worst, since the others may be cured without them."""
        assert self._limits is not None and self._hopeless is not None
        active_mw = np.append(np.abs(flow.active_mw), np.full(len(flow.voltage_pu), np.inf))
        chosen = levels[active_mw[levels] < true_mw[levels] / 2]
        if not len(chosen):
            worst = np.argsort(-true_mw[levels] / self._limits.cap_mw[levels], kind="stable")
            chosen = levels[worst[: 1 + len(levels) // 3]]
        limit_mw = (
            np.where(chosen < len(flow.active_mw), *_NO_WORSE) * np.maximum(self._now_mw, true_mw)[chosen]
        )
        self._hopeless.update(zip(chosen.tolist(), limit_mw.tolist(), strict=True))

    def _note_given_up(self, point: Point, cap_mw: Floats, found: Findings) -> None:
        now = self._room.condition
        true_mw = levels_mw(now, now.ac_problem(now.tidy(point)).solve(now.ac))
        limits = self._limits_of(cap_mw, {})
        for rung, limit_mw in (
            ("redispatch", limits.calim_mw),
            ("overload", limits.cap_mw),
            ("shed", limits.cap_mw),
        ):
            over_mw = {
                at: true_mw[at] - limit_mw[at]
                for at in self._given_up
                if true_mw[at] > limit_mw[at] + TOLERANCE_MW
            }
            if over_mw:
                found.note(rung, self._in_real_terms(Outcome(None, over_mw), None))  # type: ignore[arg-type]

    def _in_real_terms(self, linear: Outcome, point: Point | None) -> Outcome:
        """With lines and buses in place of levels and their tangents."""
        lines, stands_for, over_mw = (
            len(self._room.condition.flow_mw),
            self._tangents.stands_for,
            dict[int, float](),
        )
        for at, mw in linear.over_mw.items():
            over_mw[int(stands_for[at])] = max(float(mw), over_mw.get(int(stands_for[at]), 0.0))
        binding = dict.fromkeys(stands_for[linear.binding].tolist())
        return replace(
            linear,
            point=point,
            over_mw={at: mw for at, mw in over_mw.items() if at < lines},
            low_buses=[at - lines for at in sorted(over_mw, key=lambda at: -over_mw[at]) if at >= lines],
            binding=[at for at in binding if at < lines],
            floor_binds=[at - lines for at in binding if at >= lines],
        )
