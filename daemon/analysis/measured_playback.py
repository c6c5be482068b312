"""Playback of an incident's log: its measurements, and then whatever run took it over."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from calim.daemon.analysis.measured import records_end_s, stops_s
from calim.daemon.analysis.playback import Playback, SpanLedger, Step, View
from calim.daemon.engine import timeline
from calim.daemon.engine.measured.history import History
from calim.daemon.engine.measured.story import Story
from calim.daemon.engine.measured.takeover import Takeover
from calim.daemon.journal.reader import Log
from calim.daemon.journal.records import Record
from calim.model.condition import Condition
from calim.scenarios.input.faults import InputError

_TAKEN_AS_READ = ("line_tripped", "overload_started", "overload_ended", "state_changed")


class MeasuredPlayback(Playback):
    """Of very many readings it shows only some. The totals are those of all."""

    def __init__(self, log: Log, view: View, history: History) -> None:
        super().__init__(log, view)
        self._history, self.measuring, self._fresh = history, True, True
        self._ends_s = min(records_end_s(log), view.to_s)
        stops = np.union1d(stops_s(history, view.from_s, self._ends_s), [self._ends_s])
        self._stops_s: list[float] = stops[(stops > 0) & (stops <= self._ends_s)][::-1].tolist()
        self.condition, self.known, _, self.conductors = history.at(0.0)
        unshed = replace(self.condition, shed_mw=0 * self.condition.shed_mw)
        self.ledger = SpanLedger(unshed)
        self.ledger.jump(unshed, self.condition, ordered=True)
        self._settle_if_over()

    def _pass_time(self, until_s: float) -> Iterator[Step]:
        if not self.measuring:
            yield from super()._pass_time(until_s)
            return
        from_s, model = self._view.from_s, self._history.model
        if self._fresh:
            self._fresh = False
            yield Step(None, replace(self.condition), self.condition, from_s == 0)
        while self._stops_s and self._stops_s[-1] <= until_s:
            t_s, before = self._stops_s.pop(), self.condition
            reached = self.condition = self._history.at(t_s, before=True).condition
            self.ledger.elapse(before, reached)
            if t_s > from_s:
                yield Step(None, before, reached, True)
            self.condition, self.known, _, self.conductors = self._history.at(t_s)
            self.ledger.jump(reached, self.condition, ordered=model.is_ordered(self.condition))
            if t_s == from_s:
                self.ledger = SpanLedger(self.condition, self.ledger)
            self._settle_if_over()
            yield Step(None, replace(self.condition), self.condition, t_s >= from_s)

    def _settle_if_over(self) -> None:
        if not self._stops_s and self._view.from_s <= self._ends_s:
            Story(self._history, self._view.from_s, self._ends_s).settle(self.ledger)
            unknown_s = self.ledger.seconds_unknown or {}
            self.ledger.seconds_unknown = {line: s for line, s in unknown_s.items() if self._view.shows(line)}

    def _changed(self, record: Record, condition: Condition) -> Condition:
        if not self.measuring:
            return super()._changed(record, condition)
        if record["event"] == "measurements_ended":
            takeover = Takeover(self._history, self._log.scenario, condition.t_s)
            self.measuring, self._disturbances = False, takeover.disturbances
            self.conductors, self.known = takeover.disturbances.conductors, self.known | True
            return takeover.condition
        if record["event"] in _TAKEN_AS_READ:
            super()._changed(record, condition)
        return condition

    def _happening(self, record: Record) -> timeline.Happening | None:
        if (record["event"], record["type"]) != ("disturbance", "line_limit"):
            return super()._happening(record)
        given = {key: record[key] for key in ("mw", "trip_heat") if key in record}
        if not all(isinstance(value, int | float) and value > 0 for value in given.values()):
            raise InputError("a line's limit must be a number above 0")
        self.decoder.index("line", line := str(record.get("line")))
        return timeline.LineLimit(record["t"], line, **given)
