"""The part of a log that is measured, for those who read it."""

from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from calim.daemon.journal.reader import Log
from calim.model.arrays import Floats

if TYPE_CHECKING:
    from calim.daemon.engine.measured.history import History

_EVEN_STOPS, _MOST_READINGS, _MOST_PEAKS = 480, 1500, 300
_HISTORIES: "WeakKeyDictionary[Log, History]" = WeakKeyDictionary()
_ENDS_S: WeakKeyDictionary[Log, float] = WeakKeyDictionary()


def history_of(log: Log) -> "History | None":
    """None for a simulated run. It is worked out once, however often the log is read."""
    if "measured" not in log.started:
        return None
    if log not in _HISTORIES:
        from calim.daemon.engine.measured.history import History
        from calim.daemon.journal.measured import read_incident

        _HISTORIES[log] = History(read_incident(log.scenario, log.entries(), log.name))
    return _HISTORIES[log]


def records_end_s(log: Log) -> float:
    """When the log leaves its measurements, or ends."""
    if log not in _ENDS_S:
        for record in log:
            _ENDS_S[log] = min(record["t"], log.scenario.duration)
            if record["event"] == "measurements_ended":
                break
    return _ENDS_S[log]


def as_imported(log: Log) -> "History | None":
    """The history of a log that never leaves its measurements."""
    history = history_of(log)
    return history if history and records_end_s(log) >= history.duration_s else None


def stops_s(history: "History", from_s: float, to_s: float) -> Floats:
    """Where a reader looks at the grid: at every reading, or of very many at enough to show the peaks."""
    model, incident, to_s = history.model, history.incident, min(to_s, history.duration_s)
    needed_s = [[from_s], [event.at for event in incident.events if event.type != "weather"]]
    needed_s.append(model.times_s[model.shed_rows].tolist())
    readings_s, peaks = model.times_s[(model.times_s > from_s) & (model.times_s <= to_s)], []
    for line in range(len(history.ids)):
        trail = history.trail(line)
        inside = (trail.times_s >= from_s) & (trail.times_s <= to_s)
        if len(readings_s) <= _MOST_READINGS:
            readings_s = np.union1d(readings_s, trail.times_s[inside])
        for figure in (trail.peak_loading() * inside, trail.peak_heat * inside):
            peaks.append((figure.max(), trail.times_s[figure.argmax() :][:2].tolist()))
    ramps = not all(signal.holds for signal in incident.series.values())
    if len(readings_s) > _MOST_READINGS:
        needed_s += [times_s for _, times_s in sorted(peaks, reverse=True)[:_MOST_PEAKS]]
    else:
        needed_s.append(readings_s.tolist())
    if ramps or len(readings_s) > _MOST_READINGS:
        needed_s.append(np.linspace(from_s, max(from_s, to_s), _EVEN_STOPS + 1).round(6).tolist())
    return np.unique(np.concatenate(needed_s))
