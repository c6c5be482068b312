"""An incident's measurements as records of its log, and back."""

from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from calim.daemon.journal.records import MeasuredHead, Measurements, Record
from calim.model.arrays import Floats
from calim.model.signals import Signal
from calim.scenarios.incidents.incident import Incident, SeriesKind
from calim.scenarios.input.documents import Document
from calim.scenarios.input.faults import Fault, InputError, quoted
from calim.scenarios.input.limits import MAX_LIMIT_MW
from calim.scenarios.loading.timeline import read_event
from calim.scenarios.schema.names import Kind, Names

if TYPE_CHECKING:
    from calim.scenarios.schema.scenario import Scenario

VERSION = 1
_ELEMENT: dict[SeriesKind, Kind] = {"output": "generator", "lost": "load"}  # The others are of lines.


def head(incident: Incident) -> MeasuredHead:
    events = [{"type": e.type, **e.model_dump(mode="json", exclude_defaults=True)} for e in incident.events]
    return {
        "version": VERSION,
        "grid": incident.has_grid,
        "series": len(incident.series),
        "events": events,
        "trips": sorted(incident.trips),
        "in_amperes": list(incident.in_amperes),
    }


def records(incident: Incident) -> Iterator[Measurements]:
    times_s = np.zeros(0)
    for (kind, name), signal in incident.series.items():
        record: Any = {"event": "measurements", "kind": kind, "id": name}
        if not np.array_equal(signal.times_s, times_s):
            record["times_s"] = (times_s := signal.times_s).tolist()
        record["values"] = _listed(signal.first)
        if not signal.holds:
            record["ends"] = _listed(signal.last)
        yield record


def _listed(values: Floats) -> list[float | None]:
    finite = np.isfinite(values)
    listed: list[float | None] = (
        values if finite.all() else np.where(finite, values, np.array(None))
    ).tolist()
    return listed


def read_incident(scenario: "Scenario", entries: Iterator[tuple[int, Record]], file: str) -> Incident:
    """From the first entries of a log."""
    line, started = next(entries)
    given, names = started["measured"], Names(scenario.grid)
    if given["version"] != VERSION:
        cause = f"its measurements have version {given['version']}, and calim reads {VERSION}: upgrade calim"
        raise InputError(Fault(cause, file, line))
    events = [read_event(Document(event, file, lambda _: 1), names, None) for event in given["events"]]
    ids = {kind: set(names.ids(kind)) for kind in ("line", "generator", "load")}
    series, times_s = dict[tuple[SeriesKind, str], Signal](), np.zeros(0)
    for line, record in islice(entries, max(given["series"], 0)):
        if record["event"] != "measurements":
            break
        times_s = np.array(record["times_s"]) if "times_s" in record else times_s
        try:
            if record["id"] not in ids[element := _ELEMENT.get(record["kind"], "line")]:
                raise ValueError(f"the grid has no {element} {quoted(record['id'])}")
            series[record["kind"], record["id"]] = _signal(record, times_s, scenario.duration)
        except ValueError as error:
            raise InputError(Fault(str(error), file, line, "measurements")) from None
    if len(series) != given["series"]:
        cause = f"it has {len(series):,} of its {given['series']:,} series of measurements: import it again"
        raise InputError(Fault(cause, file, line))
    ordered = tuple(sorted(events, key=lambda event: event.at))
    return Incident(
        scenario, given["grid"], series, ordered, frozenset(given["trips"]), tuple(given["in_amperes"])
    )


def _signal(record: Record, times_s: Floats, duration_s: float) -> Signal:
    first = np.array(record["values"], dtype=np.float64)
    last = np.array(record["ends"], dtype=np.float64) if "ends" in record else first
    if not len(first):
        raise ValueError("they are left out of a trainee's copy of a drill: use the instructor's")
    if not len(times_s) or times_s[0] != 0 or times_s[-1] > duration_s or (np.diff(times_s) <= 0).any():
        raise ValueError("its times must rise from 0, within the run")
    if not len(first) == len(last) == len(times_s):
        raise ValueError(f"it needs {len(times_s):,} values, one for each time")
    unknown = np.isnan(first)
    if (unknown != np.isnan(last)).any() or (first[-1] != last[-1] and not unknown[-1]):
        raise ValueError("its `ends` do not go with its `values`")
    lowest = {"limit": 1e-3, "lost": 0.0}.get(record["kind"], -MAX_LIMIT_MW)
    if (np.minimum(first, last) < lowest).any() or (np.maximum(first, last) > MAX_LIMIT_MW).any():
        raise ValueError("a value is out of range")
    if record["kind"] == "limit":
        return Signal.held(times_s, np.where(unknown, np.inf, first))
    if record["kind"] in _ELEMENT and unknown.any():
        raise ValueError("only a line can be unknown")
    return Signal(times_s, first, last)
