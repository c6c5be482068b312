"""A drill's simulation, with all that listens to it. It knows nothing of the wall's clock, or of files."""

import math
import time
from typing import get_args

from pydantic_core import to_json

from calim.daemon.analysis.replay import Replay
from calim.daemon.drills.operator_log import OperatorLog
from calim.daemon.drills.outlook import carry_on
from calim.daemon.drills.refusals import Refusal
from calim.daemon.drills.secrecy import for_trainee
from calim.daemon.drills.trend import Trend
from calim.daemon.engine.policies import Chosen, Manual, choose
from calim.daemon.engine.simulation import Simulation
from calim.daemon.journal.reader import Log
from calim.daemon.journal.records import Record, Summary
from calim.daemon.journal.writer import Journal
from calim.model.condition import Condition
from calim.model.policy import Policy
from calim.scenarios.schema.events import Event, GeneratorLimits, Selector
from calim.scenarios.schema.scenario import PolicyName, Scenario

_SAMPLES = 400
_EMERGENCY_SAMPLE_S = 15.0


class Playthrough:
    """Live from a scenario, or following a log until it is taken over."""

    def __init__(self, source: Scenario | Log, policy: PolicyName | None = None) -> None:
        self.scenario = source.scenario if isinstance(source, Log) else source
        self.operator_log, self.trend = OperatorLog([line.id for line in self.scenario.grid.lines]), Trend()
        self.written: list[tuple[bytes, bytes]] = []  # Each record as it is, and as a trainee sees it.
        self.summary: Summary | None = None
        self.replay: Replay | None = None
        self.giver: str | None = None  # The name that commands are logged with.
        if isinstance(source, Log):
            self.replay = Replay(source, None, [self._hear])
            self.simulation = self.replay.simulation
        else:
            self.scenario, chosen = choose(source, policy)
            self.simulation = Simulation(self.scenario, chosen, Journal(None, [self._hear]))
        self.settings = self.scenario.policy
        self.start = self.simulation.condition
        self.trend.take(self.start)
        self._step(0.0)

    @property
    def t_s(self) -> float:
        return self.simulation.t_s

    @property
    def next_s(self) -> float:
        return min(self.simulation.next_s, self.replay.next_s if self.replay else math.inf)

    @property
    def at_end(self) -> bool:
        return self.t_s >= self.scenario.duration - 1e-6

    @property
    def out_of_log(self) -> bool:
        return self.replay is not None and self.replay.ended

    def advance(self, until_s: float, budget_s: float = math.inf) -> bool:
        """Go on to `until_s`, or as far as there is. False if `budget_s` of the wall's time ran out first."""
        give_up = time.monotonic() + budget_s
        while self.t_s < until_s - 5e-7 and not (self.at_end or self.out_of_log):
            if time.monotonic() > give_up:
                return False
            now = self.simulation.condition
            every_s = max(self.scenario.duration / _SAMPLES, 1.0)
            every_s = min(every_s, _EMERGENCY_SAMPLE_S) if now.in_emergency else every_s
            sample_s = min(self.next_s, round((math.floor(self.t_s / every_s + 1e-3) + 1) * every_s, 6))
            if sample_s <= until_s:
                self.trend.take(now.later(sample_s))
            self._step(min(max(sample_s, self.t_s + 1e-6), until_s), sample=sample_s <= until_s)
        return True

    def inject(self, event: Event) -> None:
        if self.replay:
            raise Refusal("this is a replay: take it over before you add events")
        if isinstance(event, GeneratorLimits):
            _check_limits(event, self.simulation.condition)
        self.simulation.inject(event)
        carry_on(self.simulation, self.operator_log.orders)

    def go_live(self) -> None:
        """Leave the log, under the policy in force. A policy of someone's own is never loaded here."""
        if self.operator_log.policy in get_args(PolicyName):
            self._leave_log(self._chosen(self.operator_log.policy).policy)
        else:
            self.hand_over("manual")

    def hand_over(self, policy: PolicyName) -> None:
        chosen = self._chosen(policy)
        self._leave_log(chosen.policy)
        self.settings = self.settings.model_copy(update={"name": policy})
        self.simulation.hand_over(chosen, self.settings)

    def finish(self) -> None:
        self._leave_log(Manual())
        self.summary = self.simulation.finish()

    def _leave_log(self, policy: Policy) -> None:
        if self.replay:
            self.replay.take_over(policy)
            self.replay = None

    def _chosen(self, name: str) -> Chosen:
        return choose(self.scenario.model_copy(update={"policy": self.settings}), name)[1]

    def _step(self, t_s: float, *, sample: bool = True) -> None:
        (self.replay or self.simulation).advance(t_s)
        if not (self.replay or self.at_end):
            carry_on(self.simulation, self.operator_log.orders)
        self.settings = self.replay.settings if self.replay else self.settings
        if sample:
            self.trend.take(self.simulation.condition)

    def _hear(self, record: Record) -> None:
        if self.giver and record["event"] == "command":
            record = record | {"by": self.giver}
        self.operator_log(record)
        line, seen = to_json(record) + b"\n", for_trainee(record, self.operator_log.policy)
        self.written.append((line, line if seen is record else to_json(seen) + b"\n"))


def _check_limits(event: GeneratorLimits, now: Condition) -> None:
    """As loading does for a timeline, but against the limits in force."""
    for unit in Selector(now.grid.units.ids)(event.generator):
        low_mw = now.fleet.min_mw[unit] if event.min_mw is None else event.min_mw
        high_mw = now.fleet.max_mw[unit] if event.max_mw is None else event.max_mw
        if low_mw > high_mw:
            name = now.grid.units.ids[unit]
            raise Refusal(
                f"this leaves the min_mw of {name}, {low_mw:g}, above its max_mw, {high_mw:g}: set both"
            )


def resumed(log: Log, t_s: float) -> Playthrough:
    """The run of a log, live again at `t_s`. Its plans are read, so no new solver can change its past."""
    run = Playthrough(log)
    run.advance(t_s)
    run.go_live()
    run.advance(t_s)
    return run


def following(log: Log, t_s: float) -> Playthrough:
    run = Playthrough(log)
    run.advance(t_s)
    return run
