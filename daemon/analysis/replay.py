"""Rebuild a run from its log: the one engine, with a policy that hands back the recorded plans.

    replay = Replay(Log(path), file, listeners)   # the new log is written to `file` as it goes
    replay.advance(240)                           # as often as you like; `next_s` is the next instant
    simulation = replay.take_over(policy)         # stop following the log; the run goes on live

No plan is solved for, so a drill or a user's policy replays like any other run. Every record that the
engine writes is compared with the log's, and the first that differs raises `WrongRecord`.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import count
from typing import BinaryIO

import numpy as np

from calim.daemon.analysis.comparison import SAME_TIME_S, Comparison, plan_differences
from calim.daemon.analysis.measured import history_of
from calim.daemon.analysis.recorded import Decoder, continues_plan, handed_to, own_fields
from calim.daemon.engine.policies import Chosen
from calim.daemon.engine.simulation import Simulation
from calim.daemon.engine.start import Start, as_shared, at_start, lossless
from calim.daemon.journal.reader import Entry, Log, WrongRecord
from calim.daemon.journal.records import Record, Summary
from calim.daemon.journal.writer import Journal, Listener
from calim.model.condition import Condition
from calim.model.plan_checks import check_plan
from calim.model.policy import Plan, PlanError, Policy
from calim.scenarios.input.faults import InputError
from calim.scenarios.schema.scenario import Scenario

_LADDERS = (
    "ladder",
    "shed-first",
    "no-inertia",
)  # They answer at every turn, and name the rung that the plan amounts to.
_REMARKS = ("acknowledge", "request_advice")  # They never order anything.


class Replay:
    """While it follows the log, only read `simulation` (`t_s`, `condition`): move it through this class.

    `policy` and `settings` are those in force. `scenario` replaces the log's, to change later events.
    `audit` may find fault with the condition at each operating point.
    """

    def __init__(
        self,
        log: Log,
        file: BinaryIO | None = None,
        listeners: Sequence[Listener] = (),
        scenario: Scenario | None = None,
        audit: Callable[[Condition], str | None] | None = None,
    ) -> None:
        self._audit, self._starting = audit, list[Condition]()
        self._name, self._entries, self._ahead = log.name, log.entries(), deque[Entry]()
        self._comparison, self._dispatch = Comparison(), log.started["dispatch"]
        self._successor: Policy | None = None
        self.records = 0  # How many have been found right.
        self.cut_plan: Entry | None = None  # A last decision whose plan may be missing a part.
        scenario = scenario or log.scenario
        self.policy: str = log.started["policy"]
        self.settings, self._solver = scenario.policy, log.started["solver"]
        journal = Journal(file, [self._compare, *listeners])
        chosen = Chosen(self, self.policy, self._solver)
        self.simulation: Simulation
        if history := history_of(log):
            from calim.daemon.engine.measured.simulation import MeasuredSimulation

            self._decoder = Decoder(scenario, history.model.conditions[0].grid)
            self.simulation = MeasuredSimulation(history, scenario, chosen, journal)
        else:
            self.simulation = Simulation(scenario, chosen, journal, self._start)

    @property
    def next_s(self) -> float:
        """When the log's next record falls; the present, once there is none."""
        entry = self._peek()
        return max(entry.record["t"] if entry else 0.0, self.simulation.t_s)

    @property
    def ended(self) -> bool:
        """Whether the log has nothing more to follow. Then call `finish`, or `take_over`."""
        entry = self._peek()
        return entry is None or (_closes(entry.record) and entry.record["t"] <= self.simulation.t_s + 1e-6)

    def advance(self, until_s: float) -> None:
        """Follow the log through the instant `until_s`, its commands included, or to its end."""
        simulation = self.simulation
        simulation.advance(simulation.t_s)
        while entry := self._peek():
            t_s = entry.record["t"]
            if t_s > simulation.scenario.duration + SAME_TIME_S:
                raise self._wrong(entry, f"the run ends at {simulation.scenario.duration:g} s")
            simulation.advance(min(t_s, until_s))
            if self._peek() is not entry:
                continue
            if t_s > until_s or _closes(entry.record):
                return
            if entry.record["event"] != "command" and simulation.t_s < simulation.next_s <= t_s + SAME_TIME_S:
                simulation.advance(simulation.next_s)
            else:
                self._issue(self._command_at(entry))

    def finish(self) -> Summary:
        """Follow the log to its end, and end the run there."""
        self.advance(np.inf)
        summary = self.simulation.finish()
        self._peek()  # Reading on finds what stands past the end.
        return summary

    def take_over(self, policy: Policy) -> Simulation:
        """Stop following the log. `policy` answers from now on, under the name and settings in force.

        Nothing is logged. To change the policy on the record, call the simulation's `hand_over` next.
        """
        self._successor = policy
        self._stop_following()
        return self.simulation

    def decide(self, condition: Condition) -> Plan | None:
        if self._successor is not None:
            return self._successor.decide(condition)
        entry = None if self.policy == "manual" else self._peek()  # Under it, every plan needs a command.
        if entry and entry.record["event"] == "decision" and entry.record["t"] <= condition.t_s + SAME_TIME_S:
            return self._plan(condition, 0)
        if entry and self.policy in _LADDERS:
            raise self._wrong(entry, f"the policy's `decision` at {condition.t_s:.9g} s is missing before it")
        return None

    def _stop_following(self) -> None:
        self._entries = iter(())
        self._ahead.clear()

    def _peek(self, offset: int = 0) -> Entry | None:
        while len(self._ahead) <= offset and (entry := next(self._entries, None)):
            self._ahead.append(entry)
        return self._ahead[offset] if offset < len(self._ahead) else None

    def _compare(self, found: Record) -> None:
        if entry := self._peek():
            if wrong := self._comparison.difference(entry.record, self._with_every_store(found)):
                # One figure that is off is the decision's fault. Several are the fault of its plan.
                if (point := self._peek(1)) and (figures := plan_differences(entry.record, found))[1:]:
                    raise self._wrong(point, f"this is not the plan that was decided: {'; '.join(figures)}")
                raise self._wrong(entry, wrong)
            if self._audit and found["event"] == "operating_point":
                now = self._starting.pop() if self._starting else self.simulation.condition
                if wrong := self._audit(now):
                    raise self._wrong(entry, wrong)
            self._ahead.popleft()
            self.records += 1

    def _with_every_store(self, found: Record) -> Record:
        """The engine lists the energy of those that move, and a log may list any."""
        if "stored_mwh" not in found or found["cause"] == "start":
            return found
        now = self.simulation.condition
        assert now.grid.storage is not None and now.stored_mwh is not None
        names = (now.grid.units.ids[unit] for unit in now.grid.storage.units)
        return found | {"stored_mwh": dict(zip(names, now.stored_mwh.tolist(), strict=True))}

    def _start(self, scenario: Scenario, given: Condition) -> Start:
        """A given dispatch is worked out again. Any other is the solver's choice, so it is read."""
        self._decoder = Decoder(scenario, given.grid)
        entries = filter(None, map(self._peek, (1, 2)))
        entry = next((entry for entry in entries if entry.record["event"] == "operating_point"), None)
        if self._dispatch == "given" or entry is None:
            self._starting = [as_shared(given)]
        else:
            with self._blaming(entry):
                shared = lossless(given)
                point = self._decoder.point(replace(shared.point, shed_mw=0 * shared.shed_mw), entry.record)
                self._starting = [at_start(shared, point)]
                if solved := self._starting[0].ac:  # A link may give an island's losses.
                    shared = replace(shared, ac=solved, demand_mw=self._starting[0].demand_mw)
                check_plan(shared, Plan(point.generation_mw, point.shed_mw))
        return Start(self._starting[0], self._dispatch)

    def _plan(self, condition: Condition, offset: int) -> Plan | None:
        """The plan of the decision that stands `offset` records ahead."""
        entries = [self._ahead[offset]]
        while (after := self._peek(offset + len(entries))) and continues_plan(
            [entry.record for entry in entries], after.record
        ):
            entries.append(after)
        if len(entries) == 1 and after:
            raise self._wrong(after, "the `operating_point` of the decision before it is missing")
        if after is None and _may_go_on(entries, condition):  # Half a plan has other figures than the whole.
            self.cut_plan = entries[0]
            self._stop_following()
            if len(entries) == 1:
                return None
        with self._blaming(entries[1]):
            plan = self._decoder.plan(condition, [entry.record for entry in entries])
            first = plan.at_once or plan.point
            # The rung also depends on orders to start, which a log that breaks off here may have lost.
            if self.policy in _LADDERS and plan.rung != "exhausted" and after and not offset:
                plan = replace(plan, rung=None)  # So that the engine works it out again.
            check_plan(condition, Plan.to(first))
        with self._blaming([entry for entry in entries if entry.record["event"] == "operating_point"][-1]):
            check_plan(condition, replace(plan, start=(), switch=(), review_s=None))
        if plan.start or plan.switch or plan.review_s is not None:
            with self._blaming(entries[-1 if plan.start or plan.switch else 0]):
                check_plan(condition, plan)
        return plan

    def _command_at(self, entry: Entry) -> int:
        """How far ahead the instant's next command is. Within a move, one can bring a crossing to light."""
        for offset in count():
            ahead = self._peek(offset)
            if ahead is None or ahead.record["t"] != entry.record["t"]:
                break
            if ahead.record["event"] == "command":
                return offset
        raise self._wrong(entry, "nothing in the records before it leads to this one, at this time")

    def _issue(self, offset: int) -> None:
        simulation, entry, after = self.simulation, self._ahead[offset], self._peek(offset + 1)
        command, fields = entry.record, own_fields(entry.record)
        with self._blaming(entry):
            event = self._decoder.event(command)
            if command["type"] == "policy":
                self.policy, self.settings = handed_to(command)
        ordered = after and (after.record["event"], after.record.get("cause")) == ("decision", "command")
        if event:
            simulation.inject(event, fields)
        elif command["type"] == "policy":
            with self._blaming(entry):
                chosen = Chosen(self, self.policy, self._solver)
                simulation.hand_over(chosen, self.settings, ac="flows" in command)
        elif (
            ordered
            and command["type"] not in _REMARKS
            and (plan := self._plan(simulation.condition, offset + 1))
        ):
            simulation.order(plan, fields)
        else:
            simulation.remark(fields)

    def _wrong(self, entry: Entry, cause: str) -> WrongRecord:
        return WrongRecord(self._name, entry, cause)

    @contextmanager
    def _blaming(self, entry: Entry) -> Iterator[None]:
        try:
            yield
        except WrongRecord:
            raise
        except (PlanError, InputError) as error:
            raise self._wrong(entry, str(error)) from None


def _may_go_on(plan: Sequence[Entry], condition: Condition) -> bool:
    """Whether an operating point could still follow: the first, or a move after the instant part."""
    if len(plan) == 2:
        return condition.grid.has_ramps and not plan[1].record["ramp_s"]
    return len(plan) == 1


def _closes(record: Record) -> bool:
    return record["event"] == "run_finished" or (record["event"], record.get("cause")) == (
        "overload_ended",
        "end",
    )
