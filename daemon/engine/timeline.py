"""What happens to the grid and when: events, the steps of gradual ones, and the rows of profiles."""

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from calim.scenarios.schema.events import Demand, Event
from calim.scenarios.schema.scenario import Scenario

STEP_S = 60.0  # A demand `over` some time moves in equal steps no longer than this.


@dataclass(frozen=True)
class DemandStep:
    """Step `step`, from 1, of a gradual change of demand."""

    at: float
    event: Demand
    step: int
    steps: int


@dataclass(frozen=True)
class ProfileRow:
    at: float
    profile: int
    row: int


@dataclass(frozen=True)
class LineLimit:
    """From the records of an incident that is taken over: a line's CALIM, or else the heat that trips it."""

    at: float
    line: str
    mw: float = math.inf
    trip_heat: float | None = None


Happening = Event | DemandStep | ProfileRow | LineLimit


def happenings(scenario: Scenario) -> Iterator[Happening]:
    """All that follows the starting point, in order. At one instant: profiles, steps, then events."""
    rows = [_rows(number, profile.times_s) for number, profile in enumerate(scenario.profiles)]
    steps = [spread(event) for event in scenario.events if is_gradual(event)]
    sudden = (event for event in scenario.events if not is_gradual(event))
    streams: list[Iterator[Happening]] = [*rows, *steps, sudden]
    return heapq.merge(*streams, key=lambda happening: round(happening.at, 6))


def starting_rows(scenario: Scenario) -> list[ProfileRow]:
    profiles = enumerate(scenario.profiles)
    return [ProfileRow(0.0, number, 0) for number, profile in profiles if profile.times_s[:1] == (0.0,)]


def is_gradual(event: Event) -> bool:
    return isinstance(event, Demand) and event.over > 0


def spread(event: Event) -> Iterator[Happening]:
    """The event itself, or its steps."""
    if not (isinstance(event, Demand) and event.over):
        yield event
        return
    steps = math.ceil(event.over / STEP_S)
    for step in range(1, steps + 1):
        yield DemandStep(event.at + event.over * step / steps, event, step, steps)


def as_applied(happening: Happening) -> dict[str, Any]:
    """The fields that the log gives it."""
    if isinstance(happening, ProfileRow):
        return {"type": "profile", "profile": happening.profile, "row": happening.row}
    if isinstance(happening, LineLimit):
        given = {key: value for key, value in vars(happening).items() if value not in (None, math.inf)}
        return {"type": "line_limit", **given}
    if isinstance(happening, DemandStep):
        return {**as_applied(happening.event), "step": happening.step, "steps": happening.steps}
    return {"type": happening.type, **happening.model_dump(mode="json", exclude_defaults=True)}


def _rows(number: int, times_s: tuple[float, ...]) -> Iterator[Happening]:
    return (ProfileRow(at, number, row) for row, at in enumerate(times_s) if at > 0)
