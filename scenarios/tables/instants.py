"""The times of an export: many rows to each instant, in any order, and perhaps intervals."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from calim.model.arrays import Floats, Ints, Mask, indices
from calim.scenarios.input.faults import Findings, InputError, quoted
from calim.scenarios.input.sources import TimelineSource
from calim.scenarios.input.timestamps import is_timestamp
from calim.scenarios.tables.cells import Cell
from calim.scenarios.tables.numbers import Numbers
from calim.scenarios.tables.reader import Column, Table, folded
from calim.scenarios.tables.time_columns import time_role
from calim.scenarios.tables.times import TimeReader

_BEGINS = {
    "start",
    "from",
    "begin",
    "starttime",
    "timefrom",
    "intervalstart",
    "periodstart",
    "mtu",
    "interval",
}
_ENDS = {"end", "to", "endtime", "timeto", "intervalend", "periodend"}
_ZONES = {"CET/CEST": "Europe/Brussels", "EET/EEST": "Europe/Athens", "WET/WEST": "Europe/Lisbon"}
_ASIDE = re.compile(r"\s*\([^()]*\)")
_SEASON = re.compile(r"\s*\([CEW]ES?T\)")
_INTERVAL = re.compile(r"(.+:\d\d\S*?)(?: +(?:[-\u2013]|to) +|\u2013|/(?=\d{4}-))(.+:.+)")
_SHORT_INTERVAL = re.compile(r"((?:.+ )?\d\d?:\d\d)-(\d\d:\d\d)")
_CLOCK = re.compile(r"\d\d?:\d\d(?::\d\d)?$")


class Clock(NamedTuple):
    """The columns that together give a time, that of its interval's end, and the rows that count."""

    columns: Sequence[Column]
    end: Column | None
    rows: Ints


@dataclass(frozen=True)
class Instants:
    """By row, in seconds. A time of the hour that clocks repeat may also mean `again_s` later."""

    table: Table
    source: TimelineSource
    seconds: Floats
    again_s: Floats | None
    length_s: Floats | None

    def of(self, rows: Ints) -> Floats:
        """The times of one series, which shows by turning back where its clock did."""
        if self.again_s is None:
            return self.seconds if len(rows) == len(self.seconds) else self.seconds[rows]
        seconds = self.seconds[rows]
        twice = indices(self.again_s[rows])
        for night in np.unique(seconds[twice] // (100 * 86400)):
            own = twice[seconds[twice] // (100 * 86400) == night]
            later = self._second_time_round(rows[own], backwards=bool(seconds[0] > seconds[-1] + 3600))
            seconds[own] += self.again_s[rows[own]] * later
        return seconds

    def _second_time_round(self, rows: Ints, *, backwards: bool) -> Mask:
        assert self.again_s is not None
        step = -1 if backwards else 1
        steps_s = np.diff(self.seconds[rows[::step]])
        turns = indices(steps_s < 0) if steps_s.any() else indices(steps_s == 0)
        if len(turns) == 1:
            return np.asarray(np.arange(len(rows)) > turns[0])[::step]
        if self.source.repeated_hour:
            return np.full(len(rows), self.source.repeated_hour == "second")
        # A table in order of time shows it for a series that has a value in only one of the two hours.
        night = indices((self.again_s > 0) & (np.abs(self.seconds - self.seconds[rows[0]]) < 86400))
        if len(turns := indices(np.diff(self.seconds[night[::step]]) < 0)) == 1 and not (steps_s < 0).any():
            return np.isin(rows, night[::step][turns[0] + 1 :])
        cause = "this time occurs twice, where clocks go back, and the rows' order does not show which it is"
        fix = "write its offset, or set `repeated_hour` to first or second"
        raise InputError(self.table.fault(f"{cause}: {fix}", row=int(rows[0])))


def interval_role(name: str) -> str | None:
    word = folded(_ASIDE.sub("", name[:200]))
    return "begins" if word in _BEGINS else "ends" if word in _ENDS else None


def holds_times(column: Column, *, or_of_day: bool = False) -> bool:
    """By its first cell that has anything."""
    content = column.content
    cells = content.lstrip("\0")[:200].split("\0") if isinstance(content, str) else content
    cell = next(filter(None, cells), "")
    if not isinstance(cell, str) or cell.isdecimal():
        return False
    return is_timestamp(begins := _split(cell)[0]) or (or_of_day and bool(_CLOCK.match(begins)))


def read_instants(
    table: Table, clocks: Sequence[Clock], source: TimelineSource, start: datetime | None, found: Findings
) -> tuple[list[Instants], datetime | None, bool]:
    """Each clock's, from `start` or else from the first of them; that start; and whether they have dates.

    Each distinct time is read once, and all together, so that any date settles the order of all.
    """
    distinct: dict[tuple[Cell, ...], int] = {}
    lines: list[int] = []
    codes: list[Ints] = []
    for number, clock in enumerate(clocks):
        if number and _alike(clock, clocks[number - 1]):
            codes.append(codes[-1])
            continue
        code, firsts, cells = _distinct(clock)
        known = len(distinct)
        places = np.array([distinct.setdefault(each, len(distinct)) for each in cells], dtype=np.intp)
        lines += [table.lines[row] for row in firsts[places >= known].tolist()]
        codes.append(np.append(places, -1)[code])
    by_column = [list(cells) for cells in zip(*distinct, strict=True)]
    ends = by_column.pop() if clocks[0].end else None
    names = " ".join(f"{column.title} {column.name}" for column in clocks[0].columns)
    if zone := next((zone for name, zone in _ZONES.items() if name in names.upper()), None):
        source = source.model_copy(update={"timezone": zone})
    columns = [_named(column, cells) for column, cells in zip(clocks[0].columns, by_column, strict=True)]
    reader = _Distinct(replace(table, lines=lines, columns=columns), source, found)
    seconds, again_s, length_s, start, dated = reader.read(start, ends)

    def by_row(values: Floats | None, code: Ints) -> Floats | None:
        return None if values is None else np.append(values, 0.0)[code]

    read = [
        Instants(table, source, np.append(seconds, np.nan)[c], by_row(again_s, c), by_row(length_s, c))
        for c in codes
    ]
    return read, start, dated


def _alike(one: Clock, other: Clock) -> bool:
    return one.columns[0].content == other.columns[0].content and np.array_equal(one.rows, other.rows)


def _distinct(clock: Clock) -> tuple[Ints, Ints, list[tuple[Cell, ...]]]:
    """Each row's place among the distinct times, or -1; and the first row and the cells of each of those."""
    coded = [column.coded() for column in (*clock.columns, *filter(None, [clock.end]))]
    key = coded[0][1][clock.rows]
    for cells, code in coded[1:]:
        key = np.unique(key * len(cells) + code[clock.rows], return_inverse=True)[1]
    first = np.full(key.max(initial=0) + 1, -1)
    first[key[::-1]] = clock.rows[::-1]
    order = indices(first >= 0)[np.argsort(first[first >= 0])]
    place, by_row = np.zeros(len(first), dtype=np.intp), np.full(len(coded[0][1]), -1)
    place[order] = np.arange(len(order))
    by_row[clock.rows] = place[key]
    parts = ([cells[at] for at in code[first[order]].tolist()] for cells, code in coded)
    return by_row, first[order], list(zip(*parts, strict=True))


def _named(column: Column, cells: list[Cell]) -> Column:
    """The title stays, and with it any zone that it names."""
    return Column(column.title, column.name if time_role(column.name) else "time", cells)


def _split(text: str) -> tuple[str, str | None]:
    """An interval's beginning and end. 16:00-03:00 is more likely an offset, and is left."""
    text = _SEASON.sub("", text) if "(" in text else text
    parts = _INTERVAL.fullmatch(text) if len(text) < 120 else None
    return (parts[1], parts[2]) if parts else (text, None)


class _Distinct:
    def __init__(self, table: Table, source: TimelineSource, found: Findings) -> None:
        self._table, self._source, self._found = table, source, found

    def read(
        self, start: datetime | None, ends: list[Cell] | None
    ) -> tuple[Floats, Floats | None, Floats | None, datetime | None, bool]:
        table = self._table
        at = len(table.columns) - 1  # Of a date and a time, the interval is in the time.
        if ends is None and (split := self._intervals(table.columns[at])):
            begins, ends = split
            table = replace(table, columns=[*table.columns[:at], replace(table.columns[at], content=begins)])
        reader = self._reader(table, self._source)
        times = reader.read(start, series=True)
        again_s = np.zeros(len(times.seconds))
        again_s[list(reader.again_s)] = list(reader.again_s.values())
        length_s = None if ends is None else self._lengths_s(table, ends, times.start)
        return (
            np.round(times.seconds, 6),
            again_s if reader.again_s else None,
            length_s,
            times.start,
            times.dated,
        )

    def _reader(self, table: Table, source: TimelineSource, found: Findings | None = None) -> TimeReader:
        found = found or self._found
        joined = [replace(each, content="\0".join(each.texts)) for each in table.columns] * bool(
            table.delimiter
        )
        return TimeReader(table, source, Numbers(table, joined, found), found, unordered=True)

    def _intervals(self, column: Column) -> tuple[list[Cell], list[Cell]] | None:
        texts = column.texts
        if _split(texts[0])[1] is not None:
            pairs = list(map(_split, texts))
        elif _SHORT_INTERVAL.fullmatch(texts[0]) and len({text[-5:] for text in texts[:3]}) > 1:
            pairs = [(m[1], m[2]) if (m := _SHORT_INTERVAL.fullmatch(t)) else (t, None) for t in texts]
        else:
            return None
        for row, (text, end) in enumerate(pairs):
            if end is None:
                cause = f"{quoted(text)} is not an interval, as the first row's time is"
                raise InputError(self._table.fault(cause, column, row))
        return [begins for begins, _ in pairs], [end or "" for _, end in pairs]

    def _lengths_s(self, table: Table, ends: list[Cell], start: datetime | None) -> Floats:
        """On the wall's clock: in a zone, an end can be a time that occurs twice, or never."""
        column, count = table.columns[-1], len(ends)
        bare = [isinstance(end, str) and bool(_CLOCK.match(end)) for end in ends]
        whole = [
            _CLOCK.sub("", begins) + str(end) if is_bare else end
            for begins, end, is_bare in zip(column.texts, ends, bare, strict=True)
        ]
        doubled = [
            Column("time", time_role(each.name) or "time", [*each.cells] * 2) for each in table.columns[:-1]
        ]
        both = replace(
            table,
            lines=[*table.lines] * 2,
            columns=[
                *doubled,
                Column("the interval", time_role(column.name) or "time", [*column.cells, *whole]),
            ],
        )
        source = self._source.model_copy(update={"timezone": None})
        seconds = np.array(self._reader(both, source, Findings()).read(start, series=True).seconds)
        length_s: Floats = (seconds[count:] - seconds[:count]).round(6)
        length_s[np.array(bare) & (length_s <= -3600)] += 86400
        if self._source.timezone:
            length_s[length_s <= 0] += 3600
        if len(wrong := indices(length_s <= 0)):
            raise InputError(table.fault("this interval does not end after it begins", column, int(wrong[0])))
        return length_s
