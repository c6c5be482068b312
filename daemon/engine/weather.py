"""The weather on each conductor, and what it makes of the line's limits."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from calim.daemon.journal.records import LimitsChanged
from calim.model.condition import Condition
from calim.model.conductor import Conductor, Curve, Weather, curve_of, heat_at, temperature_c
from calim.model.grid import Lines
from calim.scenarios.schema.grid import GridSpec, LineSpec
from calim.scenarios.schema.weather import WeatherSpec, to_conductor


class Conductors:
    """The rated lines that name a conductor. Each starts in the weather that its rating assumes."""

    def __init__(self, grid: GridSpec) -> None:
        self._specs = grid.lines
        named = [(at, line.conductor, line.calim_mw) for at, line in enumerate(grid.lines) if line.conductor]
        conductor_of = cache(to_conductor)
        self._conductor = {at: conductor_of(spec) for at, spec, calim_mw in named if calim_mw}
        self._rated_mw = {at: calim_mw for at, _, calim_mw in named if calim_mw}
        self._weather = {at: conductor.rating_weather for at, conductor in self._conductor.items()}
        trips_c = {at: _trip_c(grid.lines[at], conductor) for at, conductor in self._conductor.items()}
        self.trip_c = {at: trip_c for at, trip_c in trips_c.items() if trip_c is not None}

    def __bool__(self) -> bool:
        return bool(self._conductor)

    def copy(self) -> "Conductors":
        """One that keeps the present weather, whatever happens to this one."""
        other = copy.copy(self)
        other._weather, other.trip_c = dict(self._weather), dict(self.trip_c)
        return other

    @property
    def weather(self) -> Mapping[int, Weather]:
        """By line."""
        return self._weather

    def heat_at(self, line: int, celsius: float) -> float:
        return heat_at(self._conductor[line], self._weather[line], celsius)

    def start(self, condition: Condition, weather: WeatherSpec | None) -> Condition:
        return self.change(condition, self._conductor, weather or WeatherSpec()) if self else condition

    def change(self, condition: Condition, chosen: Iterable[int], weather: WeatherSpec) -> Condition:
        """Temperature carries over, not heat."""
        given = weather.model_dump(include=set(WeatherSpec.model_fields), exclude_none=True)
        old, weather_before = condition.grid.lines, dict(self._weather)
        lines = replace(
            old,
            calim_mw=old.calim_mw.copy(),
            max_heat=old.max_heat.copy(),
            trip_mw=old.trip_mw.copy(),
            trip_heat=old.trip_heat.copy(),
            time_constant_s=old.time_constant_s.copy(),
        )
        heat, alike = condition.wear.heat.copy(), dict[tuple[int, int], tuple[Weather, Curve, Curve]]()
        changed = cache(lambda before: replace(before, **given))
        for line in filter(self._conductor.__contains__, chosen):
            conductor, before = self._conductor[line], self._weather[line]
            if (kind := (id(conductor), id(before))) not in alike:
                alike[kind] = (
                    changed(before),
                    curve_of(conductor, before),
                    curve_of(conductor, changed(before)),
                )
            self._weather[line], was, now = alike[kind]
            constants = now.constants
            lines.calim_mw[line] = self._rated_mw[line] * constants.calim_scale
            # A rating past its relay would be of no use: that relay is taken to be set for this wind.
            if lines.protected[line] and (
                condition.grid.first_rules or lines.calim_mw[line] >= lines.trip_mw[line]
            ):
                lines.trip_mw[line] = self._specs[line].trip_loading * lines.calim_mw[line]
            lines.time_constant_s[line] = constants.time_constant_s
            if lines.max_heat[line] < np.inf:
                lines.max_heat[line] = constants.max_heat
            if line in self.trip_c:
                lines.trip_heat[line] = max(now.heat_at(self.trip_c[line]), 1.0)
            heat[line] = now.heat_at(was.temperature_c(heat.item(line)))
        if self._weather == weather_before and condition.t_s and not condition.grid.first_rules:
            return condition
        return replace(
            condition, grid=replace(condition.grid, lines=lines), wear=replace(condition.wear, heat=heat)
        )

    def temperature_c(self, line: int, heat: float) -> float | None:
        conductor = self._conductor.get(line)
        return None if conductor is None else temperature_c(conductor, self._weather[line], heat)

    def record(self, lines: Lines, before: Lines | None = None) -> LimitsChanged:
        """The limits of every conductor, or of those that differ from `before`."""
        changed = [
            at
            for at in self._conductor
            if before is None
            or (lines.calim_mw[at], lines.time_constant_s[at])
            != (before.calim_mw[at], before.time_constant_s[at])
        ]
        record: LimitsChanged = {
            "event": "limits_changed",
            "calim_mw": {lines.ids[at]: float(lines.calim_mw[at]) for at in changed},
            "max_heat": {
                lines.ids[at]: float(lines.max_heat[at]) for at in changed if np.isfinite(lines.max_heat[at])
            },
            "time_constant_s": {lines.ids[at]: float(lines.time_constant_s[at]) for at in changed},
        }
        if trip_heat := {lines.ids[at]: float(lines.trip_heat[at]) for at in changed if at in self.trip_c}:
            record["trip_heat"] = trip_heat
        return record


def _trip_c(line: LineSpec, conductor: Conductor) -> float | None:
    """Sag follows temperature, so a `trip_heat` stands for its temperature in rating weather."""
    if line.trip_c is not None or line.trip_heat is None:
        return line.trip_c
    return temperature_c(conductor, conductor.rating_weather, line.trip_heat)
