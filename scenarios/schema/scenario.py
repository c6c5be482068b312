"""A scenario with nothing left to look up: what the engine runs and the log stores."""

from datetime import datetime, timezone
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, field_validator, model_validator

from calim.model.grid import VALUE_OF_LOST_LOAD, WEIGHT_SPAN
from calim.scenarios.input.faults import Note
from calim.scenarios.input.limits import MAX_COST_PER_MWH, MAX_DURATION_S, MAX_MW, MAX_SCALE
from calim.scenarios.input.quantities import Id, Number, PositiveSeconds, Seconds, Spec, Text
from calim.scenarios.input.timestamps import parse_timestamp
from calim.scenarios.schema.events import Event
from calim.scenarios.schema.grid import GridSpec
from calim.scenarios.schema.weather import WeatherSpec

PolicyName = Literal["ladder", "shed-first", "no-inertia", "none", "lookahead", "manual"]

RULES = 2  # The version of the engine's rules. docs/log.md says how the earlier ones differ.


def _with_fixed_offset(value: object) -> datetime:
    """A named zone would not survive the trip through a log."""
    moment = parse_timestamp(value)
    if not 1800 < moment.year < 9900:
        raise ValueError(f"the year {moment.year} is out of range")
    offset = moment.utcoffset()
    return moment if offset is None else moment.replace(tzinfo=timezone(offset))


Timestamp = Annotated[
    datetime,
    BeforeValidator(_with_fixed_offset),
    WithJsonSchema({"type": "string", "examples": ["2026-07-14T16:00:00-03:00"]}),
]


class PolicySpec(Spec):
    """A policy and its settings. A bare name will do."""

    name: PolicyName = "ladder"
    overload_limit: Annotated[float, Field(ge=1)] = 1.27
    overload_cost: tuple[tuple[Number, Number], ...] = ((1.0, 1.0), (1.1, 3.0), (1.2, 10.0))
    min_hold: Seconds = 300.0
    delay: Seconds = 0.0
    window: PositiveSeconds = 900.0
    horizon: PositiveSeconds = 3600.0
    forecast_error: Annotated[float, Field(ge=0, le=1)] = 0.0
    forecast_seed: Annotated[int, Field(ge=0)] = 0
    min_voltage_pu: Annotated[float, Field(ge=0.5, le=1.1)] | None = 0.9
    switching_time: Seconds = 120.0
    cool_down: Seconds = 900.0
    max_open: Annotated[int, Field(ge=0)] = 3
    secure_by: Literal["preventive", "curative"] | None = None
    margin: Annotated[float, Field(ge=0, lt=1)] = 0.0

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: object) -> object:
        return {"name": given} if isinstance(given, str) else given

    @field_validator("overload_cost")
    @classmethod
    def _check_cost(cls, steps: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
        if not steps or steps[0][0] != 1:
            raise ValueError("the first step must start at a loading of 1.0, as in [[1.0, 1], [1.1, 3]]")
        if steps[0][1] <= 0:
            raise ValueError("costs must be positive")
        for (loading, cost), (next_loading, next_cost) in pairwise(steps):
            if next_loading <= loading:
                raise ValueError(f"loadings must rise, but {next_loading:g} follows {loading:g}")
            if next_cost < cost:
                raise ValueError(f"the cost must be convex, but falls from {cost:g} to {next_cost:g} per MW")
        if steps[-1][1] > WEIGHT_SPAN * steps[0][1]:
            raise ValueError(f"the last cost may be at most {WEIGHT_SPAN:,.0f} times the first")
        return steps


class Series(Spec):
    """One column of a profile, with a value for each of the profile's times.

    `load` is a load's MW, `area` an area's total MW, `scale` a factor on every load (it has no id),
    and `available` a unit's `max_mw`.
    """

    kind: Literal["load", "area", "scale", "available"]
    id: Id | None = None
    values: tuple[Number, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.id is None) != (self.kind == "scale"):
            raise ValueError("a `scale` series has no `id`, and every other kind needs one")
        if self.kind != "load" and min(self.values, default=0) < 0:
            raise ValueError(f"only a load's values may be negative, not those of `{self.kind}`")
        most = MAX_SCALE if self.kind == "scale" else MAX_MW
        if (largest := max(map(abs, self.values), default=0)) > most:
            raise ValueError(f"{largest:g} is past the limit of {most:,.0f} for a `{self.kind}` series")
        return self


class Profile(Spec):
    """Values over time, each held until the next. Times rise; a row at 0 sets the starting point."""

    times_s: tuple[Number, ...]
    series: tuple[Series, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if min(self.times_s, default=0) < 0 or any(a >= b for a, b in pairwise(self.times_s)):
            raise ValueError("`times_s` must rise, from 0 or later")
        if any(len(series.values) != len(self.times_s) for series in self.series):
            raise ValueError(f"every series needs {len(self.times_s):,} values, one for each time")
        return self


class RunSettings(Spec):
    """The keys of a scenario that stand alone."""

    version: Literal[1] = 1
    name: Text | None = None
    description: Text | None = None
    duration: PositiveSeconds
    start: Timestamp | None = None
    dispatch: Literal["given", "economic", "preventive", "curative", "auto"] = "auto"
    contingencies: tuple[Id, ...] | None = None
    flows: Literal["dc", "ac"] = "dc"
    reactive_limits: bool = True
    protection: bool = True
    security: bool = False
    value_of_lost_load: Annotated[float, Field(ge=0, le=MAX_COST_PER_MWH)] = VALUE_OF_LOST_LOAD
    weather: WeatherSpec | None = None
    policy: PolicySpec = Field(default_factory=PolicySpec)

    @field_validator("contingencies", mode="before")
    @classmethod
    def _one_or_many(cls, given: object) -> object:
        return [given] if isinstance(given, str | int) else given

    @field_validator("duration")
    @classmethod
    def _check_duration(cls, seconds: float) -> float:
        if seconds > MAX_DURATION_S:
            raise ValueError(f"a run may last at most {MAX_DURATION_S / 86400:,.0f} days")
        return seconds


class Scenario(RunSettings):
    """A checked scenario: grid inline with overrides applied, events in order, profiles read."""

    grid: GridSpec
    events: tuple[Event, ...] = ()
    profiles: tuple[Profile, ...] = ()
    notes: tuple[Note, ...] = Field(default=(), exclude=True)
    rules: int = Field(default=RULES, exclude=True)  # A stored run goes by those that it began under.

    def document(self) -> dict[str, Any]:
        """As plain data that is itself a valid scenario file. The version pins the defaults left out."""
        plain = self.model_dump(mode="json", exclude_defaults=True)
        return {"version": self.version, **plain, "policy": self.policy.model_dump(mode="json")}
