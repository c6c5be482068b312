"""A list of breaker operations, and what an open breaker makes of the readings around it."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from calim.model.arrays import Floats, indices
from calim.model.signals import Signal, merged
from calim.model.wording import counted
from calim.scenarios.incidents.layouts import clock_of, note_skipped, renames
from calim.scenarios.incidents.quality import bad_rows
from calim.scenarios.incidents.series import Asked, Element
from calim.scenarios.input.faults import Findings, InputError, quoted
from calim.scenarios.input.sources import TimelineSource
from calim.scenarios.tables.instants import Clock, read_instants
from calim.scenarios.tables.reader import Column, Table, folded, read_table
from calim.scenarios.tables.times import time_role

State = Literal["open", "trip", "closed"]

_COLUMNS = {
    "element": "element breaker device equipment tag point line name",
    "state": "state status position value event",
    "quality": "quality",
}
# 1 and 2 are IEC 60870's off and on. Its 0 and 3 say that the position is not known.
_SPELLINGS: dict[State | None, str] = {
    "open": "open opened opening off out 1 aberto abierto ouvert aperto aus offen",
    "trip": "trip tripped trips tripping lockout",
    "closed": "closed close closing on in 2 reclose reclosed fechado cerrado fermé chiuso ein geschlossen",
    None: "0 3 indeterminate intermediate intransit transit travel faulty invalid bad unknown",
}
_STATE_OF = {word: state for state, words in _SPELLINGS.items() for word in words.split()}
_SKEW_S = 5.0  # A scan's reading may be stamped this much before the opening that it shows.
_DEAD = 0.02  # The share of its flow that a meter may still show on an open line.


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
    elements, states, quality = (_column(table, role) for role in _COLUMNS)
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
        found.warn(
            f"In {table.name}, the state is indeterminate in {counted(len(unsure), 'row')}, from line "
            f"{table.lines[unsure[0]]} on, so the one before holds. As in IEC 60870, 1 is open and 2 "
            "closed; `columns` can rename states."
        )
    (instants,), start, dated = read_instants(
        table, [Clock(*clock_of(table), np.array(rows))], source, start, found
    )
    operations = [
        Operation(at, *target, names[row], state)
        for row, at in zip(rows, instants.of(np.array(rows)).tolist(), strict=True)
        if (state := said[row]) and (target := targets[names[row]])
    ]
    return operations, start, dated


def _column(table: Table, role: str) -> Column | None:
    by_name = {folded(column.name): column for column in sorted(table.columns, key=lambda c: c.mapped)}
    return next(filter(None, map(by_name.get, _COLUMNS[role].split())), None)


def _states(
    table: Table, column: Column, rows: list[int], renamed: dict[str, str]
) -> dict[int, State | None]:
    texts, states = column.texts, {}
    for row in rows:
        word = folded(renamed.get(texts[row].casefold(), texts[row]))
        if word not in _STATE_OF or texts[row].startswith("-"):
            cause = (
                f"{quoted(texts[row])} is not open, closed or trip: `columns` can rename it to one of those"
            )
            raise InputError(table.fault(cause, column, row))
        states[row] = _STATE_OF[word]
    return states


def switching(operations: Sequence[Operation], starts_open: set[tuple[Element, str]]) -> list[Operation]:
    """Those that change something, in order. An element is out while any of its breakers is open."""
    opened: dict[tuple[Element, str], set[str]] = defaultdict(set, {key: {""} for key in starts_open})
    changes: list[Operation] = []
    latest: dict[tuple[Element, str], int] = {}
    for operation in sorted(operations, key=lambda operation: operation.at):
        key = operation.element, operation.id
        was_out = bool(opened[key])
        if operation.state == "closed":
            opened[key] -= {operation.breaker, ""}
        else:
            opened[key].add(operation.breaker)
        if bool(opened[key]) != was_out:
            latest[key] = len(changes)
            changes.append(operation)
        elif (
            operation.state == "trip" and key in latest and operation.at - changes[latest[key]].at <= _SKEW_S
        ):
            changes[latest[key]] = changes[latest[key]]._replace(state="trip")  # Its cause came in later.
    return changes


def switched(signal: Signal, changes: Sequence[Operation]) -> tuple[Signal, float | None]:
    """Nothing flows while it is open. Also gives the first time at which a fresh reading disagrees."""
    if not changes:
        return signal, None
    at_s, out = (
        np.array([each.at for each in changes]),
        np.array([each.state != "closed" for each in changes]),
    )

    def is_out(times_s: Floats) -> np.ndarray:
        return np.append(out, False)[at_s.searchsorted(times_s, "right") - 1]

    times_s, first, last = signal.times_s, signal.first.copy(), signal.last.copy()
    stood = np.append(first[0], first[:-1])
    fresh = (first != stood) & (np.abs(first) > _DEAD * 5 * np.nan_to_num(np.abs(first)).max())
    contrary = indices(fresh & is_out(times_s) & is_out(times_s - 60.0))
    for opens_s in at_s[out]:
        piece = int(times_s.searchsorted(opens_s)) - 1
        early = (
            piece > 0
            and opens_s - times_s[piece] <= _SKEW_S
            and abs(first[piece]) <= _DEAD * abs(stood[piece])
        )
        if early:
            first[piece] = last[piece] = last[piece - 1] = first[piece - 1]
        elif 0 <= piece < len(first) - 1 and is_out(times_s[piece + 1 : piece + 2])[0]:
            # The drop came with the breaker. A reading at that instant may be from before it.
            ends_live = times_s[piece + 1] == opens_s and abs(last[piece]) > _DEAD * abs(first[piece])
            last[piece] = last[piece] if ends_live else first[piece]
    closing = is_out(times_s[:-1]) & ~is_out(times_s[1:]) & (first[:-1] != last[:-1])
    first[:-1][closing] = last[:-1][closing]
    mended = Signal(times_s, first, first if signal.holds else last)
    cut = mended.on(merged([times_s, at_s[(at_s > 0) & (at_s <= times_s[-1])]]))
    first, last = (np.where(is_out(cut.times_s), 0.0, values) for values in (cut.first, cut.last))
    contrary_s = float(times_s[contrary[0]]) if len(contrary) else None
    return Signal(cut.times_s, first, first if signal.holds else last), contrary_s
