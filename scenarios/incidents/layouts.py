"""Where each series stands in a table of measurements: wide, long, or in pairs of columns."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from calim.model.arrays import Ints, indices
from calim.model.wording import listed
from calim.scenarios.incidents.series import ALL_LINES, LIMITS, UNITS, Asked, Role, Series
from calim.scenarios.input.faults import Findings, InputError, Note, quoted, suggestion
from calim.scenarios.input.sources import TimelineSource
from calim.scenarios.tables.cells import as_text
from calim.scenarios.tables.instants import holds_times, interval_role
from calim.scenarios.tables.reader import REMARKS, Column, Table, folded
from calim.scenarios.tables.time_columns import time_columns, time_role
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


@dataclass(frozen=True)
class Place:
    """One series' place in the table: its values are those of `column` in `rows`, or in all."""

    series: Series
    title: str
    column: Column
    clock: int = 0
    rows: Ints | None = None
    quality: Column | None = None


def renames(source: TimelineSource) -> dict[str, str]:
    return {" ".join(title.split()).casefold(): name for title, name in source.columns.items()}


def note_skipped(table: Table, names: Sequence[str], found: Findings, *, warn: bool = False) -> None:
    """A name with accents may have been asked for, if the file's encoding was only guessed."""
    text = f"In {table.name}, nobody asked for {listed(list(map(quoted, names)), 5)}"
    guessed = any(note.text.startswith(f"{table.name} is read as ") for note in found.notes)
    if guessed and not all(map(str.isascii, names)):
        found.warn(f"{text}. If a name is garbled, set `encoding`.")
    else:
        found.notes.append(Note("warning" if warn else "left out", f"{text}; `columns` can rename it."))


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


class Layout:
    """`places` are those of the series that are asked for, and `clocks` the columns that give their times."""

    def __init__(self, table: Table, source: TimelineSource, asked: Asked, found: Findings) -> None:
        self._table, self._source, self._asked, self._found = table, source, asked, found
        self._renamed = renames(source)
        self._seen = {column.title.casefold() for column in table.columns}
        self._skipped: list[str] = []
        self.clocks: list[tuple[list[Column], Column | None]] = []
        roles = {long_role(column.name) for column in table.columns}
        self.places = list(self._long() if {"tag", "value"} <= roles else self._wide())
        if not self.places:
            raise InputError(table.fault(self._why_nothing()))
        self._note_skipped()

    def _why_nothing(self) -> str:
        fix = "(`columns` renames a column or a tag, to a name such as `L1 (MW)`)"
        if not self._skipped:
            return f"there is no column of values {fix}"
        first, ids = self._skipped[0], self._asked.ids
        hint = f": {suggestion(split_unit(first)[0], ids)}" if ids and ids != [ALL_LINES] else ""
        return f"nothing here is asked for, such as {quoted(first)}{hint} {fix}"

    def _series(self, name: str, title: str, column: Column, unit: str | None = None) -> Series | None:
        try:
            series = None if name == "ignore" else self._asked.series(name, unit)
        except ValueError as error:
            about = "" if title == column.title else f"{quoted(title)}: "
            raise InputError(self._table.fault(f"{about}{error}", column)) from None
        if series is None and name != "ignore" and folded(name) not in REMARKS:
            self._skipped.append(title)
        return series

    def _wide(self) -> Iterator[Place]:
        columns = self._table.columns
        dated = [at for at, column in enumerate(columns) if holds_times(column)]
        under_its_tag = dated == [0] and len(columns) == 2 and not columns[1].name
        if under_its_tag or any(later - earlier > 1 for earlier, later in pairwise(dated)):
            self.clocks = [([columns[at]], None) for at in dated]
        else:
            self.clocks, dated = [clock_of(self._table)], []
        timing = {id(column) for times, end in self.clocks for column in (*times, end)}
        places, flags = list[Place](), dict[str, Column]()
        for at, column in enumerate(columns):
            if id(column) in timing:
                continue
            clock = max(int(np.searchsorted(dated, at)) - 1, 0)
            # In a pair, the tag may stand over the times.
            named = columns[at - 1] if at - 1 in dated and not column.name else column
            if long_role(column.name) == "quality" and places and places[-1].clock == clock:
                sole = sum(long_role(each.name) == "quality" for each in columns) == 1 and not dated
                first = 0 if sole else -1
                places[first:] = [replace(place, quality=column) for place in places[first:]]
            elif named.name and (series := self._series(named.name, named.title, named)):
                if series.role == "quality":
                    flags[series.id] = column
                else:
                    places.append(Place(series, named.title, column, clock))
        for place in places:
            own = flags.get(place.series.id) if place.series.role == "value" else None
            yield replace(place, quality=own or place.quality)

    def _long(self) -> Iterator[Place]:
        table, by_role = self._table, defaultdict[str | None, list[Column]](list)
        self.clocks = [clock_of(table)]
        for column in sorted(
            table.columns, key=lambda column: (not column.mapped, folded(column.name) != "tag")
        ):
            by_role[long_role(column.name)].append(column)
        tags, value, quality = by_role["tag"][0], by_role["value"][0], next(iter(by_role["quality"]), None)
        limits = self._limits(by_role["limit"], by_role["reverse limit"])
        unit = split_unit(value.name)[1]
        if unit == "mwh" and any(split_unit(column.name)[1] == unit for column, _ in limits):
            unit = "mw"
            text = f"In {table.name}, flows and limits are both given in MWh, and are taken as MW."
            self._found.notes.append(Note("assumed", text))
        groups = list(_by_tag(tags, next(iter(by_role["unit"]), None)))
        self._seen.update(tag.casefold() for tag, _, _ in groups)
        for tag, own_unit, rows in groups:
            if not tag:
                raise InputError(table.fault("this row has no tag", tags, int(rows[0])))
            if series := self._series(self._renamed.get(tag.casefold(), tag), tag, tags, own_unit or unit):
                yield Place(series, tag, value, rows=rows, quality=quality)
                for column, role in limits if (series.element, series.role) == ("line", "value") else ():
                    stated = split_unit(column.name)[1]
                    of_limit = series.unit if stated in (None, "mwh") else stated
                    if stated or UNITS.get(of_limit or "mw", ("",))[0] in ("mw", "mva", "a"):
                        yield Place(series._replace(role=role, unit=of_limit), tag, column, rows=rows)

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
        return [
            (each, role) for role, of_role in zip(LIMITS, (forward, reverse), strict=True) for each in of_role
        ]

    def _note_skipped(self) -> None:
        if skipped := list(dict.fromkeys(self._skipped)):
            note_skipped(self._table, skipped, self._found)
        flags = ("good", "bad", "ignore")
        columns = self._source.columns.items()
        if absent := [
            t for t, name in columns if " ".join(t.split()).casefold() not in self._seen and name not in flags
        ]:
            hint = suggestion(absent[0], [*skipped, *(column.title for column in self._table.columns)])
            self._found.warn(
                f"`columns` names {listed(list(map(quoted, absent)))}, not in {self._table.name}: {hint}"
            )


def long_role(name: str) -> str | None:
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
