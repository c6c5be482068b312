"""A seat in a class: a drill that follows where it is told that the class stands."""

from dataclasses import dataclass, field
from typing import Any

from pydantic import BaseModel

from calim.daemon.drills.clock import Clock
from calim.daemon.drills.commands import Command, InstructorCommand, read_command
from calim.daemon.drills.drill import Drill
from calim.daemon.drills.refusals import Refusal
from calim.scenarios.schema.events import Event
from calim.scenarios.schema.scenario import Scenario


class ClassOrder(BaseModel, frozen=True):
    """An event or a setting that the instructor gave a whole class."""

    t_s: float
    body: dict[str, Any]


@dataclass(frozen=True)
class ClassStep:
    orders: tuple[ClassOrder, ...]  # All there have been. A seat's mark counts those that it has had.
    t_s: float
    speed: float
    clock: Clock | None
    finished: bool
    _read: dict[int, Command | Event] = field(default_factory=dict, init=False)

    def command(self, number: int, scenario: Scenario) -> Command | Event:
        """Of that order. The seats have the same scenario, so one reads it for all."""
        if number not in self._read:
            self._read[number] = read_command(self.orders[number].body, scenario)
        return self._read[number]


class Seat(Drill):
    def follow(self, step: ClassStep) -> list[str]:
        """Catch up with the class, or if ahead, wait for it. Gives why any order does not apply here."""
        refused: list[str] = []
        self.release()
        if self.snapshot.finished:
            return refused
        lightly = self.follows_lightly(step)
        with self._changing(must_store=not lightly):
            for number in range(self.mark.class_orders, len(step.orders)):
                try:
                    if self._reach(step.orders[number].t_s):
                        self._apply(step.command(number, self.scenario))
                except Refusal as error:
                    refused.append(str(error))
            if self._reach(step.t_s) and step.finished:
                self._finish()
            self._clock = None if self._run.summary else step.clock
            self._stored.wanted.update(class_orders=len(step.orders), speed=step.speed)
            if lightly:
                self._stored.commit(self._run, later=bool(self._clock))
        return refused

    def follows_lightly(self, step: ClassStep) -> bool:
        """Whether the step is one event, which needs no solver and can wait for the next tick to be stored.

        The class has it on disk, and after a crash gives it again at the same instant.
        """
        run, number = self._run, self.mark.class_orders
        return (
            bool(self._clock and step.clock and not (run.replay or self._unsettled))
            and (run.operator_log.policy, self.mark.speed, number + 1)
            == ("manual", step.speed, len(step.orders))
            and run.t_s <= step.orders[number].t_s
            and not isinstance(step.command(number, self.scenario), InstructorCommand)
        )

    def _reach(self, t_s: float) -> bool:
        """Whether the drill goes on from there."""
        while not (self._run.summary or self._advance(t_s)):
            pass
        return not self._run.summary
