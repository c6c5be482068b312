"""The same climb on AC flow: each problem is solved in rounds, until its answer holds in AC.

A round solves the linear program, solves the AC flow at its answer, and adds the tangents there. Losses
enter the balance as a constant: their slopes make the rounds cycle.
"""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace

import numpy as np

from calim.model.ac.flow import AcFlow, NoSolutionError, Slack
from calim.model.arrays import Floats, Ints, Mask, clip, indices, some
from calim.model.condition import Condition, Point
from calim.model.grid import NOISE_MW, TOLERANCE_MW
from calim.model.ladder import ac_limits
from calim.model.ladder.flows import Flows
from calim.model.ladder.headroom import Headroom
from calim.model.ladder.island import FREE, SIDE_ROWS, Findings, Island, Outcome
from calim.model.ladder.program import Problem
from calim.model.ladder.rungs import Statement
from calim.model.ladder.tangents import Tangents, levels_mw
from calim.model.solvers.interface import Bounds

_ROUNDS = 14  # In search of the optimum; then as many more, at most, in search of any safe plan.
_HALVINGS = 6
_GIVING_UP = 10
_NO_WORSE = 1.05  # A level that is given up may rise this far, so that it blocks nothing else.
_LOSS_ERROR = 0.02  # Of the MW that a plan moves, where its marginal units can take that up.
_WORTH_A_MOVE = 0.002


class AcIsland(Island):
    _situation: tuple[object, ...] = ()
    _limits: ac_limits.Limits | None = None  # Of the problem being solved.

    def _linear_flows(self, condition: Condition) -> tuple[Flows, Ints]:
        self._tangents = Tangents(condition, [self.number])
        self._given_up: dict[int, float] = {}  # Levels that no MW can bring within their limits.
        self._hopeless: dict[int, float] | None = None  # Those of the climb under way, if it may give any up.
        return self._tangents, self._tangents.port_of_load

    def climb(
        self, condition: Condition, horizon_s: float, cap_mw: Callable[[], Floats] | None, found: Findings
    ) -> Point:
        """Nothing is shed for a level that no shedding can cure: the climb starts again without it."""
        assert condition.ac is not None
        if self.number not in condition.ac.solutions:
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
            self._program.forget_lines()
            self._tangents.start(condition, flow)
        self._now_mw = levels_mw(condition, flow)
        return super()._enter(condition, horizon_s, starts_within_s)

    def _by_merit_order(self, room: Headroom) -> None:
        return None

    def _solve(self, statement: Statement, *, insist: bool = False, roughly: bool = False) -> Outcome:
        now, tangents = self._room.condition, self._tangents
        limits = self._limits = self._limits_of(statement.cap_mw, self._given_up)
        may_stay = not some(limits.broken(self._now_mw, self._now_mw))
        safe: Outcome | None = None
        least, least_mw = now.point, self._excess_mw(self._now_mw)
        for number in range(2 * _ROUNDS):
            linear = super()._solve(statement, insist=insist, roughly=roughly)
            if linear.point is None:
                if safe or may_stay:
                    break
                return self._in_real_terms(linear, None)
            planned_mw = tangents.highest_mw(self._program.flow_mw)
            point, flow, whole = self._reached(wanted := linear.point)
            true_mw, excused = (
                levels_mw(now, flow),
                tangents.origin(np.array(list(linear.over_mw), dtype=np.intp)),
            )
            broken = limits.broken(true_mw, planned_mw if whole else true_mw)
            if self._hopeless is not None and len(incurable := excused[broken[excused]]):
                self._give_up(incurable, true_mw, flow)
                return Outcome(now.point)
            linear = replace(
                linear,
                over_mw={at: mw for at, mw in linear.over_mw.items() if broken[tangents.stands_for[at]]},
            )
            broken[excused] = False
            if self._is_allowed(point):
                if not some(broken):
                    safe = self._in_real_terms(linear, point)
                    if (
                        whole
                        and not limits.is_wasteful(true_mw, planned_mw)
                        and self._balances(wanted, point)
                    ):
                        return (
                            replace(safe, point=now.point) if may_stay and not self._is_worth(point) else safe
                        )
                if (excess_mw := self._excess_mw(true_mw)) < least_mw:
                    least, least_mw = point, excess_mw
            if number >= _ROUNDS - 1:
                if safe or may_stay:
                    break
                limits = self._limits = limits.tightened(true_mw, planned_mw)
            held = self._program.held
            held.lines = tangents.move_to(now, point, flow, held.lines)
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

    def _posed(self, statement: Statement) -> Problem:
        v, room, tangents = self.variables, self._room, self._tangents
        limits = self._limits or self._limits_of(statement.cap_mw, self._given_up)
        columns = v.bounds(room, statement.change, self._resting)
        more_mw = (
            tangents.flow.losses_mw[self.number]
            - room.condition.surplus_mw(room.condition.point)[self.number]
        )
        # Losses that the problem could not cover would leave it with no solution at all.
        shed = v.terms["weighted_shed"] > 0
        may_shed = statement.between.get("weighted_shed", FREE)[1] == np.inf
        lowest_mw = np.where(shed, self._resting, columns.lower) @ v.terms["balance"]
        highest_mw = np.where(shed & (not may_shed), self._resting, columns.upper) @ v.terms["balance"]
        needed_mw = min(max(room.needed_mw + more_mw, lowest_mw), highest_mw)
        between = {"balance": (needed_mw, needed_mw), **statement.between}
        if "run_back" in between:  # Governors run back for the losses that shedding saves, too.
            between["run_back"] = between["run_back"][0] + min(needed_mw - room.needed_mw, 0.0), np.inf
        lower, upper = np.array([between.get(term, FREE) for term in SIDE_ROWS]).T
        calim_mw = limits.calim_aim_mw[tangents.stands_for]
        return Problem(
            base_flow_mw=tangents.flow_mw(room.condition, room.base),
            calim_mw=calim_mw,
            cap_mw=calim_mw if statement.cap_mw is None else limits.cap_aim_mw[tangents.stands_for],
            columns=columns,
            side_rows=Bounds(lower, upper),
            seed=(self._resting != 0) | self._for_losses(columns, needed_mw - room.needed_mw),
        )

    def _for_losses(self, columns: Bounds, more_mw: float) -> Mask:
        """Enough further columns to take up `more_mw`: units' before loads'."""
        v, room_mw = self.variables, (columns.upper if more_mw > 0 else columns.lower) - self._resting
        room_mw = (
            np.abs(room_mw) * (v.terms["balance"] > 0) * ((more_mw > 0) | (v.terms["weighted_shed"] == 0))
        )
        enough: Mask = (room_mw > 0) & (room_mw.cumsum() - room_mw < abs(more_mw))
        return enough

    def _limits_of(self, cap_mw: Floats | None, given_up: dict[int, float]) -> ac_limits.Limits:
        now, floor_pu = self._room.condition, self._settings.min_voltage_pu
        return ac_limits.limits(now, self._tangents.own, self._now_mw, cap_mw, floor_pu, given_up)

    def _reached(self, wanted: Point) -> tuple[Point, AcFlow, bool]:
        """The point in balance, its flow, and whether it is the whole way. A step that fails is halved."""
        now, near = self._room.condition, self._tangents.flow
        assert now.grid.ac is not None
        # With reactive limits, the answer can depend on where the solve starts; a replay starts from now.
        start = (
            now.ac if some(np.isfinite(now.grid.ac.max_mvar) | np.isfinite(now.grid.ac.min_mvar)) else near
        )
        for halvings in range(_HALVINGS):
            point = now.point.towards(wanted, 0.5**halvings) if halvings else wanted
            slack = self._marginal(point)
            try:
                flow = now.ac_problem(point).solve(start, slack)
            except NoSolutionError:
                continue
            missing_mw = flow.slack_mw[self.number]
            shed_mw = point.shed_mw if slack.loads is None else point.shed_mw + missing_mw * slack.loads
            if abs(missing_mw) > 10 * NOISE_MW:
                point = replace(
                    point, generation_mw=point.generation_mw + missing_mw * slack.units, shed_mw=shed_mw
                )
            if self._is_allowed(point) and (
                start is now.ac or flow.voltage_pu[flow.voltage_pu > 0].min() > 0.8
            ):
                now.ac_problem(now.tidy(point)).remember(replace(flow, slack_mw=0 * flow.slack_mw))
            return point, flow, not halvings
        return now.point, now.ac_problem(now.point).solve(now.ac), False

    def _marginal(self, point: Point) -> Slack:
        """Those who would give the next MW: units that the plan moves part way, else loads, else any unit."""
        room, units, loads = self._room, np.zeros(len(point.generation_mw)), np.zeros(len(point.shed_mw))
        output_mw, shed_mw = point.generation_mw[room.units], point.shed_mw[room.loads]
        low_mw = np.where(output_mw < room.low_mw - NOISE_MW, room.min_mw, room.low_mw)
        free_mw = clip(np.minimum(output_mw - low_mw, room.high_mw - output_mw), 0.0, 1e4)
        moving_mw = np.minimum(free_mw, np.abs(output_mw - room.anchor_mw))
        part_mw = np.maximum(np.minimum(shed_mw, room.sheddable_mw + room.forced_mw - shed_mw), 0.0)
        size_mw = room.condition.fleet.running[room.units] * np.maximum(
            room.condition.fleet.max_mw[room.units], NOISE_MW
        )
        self._has_margin = max(moving_mw.sum(), part_mw.sum()) > TOLERANCE_MW
        if moving_mw.sum() <= TOLERANCE_MW < part_mw.sum():
            loads[room.loads] = part_mw / part_mw.sum()
            return Slack(units, loads)
        share = next((mw for mw in (moving_mw, free_mw) if mw.sum() > TOLERANCE_MW), size_mw)
        units[room.units] = share / share.sum()
        return Slack(units)

    def _is_allowed(self, point: Point) -> bool:
        room, output_mw, shed_mw = (
            self._room,
            point.generation_mw[self._room.units],
            point.shed_mw[self._room.loads],
        )
        max_mw = np.maximum(room.condition.fleet.max_mw[room.units], room.now_mw)
        outside_mw = (
            np.minimum(room.min_mw, room.now_mw) - output_mw,
            output_mw - max_mw,
            -shed_mw,
            shed_mw - np.maximum(room.sheddable_mw, room.shed_now_mw),
        )
        return float(sum(np.maximum(mw, 0.0).sum() for mw in outside_mw)) <= TOLERANCE_MW / 10

    def _balances(self, linear: Point, point: Point) -> bool:
        """Whether the losses were near enough to those assumed, and what they added keeps to the ramps."""
        room, output_mw = self._room, point.generation_mw[self._room.units]
        error_mw = _distance_mw(linear, point)
        too_far_mw = np.maximum(
            output_mw - room.high_mw, np.minimum(linear.generation_mw[room.units], room.low_mw) - output_mw
        )
        allowed_mw = _LOSS_ERROR * _distance_mw(room.condition.point, point) if self._has_margin else 0.0
        return error_mw <= 5 * TOLERANCE_MW or (error_mw <= allowed_mw and too_far_mw.max() <= TOLERANCE_MW)

    def _is_worth(self, point: Point) -> bool:
        """Rounds end near an optimum, not at it, so each new plan could find a trifle to move for."""
        room, now, v = self._room, self._room.condition, self.variables
        if _distance_mw(now.point, point) <= 20 * TOLERANCE_MW:
            return False
        if not now.undisturbed:
            return True

        def figures(at: Point) -> Floats:
            overload = self._settings.overload_cost.of(
                np.abs(now.flow_at(now.tidy(at)))[rated], now.grid.lines.calim_mw[rated]
            )
            moved_mw = np.abs(at.generation_mw[room.units] - room.schedule_mw).sum()
            return np.array([v.weight @ at.shed_mw[room.loads], overload, moved_mw])

        rated = np.isfinite(now.grid.lines.calim_mw)
        for was, will_be in zip(figures(now.point), figures(point), strict=True):
            if abs(was - will_be) > _WORTH_A_MOVE * was + 50 * TOLERANCE_MW:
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
        limit_mw = _NO_WORSE * np.maximum(self._now_mw, true_mw)[chosen]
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


def _distance_mw(one: Point, other: Point) -> float:
    return float(
        np.abs(one.generation_mw - other.generation_mw).sum() + np.abs(one.shed_mw - other.shed_mw).sum()
    )
