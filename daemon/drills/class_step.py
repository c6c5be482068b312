"""Where a class stands, as each of its seats is told."""

from dataclasses import dataclass, field
from typing import Any

from pydantic import BaseModel

from calim.daemon.drills.clock import Clock
from calim.daemon.drills.commands import Command, read_command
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
