"""A line's wear through a whole series of flows, in arrays: `allowance` and `heat`, many pieces at a time."""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dtbsv

from calim.model import allowance, protection
from calim.model import heat as thermal
from calim.model.allowance import NO_TIME_S, Path, Wear
from calim.model.arrays import Floats, Ints, Mask, indices
from calim.model.grid import NOISE_MW, TOLERANCE_MW, Lines
from calim.model.signals import Signal, merged

_HALVINGS = 16  # Heat is flat at its peak, so its error is the square of that in time.


class Limits(NamedTuple):
    """One line's limits over time: `lines` has an entry for each period.

    `carry` gives the heat at the start of a period from that at the end of the one before, if they differ.
    """

    periods_s: Floats
    lines: Lines
    carry: Callable[[int, float], float] | None = None


class Expiry(NamedTuple):
    t_s: float
    piece: int
    limit: protection.Limit
    step: int


def chosen(lines: Lines, which: Ints) -> Lines:
    """These entries, with no ids."""
    parts = {field.name: getattr(lines, field.name) for field in fields(lines)}
    arrays = {name: part[..., which] for name, part in parts.items() if isinstance(part, np.ndarray)}
    return replace(lines, ids=(), **arrays)


class Trail:
    """Pieces of time in which no limit changes and the flow passes none. Wear is that at each one's start.

    Where the flow is unknown, wear runs on with the last good value. Before there is any, it stands still.
    """

    def __init__(self, flow: Signal, limits: Limits) -> None:
        self.limits, lines = limits, limits.lines
        flow = _cut(flow, limits)
        self.times_s, self.known = flow.times_s, ~np.isnan(flow.first)
        self.seconds = np.diff(self.times_s, append=self.times_s[-1])
        self.period = np.searchsorted(limits.periods_s, self.times_s, side="right") - 1
        self.calim_mw = lines.calim_mw[self.period]
        self.begun: Mask = np.logical_or.accumulate(self.known)
        flow = flow.filled()
        self.first_mw = np.where(self.begun, flow.first, 0.0)
        self.last_mw = self.first_mw if flow.holds else np.where(self.begun, flow.last, 0.0)
        self.running: Mask = np.abs(self.first_mw + self.last_mw) / 2 > _step_mw(lines)[:, self.period]
        self._warm()
        self._count()

    @property
    def above(self) -> Mask:
        """Above CALIM, by a good reading or by the last one."""
        above: Mask = self.running[0]
        return above

    def peak_loading(self) -> Floats:
        return np.maximum(np.abs(self.first_mw), np.abs(self.last_mw)) / self.calim_mw

    def time_left_s(self, pieces: Ints) -> Floats:
        """From the start of pieces that are above CALIM, at the flow that they then have."""
        lines = chosen(self.limits.lines, self.period[pieces])
        lowest_mw = np.where(self.running[:, pieces], _step_mw(lines), 0.0).max(axis=0) + NOISE_MW
        flow_mw = np.maximum(np.abs(self.first_mw[pieces]), lowest_mw)  # A ramp begins just on its limit.
        return allowance.time_left_s(lines, self._wear(pieces), flow_mw)

    def expiries(self) -> list[Expiry]:
        """When the allowance first runs out in each spell. A spell lasts until the clocks are cleared."""
        above = indices(self.above)
        lines, period = self.limits.lines, self.period[above]
        left_s = lines.step_duration_s[:, period] - self.clock_s[:, above] - self.seconds[above]
        by_clock = (self.running[:, above] & (left_s <= NO_TIME_S)).any(axis=0)
        out = above[by_clock | (self.peak_heat[above] >= lines.max_heat[period])]
        pieces = out[np.unique(self.spell[out], return_index=True)[1]]
        if not len(pieces):
            return []
        after_s = self.time_left_s(pieces)
        for at in indices(self.first_mw[pieces] != self.last_mw[pieces]):
            one = pieces[at : at + 1]
            path = Path(self.first_mw[one], self.last_mw[one], float(self.seconds[one[0]]))
            after_s[at] = allowance.expiry_s(chosen(lines, self.period[one]), self._wear(one), path)[0]
        after_s = np.minimum(after_s, self.seconds[pieces])
        then, wear = chosen(lines, self.period[pieces]), self._wear(pieces)
        wear = replace(wear, clock_s=wear.clock_s + self.running[:, pieces] * (after_s + NO_TIME_S))
        return [
            Expiry(
                round(float(self.times_s[piece] + after_s[at]), 6),
                piece,
                *protection.limit_of(then, wear, at),
            )
            for at, piece in enumerate(pieces.tolist())
        ]

    def _wear(self, pieces: Ints) -> Wear:
        unmarked = np.zeros(len(pieces), dtype=bool)
        return Wear(self.heat[pieces], self.clock_s[:, pieces], self.rested_s[pieces], unmarked)

    def _warm(self) -> None:
        """Heat at a piece's end is what is kept of that at its start, and what the piece adds."""
        tau_s, seconds = self.limits.lines.time_constant_s[self.period], self.seconds * self.begun
        loading, cold = self.first_mw / self.calim_mw, np.zeros(len(seconds))
        change = cold if self.last_mw is self.first_mw else self.last_mw / self.calim_mw - loading
        if change is cold:
            added = thermal.after_hold(cold, loading, tau_s, seconds)
        else:
            added = thermal.after_ramp(cold, loading, change, tau_s, seconds)
        kept, first = np.exp(-seconds / tau_s), int(self.begun.argmax())
        if carry := self.limits.carry:
            self.heat = _carried(kept, added, self.period, carry, first, loading[first] ** 2)
        else:  # The recurrence is a system with two diagonals.
            self.heat = dtbsv(
                1, np.array([kept, -kept]), np.append(loading[first] ** 2, added[:-1]), lower=1, diag=1
            )
        self.end_heat: Floats = kept * self.heat + added
        self.peak_heat: Floats = np.maximum(self.heat, self.end_heat)
        if change is not cold:
            turns = indices((loading**2 > self.heat) & ((loading + change) ** 2 < self.end_heat))
            top = _top(self.heat[turns], loading[turns], change[turns], tau_s[turns], seconds[turns])
            self.peak_heat[turns] = np.maximum(self.peak_heat[turns], top)

    def _count(self) -> None:
        """Each clock is all the time that it has run, less that before the line's last full rest."""
        left_calim_s = np.where(self.above[:-1], self.times_s[1:], -np.inf)
        self.rested_s: Floats = self.times_s - np.maximum.accumulate(np.append(0.0, left_calim_s))
        cleared = self.rested_s >= self.limits.lines.rest_s[0] - NO_TIME_S
        ran_s = self.running * self.seconds
        total_s = np.cumsum(ran_s, axis=1) - ran_s
        self.clock_s: Floats = (total_s - np.maximum.accumulate(total_s * cleared, axis=1)).round(6)
        self.spell: Ints = np.cumsum(cleared)


class Trails:
    """The trails of all lines end to end, to be asked about any instant."""

    _KEPT = (
        "seconds",
        "known",
        "begun",
        "first_mw",
        "last_mw",
        "calim_mw",
        "running",
        "heat",
        "clock_s",
        "rested_s",
    )

    def __init__(self, trail_of: Callable[[int], Trail], count: int) -> None:
        parts: dict[str, list[np.ndarray]] = {name: [] for name in (*self._KEPT, "key", "spent_s")}
        for line in range(count):
            trail = trail_of(line)
            for name in self._KEPT:
                parts[name].append(getattr(trail, name))
            parts["key"].append(line + 1j * trail.times_s)  # Complex numbers sort by line, then by time.
            spent_s = np.full(trail.spell[-1] + 1, np.inf)
            for expiry in trail.expiries():
                spent_s[trail.spell[expiry.piece]] = expiry.t_s
            parts["spent_s"].append(spent_s[trail.spell])
        self._all = {name: np.concatenate(parts.pop(name), axis=-1) for name in list(parts)}
        self._lines = np.arange(count)

    def at(self, lines: Lines, t_s: float, *, before: bool = False) -> tuple[Floats, Floats, Wear, Mask]:
        """Flows, CALIMs, wear, and which lines are known; if `before`, as `t_s` is reached."""
        side = "left" if before and t_s > 0 else "right"
        pieces = self._all["key"].searchsorted(self._lines + 1j * t_s, side) - 1  # type: ignore[call-overload]
        now = {name: values[..., pieces] for name, values in self._all.items()}
        seconds, first_mw, calim_mw = t_s - now["key"].imag, now["first_mw"], now["calim_mw"]
        change_mw = (now["last_mw"] - first_mw) * seconds / np.maximum(now["seconds"], allowance.RESOLUTION_S)
        heat = thermal.after_ramp(
            now["heat"],
            first_mw / calim_mw,
            change_mw / calim_mw,
            lines.time_constant_s,
            seconds * now["begun"],
        )
        rested_s = np.where(now["running"][0], 0.0, now["rested_s"] + seconds)
        cleared = rested_s >= lines.rest_s - NO_TIME_S
        clock_s = np.where(cleared, 0.0, now["clock_s"] + now["running"] * seconds)
        wear = Wear(heat, clock_s, rested_s, np.zeros(len(heat), dtype=bool))
        spent = allowance.mark_spent(lines, wear, (now["spent_s"] <= t_s) & ~cleared).spent
        return first_mw + change_mw, calim_mw, replace(wear, spent=spent), now["known"]


def _step_mw(lines: Lines) -> Floats:
    return lines.step_loading * lines.calim_mw + TOLERANCE_MW


def _cut(flow: Signal, limits: Limits) -> Signal:
    """At each change of limits, and wherever a ramp passes zero or starts or stops a clock."""
    changes_s = limits.periods_s[1:]
    flow = flow.on(merged([flow.times_s, changes_s[changes_s <= flow.times_s[-1]]]))
    if flow.holds:
        return flow
    ramps = indices(np.abs(flow.last - flow.first) > 0)
    period = np.searchsorted(limits.periods_s, flow.times_s[ramps], side="right") - 1
    shares = np.array(Path(flow.first, flow.last, 1.0).calm_span_s(ramps, _step_mw(limits.lines)[:, period]))
    passing_s = flow.times_s[ramps] + shares * (flow.times_s[ramps + 1] - flow.times_s[ramps])
    return flow.on(merged([flow.times_s, passing_s[(shares > 0) & (shares < 1)].round(6)])).cut_at_zero()


def _carried(
    kept: Floats, added: Floats, period: Ints, carry: Callable[[int, float], float], first: int, steady: float
) -> Floats:
    heats, heat, periods = [steady] * (first + 1), steady, period.tolist()
    steps: Sequence[tuple[float, float, int, int]] = list(
        zip(kept.tolist(), added.tolist(), periods, periods[1:], strict=False)
    )
    for keeps, adds, was, now in steps[first:]:
        heat = keeps * heat + adds
        heats.append(heat := heat if now == was else carry(now, heat))
    return np.array(heats)


def _top(heat: Floats, loading: Floats, change: Floats, tau_s: Floats, seconds: Floats) -> Floats:
    """The heat at which it stops rising, on ramps whose loading falls."""
    share, top = np.full(len(heat), 0.5), heat
    for halving in range(2, _HALVINGS + 2 if len(heat) else 0):
        top = thermal.after_ramp(heat, loading, change * share, tau_s, seconds * share)
        share = share + np.where((loading + change * share) ** 2 > top, 0.5**halving, -(0.5**halving))
    return top
