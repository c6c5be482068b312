"""A run that follows an incident's measurements. A change of policy hands it to the engine proper."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from pathlib import Path

from calim.daemon.engine.measured.history import History
from calim.daemon.engine.measured.story import Story
from calim.daemon.engine.measured.takeover import Takeover
from calim.daemon.engine.monitor import Monitor
from calim.daemon.engine.policies import Chosen, Manual
from calim.daemon.engine.recording import run_started
from calim.daemon.engine.simulation import Simulation
from calim.daemon.engine.timeline import Happening
from calim.daemon.journal import measured
from calim.daemon.journal.records import Record, Summary
from calim.daemon.journal.writer import Journal, Listener, open_log
from calim.model import protection
from calim.model.condition import Condition
from calim.scenarios.input.faults import InputError
from calim.scenarios.schema.events import LineSwitch
from calim.scenarios.schema.scenario import Scenario

MEASURED = "measured"  # What a log gives as the policy of such a run.
NEEDS_GRID = "this incident was imported with no `grid`, so nothing can be tried on it: add one to its file"


class MeasuredSimulation(Simulation):
    """`scenario` may differ from the incident's own in the events that follow a takeover."""

    def __init__(self, history: History, scenario: Scenario, chosen: Chosen, journal: Journal) -> None:
        self.scenario, self._journal, journal.start = scenario, journal, scenario.start
        self._history, self._chosen, self._now_s = history, chosen, 0.0
        self.is_live, self._story = False, Story(history)
        self._batches = self._story.records.batches() if journal.is_read else iter(())
        self._due_s, self._due = list[float](), list[bytes]()
        if journal.is_read:
            started = run_started(scenario, chosen)
            started["measured"] = measured.head(history.incident)
            journal.write(0.0, started)
            for record in measured.records(history.incident):
                journal.write(0.0, record)

    @property
    def t_s(self) -> float:
        return super().t_s if self.is_live else self._now_s

    @property
    def next_s(self) -> float:
        if self.is_live:
            return super().next_s
        return min(self._due_s[0] if self._refill() else math.inf, self.scenario.duration)

    @property
    def condition(self) -> Condition:
        return super().condition if self.is_live else self._history.at(self._now_s).condition

    def advance(self, until_s: float) -> None:
        if self.is_live:
            super().advance(until_s)
            return
        self._now_s = max(self._now_s, round(min(until_s, self.scenario.duration), 6))
        while self._refill() and (count := bisect_right(self._due_s, self._now_s)):
            records = self._due[:count]
            del self._due[:count], self._due_s[:count]
            self._journal.write_all(records)

    def finish(self) -> Summary:
        if self.is_live:
            return super().finish()
        story, model = self._so_far(), self._history.model
        ledger, row = story.ledger(), model.row_at(self._now_s)
        monitor, end = (
            Monitor(self._journal, ledger, model.conductors[row]),
            model.conditions[row].later(self._now_s),
        )
        monitor.episodes.update(story.open)
        monitor.close(end)
        summary = ledger.summary(end)
        self._journal.write(self._now_s, {"event": "run_finished", "summary": summary})
        return summary

    def _begin_command(self, fields: Record) -> None:
        if self.is_live:
            super()._begin_command(fields)
            return
        if not self._history.incident.has_grid:
            raise InputError(NEEDS_GRID)
        if fields["type"] != "policy":
            raise InputError("a policy must take over from the records before any other command")
        self.advance(self._now_s)
        self.remark(fields)
        self._leave_records()

    def _tell(self, happening: Happening, condition: Condition) -> str:
        """A recorded trip counts as one after the takeover, as it does before."""
        incident = self._history.incident
        if isinstance(happening, LineSwitch) and any(
            happening == incident.events[at] for at in incident.trips
        ):
            line = self._history.ids.index(happening.line)
            if condition.network.in_service[line]:
                self._tell_trip(line, "recorded")
                return "line_tripped"
        return super()._tell(happening, condition)

    def _leave_records(self) -> None:
        t_s, story = self._now_s, self._so_far()
        takeover = Takeover(self._history, self.scenario, t_s)
        self._journal.write(t_s, takeover.record)
        self._equip(takeover.condition, takeover.disturbances, self._chosen, story.ledger())
        self.is_live = True
        self._plant.monitor.episodes.update(story.open)
        self._used_up = protection.used_up(takeover.condition)
        self._agenda.run_through(t_s)
        self._plant.disturb(takeover.condition, "takeover")
        self._agenda.follow(takeover.happenings())

    def _so_far(self) -> Story:
        return self._story if self._now_s == self._story.until_s else Story(self._history, 0.0, self._now_s)

    def _refill(self) -> bool:
        if not self._due:
            self._due_s, self._due = next(self._batches, ([], []))
        return bool(self._due)


def follow_to_end(
    history: History, *, log: Path | None = None, overwrite: bool = False, listeners: Sequence[Listener] = ()
) -> Summary:
    with open_log(log, overwrite=overwrite) as file:
        chosen = Chosen(Manual(), MEASURED)
        simulation = MeasuredSimulation(history, history.incident.scenario, chosen, Journal(file, listeners))
        simulation.advance(math.inf)
        return simulation.finish()
