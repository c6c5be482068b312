"""Conductors and weather, as users write them. The bounds catch values given in other units."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import Field, GetJsonSchemaHandler, model_validator

from calim.model.conductor import Conductor, Weather, rated_ampacity_a
from calim.scenarios.input.quantities import Spec
from calim.scenarios.schema.conductors import CATALOGUE, catalogue_name

_PHYSICAL = tuple(CATALOGUE["Drake"])
_EMERGENCY_MARGIN_K = Conductor.emergency_c - Conductor.continuous_c

_OhmPerM = Annotated[float, Field(ge=1e-6, le=1e-2)]


class WeatherSpec(Spec):
    """Weather. A value left out stays as it was; at the start, as the line's rating assumes it."""

    air_c: Annotated[float, Field(ge=-60, le=60)] | None = None
    wind_m_per_s: Annotated[float, Field(ge=0, le=60)] | None = None
    # To the line's axis, not a compass bearing: 90 is a crosswind.
    wind_angle_deg: Annotated[float, Field(ge=0, le=90)] | None = None
    sun_w_per_m2: Annotated[float, Field(ge=0, le=1500)] | None = None


class ConductorSpec(Spec):
    """A catalogue name, alone or with changes; or all four physical parameters, under any name."""

    name: str | None = None
    diameter_m: Annotated[float, Field(ge=0.002, le=0.1)]
    r25_ohm_per_m: _OhmPerM
    r75_ohm_per_m: _OhmPerM
    heat_capacity_j_per_m_k: Annotated[float, Field(ge=10, le=20_000)]
    emissivity: Annotated[float, Field(ge=0.1, le=1)] = Conductor.emissivity
    absorptivity: Annotated[float, Field(ge=0, le=1)] = Conductor.absorptivity
    elevation_m: Annotated[float, Field(ge=-500, le=6000)] = Conductor.elevation_m
    continuous_c: Annotated[float, Field(ge=30, le=250)] = Conductor.continuous_c
    emergency_c: Annotated[float, Field(ge=30, le=300)]
    rating_weather: WeatherSpec | None = None

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, given: object) -> object:
        if isinstance(given, str):
            given = {"name": given}
        if not isinstance(given, Mapping):
            raise ValueError("a conductor is a name, such as Drake, or a mapping of its parameters")
        filled: dict[str, Any] = {"emergency_c": Conductor.emergency_c}
        # A bad continuous_c is its own field's fault, and should not be reported twice.
        with suppress(KeyError, TypeError, ValueError, OverflowError):
            if 30 <= (continuous_c := float(given["continuous_c"])) <= 250:
                filled["emergency_c"] = continuous_c + _EMERGENCY_MARGIN_K
        filled |= given
        if missing := [key for key in _PHYSICAL if key not in given]:
            if not isinstance(given.get("name"), str):
                raise ValueError(f"give a catalogue `name`, such as Drake, or else {', '.join(missing)}")
            name = catalogue_name(given["name"])
            return CATALOGUE[name] | filled | {"name": name}
        return filled

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.emergency_c < self.continuous_c:
            raise ValueError(
                f"emergency_c, {self.emergency_c:g}, is below continuous_c, {self.continuous_c:g}"
            )
        if not 1 <= self.r75_ohm_per_m / self.r25_ohm_per_m <= 1.5:
            raise ValueError("r75_ohm_per_m must be 1 to 1.5 times r25_ohm_per_m; about 1.2 is usual")
        if rated_ampacity_a(to_conductor(self)) == 0:
            raise ValueError(
                f"sun and air alone heat the conductor past its continuous_c, {self.continuous_c:g}, "
                "in its rating weather: raise that temperature, or give a milder `rating_weather`"
            )
        return self

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        """Let editors accept the short forms too."""
        schema = handler(core_schema)
        definition = handler.resolve_ref_schema(schema)
        definition.pop("required", None)
        definition["type"] = ["string", "object"]
        return schema


def changed_weather(weather: Weather, change: WeatherSpec | None) -> Weather:
    """`weather`, with the values that `change` gives."""
    given = {key: getattr(change, key, None) for key in vars(weather)}
    return replace(weather, **{key: value for key, value in given.items() if value is not None})


def to_conductor(spec: ConductorSpec) -> Conductor:
    """The model's record of a conductor."""
    numbers = {key: value for key, value in spec if key not in ("name", "rating_weather")}
    return Conductor(**numbers, rating_weather=changed_weather(Weather(), spec.rating_weather))
