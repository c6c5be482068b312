"""A scenario with nothing left to look up: what the engine runs and the log stores."""

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import Field

from calim.scenarios.events import Event
from calim.scenarios.faults import Note
from calim.scenarios.grid_spec import GridSpec
from calim.scenarios.quantities import Id, PositiveSeconds, Seconds, Spec
from calim.scenarios.weather import WeatherSpec

PolicyName = Literal["ladder", "shed-first", "none", "lookahead", "manual"]


class PolicySpec(Spec):
    name: PolicyName = "ladder"
    overload_limit: Annotated[float, Field(ge=1)] = 1.27
    overload_cost: tuple[tuple[float, float], ...] = ((1.0, 1.0), (1.1, 3.0), (1.2, 10.0))
    min_hold: Seconds = 300.0
    delay: Seconds = 0.0
    window: PositiveSeconds = 900.0
    horizon: PositiveSeconds = 3600.0


class Series(Spec):
    """One column of a profile, with a value for each of the profile's times.

    `load` is a load's MW, `area` an area's total MW, `scale` a factor on every load (it has no id),
    and `available` a unit's `max_mw`.
    """

    kind: Literal["load", "area", "scale", "available"]
    id: Id | None = None
    values: tuple[float, ...]


class Profile(Spec):
    """Values over time, each held until the next. Times rise; a row at 0 sets the starting point."""

    times_s: tuple[float, ...]
    series: tuple[Series, ...]


class Scenario(Spec):
    """A checked scenario: grid inline with overrides applied, events in order, profiles read."""

    version: Literal[1] = 1
    name: str | None = None
    description: str | None = None
    grid: GridSpec
    duration: PositiveSeconds
    start: datetime | None = None
    dispatch: Literal["given", "economic", "auto"] = "auto"
    protection: bool = True
    security: bool = False
    weather: WeatherSpec | None = None
    policy: PolicySpec = Field(default_factory=PolicySpec)
    events: tuple[Event, ...] = ()
    profiles: tuple[Profile, ...] = ()
    notes: tuple[Note, ...] = Field(default=(), exclude=True)

    def document(self) -> dict[str, Any]:
        """As plain data that is itself a valid scenario file. The version pins the defaults left out."""
        plain = self.model_dump(mode="json", exclude_defaults=True)
        return {"version": self.version, **plain, "policy": self.policy.model_dump(mode="json")}
