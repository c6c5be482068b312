"""A table of measurements as the readings of each series."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from calim.model.arrays import Floats, Ints, Mask, indices
from calim.model.wording import listed
from calim.scenarios.incidents.file import MeasurementSource
from calim.scenarios.incidents.layouts import Layout, Place, long_role, renames
from calim.scenarios.incidents.quality import bad_rows
from calim.scenarios.incidents.readings import Readings
from calim.scenarios.incidents.series import LIMITS, UNITS, Asked, Series
from calim.scenarios.input.documents import Document, validate
from calim.scenarios.input.faults import Findings, InputError, Note, NoteKind, quoted
from calim.scenarios.input.limits import MAX_MW
from calim.scenarios.schema.weather import WeatherSpec
from calim.scenarios.tables.instants import Clock, interval_role, read_instants
from calim.scenarios.tables.numbers import Numbers
from calim.scenarios.tables.reader import read_table
from calim.scenarios.tables.time_columns import time_role

_NO_LIMIT = (9999.0, 99999.0)  # As operators publish it.

_Cells = tuple[Floats, Mask, list[str]]  # A column's values, which rows are filled, and its words.


class MeasurementTable:
    """`plain_unit` is that of a series that names none."""

    def __init__(
        self,
        path: Path,
        source: MeasurementSource,
        asked: Asked,
        plain_unit: Callable[[Series], str],
        found: Findings,
    ) -> None:
        def expected(name: str) -> bool:
            return bool(time_role(name) or interval_role(name) or long_role(name) or asked.is_named(name))

        self._table = read_table(path, source, expected, found.notes, export=True)
        self._source, self._asked, self._plain_unit, self._found = source, asked, plain_unit, found

    def read(self, start: datetime | None) -> tuple[list[tuple[Series, Readings]], datetime | None, bool]:
        """The readings, in seconds from `start` or else the table's own; that start; and if it has dates."""
        table, source = self._table, self._source
        if not table.lines:
            raise InputError(table.fault("this table has a header and no rows"))
        layout = Layout(table, source, self._asked, self._found)
        places = layout.places
        columns = {id(place.column): place.column for place in places}
        numbers = Numbers(table, columns.values(), self._found)
        cells = {key: numbers.readings(column) for key, column in columns.items()}
        places = self._without_text(places, cells)
        self._note_words(
            [word for key in dict.fromkeys(id(p.column) for p in places) for word in cells[key][2]]
        )
        flags = {id(place.quality): place.quality for place in places if place.quality}
        bad = {key: bad_rows(table, column, renames(source), self._found) for key, column in flags.items()}

        used = np.zeros((len(layout.clocks), len(table.lines)), dtype=bool)
        for place in places:
            used[place.clock, self._rows(place, cells[id(place.column)][1], bad)] = True
        if not used.any():
            raise InputError(table.fault("every value that is asked for is empty"))
        clocks = [Clock(*clock, indices(rows)) for clock, rows in zip(layout.clocks, used, strict=True)]
        instants, start, dated = read_instants(table, clocks, source, start, self._found)
        read, unitless = [], []
        for place in places:
            values, filled, _ = cells[id(place.column)]
            if not len(rows := self._rows(place, filled, bad)):
                continue
            series, values = (
                place.series,
                values if len(rows) == len(values) and not place.quality else values[rows],
            )
            if place.quality:
                values[bad[id(place.quality)][rows]] = np.nan
            if series.unit is None:
                series = series._replace(unit=self._plain_unit(series))
                unitless.append(place.title)
            series, values = self._in_our_unit(series, values, place, rows)
            times = instants[place.clock]
            length_s = None if times.length_s is None else times.length_s[rows]
            readings = Readings(
                place.title, table.file, times.of(rows), values, length_s, is_tag=place.rows is not None
            )
            if series.role in LIMITS:  # A limit is set, not measured: it holds.
                read.append((series, replace(readings, length_s=None)))
            else:
                read.append(
                    (series, replace(readings, linear=source.between == "linear", max_gap_s=source.max_gap))
                )
        if unitless:
            self._found.warn(
                f"In {table.name}, no unit is given for {listed(list(dict.fromkeys(unitless)))}, so that of "
                "the limit is assumed. Put the unit after the name, as in (MW) or (A)."
            )
        return read, start, dated

    @staticmethod
    def _rows(place: Place, filled: Mask, bad: dict[int, Mask]) -> Ints:
        """An empty cell is no reading, unless a flag says that it is a bad one."""
        flagged = bad.get(id(place.quality))
        if place.rows is None:
            return indices(filled if flagged is None else filled | flagged)
        return place.rows[filled[place.rows] if flagged is None else filled[place.rows] | flagged[place.rows]]

    def _in_our_unit(self, series: Series, values: Floats, place: Place, rows: Ints) -> tuple[Series, Floats]:
        table, limiting = self._table, series.role in LIMITS
        if series.role == "weather":
            self._check_weather(series.unit or "", values, place, rows)
            return series, values
        unit, size = UNITS.get(series.unit or "", (None, 1.0))
        if (
            unit is None
            or (unit not in ("mw", "mva", "a") and limiting)
            or (series.role == "shed" and unit != "mw")
        ):
            fix = "if it is one of those, say so with `columns`"
            wanted = (
                "MW, MVA or A"
                if limiting
                else "MW, Mvar, MVA, A, kV or %"
                if series.element == "line"
                else "MW"
            )
            cause = f"{quoted(place.title)} is in {series.unit!r}, and must be in {wanted}: {fix}"
            raise InputError(table.fault(cause, place.column))
        if unit == "%" and not table.delimiter and 0 < np.nan_to_num(np.abs(values)).max() <= 2:
            self._found.warn(
                f"{quoted(place.title)} is never above 2 %. A workbook holds 110% as 1.1: write 110."
            )
        if limiting and (none := np.isin(np.abs(values), _NO_LIMIT)).any():
            self._note("assumed", "a limit of 9999 means none")
        if len(large := indices(np.abs(values) * size > MAX_MW)):
            cause = (
                f"{values[large[0]]:g} is no measurement: if it marks a bad value, put a word in its place"
            )
            raise InputError(table.fault(cause, place.column, int(rows[large[0]])))
        values = values if size == 1 else (values * size).round(9)
        return series._replace(unit=unit), np.where(none, np.inf, np.abs(values)) if limiting else values

    def _check_weather(self, key: str, values: Floats, place: Place, rows: Ints) -> None:
        for at in () if np.isnan(values).all() else (np.nanargmin(values), np.nanargmax(values)):
            try:
                validate(WeatherSpec, Document({key: float(values[at])}))
            except InputError as error:
                cause = f"{error.faults[0].cause}: if it marks a bad value, put a word in its place"
                raise InputError(self._table.fault(cause, place.column, int(rows[at]))) from None

    def _without_text(self, places: list[Place], cells: dict[int, _Cells]) -> list[Place]:
        """A column with no unit and only words is no series. It may be a long table's tags."""
        kept = []
        for place in places:
            values, _, words = cells[id(place.column)]
            if place.rows is None and place.series.unit is None and words and np.isnan(values).all():
                self._found.warn(
                    f"In {self._table.name}, {quoted(place.title)} has no numbers, and is skipped. If it "
                    "names each row's series, let `columns` call it `tag`, and the numbers `value (MW)`."
                )
            else:
                kept.append(place)
        return kept

    def _note_words(self, words: Sequence[str]) -> None:
        if distinct := list(dict.fromkeys(words)):
            self._note("assumed", f"a word marks a bad value: {listed(list(map(quoted, distinct)))}")

    def _note(self, kind: NoteKind, text: str) -> None:
        self._found.notes.append(Note(kind, f"In {self._table.name}, {text}."))
