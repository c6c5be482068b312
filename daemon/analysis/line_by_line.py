"""An incident line by line: what was measured, and the model beside it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from calim.daemon.analysis.findings import Table
from calim.daemon.analysis.playback import View
from calim.daemon.analysis.times import Clock
from calim.daemon.engine.measured.history import History
from calim.model.arrays import Floats
from calim.model.signals import merged
from calim.model.wording import counted, duration, listed, mw, percent

_RAN_OUT = {"heat": "on heat", "clock": "on its clock", "rating": "on its rating"}


@dataclass(frozen=True)
class Outcome:
    """Peaks of heat and temperature include what rests on a last good value; loading does not."""

    line: str
    measured: bool
    above_s: float
    unknown_s: float
    peak_loading: float
    peak_heat: float
    peak_temperature_c: float | None
    allowance_used_s: float | None
    allowance_cause: str | None


@dataclass(frozen=True)
class Difference:
    """The size of the measured flow less that of the model's, while the meter was good and up to date."""

    line: str
    measured_peak_mw: float
    model_peak_mw: float
    mean_difference_mw: float
    largest_difference_mw: float
    largest_at_s: float
    meter_reversed: bool


class Titled(NamedTuple):
    title: str
    table: Table
    caveats: list[str]


def outcomes(history: History, view: View) -> list[Outcome]:
    """The gravest first."""
    until_s, found = min(view.to_s, history.duration_s), []
    for line, name in enumerate(history.ids):
        if not view.shows(name) or view.from_s > until_s:
            continue
        trail = history.trail(line, until_s, view.from_s)
        inside = trail.times_s >= view.from_s
        seconds, rated = trail.seconds * inside, inside & np.isfinite(trail.calim_mw)
        heats = np.where(rated & trail.begun, trail.peak_heat, -np.inf)
        periods = np.unique(trail.period, return_index=True)[1]
        celsius = history.celsius(line, trail.times_s[periods], np.maximum.reduceat(heats, periods))
        expiry = next((each for each in trail.expiries() if each.t_s >= view.from_s), None)
        found.append(
            Outcome(
                name,
                history.incident.of_line(name) is not None,
                float(seconds[trail.above & trail.known].sum()),
                float(seconds[~trail.known].sum()),
                _highest(trail.peak_loading()[rated & trail.known]),
                _highest(heats),
                None if celsius is None else _highest(celsius),
                expiry.t_s if expiry else None,
                expiry.limit if expiry else None,
            )
        )
    return sorted(
        found,
        key=lambda o: (not o.allowance_cause, not o.above_s, not o.unknown_s, -np.nan_to_num(o.peak_heat)),
    )


def differences(history: History, view: View) -> list[Difference]:
    """For each line with a meter, if there is a grid. The largest on average come first."""
    until_s, found = min(view.to_s, history.duration_s), []
    for line, name in enumerate(history.ids if history.incident.has_grid else ()):
        if history.incident.of_line(name) is None or not view.shows(name) or view.from_s > until_s:
            continue
        meter, model = history.reading(line).until(until_s), history.modelled_reading(line).until(until_s)
        times_s = merged([meter.times_s, model.times_s, np.array([view.from_s])])
        meter, model_mw = meter.on(times_s), np.abs(model.at(times_s))
        counts = (times_s >= view.from_s) & ~np.isnan(meter.first) & ((meter.first != 0) | (model_mw > 0))
        for _, switched_s, next_s in history.stale(line):
            counts &= (times_s < switched_s) | (times_s >= next_s)
        if not counts.any():
            continue
        seconds = np.diff(times_s, append=until_s + 1e-6)[counts]
        sizes_mw = np.abs([meter.first, meter.last])[:, counts]
        apart_mw = sizes_mw - model_mw[counts]
        end, piece = np.unravel_index(np.abs(apart_mw).argmax(), apart_mw.shape)
        mean_mw = float(np.average(apart_mw.mean(axis=0), weights=seconds))
        peaks = float(sizes_mw.max()), float(model_mw[counts].max())
        largest = float(apart_mw[end, piece]), float(times_s[counts][piece] + end * seconds[piece])
        found.append(Difference(name, *peaks, mean_mw, *largest, history.is_reversed(line)))
    return sorted(found, key=lambda each: -round(abs(each.mean_difference_mw), 6))


def line_tables(history: History, view: View, most: int | None) -> list[Titled]:
    when = Clock.of(history.incident.scenario)
    every = outcomes(history, view)
    warm = any(each.peak_temperature_c is not None for each in every[:most])
    rows = [
        [
            each.line + " (model)" * (not each.measured),
            duration(each.above_s) if each.above_s else "",
            duration(each.unknown_s) if each.unknown_s else "",
            ("" if each.unknown_s else "no limit")
            if math.isnan(each.peak_loading)
            else percent(each.peak_loading),
            "" if math.isnan(each.peak_heat) else f"{each.peak_heat:.2f}",
            *["" if math.isnan(hottest_c := each.peak_temperature_c or math.nan) else f"{hottest_c:.1f} °C"]
            * warm,
            f"{when(each.allowance_used_s or 0)}, {_RAN_OUT[each.allowance_cause]}"
            if each.allowance_cause
            else "",
        ]
        for each in every[:most]
    ]
    header = ["Line", "Above CALIM", "Unknown", "Peak", "Peak heat", *["Hottest"] * warm, "Allowance ran out"]
    unknown = [each.line for each in every if each.unknown_s]
    caveat = f"While {listed(unknown)} had no good reading, heat and clocks ran on with the last good value."
    table = Table(header, rows, f"<>>>>{'>' * warm}<", _more(len(every) - len(rows)))
    tables = [Titled("Line by line", table, [caveat] * bool(unknown))]
    if apart := differences(history, view):
        rows = [
            [
                *(each.line, mw(each.measured_peak_mw), mw(each.model_peak_mw)),
                *(
                    _signed(each.mean_difference_mw),
                    _signed(each.largest_difference_mw),
                    when(each.largest_at_s),
                ),
            ]
            for each in apart[:most]
        ]
        header = ["Line", "Measured peak", "Model's peak", "Mean difference", "Largest", "At"]
        caveats = ["A difference is the measured flow less the model's, both in size."]
        if history.is_ac:
            caveats.append("Where a meter reads amperes, both are currents, as MW at nominal voltage.")
        if turned := [each.line for each in apart if each.meter_reversed]:
            caveats.append(
                f"The meter of {listed(turned)} counts the other way from the model, and is turned round."
            )
        table = Table(header, rows, "<>>>><", _more(len(apart) - len(rows)))
        tables.append(Titled("The model beside the measurements", table, caveats))
    return tables


def _highest(values: Floats) -> float:
    finite = values[np.isfinite(values)]
    return float(finite.max()) if len(finite) else math.nan


def _signed(value_mw: float) -> str:
    return "0 MW" if abs(value_mw) < 0.005 else "+" * (value_mw > 0) + mw(value_mw)


def _more(count: int) -> str:
    return f"and {counted(count, 'more line')}" if count else ""
