"""A scenario's events, from a list or a table: checked against the grid, and put in order."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from functools import cache
from pathlib import Path

from pydantic import TypeAdapter

from calim.model.wording import counted, duration
from calim.scenarios.input.documents import Document, described, validate
from calim.scenarios.input.faults import Findings, InputError, quoted
from calim.scenarios.input.limits import LIKELY_PERCENT, MAX_DURATION_S, MAX_EVENTS
from calim.scenarios.input.quantities import Spec, plain_key
from calim.scenarios.input.sources import Files, TimelineSource
from calim.scenarios.input.timestamps import is_timestamp, parse_timestamp, seconds_since
from calim.scenarios.loading.links import note_ends_among
from calim.scenarios.schema.events import (
    Demand,
    Event,
    GeneratorLimits,
    GeneratorSwitch,
    LinkSwitch,
    WeatherChange,
)
from calim.scenarios.schema.names import Kind, Names

Placed = tuple[Event, Document]


def read_events(
    given: Document, files: Files, names: Names | None, start: datetime | None, found: Findings
) -> list[Event]:
    """In order of time, and as listed within one instant. Without `names`, ids go unchecked."""
    placed: list[Placed] = []
    with found.gathering():
        for entry in _entries(given, files, names, start, found):
            if found.full:
                break
            if len(placed) == MAX_EVENTS:
                raise _too_many(given)
            try:
                placed.append((read_event(entry, names, start), entry))
            except InputError as error:
                found.add(*error.faults)
    placed.sort(key=lambda pair: pair[0].at)
    if names:
        _check_limits(placed, names, found)
    return [event for event, _ in placed]


def read_event(entry: Document, names: Names | None, start: datetime | None) -> Event:
    data = entry.data.model_dump() if isinstance(entry.data, Spec) else entry.data
    if not isinstance(data, Mapping):
        raise InputError(entry.fault(f"an event has `at`, `type` and more keys; this is {described(data)}"))
    data = {plain_key(key) if plain_key(key) in ("at", "type") else key: value for key, value in data.items()}
    if isinstance(data.get("type"), str):
        data["type"] = plain_key(data["type"])
    if is_timestamp(data.get("at")):
        data["at"] = _elapsed_s(entry.part("at"), start)
    event = validate(_adapter(), entry.holding(data))
    if event.at + getattr(event, "over", 0) > MAX_DURATION_S:
        raise InputError(entry.fault(f"this ends after the limit of {MAX_DURATION_S / 86400:,.0f} days"))
    if names:
        _check_ids(event, entry, names)
    return event


def note_odd_events(events: list[Event], duration_s: float, names: Names, found: Findings) -> None:
    if late := [event for event in events if event.at > duration_s]:
        found.warn(
            f"The run ends at {duration(duration_s)}, before {counted(len(late), 'event')}, "
            f"from {late[0].type} at {duration(late[0].at)} on."
        )
    if large := [e.scale for e in events if isinstance(e, Demand) and (e.scale or 0) > LIKELY_PERCENT]:
        found.warn(f"A `scale` of {large[0]:g} multiplies demand by that. For 110 %, write 1.1.")
    if names.grid.links:
        for glob in dict.fromkeys(
            e.load for e in events if isinstance(e, Demand) and e.load and e.mw is not None
        ):
            note_ends_among(glob, names.select("load", glob), names.grid, found)
    for pattern in dict.fromkeys(e.load for e in events if isinstance(e, Demand) and e.scale is not None):
        loads = (
            (names.grid.loads[index] for index in names.select("load", pattern))
            if pattern
            else names.grid.loads
        )
        if not any(load.mw > 0 and not load.fixed for load in loads):
            found.warn(
                f"`scale` has no effect on {quoted(pattern or '*')}: it skips fixed and negative loads."
            )


@cache
def _adapter() -> TypeAdapter[Event]:
    return TypeAdapter(Event)


def _entries(
    given: Document, files: Files, names: Names | None, start: datetime | None, found: Findings
) -> Iterable[Document]:
    if given.data is None:
        return
    if not isinstance(given.data, list | tuple):
        items: Iterable[Document] = [given]
        if not _is_table(given.data):
            raise InputError(
                given.fault(f"must be a list of events or a table's file, not {described(given.data)}")
            )
    elif len(given.data) > MAX_EVENTS:
        raise _too_many(given)
    else:
        items = map(given.part, range(len(given.data)))
    for item in items:
        if _is_table(item.data):
            from calim.scenarios.tables.timelines import read_timeline

            with found.gathering():
                source = validate(TimelineSource, item)
                yield from read_timeline(files.find(source.file, item), source, names, start, found)
        else:
            yield item


def _is_table(data: object) -> bool:
    return isinstance(data, str | Path) or (
        isinstance(data, Mapping) and "type" not in data and "file" in map(plain_key, data)
    )


def _too_many(given: Document) -> InputError:
    return InputError(given.fault(f"there are more than the limit of {MAX_EVENTS:,} events"))


def _elapsed_s(at: Document, start: datetime | None) -> float:
    try:
        seconds = seconds_since(start, parse_timestamp(at.data))
    except ValueError as error:
        raise InputError(at.fault(str(error))) from None
    if seconds < 0:
        raise InputError(at.fault(f"{at.data} is before the scenario's start, {start}"))
    return seconds


def _check_ids(event: Event, entry: Document, names: Names) -> None:
    kind: Kind
    if isinstance(event, Demand):
        kind = "load"
    elif isinstance(event, LinkSwitch):
        kind = "link"
    else:
        kind = "generator" if isinstance(event, GeneratorSwitch | GeneratorLimits) else "line"
    pattern = getattr(event, kind)
    try:
        chosen = [] if pattern is None else names.select(kind, pattern)
        if isinstance(event, Demand) and event.area is not None:
            names.check_area(event.area)
    except ValueError as error:
        raise InputError(entry.fault(str(error), "area" if pattern is None else kind)) from None
    lines = names.grid.lines
    if isinstance(event, WeatherChange) and not any(
        lines[at].conductor and lines[at].calim_mw for at in chosen
    ):
        cause = f"weather acts on rated lines with a `conductor`, and {quoted(pattern)} names none"
        raise InputError(entry.fault(cause, "line"))


def _check_limits(placed: list[Placed], names: Names, found: Findings) -> None:
    units = names.grid.generators
    limits: dict[int, tuple[float, float]] = {}
    touched: dict[int, Document] = {}
    changes = [(event, entry) for event, entry in placed if isinstance(event, GeneratorLimits)]
    for number, (event, entry) in enumerate(changes, 1):
        for index in names.select("generator", event.generator):
            low, high = limits.get(index) or (units[index].min_mw, units[index].max_mw)
            limits[index] = (
                low if event.min_mw is None else event.min_mw,
                high if event.max_mw is None else event.max_mw,
            )
            touched[index] = entry
        if number < len(changes) and changes[number][0].at == event.at:
            continue  # The events of one instant act together.
        for index, cause_of in touched.items():
            low, high = limits[index]
            if low > high and not found.full:
                cause = f"this leaves the min_mw of {units[index].id}, {low:g}, above its max_mw, {high:g}"
                found.add(cause_of.fault(f"{cause}: set both"))
        touched.clear()
