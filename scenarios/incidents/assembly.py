"""Puts an incident together: its records, its lines' limits, and its grid or what stands for one."""

from collections import defaultdict

from calim.model.wording import listed
from calim.scenarios.grids.formats import read_grid
from calim.scenarios.incidents.drivers import Drivers
from calim.scenarios.incidents.file import Outline
from calim.scenarios.incidents.incident import Incident
from calim.scenarios.incidents.limits import LineKeys
from calim.scenarios.incidents.metered import MeteredLines
from calim.scenarios.incidents.notes import Notes
from calim.scenarios.incidents.records import Records
from calim.scenarios.incidents.series import LIMITS, Asked, Series, is_glob
from calim.scenarios.incidents.switching import Switching, as_event
from calim.scenarios.input.documents import Document
from calim.scenarios.input.faults import Findings, InputError
from calim.scenarios.input.sources import Files
from calim.scenarios.loading.flows import under_ac
from calim.scenarios.loading.grid_checks import GridChecks
from calim.scenarios.loading.magnitudes import check_magnitudes
from calim.scenarios.loading.overrides import Overrides
from calim.scenarios.schema.grid import GridSpec
from calim.scenarios.schema.names import Names
from calim.scenarios.schema.scenario import RunSettings, Scenario


class Assembly:
    def __init__(self, document: Document, outline: Outline, files: Files, found: Findings) -> None:
        self._document, self._outline, self._files, self._found = document, outline, files, found
        self._keys, self._has_grid = LineKeys(document.part("lines"), found), outline.grid is not None
        self._overrides = Overrides(document.holding({**document.data, "lines": self._keys.overrides}), found)
        self._records = Records(outline.start, files, found)
        self._notes = Notes(found)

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

        signals = records.signals()
        switching = Switching(records, grid, signals, found)
        metered = MeteredLines(self._keys, records, switching, found, has_grid=self._has_grid)
        grid = metered.rated(grid, signals)
        found.stop_if_faulty()
        check_magnitudes(grid, written, named, self._overrides, found)
        grid = GridChecks(written, named, self._overrides, found).finished(grid)
        found.stop_if_faulty()
        metered.note_loadings(grid)
        drivers = Drivers(grid, signals, switching, self._notes)
        if self._has_grid:
            drivers.note_assumptions(records.duration_s)
        limited = {name for kind, name in metered.series if kind == "limit"}
        timed = [(as_event(op), (op.element, op.state) == ("line", "trip")) for op in switching.changes]
        timed += [(event, False) for event in drivers.weather(limited)]
        timed.sort(key=lambda pair: pair[0].at)
        events = tuple(event for event, _ in timed)
        settings = {key: getattr(self._outline, key) for key in RunSettings.model_fields}
        settings |= {"start": records.start, "duration": records.duration_s, "dispatch": "given"}
        notes = tuple(dict.fromkeys(found.notes))
        scenario = Scenario.model_construct(
            **settings, grid=grid, events=events, profiles=drivers.profiles, notes=notes
        )
        if scenario.flows == "ac":
            if not self._has_grid:
                raise InputError(document.fault("AC flow is the model's, so it needs a `grid`", "flows"))
            scenario = under_ac(scenario, document.part("flows"))
        trips = frozenset(place for place, (_, tripped) in enumerate(timed) if tripped)
        series = metered.series | drivers.series
        return Incident(scenario, self._has_grid, series, events, trips, tuple(metered.in_amperes))

    def _plain_unit(self, series: Series) -> str:
        return "a" if series.element == "line" and self._keys.of(series.id).get("calim_a") else "mw"

    def _lines_without_grid(self) -> list[str]:
        """Those that `lines` names, and the others that have both a flow and a limit."""
        readings, kinds = self._records.readings, defaultdict[str, set[str]](set)
        for series in readings:
            kinds[series.id] |= {"limit" if series.role in LIMITS else series.role, series.unit or ""}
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
        self._notes.add(
            "warning", [name for name in flowing if name not in limited], "No limit is given for {}."
        )
        self._notes.add(
            "left out",
            [name for name in kinds if name not in (*flowing, *ids, "*")],
            "No flow is measured on {}.",
        )
        return ids

    def _has_limit(self, line: str) -> bool:
        keys = self._keys.of(line)
        return bool(keys.get("calim_mw") or keys.get("calim_a"))


def _standing_for(ids: list[str]) -> GridSpec:
    """A log needs a grid. This one has only lines, side by side, and the model is never asked about it."""
    return GridSpec.model_validate(
        {
            "buses": [{"id": "A"}, {"id": "B"}],
            "lines": [{"id": name, "from": "A", "to": "B", "x_pu": 1} for name in ids],
            "generators": [{"id": "none", "bus": "A", "max_mw": 0}],
        }
    )
