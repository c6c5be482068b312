"""The events of a timeline. `generator`, `line`, `link` and `load` take an id or a glob."""

import fnmatch
import re
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from calim.scenarios.input.faults import quoted
from calim.scenarios.input.limits import MAX_SCALE
from calim.scenarios.input.quantities import Id, Megawatts, Seconds, Spec, UnitLimit
from calim.scenarios.schema.weather import WeatherSpec


class GeneratorSwitch(Spec):
    at: Seconds
    type: Literal["generator_trip", "generator_restore"]
    generator: Id


class GeneratorLimits(Spec):
    at: Seconds
    type: Literal["generator_limits"]
    generator: Id
    min_mw: UnitLimit | None = None
    max_mw: UnitLimit | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_mw is None and self.max_mw is None:
            raise ValueError("give `min_mw`, `max_mw` or both")
        if self.min_mw is not None and self.max_mw is not None and self.min_mw > self.max_mw:
            raise ValueError(f"min_mw, {self.min_mw:g}, is above max_mw, {self.max_mw:g}")
        return self


class LineSwitch(Spec):
    at: Seconds
    type: Literal["line_trip", "line_restore"]
    line: Id


class LinkSwitch(Spec):
    at: Seconds
    type: Literal["link_trip", "link_restore"]
    link: Id


class Demand(Spec):
    """Sets each chosen load to `mw`, or to `scale` times its demand in the grid. An area shares `mw`."""

    at: Seconds
    type: Literal["demand"]
    load: Id | None = None
    area: Id | None = None
    scale: Annotated[float, Field(ge=0, le=MAX_SCALE)] | None = None
    mw: Megawatts | None = None
    over: Seconds = 0.0

    @field_validator("mw", "scale", mode="before")
    @classmethod
    def _no_change(cls, given: object) -> object:
        if isinstance(given, str | float) and str(given).startswith("+"):
            raise ValueError(f"{quoted(given)} looks like a change, but this is the new value: drop the +")
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.scale is None) == (self.mw is None):
            raise ValueError("give exactly one of `scale` and `mw`")
        if self.load is not None and self.area is not None:
            raise ValueError("give `load` or `area`, not both")
        if self.mw is not None and self.load is None and self.area is None:
            raise ValueError("`mw` needs a `load` or an `area`; to change all demand, use `scale`")
        if self.area is not None and self.mw is not None and self.mw < 0:
            raise ValueError("an area's `mw` must not be negative")
        return self


class WeatherChange(WeatherSpec):
    at: Seconds
    type: Literal["weather"]
    line: Id = "*"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if all(getattr(self, key) is None for key in WeatherSpec.model_fields):
            raise ValueError(f"give at least one of {', '.join(WeatherSpec.model_fields)}")
        return self


Event = Annotated[
    GeneratorSwitch | GeneratorLimits | LineSwitch | LinkSwitch | Demand | WeatherChange,
    Field(discriminator="type"),
]


class Selector:
    """Finds elements by id or glob. An exact id wins, so ids may hold `*` or `[`."""

    def __init__(self, ids: Sequence[str]) -> None:
        self._ids = ids
        self._found = {name: [index] for index, name in enumerate(ids)}

    def __call__(self, pattern: str) -> list[int]:
        if pattern not in self._found:
            matches = re.compile(fnmatch.translate(pattern)).match
            self._found[pattern] = [index for index, name in enumerate(self._ids) if matches(name)]
        return self._found[pattern]
