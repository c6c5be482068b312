"""Which operations of breakers take something in or out, and what that makes of the readings around them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from calim.model.arrays import Floats, indices
from calim.model.signals import Signal, merged
from calim.scenarios.incidents.breakers import Operation
from calim.scenarios.incidents.records import Records
from calim.scenarios.incidents.series import Element, Series
from calim.scenarios.input.faults import Findings
from calim.scenarios.schema.events import Event, GeneratorSwitch, LineSwitch, LinkSwitch
from calim.scenarios.schema.grid import GridSpec

_SKEW_S = 5.0  # A scan's reading may be stamped this much before the opening that it shows.
_DEAD = 0.02  # The share of its flow that a meter may still show on an open line.

Key = tuple[Element, str]


class Switching:
    """`changes` are the operations that change something, in order and from 0 on."""

    def __init__(
        self, records: Records, grid: GridSpec, signals: Mapping[Series, Sequence[Signal]], found: Findings
    ) -> None:
        self._records, self._found = records, found
        out: set[Key] = {("line", line.id) for line in grid.lines if not line.in_service}
        out |= {("link", link.id) for link in grid.links if not link.in_service}
        operations = sorted(records.operations, key=lambda operation: operation.at)
        changes = _changes([*_open_at_first(operations, signals), *operations], out)
        # Of what came before the start, only the outcome counts, and it is no trip of this run's.
        earlier = {(each.element, each.id): each for each in changes if each.at < 0}
        self.changes = [
            each._replace(at=0.0, state="closed" if each.state == "closed" else "open")
            for each in earlier.values()
        ]
        self.changes += [each for each in changes if each.at >= 0]
        self._of: dict[Key, list[Operation]] = defaultdict(list)
        for change in self.changes:
            self._of[change.element, change.id].append(change)

    def applied_to(self, element: Element, name: str, signal: Signal) -> Signal:
        signal, contrary_s = _switched(signal, self._of.get((element, name), ()))
        if contrary_s is not None:
            self._found.warn(
                f"{name} is measured as live at {self._records.when(contrary_s)}, when its breaker is open. "
                "The breaker counts: is a closing missing, or is one table in another time zone?"
            )
        return signal


def as_event(change: Operation) -> Event:
    at, name, closes = change.at, change.id, change.state == "closed"
    if change.element == "line":
        return LineSwitch(at=at, type="line_restore" if closes else "line_trip", line=name)
    if change.element == "link":
        return LinkSwitch(at=at, type="link_restore" if closes else "link_trip", link=name)
    return GeneratorSwitch(at=at, type="generator_restore" if closes else "generator_trip", generator=name)


def _open_at_first(
    operations: Sequence[Operation], signals: Mapping[Series, Sequence[Signal]]
) -> list[Operation]:
    """A list may begin with a closing only to state a position. The line was out if its meter was dead."""
    meters, opened = defaultdict[str, list[Signal]](list), []
    for series, ends in signals.items():
        if (series.element, series.role) == ("line", "value") and series.unit != "kv":
            meters[series.id] += ends
    for first in {each.id: each for each in reversed(operations) if each.element == "line"}.values():
        if first.state == "closed" and any(_wakes_at(meter, first.at) for meter in meters[first.id]):
            opened.append(first._replace(at=-1.0, state="open"))
    return opened


def _wakes_at(meter: Signal, t_s: float) -> bool:
    size = np.abs(meter.first)
    before = size[(meter.times_s < t_s - _SKEW_S) & ~np.isnan(size)]
    return bool(len(before) and before.max() < _DEAD * np.nanmax(size))


def _changes(operations: Sequence[Operation], starts_open: set[Key]) -> list[Operation]:
    """An element is out while any of its breakers is open."""
    opened: dict[Key, set[str]] = defaultdict(set, {key: {""} for key in starts_open})
    changes: list[Operation] = []
    latest: dict[Key, int] = {}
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


def _switched(signal: Signal, changes: Sequence[Operation]) -> tuple[Signal, float | None]:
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
