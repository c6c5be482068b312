"""An incident with nothing left to look up: what the engine follows and the log stores."""

from dataclasses import dataclass
from typing import Literal

from calim.model.signals import Signal
from calim.scenarios.schema.events import Event
from calim.scenarios.schema.scenario import Scenario

SeriesKind = Literal["flow", "current", "limit", "output", "lost"]


@dataclass(frozen=True)
class Incident:
    """`scenario` is the world that a what-if goes on in: the grid, recorded demand, switching and weather.

    `series` are in MW, by kind and id, each from 0 on. A `flow` has a sign and a `current` none. `events`
    are the scenario's as recorded, whatever a what-if makes of them, and `trips` the places of those that
    the records call a trip. Lines `in_amperes` have no known voltage, so their MW are amperes.
    """

    scenario: Scenario
    has_grid: bool
    series: dict[tuple[SeriesKind, str], Signal]
    events: tuple[Event, ...] = ()
    trips: frozenset[int] = frozenset()
    in_amperes: tuple[str, ...] = ()

    def of_line(self, line: str) -> Signal | None:
        return self.series.get(("flow", line)) or self.series.get(("current", line))
