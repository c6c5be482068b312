"""The grid's condition through a log, taking each record at its word. `replay` is what checks them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np

from calim.daemon.analysis.recorded import Decoder
from calim.daemon.engine import timeline
from calim.daemon.engine.devices import with_storage_limits
from calim.daemon.engine.disturbances import switch_lines
from calim.daemon.engine.ledger import Ledger
from calim.daemon.engine.start import as_given, lossless, steady
from calim.daemon.engine.to_ac import to_ac
from calim.daemon.journal.phrases import phrase
from calim.daemon.journal.reader import Entry, Log, WrongRecord
from calim.daemon.journal.records import Record
from calim.model import governors
from calim.model.ac.flow import NoSolutionError
from calim.model.arrays import Floats
from calim.model.condition import Condition, State
from calim.model.fleet import Status
from calim.scenarios.input.faults import InputError
from calim.scenarios.schema.events import Demand


@dataclass(frozen=True)
class View:
    """What a report is about: a span of time, and lines by id (all, if there are none)."""

    from_s: float = 0.0
    to_s: float = math.inf
    lines: tuple[str, ...] = ()

    def shows(self, line: str) -> bool:
        return not self.lines or line in self.lines

    def overlap_s(self, start_s: float, end_s: float) -> float:
        """How much of a stretch of time is in the span; negative if none is."""
        return min(end_s, self.to_s) - max(start_s, self.from_s)


WHOLE = View()


class Step(NamedTuple):
    """A record being applied; or, with no record, time passing. Past the span, conditions stand still."""

    record: Record | None
    before: Condition
    after: Condition
    inside: bool


class SpanLedger(Ledger):
    """The engine's totals, from a given moment on, and open to view by cause and load."""

    def __init__(self, start: Condition, earlier: "SpanLedger | None" = None) -> None:
        super().__init__(start)
        if earlier:
            self._shed_mw = earlier.shed_mw

    @property
    def shed_mw(self) -> Floats:
        return self._shed_mw

    @property
    def unserved_mwh(self) -> Floats:
        return self._unserved_mws / 3600


class Playback:
    """Iterate once. `ledger` counts what is inside the span, but for overloads, which `Account` adds."""

    def __init__(self, log: Log, view: View = WHOLE) -> None:
        self._log, self._view = log, view
        given, self._disturbances = as_given(log.scenario)
        self.decoder, self.conductors = Decoder(log.scenario, given.grid), self._disturbances.conductors
        self.condition = steady(replace(lossless(given), shed_mw=given.shed_mw))
        self.ledger = SpanLedger(self.condition)
        self.known = np.ones(len(given.flow_mw), dtype=bool)  # Only a measured line can be unknown.
        self.measuring = False  # Whether it follows an incident's measurements.
        self._state: State = "normal"

    def __iter__(self) -> Iterator[Step]:
        view = self._view
        for entry in self._log.entries():
            record = entry.record
            if record["t"] > self._log.scenario.duration + 1:
                raise WrongRecord(self._log.name, entry, f"the run ends at {self._log.scenario.duration:g} s")
            yield from self._pass_time(min(record["t"], view.to_s))
            before = self.condition
            if record["t"] <= view.to_s:
                self._apply(entry)
            elif record["event"] in ("disturbance", "command"):
                self._phrase(entry)
            yield Step(record, before, self.condition, view.from_s <= record["t"] <= view.to_s)

    def _pass_time(self, until_s: float) -> Iterator[Step]:
        from_s = self._view.from_s
        while (before := self.condition).t_s < until_s:
            stops_s = (before.straight_until_s, from_s, until_s)
            self.condition = before.later(min(t_s for t_s in stops_s if t_s > before.t_s))
            self.ledger.state = self._state
            self.ledger.elapse(before, self.condition)
            if self.condition.t_s == from_s:
                self.ledger = SpanLedger(self.condition, self.ledger)
                self.ledger.state = self._state
            yield Step(None, before, self.condition, before.t_s >= from_s)

    def _apply(self, entry: Entry) -> None:
        try:
            self.condition = self._changed(entry.record, self.condition)
        except (InputError, NoSolutionError) as error:
            raise WrongRecord(self._log.name, entry, str(error)) from None
        if entry.record["event"] in ("disturbance", "command"):
            self._phrase(entry)

    def _phrase(self, entry: Entry) -> None:
        """The reader cannot check an event's own fields."""
        try:
            phrase(entry.record)
        except (KeyError, TypeError, ValueError):
            raise WrongRecord(self._log.name, entry, "its fields are not those of its type") from None

    def _changed(self, record: Record, condition: Condition) -> Condition:
        match record["event"]:
            case "disturbance" | "command" if happening := self._happening(record):
                return self._disturbances.apply(condition, happening)
            case "command" if record["type"] == "policy" and "flows" in record:
                return to_ac(self._log.scenario, condition)
            case "operating_point":
                return self._at_point(record, condition)
            case "line_tripped":
                self.ledger.lines_tripped.append(record["line"])
                return switch_lines(condition, [self.decoder.index("line", record["line"])], closed=False)
            case "line_switched":
                return switch_lines(
                    condition, [self.decoder.index("line", record["line"])], closed=record["closed"]
                )
            case "storage_empty" | "storage_full":
                return with_storage_limits(condition)
            case "start_ordered" | "generator_started":
                status, unit = condition.fleet.status.copy(), self.decoder.index("unit", record["generator"])
                status[unit] = Status.STARTING if record["event"] == "start_ordered" else Status.RUNNING
                return replace(condition, fleet=replace(condition.fleet, status=status))
            case "overload_started" | "overload_ended":
                self.decoder.index("line", record["line"])
            case "state_changed":
                self._state = self.ledger.state = cast(State, record["to"])
            case "decision":
                self.ledger.climb(record["rung"])
        return condition

    def _happening(self, record: Record) -> timeline.Happening | None:
        if (record["event"], record["type"]) == ("disturbance", "profile"):
            profiles, number, row = (
                self._log.scenario.profiles,
                record.get("profile", -1),
                record.get("row", -1),
            )
            whole = isinstance(number, int) and isinstance(row, int)
            if not (whole and number in range(len(profiles)) and row in range(len(profiles[number].times_s))):
                raise InputError("the scenario has no such row of a profile")
            return timeline.ProfileRow(profiles[number].times_s[row], number, row)
        event = self.decoder.event(record)
        if not (isinstance(event, Demand) and event.over):
            return event
        if record["event"] == "command":
            return None  # Its steps follow, as disturbances.
        step, steps = record.get("step"), record.get("steps")
        if not (isinstance(step, int) and isinstance(steps, int) and 0 < step <= steps):
            raise InputError("a gradual change needs its `step` and `steps`")
        return timeline.DemandStep(record["t"], event, step, steps)

    def _at_point(self, record: Record, before: Condition) -> Condition:
        planned, curtailed = record["cause"] in ("plan", "shed"), record.get("curtailed_mw", {})
        if planned and not (
            any(map(record.get, ("generation_mw", "shed_mw", "link_mw", "shift_deg"))) or before.move
        ):
            return before
        point = self.decoder.point(before.point, record)
        if round(record["ramp_s"], 6):
            return (before.at(before.point) if before.ac else before).moving_to(point, record["ramp_s"])
        # Governors work curtailment out anew, and the log lists what that changed.
        after = replace(before, curtailed_mw=self.decoder.updated("load", before.curtailed_mw, curtailed))
        if record["cause"] == "undervoltage":  # After a collapse the engine solves from nothing.
            after = replace(after, ac=None)
        after = after.at(point) if planned else governors.found_at(after, point)
        if relays_mw := record.get("undervoltage_mw"):
            after = replace(after, undervoltage_mw=self.decoder.updated("load", 0 * after.shed_mw, relays_mw))
        if record["cause"] == "start":
            after = steady(after)
            self.ledger = SpanLedger(after)
        else:
            self.ledger.jump(before, after, ordered=planned)
        return after
