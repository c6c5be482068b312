"""A table of measurements as the readings of each series: wide, long, or in pairs of columns."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise
from pathlib import Path

import numpy as np

from calim.model.arrays import Floats, Ints, Mask, indices
from calim.model.wording import listed
from calim.scenarios.incidents.file import MeasurementSource
from calim.scenarios.incidents.quality import bad_rows
from calim.scenarios.incidents.readings import Readings
from calim.scenarios.incidents.series import UNITS, Asked, Role, Series
from calim.scenarios.input.faults import Findings, InputError, Note, quoted, suggestion
from calim.scenarios.input.limits import MAX_MW
from calim.scenarios.input.sources import TimelineSource
from calim.scenarios.tables.cells import as_text
from calim.scenarios.tables.instants import Clock, holds_times, interval_role, read_instants
from calim.scenarios.tables.numbers import Numbers
from calim.scenarios.tables.reader import REMARKS, Column, Table, folded, read_table
from calim.scenarios.tables.times import time_columns, time_role
from calim.scenarios.tables.units import split_unit

_LONG = {
    **dict.fromkeys(("tag", "tagname", "point", "pointname", "name", "series", "element", "line"), "tag"),
    **dict.fromkeys(("value", "val", "flow", "reading"), "value"),
    **dict.fromkeys(("quality", "status", "flag", "flags"), "quality"),
    **dict.fromkeys(("limit", "positivelimit", "forwardlimit", "rating"), "limit"),
    **dict.fromkeys(("negativelimit", "reverselimit"), "reverse limit"),
    **dict.fromkeys(("unit", "units", "uom", "engunits"), "unit"),
}
_NEGATIVE = re.compile(r"-[0.,]*[1-9]")
_NO_LIMIT = (9999.0, 99999.0)  # As operators publish it.


@dataclass(frozen=True)
class _Found:
    """One series' place in the table: its values are those of `column` in `rows`, or in all."""

    series: Series
    title: str
    column: Column
    clock: int = 0
    rows: Ints | None = None
    quality: Column | None = None


def renames(source: TimelineSource) -> dict[str, str]:
    return {" ".join(title.split()).casefold(): name for title, name in source.columns.items()}


def clock_of(table: Table) -> tuple[list[Column], Column | None]:
    """The columns that give a row's time, and the one that ends its interval."""
    by_role = {interval_role(column.name): column for column in reversed(table.columns)}
    begins, ends = (by_role.get(role) for role in ("begins", "ends"))
    ends = ends if ends and holds_times(ends, or_of_day=True) else None
    if begins and holds_times(begins):
        return [begins], ends
    if begins and holds_times(begins, or_of_day=True):
        return [*(column for column in table.columns if time_role(column.name) == "date"), begins][-2:], ends
    if not any(time_role(column.name) for column in table.columns):
        dated = next(filter(holds_times, table.columns), None)
        if dated:
            return [dated], None
    return list(time_columns(table).values()), None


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
            return bool(time_role(name) or interval_role(name) or _long_role(name) or asked.is_named(name))

        self._table = read_table(path, source, expected, found.notes, export=True)
        self._source, self._asked, self._plain_unit, self._found = source, asked, plain_unit, found
        self._renamed = renames(source)
        self._seen = {column.title.casefold() for column in self._table.columns}
        self._clocks: list[tuple[list[Column], Column | None]] = []
        self._skipped: list[str] = []

    def read(self, start: datetime | None) -> tuple[list[tuple[Series, Readings]], datetime | None, bool]:
        """The readings, in seconds from `start` or else the table's own; that start; and if it has dates."""
        table, source = self._table, self._source
        if not table.lines:
            raise InputError(table.fault("this table has a header and no rows"))
        roles = {_long_role(column.name) for column in table.columns}
        places = list(self._long() if {"tag", "value"} <= roles else self._wide())
        self._note_skipped()
        columns = {id(place.column): place.column for place in places}
        numbers = Numbers(table, columns.values(), self._found)
        cells = {key: numbers.readings(column) for key, column in columns.items()}
        self._note_words([word for _, _, words in cells.values() for word in words])
        flags = {id(place.quality): place.quality for place in places if place.quality}
        bad = {key: bad_rows(table, column, self._renamed, self._found) for key, column in flags.items()}

        used = np.zeros((len(self._clocks), len(table.lines)), dtype=bool)
        for place in places:
            used[place.clock, self._rows(place, cells[id(place.column)][1], bad)] = True
        if not used.any():
            hint = (
                f": {suggestion(self._skipped[0], self._asked.ids)}"
                if self._skipped and self._asked.ids
                else ""
            )
            what = f"nothing here is asked for, such as {quoted(self._skipped[0])}" if self._skipped else None
            fix = "`columns` renames a column or a tag, to a name such as `L1 (MW)`"
            raise InputError(table.fault(f"{what or 'there are no values here'}{hint} ({fix})"))
        clocks = [Clock(*clock, indices(rows)) for clock, rows in zip(self._clocks, used, strict=True)]
        instants, start, dated = read_instants(table, clocks, source, start, self._found)
        read, unitless = [], []
        for place in places:
            values, filled, _ = cells[id(place.column)]
            if not len(rows := self._rows(place, filled, bad)):
                continue
            series, values = place.series, values[rows]
            if place.quality:
                values[bad[id(place.quality)][rows]] = np.nan
            if series.unit is None:
                series = series._replace(unit=self._plain_unit(series))
                unitless.append(place.title)
            series, values = self._in_our_unit(series, values, place, rows)
            times = instants[place.clock]
            length_s = None if times.length_s is None else times.length_s[rows]
            readings = Readings(place.title, table.file, times.of(rows), values, length_s)
            if series.role in ("limit", "reverse limit"):  # A limit is set, not measured: it holds.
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
    def _rows(place: _Found, filled: Mask, bad: dict[int, Mask]) -> Ints:
        """An empty cell is no reading, unless a flag says that it is a bad one."""
        flagged = bad.get(id(place.quality))
        if place.rows is None:
            return indices(filled if flagged is None else filled | flagged)
        return place.rows[filled[place.rows] if flagged is None else filled[place.rows] | flagged[place.rows]]

    def _series(self, name: str, title: str, column: Column, unit: str | None = None) -> Series | None:
        try:
            series = None if name == "ignore" else self._asked.series(name, unit)
        except ValueError as error:
            about = "" if title == column.title else f"{quoted(title)}: "
            raise InputError(self._table.fault(f"{about}{error}", column)) from None
        if series is None and name != "ignore" and folded(name) not in REMARKS:
            self._skipped.append(title)
        return series

    def _wide(self) -> Iterator[_Found]:
        columns = self._table.columns
        dated = [at for at, column in enumerate(columns) if holds_times(column)]
        under_its_tag = dated == [0] and len(columns) == 2 and not columns[1].name
        if under_its_tag or any(later - earlier > 1 for earlier, later in pairwise(dated)):
            self._clocks = [([columns[at]], None) for at in dated]
        else:
            self._clocks, dated = [clock_of(self._table)], []
        timing = {id(column) for times, end in self._clocks for column in (*times, end)}
        places, flags = list[_Found](), dict[str, Column]()
        for at, column in enumerate(columns):
            if id(column) in timing:
                continue
            clock = max(int(np.searchsorted(dated, at)) - 1, 0)
            # In a pair, the tag may stand over the times.
            named = columns[at - 1] if at - 1 in dated and not column.name else column
            if _long_role(column.name) == "quality" and places and places[-1].clock == clock:
                sole = sum(_long_role(each.name) == "quality" for each in columns) == 1 and not dated
                first = 0 if sole else -1
                places[first:] = [replace(place, quality=column) for place in places[first:]]
            elif named.name and (series := self._series(named.name, named.title, named)):
                if series.role == "quality":
                    flags[series.id] = column
                else:
                    places.append(_Found(series, named.title, column, clock))
        for place in places:
            own = flags.get(place.series.id) if place.series.role == "value" else None
            yield replace(place, quality=own or place.quality)

    def _long(self) -> Iterator[_Found]:
        table, by_role = self._table, defaultdict[str | None, list[Column]](list)
        self._clocks = [clock_of(table)]
        for column in sorted(
            table.columns, key=lambda column: (not column.mapped, folded(column.name) != "tag")
        ):
            by_role[_long_role(column.name)].append(column)
        tags, value, quality = by_role["tag"][0], by_role["value"][0], next(iter(by_role["quality"]), None)
        limits = self._limits(by_role["limit"], by_role["reverse limit"])
        unit = split_unit(value.name)[1]
        if unit == "mwh" and any(split_unit(column.name)[1] == unit for column, _ in limits):
            unit = "mw"
            self._note("assumed", "flows and limits are both given in MWh, and are taken as MW")
        groups = list(_by_tag(tags, next(iter(by_role["unit"]), None)))
        self._seen.update(tag.casefold() for tag, _, _ in groups)
        for tag, own_unit, rows in groups:
            if not tag:
                raise InputError(table.fault("this row has no tag", tags, int(rows[0])))
            if series := self._series(self._renamed.get(tag.casefold(), tag), tag, tags, own_unit or unit):
                yield _Found(series, tag, value, rows=rows, quality=quality)
                for column, role in limits if (series.element, series.role) == ("line", "value") else ():
                    stated = split_unit(column.name)[1]
                    of_limit = series.unit if stated in (None, "mwh") else stated
                    if stated or UNITS.get(of_limit or "mw", ("",))[0] in ("mw", "mva", "a"):
                        yield _Found(series._replace(role=role, unit=of_limit), tag, column, rows=rows)

    def _limits(self, forward: list[Column], reverse: list[Column]) -> list[tuple[Column, Role]]:
        """Of two columns called `limit`, the one with negative values is for flows the other way."""
        if len(forward) > 1:
            negative = [each for each in forward if any(map(_NEGATIVE.match, map(as_text, each.coded()[0])))]
            forward, reverse = (
                [each for each in forward if all(each is not n for n in negative)],
                reverse + negative,
            )
        if len(forward) > 1 or len(reverse) > 1:
            cause = (
                "only one column can be the `limit`, and one the `reverse limit`: map the others to `ignore`"
            )
            raise InputError(self._table.fault(cause, (forward if len(forward) > 1 else reverse)[1]))
        roles: tuple[Role, Role] = ("limit", "reverse limit")
        return [
            (each, role) for role, of_role in zip(roles, (forward, reverse), strict=True) for each in of_role
        ]

    def _in_our_unit(
        self, series: Series, values: Floats, place: _Found, rows: Ints
    ) -> tuple[Series, Floats]:
        table, limiting = self._table, series.role in ("limit", "reverse limit")
        if series.role == "weather":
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

    def _note_skipped(self) -> None:
        if skipped := list(dict.fromkeys(self._skipped)):
            self._note("left out", f"nobody asked for {listed(list(map(quoted, skipped)), 5)}")
        flags = ("good", "bad", "ignore")
        columns = self._source.columns.items()
        if absent := [
            t for t, name in columns if " ".join(t.split()).casefold() not in self._seen and name not in flags
        ]:
            hint = suggestion(absent[0], [*skipped, *(column.title for column in self._table.columns)])
            self._found.warn(
                f"`columns` names {listed(list(map(quoted, absent)))}, not in {self._table.name}: {hint}"
            )

    def _note_words(self, words: Sequence[str]) -> None:
        if distinct := list(dict.fromkeys(words)):
            self._note("assumed", f"a word marks a bad value: {listed(list(map(quoted, distinct)))}")

    def _note(self, kind: str, text: str) -> None:
        self._found.notes.append(Note(kind, f"In {self._table.name}, {text}."))  # type: ignore[arg-type]


def _long_role(name: str) -> str | None:
    return _LONG.get(folded(split_unit(name)[0]))


def _by_tag(tags: Column, units: Column | None) -> Iterator[tuple[str, str | None, Ints]]:
    """Each tag, with its unit if a column gives that, and its rows."""
    cells, code = tags.coded()
    unit_cells, unit_code = units.coded() if units else ([""], np.zeros(1, dtype=np.intp))
    names, places = np.unique([" ".join(as_text(cell).split()) for cell in cells], return_inverse=True)
    key = places[code] * len(unit_cells) + unit_code
    order = np.argsort(key.astype(np.min_scalar_type(key.max())), kind="stable")
    for rows in sorted(np.split(order, indices(np.diff(key[order])) + 1), key=lambda rows: rows[0]):
        tag, unit = divmod(int(key[rows[0]]), len(unit_cells))
        yield str(names[tag]), as_text(unit_cells[unit]).casefold() or None, rows
