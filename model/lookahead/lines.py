"""The lines' part of the look-ahead program. A line gets its rows and heat only once it is in the way.

The size of a flow is a sum of pieces, each heating at the slope of its chord of the square. Chords lie
above the square, so the program's heat is never below the true one.
"""

from dataclasses import dataclass

import numpy as np

from calim.model import allowance
from calim.model.allowance import NO_TIME_S
from calim.model.arrays import Floats, Ints, floats, some
from calim.model.grid import TOLERANCE_MW
from calim.model.ladder.settings import Settings
from calim.model.lookahead import clocks
from calim.model.lookahead.injections import Injections
from calim.model.lookahead.lp import Lp, Term, earlier
from calim.model.lookahead.periods import Drift, Periods

_MARGIN = 0.01  # Of CALIM, kept free for the next step of demand where that costs only redispatch.
_CHORD_ENDS = (0.0, 0.5, 0.75, 0.9, 1 - _MARGIN, 1.0, 1.04, 1.08, 1.12, 1.16, 1.22, 1.3, 1.45, 1.7)
_HEAT_TO_SPARE = 1e-4  # A line that touched `max_heat` would be spent.


@dataclass
class Watched:
    line: int
    ends_mw: Floats  # Of its pieces.
    cap_mw: Floats  # By point.
    pieces: Ints  # By point and piece.
    excess: Ints  # By point: the flow past its cap.
    timed: bool = False  # Its caps keep its clocks.


class WatchedLines:
    def __init__(
        self, lp: Lp, injections: Injections, periods: Periods, drift: Drift, settings: Settings
    ) -> None:
        self._lp, self._injections, self._periods, self._drift = lp, injections, periods, drift
        self._settings, self._now = settings, drift.now
        self._lines = self._now.grid.lines
        self._wear = allowance.for_planning(self._lines, self._now.wear)
        self.watched: list[Watched] = []
        # Three objectives, which each watched line adds to.
        self.excess: list[Term] = []
        self.overload_cost: list[Term] = []
        self.margin_used: list[Term] = []

    def watch(self, lines: Ints, *, overload: bool) -> None:
        """With no `overload`, these lines stay within CALIM."""
        (columns, values), shed_mw = self._injections.effect_on(lines)
        base_mw = self._drift.flow_mw[:, lines] - shed_mw
        flow = self._lp.add_columns(np.full(base_mw.shape, -np.inf), np.inf)
        self._lp.add_rows(-base_mw, -base_mw, (columns, values), (flow, -1.0))
        for at, line in enumerate(lines.tolist()):
            cap_mw = self._cap_mw(line) if overload else np.full(len(flow), self._lines.calim_mw[line])
            entry = self._limit(line, flow[:, at], cap_mw)
            entry.timed = not overload
            self.watched.append(entry)
            self._price(entry)

    def hold_next_step(self, line: int, step_mw: float, limit_mw: float) -> None:
        """Keep a watched line within a limit when governors add `step_mw` to its flow at point 1."""
        entry = next(entry for entry in self.watched if entry.line == line)
        (columns, values), shed_mw = self._injections.effect_on(np.array([line]))
        sign = np.sign(self._drift.flow_mw[1, line] + step_mw)
        room_mw = limit_mw - sign * (self._drift.flow_mw[1, line] + step_mw - shed_mw[1, 0])
        self._lp.add_rows(
            -np.inf, room_mw, (columns[1], sign * np.asarray(values)), (entry.excess[2:3], -1.0)
        )

    def keep_clocks(self, flow_mw: Floats, *, every: bool = False) -> bool:
        """Cap the lines whose clocks `flow_mw` would outrun, or `every` line. Says if that cuts a flow."""
        cuts = False
        for entry in self.watched:
            size_mw = np.abs(flow_mw[:, entry.line])
            if entry.timed or not (
                every or size_mw.max() > self._lines.calim_mw[entry.line] + TOLERANCE_MW / 2
            ):
                continue
            wanted_mw, seconds = size_mw[1:], self._periods.seconds[1:].copy()
            wanted_mw[0], seconds[0] = max(size_mw[:2]), self._periods.first_s
            valued_mw = self._once_ramped_mw(entry.line, wanted_mw)
            cap_mw = clocks.allowed_mw(self._lines, self._wear, entry.line, valued_mw, seconds)
            outruns = bool((wanted_mw > cap_mw + TOLERANCE_MW / 2).any())
            if outruns or every:
                # A flow that is within a step but for rounding may stay where it is.
                cap_mw = cap_mw if outruns else np.maximum(cap_mw, wanted_mw)
                entry.cap_mw, entry.timed = (
                    np.minimum(entry.cap_mw, np.concatenate([cap_mw[:1], cap_mw])),
                    True,
                )
                self._lp.set_upper(entry.pieces, _widths_mw(entry.ends_mw, entry.cap_mw))
            cuts |= outruns
        return cuts

    def end_first_move_within_calim(self) -> None:
        for entry in self.watched:
            entry.cap_mw[1] = self._lines.calim_mw[entry.line]
            self._lp.set_upper(entry.pieces, _widths_mw(entry.ends_mw, entry.cap_mw))

    def _once_ramped_mw(self, line: int, wanted_mw: Floats) -> Floats:
        """Any overload must be ramped into. If that counted against the present, it would never begin."""
        valued_mw = wanted_mw.copy()
        if self._lines.calim_mw[line] + TOLERANCE_MW < wanted_mw[0]:
            soon_mw = wanted_mw[:4][self._periods.step[1:5] < 0]
            valued_mw[: soon_mw.argmax()] = soon_mw.max()
        return valued_mw

    def _price(self, entry: Watched) -> None:
        middles = (entry.ends_mw[1:] + entry.ends_mw[:-1]) / 2 / self._lines.calim_mw[entry.line]
        cost, minutes = self._settings.overload_cost, self._periods.seconds[:, None] / 60
        per_mw = floats([0.0, *cost.per_mw])[floats(cost.from_loading).searchsorted(middles)] / cost.per_mw[0]
        self.excess.append((entry.excess, 1.0))
        self.overload_cost.append((entry.pieces, minutes * per_mw))
        self.margin_used.append(
            (entry.pieces[2], (middles > 1 - _MARGIN) * float(self._periods.step[2] >= 0))
        )

    def _cap_mw(self, line: int) -> Floats:
        """By point. A flow that is already past `overload_limit` has `window` to ramp down in."""
        lines, wear, periods = self._lines, self._wear, self._periods
        calim_mw = lines.calim_mw[line]
        cap_mw: Floats = np.full(len(periods.seconds), self._settings.overload_limit * calim_mw)
        if some(np.isfinite(self._now.grid.units.ramp_mw_per_s[self._now.fleet.running])):
            coming_down = periods.reached_s < self._now.t_s + self._settings.window_s
            cap_mw[coming_down] = max(cap_mw[0], abs(self._now.flow_mw[line]))
        cap_mw = np.minimum(cap_mw, lines.trip_mw[line] - 2 * TOLERANCE_MW)
        since_s = periods.start_s - self._now.t_s
        since_s[1] = 0.0
        too_hot = (
            1 + (wear.heat[line] - 1) * np.exp(-since_s / lines.time_constant_s[line]) >= lines.max_heat[line]
        )
        rests = since_s < lines.rest_s[line] - wear.rested_s[line] - NO_TIME_S
        barred = too_hot | lines.stability[line] | (wear.spent[line] & rests)
        cap_mw[barred | (cap_mw < calim_mw)] = calim_mw
        return cap_mw

    def _limit(self, line: int, flow: Ints, cap_mw: Floats) -> Watched:
        lp, lines, calim_mw = self._lp, self._lines, float(self._lines.calim_mw[line])
        most_mw = float(cap_mw.max())
        heats = most_mw > calim_mw and lines.max_heat[line] < np.inf
        ends = [0.0, 1 - _MARGIN, *self._settings.overload_cost.from_loading, *(_CHORD_ENDS if heats else ())]
        ends_mw = floats(sorted({most_mw, *(min(end * calim_mw, most_mw) for end in ends)}))
        pieces = lp.add_columns(0.0, _widths_mw(ends_mw, cap_mw))
        excess = lp.add_columns(np.zeros(len(flow)), np.inf)
        for sign in (1.0, -1.0):
            lp.add_rows(-np.inf, np.zeros(len(flow)), (flow, sign), (pieces, -1.0), (excess, -1.0))
        if heats:
            self._heat(line, pieces, (ends_mw[1:] + ends_mw[:-1]) / calim_mw)
        return Watched(line, ends_mw, cap_mw, pieces, excess)

    def _heat(self, line: int, pieces: Ints, slope: Floats) -> None:
        """Heat times CALIM, so that these rows are in MW too."""
        lp, lines, heat = self._lp, self._lines, self._wear.heat[line]
        decay = np.exp(-self._periods.seconds / lines.time_constant_s[line])
        # Along a move the square lies below the chord between its ends: these are that chord's weights.
        x = self._periods.first_s / lines.time_constant_s[line]
        decay[1] = -np.expm1(-x) / x
        decay[0] = np.exp(-x) / decay[1]
        at_calim = 1 + (heat - 1) * decay.cumprod()
        most = np.maximum(lines.max_heat[line] - _HEAT_TO_SPARE, at_calim + 1e-9)
        state = lp.add_columns(-np.inf, most * lines.calim_mw[line])
        known, weights = np.zeros(len(decay)), (decay[:, None] - 1) * slope
        known[0] = decay[0] * heat * lines.calim_mw[line]
        lp.add_rows(known, np.inf, (state, 1.0), (earlier(state), -decay), (pieces, weights))
        # A move may end early, so a flow that rises heats as if it were there from the start.
        lp.add_rows(known[0], np.inf, (state[:1], 1.0), (pieces[1], weights[0]))


def _widths_mw(ends_mw: Floats, cap_mw: Floats) -> Floats:
    ends_mw = np.minimum(ends_mw, cap_mw[:, None])
    return ends_mw[:, 1:] - ends_mw[:, :-1]
