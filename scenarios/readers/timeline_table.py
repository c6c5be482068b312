"""Events from a table, whose columns are their keys."""

from collections.abc import Iterator
from datetime import datetime
from math import isnan
from pathlib import Path
from typing import Any

from calim.scenarios.documents import Document
from calim.scenarios.faults import Fault, Findings, InputError, suggestion
from calim.scenarios.limits import MAX_EVENTS, MAX_FAULTS_SHOWN
from calim.scenarios.readers.table import HOW_TO_MAP, REMARKS, Column, Table, folded, read_table
from calim.scenarios.readers.table_numbers import BLANKS, Numbers
from calim.scenarios.readers.table_times import TimeReader, time_columns, time_role
from calim.scenarios.sources import TimelineSource
from calim.scenarios.weather import WeatherSpec

_NUMERIC = ("mw", "scale", "min_mw", "max_mw", *WeatherSpec.model_fields)
_KEYS = ("type", "generator", "line", "load", "area", "over", *_NUMERIC)
_KEY_OF = {folded(key): key for key in _KEYS} | {"event": "type", "unit": "generator", "branch": "line"}


def read_timeline(
    path: Path, source: TimelineSource, start: datetime | None, found: Findings
) -> Iterator[Document]:
    """Each row as an event's data, at its line."""
    table = read_table(
        path, source, lambda name: folded(name) in _KEY_OF or bool(time_role(name)), found.notes
    )
    if len(table.lines) > MAX_EVENTS:
        raise InputError(table.fault(f"there are more than the limit of {MAX_EVENTS:,} events"))
    if not table.lines:
        found.warn(f"{table.name} has a header and no events.")
    columns = _event_columns(table)
    numbers = Numbers(table, [column for key, column in columns.items() if key in _NUMERIC], found)
    cells: dict[str, list[Any]] = {
        key: numbers.read(column, percent=key == "scale") if key in _NUMERIC else column.texts
        for key, column in columns.items()
    }
    if "over" in cells:
        cells["over"] = [_as_duration(text) for text in cells["over"]]
    times = TimeReader(table, source, numbers, found).read(start, series=False)
    for row, (at, line) in enumerate(zip(times.seconds, table.lines, strict=True)):
        event = {key: column[row] for key, column in cells.items() if column[row] not in (None, "", "-")}
        if at < 0:
            found.add(table.fault(f"this is before the scenario's start, {start}", row=row))
        elif not any(isinstance(value, float) and isnan(value) for value in event.values()):  # Else reported.
            yield Document({"at": at, **event}, table.file, lambda _, line=line: line)  # type: ignore[misc]


def _as_duration(text: str) -> str:
    return "" if text.lower() in BLANKS else f"{text}:00" if text.count(":") == 1 else text


def _event_columns(table: Table) -> dict[str, Column]:
    times, columns, faults = time_columns(table).values(), dict[str, Column](), list[Fault]()
    for column in table.columns:
        name = folded(column.name.replace("(MW)", "")) or folded(column.name)
        if (
            any(column is other for other in times)
            or name in REMARKS
            or (not name and column is table.columns[0])
        ):
            continue
        if len(faults) > MAX_FAULTS_SHOWN:
            break
        if name not in _KEY_OF:
            faults.append(
                table.fault(f"this column is unknown {HOW_TO_MAP}: {suggestion(column.name, _KEYS)}", column)
            )
        elif columns.setdefault(_KEY_OF[name], column) is not column:
            faults.append(table.fault("this column is repeated", column))
    if "type" not in columns and not faults:
        faults.append(table.fault("there is no `type` column; values over time go under `profiles`"))
    if faults:
        raise InputError(faults)
    return columns
