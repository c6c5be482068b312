"""The events of a timeline. `generator`, `line` and `load` take an id or a glob."""

import fnmatch
import re
from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import Field

from calim.scenarios.quantities import Id, NotNegative, Seconds, Spec
from calim.scenarios.weather import WeatherSpec


class GeneratorSwitch(Spec):
    at: Seconds
    type: Literal["generator_trip", "generator_restore"]
    generator: Id


class GeneratorLimits(Spec):
    at: Seconds
    type: Literal["generator_limits"]
    generator: Id
    min_mw: float | None = None
    max_mw: float | None = None


class LineSwitch(Spec):
    at: Seconds
    type: Literal["line_trip", "line_restore"]
    line: Id


class Demand(Spec):
    """Sets each chosen load to `mw`, or to `scale` times its demand in the grid. An area shares `mw`."""

    at: Seconds
    type: Literal["demand"]
    load: Id | None = None
    area: Id | None = None
    scale: NotNegative | None = None
    mw: float | None = None
    over: Seconds = 0.0


class WeatherChange(WeatherSpec):
    at: Seconds
    type: Literal["weather"]
    line: Id = "*"


Event = Annotated[
    GeneratorSwitch | GeneratorLimits | LineSwitch | Demand | WeatherChange, Field(discriminator="type")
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
