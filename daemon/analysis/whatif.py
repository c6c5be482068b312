"""Follow a log up to some time, and go on from there with something changed."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import get_args

from calim.daemon.analysis import arguments as asking
from calim.daemon.analysis.account import Account, read_account
from calim.daemon.analysis.recorded import SWITCHING, Decoder, continues_plan, handed_to, own_fields
from calim.daemon.analysis.replay import Replay
from calim.daemon.analysis.scripted_trips import ScriptedTrips
from calim.daemon.analysis.voltages import is_ac
from calim.daemon.engine.measured.simulation import MEASURED, NEEDS_GRID
from calim.daemon.engine.policies import Chosen, SolverName, choose
from calim.daemon.engine.simulation import Simulation
from calim.daemon.engine.to_ac import NOT_OF_RECORDS, check_policy
from calim.daemon.journal.phrases import event_phrase
from calim.daemon.journal.reader import Log
from calim.daemon.journal.records import Record, Summary
from calim.daemon.journal.writer import Listener, open_log
from calim.model.allowance import RESOLUTION_S
from calim.model.condition import Condition
from calim.model.policy import PlanError
from calim.model.wording import counted, duration, listed
from calim.scenarios.input.faults import Fault, InputError, quoted
from calim.scenarios.schema.events import Event
from calim.scenarios.schema.scenario import PolicyName, PolicySpec

_DURATIONS = ("min_hold", "delay", "window", "horizon", "switching_time", "cool_down")
_SELF_CONTAINED = (
    "ladder",
    "shed-first",
    "no-inertia",
    "none",
    "manual",
)  # They need nothing that the log lacks.


@dataclass(frozen=True)
class Changes:
    """As typed: a policy's name, `key=value` settings, events to add and to drop, and `--ac`."""

    policy: str | None = None
    settings: Sequence[str] = ()
    add: Sequence[str] = ()
    drop: Sequence[str] = ()
    ac: bool = False


@dataclass
class _Command:
    record: Record
    event: Event | None
    plan: list[Record] = field(default_factory=list)

    @property
    def is_the_worlds(self) -> bool:
        """An instructor's event happens whoever is in charge, and so does a change to AC flow."""
        return "flows" in self.record or (self.event is not None and self.record["type"] not in SWITCHING)


class WhatIf:
    """Making one checks the question against the log; `run` answers it.

    `account` is the whole log's, for a caller that has read it already.
    """

    def __init__(self, log: Log, at: asking.Time, changes: Changes, account: Account | None = None) -> None:
        self._log, self._changes, scenario = log, changes, log.scenario
        if not log.started.get("measured", {"grid": True})["grid"]:
            raise InputError(Fault(NEEDS_GRID, log.name))
        self._account = account = account or read_account(log)
        self._live: Simulation | None = None
        self.original, self._decoder = account.summary, Decoder(scenario, account.end.grid)
        self._end_s, self.clock = account.end.t_s, account.clock
        with asking.asked_by("--at"):
            self.at_s = asking.elapsed_s(scenario, at)
            if self.at_s > self._end_s:
                raise ValueError(asking.past_the_end(scenario, self.at_s, self._end_s))
        asking.warn_of_two_meanings(log, at)
        self._was, self._commands = self._read_commands()
        self._name = changes.policy or self._was[0]
        self.settings = asking.settings_with(self._was[1], changes.settings)
        if self._name == MEASURED and (changes.settings or changes.add or changes.drop):
            self._name = self.settings.name  # The records do not say what would have been done.
        self._to_ac = changes.ac and not is_ac(log, self.at_s)
        self._hands_over = self._to_ac or (self._name, self.settings) != self._was
        if self._to_ac and "measured" in log.started:
            check_policy(scenario, self._name)  # Else importing it again would be refused too.
            raise InputError(Fault(NOT_OF_RECORDS, log.name))
        if self._name != self._was[0]:
            self._commands = [command for command in self._commands if command.is_the_worlds]
            for command in self._commands:
                if command.event is None:
                    command.record = command.record | {"policy": self._name}
        self._added = [self._to_add(text) for text in changes.add]
        self._dropped = dict.fromkeys(event for text in changes.drop for event in self._to_drop(text))
        self._commands = [command for command in self._commands if command.event not in self._dropped]

    @property
    def changed(self) -> bool:
        return bool(self._hands_over or self._added or self._dropped)

    @property
    def condition(self) -> Condition | None:
        """For a listener: the grid as it stands, once the run has left the log."""
        return self._live.condition if self._live else None

    @property
    def description(self) -> str:
        was, now = self._was[1].model_dump(), self.settings.model_dump()
        parts = ["flow is AC instead of DC, while the past stays as it was"] * self._to_ac
        parts += [f"the policy is {self._name} instead of {self._was[0]}"] * (self._name != self._was[0])
        parts += [
            f"{key} is {_shown(key, value)} instead of {_shown(key, was[key])}"
            for key, value in now.items()
            if value != was[key]
        ]
        parts += [f"this is added: {self._told(event)}" for event in self._added]
        parts += [f"this is dropped: {listed(list(map(self._told, self._dropped)))}"] * bool(self._dropped)
        return f"From {self.clock(self.at_s)}, {'; '.join(parts) or 'nothing is changed'}."

    def run(
        self, path: Path | None, *, overwrite: bool = False, listeners: Sequence[Listener] = ()
    ) -> Summary:
        """To the time at which the log ends. The new log holds the whole run, from 0."""
        later = [event for event in self._added if event.at > self.at_s]
        events = [event for event in self._log.scenario.events if event not in self._dropped] + later
        self._scenario = self._log.scenario.model_copy(
            update={"events": tuple(sorted(events, key=lambda event: event.at))}
        )
        names = [self._name, *(c.record["policy"] for c in self._commands if c.record["type"] == "policy")]
        follows = not self.changed and not all(name in _SELF_CONTAINED for name in names)
        chosen = None if follows else self._choose(self._name, self.settings)
        for name in names if self._to_ac or self._account.end.grid.ac else []:
            check_policy(self._scenario, name)
        for name in [] if follows else names[1:]:
            self._choose(name, self.settings)
        self._live, trips = None, ScriptedTrips(self._account, self.at_s)
        with open_log(path, overwrite=overwrite) as file:
            replay = Replay(self._log, file, [trips, *listeners], self._scenario)
            summary = replay.finish() if chosen is None else self._go_on(replay, chosen)
        if trips.warning:
            self._log.warn(trips.warning)
        return summary

    def _go_on(self, replay: Replay, chosen: Chosen) -> Summary:
        sooner = any(event.at <= self.at_s for event in self._dropped)  # Then that instant is lived anew.
        if not sooner or self.at_s:
            replay.advance(self.at_s - RESOLUTION_S * sooner)
        self._live = simulation = replay.take_over(chosen.policy)
        if not (sooner and replay.policy == MEASURED):  # Else the records would live that instant as before.
            simulation.advance(self.at_s)
        if self._hands_over or (replay.policy, replay.settings) != self._was:
            if self._to_ac:  # It may have planned on DC flow within this instant.
                chosen = self._choose(self._name, self.settings)
            simulation.hand_over(chosen, self._named(chosen.name, self.settings), ac=self._to_ac)
        simulation.advance(self.at_s)
        for event in self._added:
            if event.at == self.at_s:
                simulation.inject(event)
        refused = [
            command.record["t"]
            for command in self._commands
            if (sooner or command.record["t"] > self.at_s) and not self._reissue(simulation, command)
        ]
        if refused:
            orders = counted(len(refused), "order")
            self._log.warn(
                f"{orders} of the operator's no longer fit, from {self.clock(refused[0])}: left out"
            )
        simulation.advance(self._end_s)
        return simulation.finish()

    def _reissue(self, simulation: Simulation, command: _Command) -> bool:
        record, fields = command.record, own_fields(command.record)
        simulation.advance(record["t"])
        if command.event:
            simulation.inject(command.event, fields)
        elif record["type"] == "policy":
            name, settings = handed_to(record)
            settings = asking.settings_with(settings, self._changes.settings)
            simulation.hand_over(self._choose(name, settings), settings, ac="flows" in record)
        elif len(command.plan) > 1:
            try:
                simulation.order(self._decoder.plan(simulation.condition, command.plan), fields)
            except PlanError:
                return False
        else:
            simulation.remark(fields)
        return True

    def _read_commands(self) -> tuple[tuple[str, PolicySpec], list[_Command]]:
        """The policy in force at the branch, and the commands from then on."""
        in_force, commands = (self._log.started["policy"], self._log.scenario.policy), list[_Command]()
        for record in self._log:
            last = commands[-1] if commands else None
            if record["event"] == "command":
                if record["type"] == "policy" and record["t"] <= self.at_s:
                    in_force = handed_to(record)
                elif record["t"] >= self.at_s:
                    commands.append(_Command(record, self._decoder.event(record)))
            elif last and record["seq"] == last.record["seq"] + len(last.plan) + 1:
                begins = (record["event"], record.get("cause")) == ("decision", "command")
                if continues_plan(last.plan, record) if last.plan else begins:
                    last.plan.append(record)
        return in_force, commands

    def _choose(self, name: str, settings: PolicySpec) -> Chosen:
        """A log never names code to run: only the command line does."""
        if name not in get_args(PolicyName) and name != self._changes.policy:
            cause = f"its policy {quoted(name)} is not built in: choose one with --policy"
            raise InputError(Fault(cause, self._log.name))
        solver: SolverName = "thesis" if self._log.started["solver"] == "thesis" else "highs"
        return choose(self._scenario.model_copy(update={"policy": settings}), name, solver)[1]

    @staticmethod
    def _named(name: str, settings: PolicySpec) -> PolicySpec:
        return settings.model_copy(update={"name": name}) if name in get_args(PolicyName) else settings

    def _to_add(self, text: str) -> Event:
        event = asking.event_from(self._log.scenario, text, self.at_s)
        if not self.at_s <= event.at <= self._end_s:
            span = f"from --at, {self.clock(self.at_s)}, to the log's end, {self.clock(self._end_s)}"
            raise InputError(Fault(f"{self.clock(event.at)} is not {span}", field="--add"))
        return event

    def _to_drop(self, text: str) -> list[Event]:
        scenario = self._log.scenario
        events = [event for event in scenario.events if event.at >= self.at_s]
        if self._was[0] == MEASURED:  # How the records begin cannot be changed.
            events = [event for event in events if event.at]
        events += [command.event for command in self._commands if command.event]
        if found := [event for event in events if asking.matches(scenario, text, event)]:
            return found
        there = listed([f"{event.type} ({self._told(event)})" for event in events], 5) or "none"
        cause = f"no event from {self.clock(self.at_s)} on matches {quoted(text)}; there are: {there}"
        raise InputError(Fault(cause, field="--drop"))

    def _told(self, event: Event) -> str:
        return f"{event_phrase(event.model_dump(exclude_none=True))} at {self.clock(event.at)}"


def _shown(key: str, setting: object) -> str:
    if isinstance(setting, float):
        return duration(setting) if key in _DURATIONS else f"{setting:g}"
    return json.dumps(setting)
