"""Puts an incident together: its records, its lines' limits, and its grid or what stands for one."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from calim.model.arrays import Floats
from calim.model.signals import Signal, combined
from calim.model.wording import counted, listed
from calim.scenarios.grids.formats import read_grid
from calim.scenarios.incidents import drivers, lines
from calim.scenarios.incidents.breakers import Operation, switched, switching
from calim.scenarios.incidents.file import Outline
from calim.scenarios.incidents.incident import Incident, SeriesKind
from calim.scenarios.incidents.limits import LineKeys
from calim.scenarios.incidents.records import Records
from calim.scenarios.incidents.series import Asked, Element, Role, Series, is_glob
from calim.scenarios.input.documents import Document
from calim.scenarios.input.faults import Findings, InputError, Note, NoteKind
from calim.scenarios.input.sources import Files
from calim.scenarios.loading.flows import under_ac
from calim.scenarios.loading.grid_checks import GridChecks
from calim.scenarios.loading.magnitudes import check_magnitudes
from calim.scenarios.loading.overrides import Overrides
from calim.scenarios.schema.events import Event, GeneratorSwitch, LineSwitch
from calim.scenarios.schema.grid import GridSpec
from calim.scenarios.schema.names import Names
from calim.scenarios.schema.scenario import Profile, RunSettings, Scenario

_LIMITS = ("limit", "reverse limit")


class Assembly:
    def __init__(self, document: Document, outline: Outline, files: Files, found: Findings) -> None:
        self._document, self._outline, self._files, self._found = document, outline, files, found
        self._keys, self._has_grid = LineKeys(document.part("lines"), found), outline.grid is not None
        self._overrides = Overrides(document.holding({**document.data, "lines": self._keys.overrides}), found)
        self._records = Records(outline.start, files, found)
        self._series: dict[tuple[SeriesKind, str], Signal] = {}
        self._changes: dict[tuple[Element, str], list[Operation]] = defaultdict(list)
        self._in_amperes: list[str] = []

    def incident(self) -> Incident:
        document, found, records = self._document, self._found, self._records
        named, grid, written = document.part("grid"), None, None
        if self._has_grid:
            read, written = read_grid(named, self._files)
            found.notes += read.notes
            grid = self._overrides.applied_to(read.grid)
        found.stop_if_faulty()
        asked = Asked(Names(grid) if grid else None, self._keys.patterns)
        records.read_measurements(document.part("measurements"), asked, self._plain_unit)
        found.stop_if_faulty()
        grid = grid or self._overrides.applied_to(_standing_for(self._lines_without_grid()))
        asked = asked if self._has_grid else Asked(None, Names(grid).ids("line"))
        records.read_breakers(document.part("breakers"), asked)
        found.stop_if_faulty()
        records.settle(self._outline.duration, document)

        files = {series: parts[0].file for series, parts in records.readings.items()}
        changes, signals = self._switching(grid), records.signals()
        grid = self._with_lines(grid, signals)
        found.stop_if_faulty()
        check_magnitudes(grid, written, named, self._overrides, found)
        grid = GridChecks(written, named, self._overrides, found).finished(grid)
        found.stop_if_faulty()
        driving = self._driving(signals)
        profiles = self._injections(grid, driving)
        timed = [(_event(change), change.state == "trip" and change.element == "line") for change in changes]
        timed += [(event, False) for event in self._weather(grid, driving, files)]
        timed.sort(key=lambda pair: pair[0].at)
        events = tuple(event for event, _ in timed)
        settings = {key: getattr(self._outline, key) for key in RunSettings.model_fields}
        settings |= {"start": records.start, "duration": records.duration_s, "dispatch": "given"}
        notes = tuple(dict.fromkeys(found.notes))
        scenario = Scenario.model_construct(
            **settings, grid=grid, events=events, profiles=profiles, notes=notes
        )
        if scenario.flows == "ac":
            if not self._has_grid:
                raise InputError(document.fault("AC flow is the model's, so it needs a `grid`", "flows"))
            scenario = under_ac(scenario, document.part("flows"))
        trips = frozenset(place for place, (_, tripped) in enumerate(timed) if tripped)
        return Incident(scenario, self._has_grid, self._series, events, trips, tuple(self._in_amperes))

    def _plain_unit(self, series: Series) -> str:
        return "a" if series.element == "line" and self._keys.of(series.id).get("calim_a") else "mw"

    def _note(self, kind: NoteKind, names: list[str], text: str) -> None:
        if names:
            self._found.notes.append(Note(kind, text.format(listed(list(dict.fromkeys(names)), 5))))

    def _lines_without_grid(self) -> list[str]:
        """Those that `lines` names, and the others that have both a flow and a limit."""
        readings, kinds = self._records.readings, defaultdict[str, set[str]](set)
        for series in readings:
            kinds[series.id] |= {"limit" if series.role in _LIMITS else series.role, series.unit or ""}
        flowing = [name for name, has in kinds.items() if "value" in has and has & {"mw", "mva", "a", "%"}]
        limited = [name for name in flowing if kinds[name] & {"limit", "%"} or self._has_limit(name)]
        if not limited:
            fix = (
                "give one under `lines`"
                if self._document.file
                else "give one with --calim, as in 100 or 1200A"
            )
            cause = (
                f"there is no limit for {listed(flowing)}: {fix}" if flowing else "no line's flow is measured"
            )
            raise InputError(self._document.fault(cause))
        named = [each for each in self._keys.patterns if not is_glob(each)]
        ids = list(dict.fromkeys(named + limited))
        for series in [each for each in readings if each.id not in ids and each.role != "weather"]:
            del readings[series]
        self._note("warning", [name for name in flowing if name not in limited], "No limit is given for {}.")
        self._note(
            "left out",
            [name for name in kinds if name not in (*flowing, *ids, "*")],
            "No flow is measured on {}.",
        )
        return ids

    def _has_limit(self, line: str) -> bool:
        keys = self._keys.of(line)
        return bool(keys.get("calim_mw") or keys.get("calim_a"))

    def _switching(self, grid: GridSpec) -> list[Operation]:
        out: set[tuple[Element, str]] = {("line", line.id) for line in grid.lines if not line.in_service}
        changes = switching(self._records.operations, out)
        # Of what came before the start, only the outcome counts, and it is no trip of this run's.
        earlier = {(each.element, each.id): each for each in changes if each.at < 0}
        before = [
            each._replace(at=0.0, state="closed" if each.state == "closed" else "open")
            for each in earlier.values()
        ]
        changes = before + [each for each in changes if each.at >= 0]
        for change in changes:
            self._changes[change.element, change.id].append(change)
        return changes

    def _switched(self, element: Element, name: str, signal: Signal) -> Signal:
        signal, contrary_s = switched(signal, self._changes.get((element, name), ()))
        if contrary_s is not None:
            self._found.warn(
                f"{name} is measured as live at {self._records.when(contrary_s)}, when its breaker is open. "
                "The breaker counts: is a closing missing, or is one table in another time zone?"
            )
        return signal

    def _with_lines(self, grid: GridSpec, signals: dict[Series, list[Signal]]) -> GridSpec:
        by_line = defaultdict[str, dict[tuple[Role, str], list[Signal]]](dict)
        for series in [each for each in signals if each.element == "line" and each.role != "weather"]:
            by_line[series.id][series.role, series.unit or ""] = signals.pop(series)
        bus_kv = {bus.id: bus.kv for bus in grid.buses}
        specs, unmeasured, in_percent = [], [], []
        for spec in grid.lines:
            ends, keys = by_line.pop(spec.id, {}), self._keys.of(spec.id)
            units = {unit for role, unit in ends if role in _LIMITS}
            by_amperes = bool(keys.get("calim_a")) or (spec.calim_mw is None and units == {"a"})
            in_amperes = by_amperes and not (self._has_grid or keys.get("kv") or spec.ratings)
            # A transformer has two voltages, so its meter's must be given.
            kv = keys.get("kv") or (
                bus_kv.get(spec.to_bus) == bus_kv.get(spec.from_bus) and bus_kv.get(spec.to_bus)
            )
            rated = lines.Rated(spec.id, spec.calim_mw, keys.get("calim_a"), kv or None, in_amperes)
            try:
                found, calim_mw = lines.measured(rated, ends), rated.limit_mw
            except ValueError as error:
                self._found.add(self._keys.place_of(spec.id).fault(str(error)))
                continue
            if found.limit:
                self._series["limit", spec.id] = found.limit
                calim_mw = calim_mw or next(filter(np.isfinite, found.limit.first.tolist()), None)
            elif calim_mw is None and ("value", "%") in ends:
                calim_mw = 100.0
                in_percent.append(spec.id)
            flow = found.flow
            if flow is None or np.isnan(flow.first).all():
                unmeasured.append(spec.id)
                flow = flow or (
                    None if self._has_grid else Signal.constant(np.nan).until(self._records.duration_s)
                )
            if flow:
                self._series["flow" if found.signed else "current", spec.id] = self._switched(
                    "line", spec.id, flow
                )
            self._in_amperes += [spec.id] * in_amperes
            specs.append(spec.model_copy(update={"calim_mw": calim_mw}))
        if self._has_grid and in_percent:
            self._found.add(
                self._keys.place_of(in_percent[0]).fault(f"{in_percent[0]} is in %, and has no limit")
            )
        self._note("assumed", in_percent, "Only a percentage is known of {}, so its CALIM is called 100 MW.")
        modelled = [
            name
            for name in unmeasured
            if ("flow", name) not in self._series and ("current", name) not in self._series
        ]
        self._note(
            "assumed",
            modelled,
            f"The model gives the flow of {counted(len(modelled), 'line')} with no meter: {{}}.",
        )
        self._note(
            "warning",
            [name for name in unmeasured if name not in modelled],
            "There is no good reading at all of {}.",
        )
        return grid.model_copy(update={"lines": tuple(specs)})

    def _driving(self, signals: dict[Series, list[Signal]]) -> dict[Series, Signal]:
        """Several series of one unit or load are its parts. The model cannot do with an unknown value."""
        driving, gapped = {}, []
        for series, parts in signals.items():
            name = (series.unit if series.role == "weather" else series.id) or ""
            gapped += [name] * any(np.isnan(part.first).any() for part in parts)
            if good := [part.filled() for part in parts if not np.isnan(part.first).all()]:
                whole = combined(_mean if series.role == "weather" else _total, *good)
                driving[series] = drivers.stepped(self._switched(series.element, name, whole))
        self._note("warning", gapped, "Where there is no good reading of {}, the model takes the last one.")
        return driving

    def _injections(self, grid: GridSpec, driving: dict[Series, Signal]) -> tuple[Profile, ...]:
        outputs = {series.id: signal for series, signal in driving.items() if series.element == "generator"}
        served, lost = (
            {
                (str(s.element), s.id): signal
                for s, signal in driving.items()
                if s.element in ("load", "area") and s.role == role
            }
            for role in ("value", "shed")
        )
        profiles, lost_mw = drivers.demands(grid, served, lost)
        self._series |= {("output", name): signal for name, signal in outputs.items()}
        self._series |= {("lost", name): signal for name, signal in lost_mw.items()}
        if self._has_grid:
            units = [unit.id for unit in grid.generators if unit.online and unit.id not in outputs]
            metered = {series.id for profile in profiles for series in profile.series}
            self._note(
                "assumed",
                units,
                "Units with no meter start from the grid's output and take up the mismatch: {}.",
            )
            loads = [load.id for load in grid.loads if load.id not in metered]
            self._note("assumed", loads, "Loads with no meter keep the grid's demand: {}.")
        return profiles

    def _weather(
        self, grid: GridSpec, driving: dict[Series, Signal], files: dict[Series, str]
    ) -> list[Event]:
        given = {
            (s.id, s.unit or ""): (signal, files[s]) for s, signal in driving.items() if s.role == "weather"
        }
        conductors = [line.id for line in grid.lines if line.conductor and line.calim_mw]
        limited = [name for name in conductors if ("limit", name) in self._series]
        if given and not conductors:
            names = [Path(file).name for _, file in given.values()]
            self._note(
                "warning", names, "The weather in {} has no effect, because no line has a `conductor`."
            )
        if not (given and conductors):
            return []
        self._note("left out", limited, "The weather does not act on {}, whose limit is recorded.")
        free = [name for name in conductors if name not in limited]
        return list(drivers.weather_events(given, free, every_conductor=not limited))


def _total(*parts: Floats) -> Floats:
    return np.asarray(np.sum(parts, axis=0))


def _mean(*parts: Floats) -> Floats:
    return _total(*parts) / len(parts)


def _standing_for(ids: list[str]) -> GridSpec:
    """A log needs a grid. This one has only lines, side by side, and the model is never asked about it."""
    return GridSpec.model_validate(
        {
            "buses": [{"id": "A"}, {"id": "B"}],
            "lines": [{"id": name, "from": "A", "to": "B", "x_pu": 1} for name in ids],
            "generators": [{"id": "none", "bus": "A", "max_mw": 0}],
        }
    )


def _event(change: Operation) -> Event:
    closes = change.state == "closed"
    if change.element == "line":
        return LineSwitch(at=change.at, type="line_restore" if closes else "line_trip", line=change.id)
    return GeneratorSwitch(
        at=change.at, type="generator_restore" if closes else "generator_trip", generator=change.id
    )
