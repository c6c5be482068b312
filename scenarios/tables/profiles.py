"""A profile from a table: a time, then a column for each load, area or unit, or one named `scale`."""

import re
from collections import defaultdict
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from math import isnan
from pathlib import Path
from typing import Literal

from calim.model.wording import counted, listed
from calim.scenarios.input.faults import Findings, InputError, quoted, suggestion
from calim.scenarios.input.limits import LIKELY_PERCENT, MAX_MW, MAX_SCALE
from calim.scenarios.input.sources import ProfileSource
from calim.scenarios.schema.names import Names, spaced
from calim.scenarios.schema.scenario import Profile, Series
from calim.scenarios.tables.numbers import Numbers
from calim.scenarios.tables.reader import HOW_TO_MAP, REMARKS, Column, Table, read_table
from calim.scenarios.tables.time_columns import time_columns, time_role
from calim.scenarios.tables.times import TimeReader, Times
from calim.scenarios.tables.units import factor, split_unit

SeriesKind = Literal["load", "area", "scale", "available"]
Target = tuple[SeriesKind, str | None]

_PREFIXES: dict[str, SeriesKind] = {
    "load": "load",
    "area": "area",
    "available": "available",
    "unit": "available",
}
_PREFIXED = re.compile(rf"({'|'.join(_PREFIXES)})[ :_]+(.+)", re.IGNORECASE)
_IN_MW = re.compile(r"(.+?)[ _]mw", re.IGNORECASE)


def read_profile(
    path: Path,
    source: ProfileSource,
    names: Names,
    start: datetime | None,
    duration_s: float | None,
    found: Findings,
) -> tuple[Profile, datetime | None]:
    """The rows within the run, and its start: with none given, this table's first timestamp."""
    targets = _Targets(names, source.kind)
    table = read_table(
        path, source, lambda name: bool(time_role(name) or targets.candidates(name)), found.notes
    )
    own = Findings()
    columns = _series_columns(table, targets, own)
    numbers = Numbers(table, columns.values(), own)
    values = _values(table, columns, numbers, _grid_values(names), own)
    with own.gathering():
        times = TimeReader(table, source, numbers, own).read(start, series=True)
        order = _in_order(table, times, own)
        kept = _within_run(table, [times.seconds[row] for row in order], duration_s, own)
        _fill_gaps(table, columns, values, order[: kept.stop], kept.start, own)
    found.notes += own.notes
    if own.faults:
        raise InputError(own.faults)
    rows = order[kept]
    series = tuple(
        Series.model_construct(kind=kind, id=name, values=tuple([column[row] or 0.0 for row in rows]))
        for (kind, name), column in values.items()
    )
    times_s = tuple(max(times.seconds[row], 0.0) for row in rows)
    return Profile.model_construct(times_s=times_s, series=series), times.start


class _Targets:
    """What a column's name may refer to."""

    def __init__(self, names: Names, only: SeriesKind | None) -> None:
        self._names, self._only = names, only
        self._by_folded: dict[str, list[Target]] = defaultdict(list)
        ids: dict[SeriesKind, list[str]] = {
            "load": names.ids("load"),
            "area": list(names.areas),
            "available": names.ids("generator"),
        }
        for kind, of_kind in ids.items():
            for name in of_kind:
                self._by_folded[spaced(name)].append((kind, name))

    def candidates(self, title: str) -> list[Target]:
        bare, in_mw = split_unit(title)[0], _IN_MW.fullmatch(title[:200])
        for name in (title, bare, *(in_mw.groups() if in_mw else ())):
            prefixed = _PREFIXED.fullmatch(name)
            if chosen := self._named(name, self._only) or (
                prefixed and self._named(prefixed[2], _PREFIXES[prefixed[1].lower()])
            ):
                return chosen
        return [("scale", None)] if bare.casefold() == "scale" else []

    def _named(self, name: str, kind: SeriesKind | None) -> list[Target]:
        alike = [target for target in self._by_folded.get(spaced(name), []) if kind in (None, target[0])]
        return [target for target in alike if target[1] == name] or alike

    def one(self, title: str) -> Target:
        chosen = self.candidates(title)
        if not chosen:
            known = (name or "" for targets in self._by_folded.values() for _, name in targets)
            hint = suggestion(title, [*known, "scale"])
            raise ValueError(f"this names no {self._only or 'load, area or unit'} {HOW_TO_MAP}: {hint}")
        if len(chosen) > 1:
            meanings = " or ".join(quoted(f"{kind} {name}") for kind, name in chosen)
            raise ValueError(f"this may be {meanings}: set `kind`, or give the column one of those names")
        if chosen[0][0] == "area":
            self._names.check_area(chosen[0][1] or "")
        return chosen[0]


def _series_columns(table: Table, targets: _Targets, found: Findings) -> dict[Target, Column]:
    """From the widest to the narrowest, because the later one wins: scale, areas, then loads."""
    times, columns = time_columns(table).values(), dict[Target, Column]()
    for column in table.columns:
        is_row_number = not column.name and column is table.columns[0]
        is_remark = column.name.casefold() in REMARKS and not targets.candidates(column.name)
        if found.full or is_row_number or is_remark or any(column is other for other in times):
            continue
        try:
            if columns.setdefault(targets.one(column.name), column) is not column:
                raise ValueError("this column is repeated")
        except ValueError as error:
            found.add(table.fault(str(error), column))
    if not found.faults and not (columns and table.lines):
        raise InputError(
            table.fault("a profile needs a time column, a column of values, and at least one row")
        )
    return dict(
        sorted(columns.items(), key=lambda item: ("scale", "area", "load", "available").index(item[0][0]))
    )


def _grid_values(names: Names) -> dict[Target, float]:
    """What each series replaces."""
    grid, sizes = names.grid, defaultdict[Target, float](float)
    area_of = {bus.id: bus.area for bus in grid.buses}
    for load in grid.loads:
        sizes["load", load.id] = load.mw
        sizes["area", area_of.get(load.bus)] += 0 if load.fixed else max(load.mw, 0)
    return sizes | {("available", unit.id): unit.max_mw for unit in grid.generators} | {("scale", None): 1.0}


def _values(
    table: Table, columns: dict[Target, Column], numbers: Numbers, sizes: dict[Target, float], found: Findings
) -> dict[Target, list[float | None]]:
    """In MW, or as a scale. A column in (pu) or (%) is a share of the grid's own value."""
    values, odd = {}, []
    for target, column in columns.items():
        kind, size, unit = target[0], sizes[target], split_unit(column.name)[1]
        if unit and column.name == target[1]:  # An id such as `Mill (A)`.
            column, unit = replace(column, name=""), None
        if kind == "scale" or (unit and factor(unit, "ratio")):
            read = [value and value * size for value in numbers.read(column, "ratio")]
        else:
            read = numbers.read(column, "power")
        values[target] = read
        most = MAX_SCALE if kind == "scale" else MAX_MW
        least = -most if kind == "load" else 0
        filled = [value for value in read if value and not isnan(value)]  # A NaN has been reported.
        low, high = min(filled, default=0), max(filled, default=0)
        if low < least or high > most:
            value = low if low < least else high
            rule = "not be negative" if value < 0 == least else f"be at most {most:,.0f} in size"
            found.add(table.fault(f"must {rule}, but is {value:g}", column, read.index(value)))
        peak, size = max(high, -low), abs(size)
        stated = unit or _IN_MW.fullmatch(column.name[:200])
        if not stated and (
            peak > LIKELY_PERCENT * size > 0 or (0 < peak <= 2 and size >= 20 and any(v % 1 for v in filled))
        ):
            odd.append(column.title)
    if odd:
        found.warn(
            f"In {table.name}, the values of {listed(odd)} are far from the grid's own. "
            "Put their unit after the column's name: (MW), (kW), (pu) or (%)."
        )
    return values


def _in_order(table: Table, times: Times, found: Findings) -> list[int]:
    order = sorted(range(len(times.seconds)), key=times.seconds.__getitem__)
    for earlier, later in pairwise(order):
        if times.seconds[later] - times.seconds[earlier] < 1e-6:
            hint = ". If clocks went back, set `timezone`, as in Europe/Berlin" if times.dated else ""
            raise InputError(
                table.fault(f"this time occurs twice, also on line {table.lines[earlier]}{hint}", row=later)
            )
    rising = [later > earlier for earlier, later in pairwise(times.seconds)]
    if len(set(rising)) > 1:
        line = table.lines[rising.index(not rising[0]) + 1]
        found.warn(f"The times in {table.name} turn back on line {line}. Its rows are put in order.")
    return order


def _within_run(table: Table, seconds: list[float], duration_s: float | None, found: Findings) -> slice:
    """The last row at or before the start is the starting point."""
    first = max(sum(at <= 0 for at in seconds) - 1, 0)
    stop = sum(duration_s is None or at <= duration_s for at in seconds)
    if seconds and stop == 0:
        found.warn(f"{table.name} has no effect: its first row comes after the run's end.")
    elif seconds and seconds[-1] < 0:
        found.warn(f"{table.name} ends before the run's start, so its last row holds throughout.")
    return slice(first, stop)


def _fill_gaps(
    table: Table,
    columns: dict[Target, Column],
    values: dict[Target, list[float | None]],
    order: list[int],
    first: int,
    found: Findings,
) -> None:
    """An empty cell holds the value before it."""
    gaps = []
    for target, column in values.items():
        if None not in column:
            continue
        held = None
        for place, row in enumerate(order):
            if column[row] is None and place >= first:
                if held is None:
                    found.add(
                        table.fault("this cell is empty, with no value before it", columns[target], row)
                    )
                    break
                gaps.append(f"{columns[target].title} on line {table.lines[row]}")
            held = column[row] = held if column[row] is None else column[row]
    if gaps:
        found.warn(
            f"{table.name} has {counted(len(gaps), 'empty cell')}, where the value before holds: "
            f"{listed(gaps)}."
        )
