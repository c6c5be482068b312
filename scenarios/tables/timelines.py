"""Events from a table, whose columns are their keys."""

from collections.abc import Iterator
from datetime import datetime
from math import isnan
from pathlib import Path
from typing import Any

from calim.scenarios.input.documents import Document
from calim.scenarios.input.faults import Fault, Findings, InputError, suggestion
from calim.scenarios.input.limits import MAX_EVENTS, MAX_FAULTS_SHOWN
from calim.scenarios.input.sources import TimelineSource
from calim.scenarios.schema.names import Names
from calim.scenarios.tables.numbers import Numbers
from calim.scenarios.tables.reader import HOW_TO_MAP, REMARKS, Column, Table, folded, read_table
from calim.scenarios.tables.time_columns import time_columns, time_role
from calim.scenarios.tables.times import TimeReader
from calim.scenarios.tables.units import Quantity, split_unit

_NUMERIC: dict[str, Quantity] = {
    **dict.fromkeys(("mw", "min_mw", "max_mw"), "power"),
    "scale": "ratio",
    "air_c": "temperature",
    "wind_m_per_s": "speed",
    "wind_angle_deg": "angle",
    "sun_w_per_m2": "sunshine",
}
_KEYS = ("type", "generator", "line", "link", "load", "area", "over", *_NUMERIC)
_KEY_OF = {folded(key): key for key in _KEYS} | {"event": "type", "unit": "generator", "branch": "line"}


def read_timeline(
    path: Path, source: TimelineSource, names: Names | None, start: datetime | None, found: Findings
) -> Iterator[Document]:
    """Each row as an event's data, at its line."""
    table = read_table(
        path, source, lambda name: _key(name) is not None or bool(time_role(name)), found.notes
    )
    if len(table.lines) > MAX_EVENTS:
        raise InputError(table.fault(f"there are more than the limit of {MAX_EVENTS:,} events"))
    if not table.lines:
        found.warn(f"{table.name} has a header and no events.")
    columns = _event_columns(table)
    numbers = Numbers(table, [column for key, column in columns.items() if key in _NUMERIC], found)
    cells: dict[str, list[Any]] = {
        key: numbers.read(column, _NUMERIC[key]) if key in _NUMERIC else column.texts
        for key, column in columns.items()
    }
    for kind in ("generator", "line", "link", "load", "area"):
        if names and kind in cells:
            cells[kind] = [names.spelled(kind, text) for text in cells[kind]]
    if "over" in cells:
        cells["over"] = numbers.durations(columns["over"])
    for key in columns.keys() & {"mw", "scale"}:  # The schema refuses +50, which looks like a change.
        cells[key] = [
            t if t.startswith("+") and t[-1] != "%" else v
            for t, v in zip(columns[key].texts, cells[key], strict=True)
        ]
    times = TimeReader(table, source, numbers, found).read(start, series=False)
    for row, (at, line) in enumerate(zip(times.seconds, table.lines, strict=True)):
        event = {key: column[row] for key, column in cells.items() if column[row] not in (None, "", "-")}
        if at < 0:
            found.add(table.fault(f"this is before the scenario's start, {start}", row=row))
        elif not any(isinstance(value, float) and isnan(value) for value in event.values()):  # Else reported.
            yield Document({"at": at, **event}, table.file, lambda _, line=line: line)  # type: ignore[misc]


def _key(name: str) -> str | None:
    return _KEY_OF.get(folded(split_unit(name)[0])) or _KEY_OF.get(folded(name))


def _event_columns(table: Table) -> dict[str, Column]:
    times, columns, faults = time_columns(table).values(), dict[str, Column](), list[Fault]()
    for column in table.columns:
        name, key = folded(column.name), _key(column.name)
        if (
            any(column is other for other in times)
            or name in REMARKS
            or (not name and column is table.columns[0])
        ):
            continue
        if len(faults) > MAX_FAULTS_SHOWN:
            break
        if key is None:
            faults.append(
                table.fault(f"this column is unknown {HOW_TO_MAP}: {suggestion(column.name, _KEYS)}", column)
            )
        elif columns.setdefault(key, column) is not column:
            faults.append(table.fault("this column is repeated", column))
    if "type" not in columns and not faults:
        faults.append(table.fault("there is no `type` column; values over time go under `profiles`"))
    if faults:
        raise InputError(faults)
    return columns
