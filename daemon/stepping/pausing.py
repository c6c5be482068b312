"""The engine, made to stop at a policy's turn and to fork."""

from collections import deque
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace
from itertools import islice, tee
from typing import Self, TypeVar

import numpy as np
import simpy

from calim.daemon.engine.agenda import Agenda, Due
from calim.daemon.engine.dispatcher import Dispatcher
from calim.daemon.engine.disturbances import Disturbances
from calim.daemon.engine.ledger import Ledger
from calim.daemon.engine.plant import Plant
from calim.daemon.engine.policies import Chosen
from calim.daemon.engine.simulation import Simulation
from calim.daemon.engine.timeline import Happening
from calim.daemon.journal.writer import Journal
from calim.model.condition import Condition
from calim.model.policy import Plan, Policy

T = TypeVar("T")


class Caller:
    """Stands for a caller who is the policy. With no answer in hand, it stops the engine where it is."""

    def __init__(self) -> None:
        self.answers: list[Plan | None] = []

    def decide(self, condition: Condition) -> Plan | None:
        if not self.answers:
            raise _Unanswered(condition)
        return self.answers.pop()


class _Unanswered(Exception):
    pass


class _Dispatcher(Dispatcher):
    cause = ""  # Of the latest turn.

    def consult(self, cause: str, *, undisturbed: bool = False) -> None:
        self.cause = cause
        super().consult(cause, undisturbed=undisturbed)

    def fork(self, plant: Plant, policy: Policy) -> Self:
        other = copy(self)
        other._plant, other.policy = plant, policy
        return other


class _Agenda(Agenda):
    """Generators cannot be copied, so it notes what they wait for, and a fork starts them anew."""

    def __init__(self, settle: Callable[[Due], None]) -> None:
        super().__init__(settle)
        self._coming: Iterator[Happening] = iter(())
        self._reactions = deque[tuple[float, str]]()  # They all have one delay, so they end in order.

    def follow(self, happenings: Iterator[Happening]) -> None:
        self._coming, followed = tee(happenings)
        super().follow(followed)

    def call_policy(self, delay_s: float, why: str) -> None:
        self._reactions.append((self.now_s + delay_s, why))
        super().call_policy(delay_s, why)

    def fork(self, settle: Callable[[Due], None]) -> "_Agenda":
        other = _Agenda(settle)
        other._env, other._least_wait = simpy.Environment(self._env.now), self._least_wait
        other.follow(copy(self._coming))
        other._reactions, other._turns = self._reactions.copy(), self._turns
        for t_s, why in self._reactions:
            other._env.process(other._reaction(t_s, why))
        if (tick := self._next.get("watch", 0)) > self._env.now:
            other._next["watch"], other._watch = tick, other._env.timeout(tick - self._env.now)
            other._watch.callbacks.append(other._on_watch)
        other.run_through(other.now_s)
        return other

    def _on_instant(self, event: simpy.Event) -> None:
        deque(islice(self._coming, len(self._due.happenings) if self._due else 0), maxlen=0)
        while len(self._reactions) > self._turns:
            self._reactions.popleft()
        super()._on_instant(event)


class PausingSimulation(Simulation):
    """Under a `Caller` it stops within an instant, where a policy would decide and before protection acts.

    Then `turn` has the cause and what a policy would be shown, and `answer` must come before any advance.
    """

    turn: tuple[str, Condition] | None = None
    _agenda: _Agenda
    _dispatcher: _Dispatcher

    def _equip(
        self, condition: Condition, disturbances: Disturbances, chosen: Chosen, ledger: Ledger
    ) -> None:
        super()._equip(condition, disturbances, chosen, ledger)
        self._dispatcher = _Dispatcher(self._plant, chosen.policy, self._dispatcher.overload_cost)
        self._agenda = _Agenda(self._settle)

    @property
    def policy(self) -> Policy:
        return self._dispatcher.policy

    @property
    def cost(self) -> float:
        """So far. The run's own ledger moves only from instant to instant, however the run is cut."""
        ledger, before, now = self._plant.ledger, self._plant.condition, self.condition
        if now is not before:
            ledger = _copied(ledger)
            ledger.elapse(before, now)
        return ledger.summary(now)["total_cost"]

    def answer(self, plan: Plan | None, *, stands: bool = True) -> None:
        """Unless the plan `stands`, the next turn is not told that nothing has changed since."""
        assert self.turn and isinstance(self.policy, Caller)
        cause, self.turn = self.turn[0], None
        self.policy.answers.append(plan)
        self._conclude(cause)
        if not stands:
            self._dispatcher.planned = None
        self.advance(self.t_s)

    def fork(self, policy: Policy, journal: Journal) -> Self:
        """Conditions never change, so they are shared. All that holds them is copied."""
        other = _copied(self)
        other._journal = journal
        plant = other._plant = _copied(self._plant)
        plant.journal, plant.ledger, plant.disturbances = (
            journal,
            _copied(plant.ledger),
            _copied(plant.disturbances),
        )
        conductors = plant.disturbances.conductors = plant.disturbances.conductors.copy()
        plant.monitor = plant.monitor.fork(journal, plant.ledger, conductors)
        if plant.condition.ac:  # Its network remembers solutions.
            plant.condition = replace(plant.condition, network=_copied(plant.condition.network))
            if self.turn:
                other.turn = self.turn[0], replace(self.turn[1], network=plant.condition.network)
        other._dispatcher = self._dispatcher.fork(plant, policy)
        other._agenda = self._agenda.fork(other._settle)
        return other

    def _settle(self, due: Due) -> None:
        while self.turn:  # Only a delay of under a microsecond settles one instant twice.
            self.answer(None)
        super()._settle(due)

    def _conclude(self, cause: str | None) -> None:
        try:
            super()._conclude(cause)
        except _Unanswered as unanswered:
            self.turn = self._dispatcher.cause, unanswered.args[0]


def _copied(holder: T) -> T:
    """With its own arrays, lists and mappings, though not their items."""
    other = copy(holder)
    for name, value in vars(holder).items():
        if isinstance(value, list | dict | set) or (isinstance(value, np.ndarray) and value.flags.writeable):
            vars(other)[name] = value.copy()
    return other
