"""Gives each of a grid's lines its measured flow and its limit."""

from collections import defaultdict

import numpy as np

from calim.model.arrays import indices
from calim.model.signals import Signal, combined
from calim.model.wording import counted
from calim.scenarios.incidents import lines
from calim.scenarios.incidents.incident import SeriesKind
from calim.scenarios.incidents.limits import LineKeys
from calim.scenarios.incidents.notes import Notes
from calim.scenarios.incidents.records import Records
from calim.scenarios.incidents.series import LIMITS, Role, Series
from calim.scenarios.incidents.switching import Switching
from calim.scenarios.input.faults import Findings
from calim.scenarios.schema.grid import GridSpec, LineSpec

_MOST_LOADING = 5.0  # No line carries this for as long as a scan takes.


class MeteredLines:
    """`series` and `in_amperes` are as in an `Incident`, once `rated` has been called."""

    def __init__(
        self, keys: LineKeys, records: Records, switching: Switching, found: Findings, *, has_grid: bool
    ) -> None:
        self._keys, self._records, self._switching, self._found = keys, records, switching, found
        self._has_grid, self._notes = has_grid, Notes(found)
        self.series: dict[tuple[SeriesKind, str], Signal] = {}
        self.in_amperes: list[str] = []
        self._in_percent: list[str] = []

    def rated(self, grid: GridSpec, signals: dict[Series, list[Signal]]) -> GridSpec:
        """With each line's CALIM in MW. The lines' own series are taken out of `signals`."""
        by_line = defaultdict[str, dict[tuple[Role, str], list[Signal]]](dict)
        for series in [each for each in signals if each.element == "line" and each.role != "weather"]:
            by_line[series.id][series.role, series.unit or ""] = signals.pop(series)
        bus_kv, specs = {bus.id: bus.kv for bus in grid.buses}, []
        for spec in grid.lines:
            # A transformer has two voltages, so its meter's must be given.
            kv = bus_kv.get(spec.to_bus) if bus_kv.get(spec.to_bus) == bus_kv.get(spec.from_bus) else None
            try:
                calim_mw = self._follow(spec, kv, by_line.pop(spec.id, {}))
                specs.append(spec.model_copy(update={"calim_mw": calim_mw}))
            except ValueError as error:
                self._found.add(self._keys.place_of(spec.id).fault(str(error)))

        flows, add = {spec.id: self._flow(spec.id) for spec in specs}, self._notes.add
        modelled = [name for name, flow in flows.items() if flow is None]
        unread = [name for name, flow in flows.items() if flow and np.isnan(flow.first).all()]
        count = counted(len(modelled), "line")
        add("assumed", self._in_percent, "Only a percentage is known of {}, so its CALIM is called 100 MW.")
        add("assumed", modelled, f"The model gives the flow of {count} with no meter: {{}}.")
        add("warning", unread, "There is no good reading at all of {}.")
        return grid.model_copy(update={"lines": tuple(specs)})

    def note_loadings(self, grid: GridSpec) -> None:
        """Those that cannot be true, and those whose past is missing."""
        absurd, hot = [], []
        for line in grid.lines:
            if (flow := self._flow(line.id)) and line.calim_mw:
                if limit := self.series.get(("limit", line.id)):
                    flow = combined(np.divide, flow, limit)
                loading = np.abs(flow.first) / (1.0 if limit else line.calim_mw)
                if len(beyond := indices(loading > _MOST_LOADING)):
                    absurd.append(f"{line.id} at {self._records.when(float(flow.times_s[beyond[0]]))}")
                hot += [line.id] * bool(loading[np.isnan(loading).argmin()] > 1)
        self._notes.add(
            "warning",
            absurd,
            f"The flow is over {_MOST_LOADING:g} times the limit on {{}}. Check the units and the limit; "
            "if the number marks a bad value, put a word in its place.",
        )
        self._notes.add(
            "assumed",
            hot,
            "The run begins with {} above CALIM: heat starts as if that had long been so, and clocks at "
            "zero. For the true ones, begin before the overload.",
        )

    def _flow(self, line: str) -> Signal | None:
        return self.series.get(("flow", line)) or self.series.get(("current", line))

    def _follow(self, spec: LineSpec, bus_kv: float | None, ends: lines.Ends) -> float | None:
        """Keeps the line's series, and gives its CALIM. Raises `ValueError` if its units do not fit."""
        name, keys = spec.id, self._keys.of(spec.id)
        units = {unit for role, unit in ends if role in LIMITS}
        by_amperes = bool(keys.get("calim_a")) or (spec.calim_mw is None and units == {"a"})
        in_amperes = by_amperes and not (self._has_grid or keys.get("kv") or spec.ratings)
        self.in_amperes += [name] * in_amperes
        rated = lines.Rated(name, spec.calim_mw, keys.get("calim_a"), keys.get("kv") or bus_kv, in_amperes)
        found, calim_mw = lines.measured(rated, ends), rated.limit_mw
        if found.limit:
            self.series["limit", name] = found.limit
            calim_mw = calim_mw or next(filter(np.isfinite, found.limit.first.tolist()), None)
        elif calim_mw is None and ("value", "%") in ends:
            if self._has_grid:
                raise ValueError(f"{name} is in %, and has no limit")
            calim_mw = 100.0
            self._in_percent.append(name)
        if found.flow or not self._has_grid:
            flow = found.flow or Signal.constant(np.nan).until(self._records.duration_s)
            kind: SeriesKind = "flow" if found.signed else "current"
            self.series[kind, name] = self._switching.applied_to("line", name, flow)
        return calim_mw
