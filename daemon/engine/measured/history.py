"""An incident's lines through time: measured where they have a meter, and modelled where they have none."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from calim.daemon.engine.measured.modelled import Modelled
from calim.daemon.engine.weather import Conductors
from calim.model.arrays import Floats, Ints, Mask
from calim.model.condition import Condition
from calim.model.signals import Signal, combined, merged
from calim.model.trail import Limits, Trail, Trails, chosen
from calim.scenarios.incidents.incident import Incident

_SLOWEST_SCAN_S = 300.0
_BY_WEATHER = ("calim_mw", "time_constant_s", "max_heat")


class Moment(NamedTuple):
    """A line that is not `known` has its last good flow."""

    condition: Condition
    known: Mask
    model_mw: Floats
    conductors: Conductors


class History:
    def __init__(self, incident: Incident) -> None:
        self.incident, self.model = incident, Modelled(incident)
        self.duration_s, self.ids = incident.scenario.duration, self.model.conditions[0].grid.lines.ids
        self.is_ac = self.model.conditions[0].ac is not None
        self._reversed: dict[int, bool] = {}

    def flow(self, line: int) -> Signal:
        """What heats the line. Under AC flow, a meter's MW get the model's Mvar and voltage."""
        if not (self.is_ac and ("flow", self.ids[line]) in self.incident.series):
            return self.reading(line)
        modelled = self.modelled(line), self.modelled_reading(line)
        voltage = Signal.held(self.model.times_s, self.model.from_voltage_pu(line))
        return combined(_current_mw, self.reading(line), *modelled, voltage)

    def reading(self, line: int) -> Signal:
        """Its meter's, from `from` to `to` if it has a sign; or else the model's."""
        signal = self.incident.of_line(self.ids[line])
        if signal is None:
            return self.modelled(line)
        return combined(np.negative, signal) if self.is_reversed(line) else signal

    def modelled(self, line: int) -> Signal:
        return Signal.held(self.model.times_s, self.model.flow_mw(line))

    def modelled_reading(self, line: int) -> Signal:
        """What the model would have the line's meter read: MW, or a current."""
        if self.is_ac and ("flow", self.ids[line]) in self.incident.series:
            return Signal.held(self.model.times_s, self.model.active_mw(line))
        return self.modelled(line)

    def active_mw(self, line: int, trail: Trail, pieces: Ints) -> Floats:
        """The MW as pieces begin. Under AC flow they are the model's, unless the line has a meter of MW."""
        if not self.is_ac:
            return self.signed_mw(line, trail, pieces)
        if ("flow", self.ids[line]) in self.incident.series:
            return self.reading(line).at(trail.times_s[pieces])
        return self.model.active_mw(line)[self._rows_at(trail.times_s[pieces])]

    def is_reversed(self, line: int) -> bool:
        """Whether its meter counts the other way from the model, as one at the far end does."""
        signal = self.incident.series.get(("flow", self.ids[line]))
        if signal is None or not self.incident.has_grid:
            return False
        if line not in self._reversed:
            product = combined(np.multiply, signal, self.modelled(line))
            seconds = np.diff(product.times_s, append=self.duration_s + 1)
            self._reversed[line] = bool(np.nansum(product.first * seconds) < 0)
        return self._reversed[line]

    def stale(self, line: int) -> list[tuple[float, float, float]]:
        """Where its meter lags behind a breaker: when it was last read, the switching, and its next reading.

        A value that stays may be true, so the next one must bear the model out, or never come.
        """
        signal, spans = self.incident.of_line(self.ids[line]), list[tuple[float, float, float]]()
        if signal is None or not self.incident.has_grid:
            return spans
        model = self.modelled_reading(line)
        for at_s in sorted({event.at for event in self.incident.events if event.type != "weather"}):
            piece = int(signal.times_s.searchsorted(at_s, "right")) - 1
            # Its own breaker starts a piece too, which after a closing is still at zero.
            closed = (
                piece > 0 and signal.times_s[piece] == at_s and not signal.first[piece - 1 : piece + 1].any()
            )
            if (signal.times_s[piece] < at_s or closed) and piece + 1 < len(signal.times_s):
                read_s, next_s = float(signal.times_s[piece - closed]), float(signal.times_s[piece + 1])
                expected_mw = np.diff(np.abs(model.at(np.array([read_s, at_s]))))[0]
                seen_mw = np.diff(np.abs(signal.first[piece : piece + 2]))[0]

                goes_out = next_s - at_s <= _SLOWEST_SCAN_S and not signal.first[piece + 1]
                if abs(seen_mw - expected_mw) < abs(seen_mw) or (expected_mw and goes_out):
                    spans.append((read_s, at_s, next_s))
        return spans

    def trail(self, line: int, until_s: float | None = None, cut_s: float = 0.0) -> Trail:
        """With a piece that begins at `cut_s`."""
        flow = self.flow(line).until(self.duration_s if until_s is None else until_s)
        return Trail(
            flow.on(merged([flow.times_s, np.array([cut_s])])) if cut_s else flow, self._limits(line)
        )

    def at(self, t_s: float, *, before: bool = False) -> Moment:
        """With `before`, as that instant is reached."""
        row = self.model.row_at(t_s, before=before)
        model = self.model.conditions[row]
        grid = model.grid
        flow_mw, calim_mw, wear, known = self._trails.at(grid.lines, t_s, before=before)
        if self.incident.has_grid:
            flow_mw = np.where(self._unsigned & (model.flow_mw < 0), -flow_mw, flow_mw)
        if not np.array_equal(calim_mw, grid.lines.calim_mw):
            grid = replace(grid, lines=replace(grid.lines, calim_mw=calim_mw))
        stored_mwh = self.model.stored_mwh(row, t_s)
        condition = replace(model, t_s=t_s, grid=grid, flow_mw=flow_mw, wear=wear, stored_mwh=stored_mwh)
        return Moment(condition, known, model.flow_mw, self.model.conductors[row])

    def signed_mw(self, line: int, trail: Trail, pieces: Ints) -> Floats:
        """The flow as pieces begin. A current has no sign of its own, so it takes the model's."""
        flow_mw = trail.first_mw[pieces]
        if not (self.incident.has_grid and self._unsigned[line]):
            return flow_mw
        return np.where(self.modelled(line).at(trail.times_s[pieces]) < 0, -flow_mw, flow_mw)

    def celsius(self, line: int, times_s: Floats, heats: Floats) -> Floats | None:
        """None for a line with no conductor."""
        if not self._has_conductor(line):
            return None
        rows, conductors = self._rows_at(times_s).tolist(), self.model.conductors
        return np.array(
            [conductors[r].temperature_c(line, h) for r, h in zip(rows, heats.tolist(), strict=True)]
        )

    @cached_property
    def _trails(self) -> Trails:
        return Trails(self.trail, len(self.ids))

    @cached_property
    def _unsigned(self) -> Mask:
        return np.array([("current", name) in self.incident.series for name in self.ids], dtype=bool)

    def _has_conductor(self, line: int) -> bool:
        spec = self.incident.scenario.grid.lines[line]
        return bool(spec.conductor and spec.calim_mw)

    def _rows_at(self, times_s: Floats) -> Ints:
        return self.model.times_s.searchsorted(times_s, "right") - 1

    @cached_property
    def _by_weather(self) -> dict[str, Floats]:
        lines = [self.model.conditions[row].grid.lines for row in self.model.weather_rows]
        return {name: np.array([getattr(each, name) for each in lines]) for name in _BY_WEATHER}

    def _limits(self, line: int) -> Limits:
        model, limit = self.model, self.incident.series.get(("limit", self.ids[line]))
        weather_s = model.times_s[model.weather_rows if self._has_conductor(line) else slice(1)]
        periods_s = merged([weather_s, limit.times_s]) if limit else weather_s
        weather = weather_s.searchsorted(periods_s, "right") - 1
        changes = {name: values[weather, line] for name, values in self._by_weather.items()}
        if limit:
            changes["calim_mw"] = limit.at(periods_s)
        lines = chosen(model.conditions[0].grid.lines, np.full(len(periods_s), line))
        lines = replace(lines, **changes)
        if len(weather_s) == 1:
            return Limits(periods_s, lines)
        conductors = [model.conductors[row] for row in model.weather_rows[weather]]

        def carry(period: int, heat: float) -> float:
            """Temperature carries over into new weather, and heat to a new limit."""
            was, now = conductors[period - 1], conductors[period]
            return heat if now is was else now.heat_at(line, was.temperature_c(line, heat) or 0.0)

        return Limits(periods_s, lines, carry)


def _current_mw(read_mw: Floats, current_mw: Floats, active_mw: Floats, voltage_pu: Floats) -> Floats:
    """The model's current, with its active part put right by the meter."""
    squared = current_mw**2 + (read_mw**2 - active_mw**2) / np.where(voltage_pu > 0, voltage_pu, 1.0) ** 2
    found_mw: Floats = np.copysign(np.sqrt(np.maximum(squared, 0.0)), current_mw)
    return found_mw
