"""A table of breaker operations."""

from datetime import datetime
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from calim.model.arrays import Floats
from calim.model.wording import counted
from calim.scenarios.incidents.layouts import clock_of, note_skipped, renames
from calim.scenarios.incidents.quality import bad_rows
from calim.scenarios.incidents.series import Asked, Element
from calim.scenarios.input.faults import Findings, InputError, quoted
from calim.scenarios.input.sources import TimelineSource
from calim.scenarios.tables.instants import Clock, read_instants
from calim.scenarios.tables.numbers import Numbers
from calim.scenarios.tables.reader import Column, Table, folded, read_table
from calim.scenarios.tables.time_columns import time_role

State = Literal["open", "trip", "closed"]

_COLUMNS = {
    "element": "element breaker device equipment tag point line name",
    "state": "state status position value event",
    "quality": "quality",
    "ms": "ms msec millisecond milliseconds",
}
# 1 and 2 are IEC 60870's off and on. Its 0 and 3 say that the position is not known.
_SPELLINGS: dict[State | None, str] = {
    "open": "open opened opening off out 1 aberto abierto ouvert aperto aus offen",
    "trip": "trip tripped trips tripping lockout",
    "closed": "closed close closing on in 2 reclose reclosed fechado cerrado fermé chiuso ein geschlossen",
    None: "0 3 indeterminate intermediate intransit transit travel faulty invalid bad unknown",
}
_STATE_OF = {word: state for state, words in _SPELLINGS.items() for word in words.split()}


class Operation(NamedTuple):
    at: float
    element: Element
    id: str
    breaker: str
    state: State


def read_breakers(
    path: Path, source: TimelineSource, asked: Asked, start: datetime | None, found: Findings
) -> tuple[list[Operation], datetime | None, bool | None]:
    """In seconds from `start`, or else from the table's own; that start; and whether it has dates, if any."""
    known = {word for words in _COLUMNS.values() for word in words.split()}
    table = read_table(
        path, source, lambda n: bool(time_role(n)) or folded(n) in known, found.notes, export=True
    )
    elements, states, quality, ms = (_column(table, role) for role in _COLUMNS)
    if not (elements and states):
        missing = "state" if elements else "element"
        raise InputError(table.fault(f"there is no `{missing}` column: name one so with `columns`"))
    renamed, names = renames(source), [" ".join(text.split()) for text in elements.texts]
    targets: dict[str, tuple[Element, str] | None] = {}
    for name in dict.fromkeys(names):
        try:
            given = renamed.get(name.casefold(), name)
            targets[name] = None if given == "ignore" else asked.breaker_of(given)
        except ValueError as error:
            raise InputError(table.fault(str(error), elements, names.index(name))) from None
    if skipped := [
        name for name, target in targets.items() if not target and renamed.get(name.casefold()) != "ignore"
    ]:
        note_skipped(
            table,
            skipped,
            found,
            warn=not any(targets.values()) or any(n.casefold() in renamed for n in skipped),
        )
    if not (rows := [row for row, name in enumerate(names) if targets[name]]):
        return [], start, None
    said = _states(table, states, rows, renamed)
    if quality:
        bad = bad_rows(table, quality, renamed, found)
        said = {row: None if bad[row] else state for row, state in said.items()}
    if unsure := [row for row in rows if said[row] is None]:
        flagged = ", or flagged as bad," if quality else ""
        found.warn(
            f"In {table.name}, the state is indeterminate{flagged} in {counted(len(unsure), 'row')}, "
            f"from line {table.lines[unsure[0]]} on, so the one before holds. As in IEC 60870, 1 is open "
            "and 2 closed; `columns` can rename states."
        )
    (instants,), start, dated = read_instants(
        table, [Clock(*clock_of(table), np.array(rows))], source, start, found
    )
    times_s = instants.of(np.array(rows)) + (_milliseconds(table, ms, rows, found) / 1000 if ms else 0.0)
    operations = [
        Operation(at, *target, names[row], state)
        for row, at in zip(rows, times_s.tolist(), strict=True)
        if (state := said[row]) and (target := targets[names[row]])
    ]
    # A list with the newest first has the operations of one instant that way round too.
    newest_first = times_s[-1] < times_s[0] and (np.diff(times_s) <= 0).all()
    return operations[:: -1 if newest_first else 1], start, dated


def _milliseconds(table: Table, column: Column, rows: list[int], found: Findings) -> Floats:
    values, filled, _ = Numbers(table, [column], found).readings(column)
    ms = np.where(filled, values, 0.0)
    for row in rows:
        if not 0 <= ms[row] < 1000:
            raise InputError(table.fault(f"{quoted(column.texts[row])} is not from 0 to 999", column, row))
    return ms[rows]


def _column(table: Table, role: str) -> Column | None:
    by_name = {folded(column.name): column for column in sorted(table.columns, key=lambda c: c.mapped)}
    return next(filter(None, map(by_name.get, _COLUMNS[role].split())), None)


def _states(
    table: Table, column: Column, rows: list[int], renamed: dict[str, str]
) -> dict[int, State | None]:
    texts, states = column.texts, {}
    for row in rows:
        word = folded(renamed.get(texts[row].casefold(), texts[row]).removesuffix(".0"))
        if word not in _STATE_OF or texts[row].startswith("-"):
            cause = (
                f"{quoted(texts[row])} is not open, closed or trip: `columns` can rename it to one of those"
            )
            raise InputError(table.fault(cause, column, row))
        states[row] = _STATE_OF[word]
    return states
