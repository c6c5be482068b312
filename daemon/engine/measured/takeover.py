"""The grid as a what-if or a trainee finds it, and what of the records still happens after that."""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from calim.daemon.engine import timeline
from calim.daemon.engine.devices import with_storage_limits
from calim.daemon.engine.disturbances import Disturbances, set_trip_heat
from calim.daemon.engine.ledger import rounded
from calim.daemon.engine.measured.history import History, Moment
from calim.daemon.engine.timeline import Happening, LineLimit
from calim.daemon.journal.records import MeasurementsEnded
from calim.model.arrays import indices
from calim.model.grid import NOISE_MW, TOLERANCE_MW
from calim.model.trail import Trail
from calim.scenarios.loading.build import MAX_HEAT
from calim.scenarios.schema.events import Event, LineSwitch
from calim.scenarios.schema.scenario import Scenario

_COLD = 1e-6  # A conductor that the weather is warming can have a heat below 0.
_AS_HOT = 1 - 1e-9  # Two ways of adding up the same heat differ in their last digits.


class Takeover:
    """`scenario` may have other events than the records had, from `t_s` on."""

    def __init__(self, history: History, scenario: Scenario, t_s: float) -> None:
        self._history, self._scenario, self._t_s = history, scenario, t_s
        now, known, model_mw, conductors = history.at(t_s)
        lines = now.grid.lines
        self.disturbances = Disturbances(scenario, now.grid)
        self.disturbances.conductors = conductors.copy()
        self._consequences: set[Event] = set()
        self._limits: list[LineLimit] = []
        self._openings: dict[str, list[LineSwitch]] = defaultdict(list)
        for event in history.incident.events:
            if isinstance(event, LineSwitch) and event.type == "line_trip" and event.at > t_s:
                self._openings[event.line].append(event)

        offset_mw, protected, trip_mw = now.flow_mw - model_mw, lines.protected.copy(), lines.trip_mw.copy()
        for line, name in enumerate(history.ids):
            trail = history.trail(line, cut_s=t_s)
            if (read_s := self._last_believed_s(line, trail, known[line])) is not None:
                offset_mw[line] = _offset_mw(history.at(read_s), line)
            elif not known[line]:
                offset_mw[line] = 0.0
            # No relay is set below what the records show that the line bore.
            if max(np.abs([trail.first_mw, trail.last_mw]).max(), trail.calim_mw.max()) >= trip_mw[line]:
                trip_mw[line] = np.inf
            if self._find_consequences(line, trail):
                protected[line] = True
            elif _outlived(trail, lines.trip_heat[line]):
                protected[line], trip_mw[line] = False, np.inf
            if limit := history.incident.series.get(("limit", name)):
                changes = zip(limit.times_s.tolist(), limit.first.tolist(), strict=True)
                self._limits += [LineLimit(at, name, mw) for at, mw in changes if at > t_s]
        self._limits.sort(key=lambda limit: limit.at)

        offset_mw = np.where(now.network.in_service & (np.abs(offset_mw) > NOISE_MW), offset_mw, 0.0)
        grid = replace(now.grid, lines=replace(lines, protected=protected, trip_mw=trip_mw))
        self.condition = with_storage_limits(replace(now, grid=grid, offset_mw=offset_mw))
        at_once = {
            limit.line: limit.trip_heat for limit in self._limits if limit.at == t_s and limit.trip_heat
        }
        for name, heat in at_once.items():
            self.condition = set_trip_heat(
                self.condition, self.disturbances.conductors, history.ids.index(name), heat
            )
        self.record: MeasurementsEnded = {
            "event": "measurements_ended",
            "offset_mw": {history.ids[line]: rounded(offset_mw[line]) for line in indices(offset_mw)},
            "trip_heat": {name: rounded(heat) for name, heat in at_once.items()},
            "unprotected": [history.ids[line] for line in indices(lines.protected & ~protected)],
        }

    def happenings(self) -> Iterator[Happening]:
        events = tuple(event for event in self._scenario.events if event not in self._consequences)
        recorded = timeline.happenings(self._scenario.model_copy(update={"events": events}))
        every = heapq.merge(self._limits, recorded, key=lambda happening: round(happening.at, 6))
        return (happening for happening in every if round(happening.at, 6) > self._t_s)

    def _last_believed_s(self, line: int, trail: Trail, is_known: bool) -> float | None:
        """For a meter that is unknown, or has not yet seen a switching: its last good reading, if any."""
        for read_s, switched_s, next_s in reversed(self._history.stale(line)):
            if switched_s <= self._t_s < next_s:
                return read_s
        good = indices(trail.known & (trail.times_s < self._t_s))
        return float(trail.times_s[good[-1]]) if len(good) and not is_known else None

    def _find_consequences(self, line: int, trail: Trail) -> bool:
        """Each trip from above CALIM gives way to a `trip_heat`. Says whether there was any.

        A line that the records show hotter before its trip bears that much until the time of the trip.
        """
        since_s, found = self._t_s, False
        for event in self._openings[self._history.ids[line]]:
            piece = int(trail.times_s.searchsorted(event.at)) - 1
            if event in self._scenario.events and (
                trail.above[piece] or self._rose_unseen(line, trail, piece, event.at)
            ):
                found = True
                self._consequences.add(event)
                heat = float(trail.end_heat[piece]) * _AS_HOT
                lately = trail.above & (trail.times_s >= since_s) & (trail.times_s < event.at)
                borne = float(trail.peak_heat[lately].max(initial=-np.inf)) / _AS_HOT
                if trail.above[piece] and (trail.heat[lately] < heat).all() and borne * _AS_HOT**3 <= heat:
                    self._arm(line, since_s, heat, event.at)
                else:
                    self._arm(line, since_s, max(borne, MAX_HEAT), since_s)
                    self._arm(line, event.at, heat, event.at)
            since_s = event.at + 1e-3
        return found

    def _arm(self, line: int, at_s: float, heat: float, seen_s: float) -> None:
        """A conductor fails at a temperature, which the weather at `at_s` may make another heat."""
        model, name = self._history.model, self._history.ids[line]
        celsius = model.conductors[model.row_at(seen_s, before=seen_s > self._t_s)].temperature_c(line, heat)
        heat = heat if celsius is None else model.conductors[model.row_at(at_s)].heat_at(line, celsius)
        self._limits.append(LineLimit(at_s, name, trip_heat=max(heat, _COLD)))

    def _rose_unseen(self, line: int, trail: Trail, piece: int, t_s: float) -> bool:
        """In a cascade, a line can pass CALIM and trip between two readings. The model shows that."""
        history = self._history
        for read_s, switched_s, next_s in history.stale(line):
            if switched_s < t_s <= next_s:
                flow_mw = history.at(t_s, before=True).model_mw[line] + _offset_mw(history.at(read_s), line)
                return bool(abs(flow_mw) > trail.calim_mw[piece] + TOLERANCE_MW)
        return False


def _offset_mw(moment: Moment, line: int) -> float:
    return float(moment.condition.flow_mw[line] - moment.model_mw[line])


def _outlived(trail: Trail, trip_heat: float) -> bool:
    """Whether the records show the line past the point at which the model would trip it."""
    if trip_heat < np.inf:
        return bool((trail.peak_heat[trail.above] >= trip_heat).any())
    return bool(trail.expiries())
