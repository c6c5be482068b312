"""The curative rule: after an outage lines are within their caps, and one move brings them within CALIM.

The move is no part of the program. Each outage has a small one of its own, the ladder's, and where that
fails its duals weigh the lines into one row that the dispatch must keep (a Benders cut).
"""

from dataclasses import dataclass, replace

import numpy as np

from calim.model import allowance
from calim.model.arrays import Floats, Ints, clip, indices
from calim.model.condition import Condition
from calim.model.grid import TOLERANCE_MW
from calim.model.ladder.problem import Problem
from calim.model.ladder.program import Program
from calim.model.ladder.settings import Settings
from calim.model.ladder.working_set import WorkingSet
from calim.model.point import Point
from calim.model.security.outages import Dispatch, Intact, Outage
from calim.model.security.patience import LONGEST_S, longest_move_s
from calim.model.security.preventive import Preventive
from calim.model.security.rows import BROKEN_MW, Row
from calim.model.solvers.highs import HighsSolver
from calim.model.solvers.interface import Bounds

_HALVINGS = 7
_STEP_MW = 1e-4  # For slopes by difference.


@dataclass(frozen=True)
class _Time:
    """The time that the move has, the line that sets it, and what one more MW on that line changes."""

    seconds: float
    line: int = 0
    per_mw_before: float = 0.0
    per_mw_after: float = 0.0


class _Outaged:
    """The ladder's `Flows` after an outage. Its ports are the units."""

    is_exact = True

    def __init__(self, outage: Outage) -> None:
        self.ports = len(outage.intact.grid.units.ids)
        self._outage = outage
        self.port_of_load = self.port_of_shifter = np.zeros(0, dtype=np.intp)

    def flow_mw(self, condition: Condition, point: Point) -> Floats:
        return self._outage.after(Dispatch(point.generation_mw, condition.flow_at(point))).flow_mw

    def response_mw(self, injection_mw: Floats) -> Floats:
        return self._outage.response_mw(injection_mw)

    def sensitivity(self, lines: Ints) -> Floats:
        return self._outage.sensitivity(lines)

    def origin(self, lines: Ints) -> Ints:
        return lines


class Curative(Preventive):
    allows_overload = True

    def __init__(self, intact: Intact, settings: Settings, delay_s: float, lasting: Bounds) -> None:
        """`lasting` is the range in which each unit can stay."""
        super().__init__(intact)
        self.settings, self._delay_s, self._lasting = settings, delay_s, lasting
        wear = intact.condition.wear
        self._wear = replace(wear, clock_s=wear.clock_s + delay_s)
        self._caps: tuple[Dispatch, Floats, Floats] | None = None
        self._cures: dict[
            Outage, Floats
        ] = {}  # Outputs that are within CALIM after it, whatever came before.

    def limit_mw(self, before: Dispatch) -> Floats:
        return self._caps_at(before)[0]

    def broken(self, outage: Outage, before: Dispatch, excused_mw: float = 0.0) -> list[Row]:
        if rows := super().broken(outage, before, excused_mw):
            return rows
        after = outage.after(before)
        time = self._time(outage, before, after)
        if not (weights := self._in_the_way(outage, after, time.seconds)):
            return []
        row = self._cut(outage, weights, before)
        # A line with a short clock may be easier kept off it than relieved in time.
        flow_mw, calim_mw = after.flow_mw[time.line], self._calim_mw(outage)[time.line]
        if not time.per_mw_after and BROKEN_MW < abs(flow_mw) - calim_mw < row.excess_mw - TOLERANCE_MW:
            row = self._within_calim(outage, time.line, np.sign(flow_mw), before)
        return [row] if row.excess_mw > excused_mw + BROKEN_MW else []

    def is_pressed(self, outage: Outage, before: Dispatch) -> bool:
        """Whether its cure needs more than a third of the time that there is, or of the ladder's window."""
        after = outage.after(before)
        seconds = min(self._time(outage, before, after).seconds, self.settings.window_s)
        return bool(self._in_the_way(outage, after, seconds / 3))

    def _calim_mw(self, outage: Outage) -> Floats:
        return self.lines.calim_mw - outage.allow_mw

    def _caps_at(self, before: Dispatch) -> tuple[Floats, Floats]:
        """And their change for each MW more before the outage, which leaves the line warmer."""
        if self._caps is None or self._caps[0] is not before:
            cap_mw, next_mw = (
                allowance.cap_mw(
                    self.lines,
                    replace(self._wear, heat=(flow_mw / self.lines.calim_mw) ** 2),
                    self.settings.overload_limit,
                    max(self.settings.min_hold_s, self._delay_s),
                )
                for flow_mw in (before.flow_mw, before.flow_mw - np.sign(before.flow_mw) * _STEP_MW)
            )
            rated, slope = np.isfinite(cap_mw), np.zeros(len(cap_mw))
            slope[rated] = (cap_mw[rated] - next_mw[rated]) / _STEP_MW * np.sign(before.flow_mw[rated])
            self._caps = before, cap_mw, slope
        return self._caps[1:]

    def _limit_slopes(self, outage: Outage, line: Ints, before: Dispatch) -> Floats | float:
        cap_mw, slope = self._caps_at(before)
        if not slope[line[0]] or (cap_mw > outage.ceiling_mw)[line[0]]:
            return 0.0
        slopes: Floats = slope[line[0]] * self.intact.sensitivity(line)[0]
        return slopes

    def _time(self, outage: Outage, before: Dispatch, after: Dispatch) -> _Time:
        def longest_s(over: Ints, before_mw: Floats, after_mw: Floats) -> Floats:
            return longest_move_s(self.lines, self._wear.clock_s, over, before_mw, after_mw, self._delay_s)

        flow_mw = np.abs(after.flow_mw) + outage.allow_mw
        over = indices(flow_mw > self.lines.above_mw)
        if not len(over) or not self.intact.grid.units.has_ramps:
            return _Time(LONGEST_S)
        each_s = longest_s(over, before.flow_mw[over], flow_mw[over])
        line, seconds = int(over[each_s.argmin()]), float(each_s.min())
        step_mw = np.array([_STEP_MW, 0.0])
        near_s = longest_s(np.full(2, line), before.flow_mw[line] + step_mw, flow_mw[line] - step_mw[::-1])
        per_mw_before, per_mw_less = (near_s - seconds) / _STEP_MW
        if flow_mw[line] - _STEP_MW <= self.lines.above_mw[line]:
            per_mw_less = 0.0
        return _Time(seconds, line, per_mw_before, -per_mw_less * np.sign(after.flow_mw[line]))

    def _reach(self, outage: Outage, after: Dispatch, seconds: float) -> Bounds:
        """Where each unit can be by then. One that cannot stay where it is must come as near as it can."""
        now_mw, ramp = after.generation_mw, self.intact.grid.units.ramp_mw_per_s
        reach_mw = ramp * seconds if seconds else np.where(np.isinf(ramp), np.inf, 0.0)
        low_mw, high_mw = now_mw.copy(), now_mw.copy()
        for units in outage.groups:
            nearest = now_mw[units] - reach_mw[units], now_mw[units] + reach_mw[units]
            low_mw[units] = clip(self._lasting.lower[units], *nearest)
            high_mw[units] = clip(self._lasting.upper[units], *nearest)
            if not low_mw[units].sum() <= now_mw[units].sum() <= high_mw[units].sum():
                low_mw[units] = np.minimum(low_mw[units], now_mw[units])
                high_mw[units] = np.maximum(high_mw[units], now_mw[units])
        return Bounds(low_mw, high_mw)

    def _in_the_way(self, outage: Outage, after: Dispatch, seconds: float) -> dict[int, float]:
        """The lines that no move brings within CALIM, each with a weight that has its flow's sign."""
        calim_mw, now_mw = self._calim_mw(outage), after.generation_mw
        if not (np.abs(after.flow_mw) > calim_mw + BROKEN_MW).any():
            return {}
        reach, known_mw = self._reach(outage, after, seconds), self._cures.get(outage)
        if (
            known_mw is not None
            and (np.abs(clip(known_mw, reach.lower, reach.upper) - known_mw) < 1e-9).all()
        ):
            return {}
        count, groups = len(now_mw), outage.groups
        balances = np.zeros((max(len(groups), 1), count))
        for balance, units in zip(balances, groups, strict=False):
            balance[units] = 1.0
        down_mw, up_mw = reach.lower - now_mw, reach.upper - now_mw
        columns = Bounds(
            np.append(np.maximum(down_mw, 0.0), np.minimum(down_mw, 0.0)),
            np.append(np.maximum(up_mw, 0.0), np.minimum(up_mw, 0.0)),
        )
        cost, level = self.settings.overload_cost, np.zeros(len(balances))
        ports, sides = np.tile(np.arange(count), 2), np.tile(balances, 2)
        program = Program(
            WorkingSet(HighsSolver(), _Outaged(outage), ports, sides, len(cost.per_mw) + 1), cost
        )
        seed = np.full(2 * count, (down_mw > 0).any() or (up_mw < 0).any())
        problem = Problem(after.flow_mw, calim_mw, calim_mw, columns, Bounds(level, level), seed)
        if program.meet(problem, np.repeat([1.0, -1.0], count)) or program.excess_mw.sum() <= BROKEN_MW:
            self._cures[outage] = now_mw + program.x.reshape(2, -1).sum(axis=0)
            return {}
        return {line: w * np.sign(program.flow_mw[line]) for line, w in program.binding_lines().items()}

    def _cut(self, outage: Outage, weights: dict[int, float], before: Dispatch) -> Row:
        """The least that a move can leave of the weighted flows, less their weighted CALIM."""
        after, lines, weight = outage.after(before), np.array(list(weights)), np.array(list(weights.values()))
        time, now_mw = self._time(outage, before, after), after.generation_mw
        reach, ramp = self._reach(outage, after, time.seconds), self.intact.grid.units.ramp_mw_per_s
        effect = weight @ outage.sensitivity(lines)
        best_mw, relative = now_mw.copy(), effect.copy()
        for units in outage.groups:  # A merit order, by their effect on those lines.
            order = units[np.argsort(effect[units], kind="stable")]
            room_mw, needed_mw = (reach.upper - reach.lower)[order], (now_mw - reach.lower)[order].sum()
            best_mw[order] = reach.lower[order] + clip(needed_mw - room_mw.cumsum() + room_mw, 0.0, room_mw)
            relative[units] -= effect[
                order[min(np.searchsorted(room_mw.cumsum(), needed_mw), len(order) - 1)]
            ]
        excess_mw = weight @ after.flow_mw[lines] + effect @ (best_mw - now_mw)
        excess_mw -= np.abs(weight) @ self._calim_mw(outage)[lines]

        # Where a unit gets to depends on where it starts, and on the time, only if its ramp stops it.
        at_end = (
            np.minimum(np.abs(best_mw - self._lasting.lower), np.abs(best_mw - self._lasting.upper)) < 1e-9
        )
        ramping = np.zeros(len(ramp), dtype=bool)
        for units in outage.groups:
            ramping[units] = ~at_end[units] & np.isfinite(ramp[units])
            relative[units] *= ramping[units]
        per_s, critical = -float(np.abs(relative[ramping]) @ ramp[ramping]), np.array([time.line])
        by_after = relative + per_s * time.per_mw_after * outage.sensitivity(critical)
        slopes = outage.through_governors(by_after, before, after)[0]
        slopes = slopes + per_s * time.per_mw_before * self.intact.sensitivity(critical)[0]
        line = int(lines[np.abs(weight).argmax()])

        def again(other: Dispatch) -> Row:
            if time.per_mw_after and excess_mw > 10 * TOLERANCE_MW:
                return self._cut_between(outage, weights, other, before)
            return self._cut(outage, weights, other)

        return Row(outage, line, float(excess_mw), slopes, before.generation_mw, again)

    def _cut_between(
        self, outage: Outage, weights: dict[int, float], kept: Dispatch, broken: Dispatch
    ) -> Row:
        """Drawn where it just holds. Time falls so steeply with flow that one drawn further off misleads."""
        row = self._cut(outage, weights, kept)
        for _ in range(_HALVINGS):
            if row.excess_mw > -TOLERANCE_MW:
                break
            middle = Dispatch(
                (kept.generation_mw + broken.generation_mw) / 2, (kept.flow_mw + broken.flow_mw) / 2
            )
            if (there := self._cut(outage, weights, middle)).excess_mw > 0:
                broken = middle
            else:
                kept, row = middle, there
        return row

    def _within_calim(self, outage: Outage, line: int, sign: float, before: Dispatch) -> Row:
        after = outage.after(before)
        slopes = outage.through_governors(sign * outage.sensitivity(np.array([line])), before, after)[0]
        excess_mw = float(sign * after.flow_mw[line] - self._calim_mw(outage)[line])
        return Row(outage, line, excess_mw, slopes, before.generation_mw)
