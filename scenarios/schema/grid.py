"""A grid as users write it, and as every reader returns it."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

from pydantic import Field

from calim.scenarios.input.faults import Note
from calim.scenarios.input.limits import MAX_MW, MAX_RATING_STEPS
from calim.scenarios.input.quantities import (
    Id,
    Megawatts,
    NotNegative,
    Positive,
    PositiveSeconds,
    Seconds,
    Spec,
    Text,
    UnitLimit,
)
from calim.scenarios.schema.weather import ConductorSpec

UNLIMITED_MW = 1e6  # What a reader puts for a unit's infinite limit.


class RatingSpec(Spec):
    """A step of a temporary rating. Its duration covers the band below its MW."""

    mw: Positive
    duration: Seconds
    name: Text | None = None


class BusSpec(Spec):
    id: Id
    x: float | None = None
    y: float | None = None
    area: Id | None = None


class LineSettings(Spec):
    """What a scenario may override on a line. A thermal constant left out is assumed."""

    calim_mw: Annotated[float, Field(ge=0.001)] | None = None
    in_service: bool = True
    limit: Literal["thermal", "stability"] = "thermal"
    time_constant: Annotated[PositiveSeconds, Field(ge=1e-6)] | None = None
    max_heat: Annotated[float, Field(ge=1)] | None = None
    max_overload: Seconds | None = None
    rest: PositiveSeconds | None = None
    ratings: Annotated[tuple[RatingSpec, ...], Field(max_length=MAX_RATING_STEPS)] = ()
    # MATPOWER's rateB and rateC. Loading turns them into `ratings` once they have durations.
    rate_b_mw: Positive | None = None
    rate_c_mw: Positive | None = None
    rate_b_duration: Seconds | None = None
    rate_c_duration: Seconds | None = None
    protection: bool = True
    trip_loading: Annotated[float, Field(gt=1)] = 2.0
    # Where the line fails. With either, the end of its allowance trips nothing.
    trip_heat: Annotated[float, Field(ge=1, le=100)] | None = None
    trip_c: Annotated[float, Field(ge=30, le=600)] | None = None
    conductor: ConductorSpec | None = None


class LineSpec(LineSettings):
    """A line or transformer. `x_pu` includes any tap ratio; 0 ties two buses to one angle."""

    id: Id
    from_bus: Id = Field(alias="from")
    to_bus: Id = Field(alias="to")
    x_pu: float
    shift_deg: Annotated[float, Field(ge=-720, le=720)] = 0.0


class GeneratorSettings(Spec):
    """What a scenario may override on a unit."""

    mw: Megawatts = 0.0
    min_mw: UnitLimit = 0.0
    max_mw: UnitLimit = 0.0
    cost_per_mwh: float = 0.0
    online: bool = True
    ramp_mw_per_min: Annotated[float, Field(gt=0, le=MAX_MW)] | None = None
    start_time: Seconds | None = None


class GeneratorSpec(GeneratorSettings):
    id: Id
    bus: Id
    max_mw: UnitLimit = Field()


class LoadSettings(Spec):
    """What a scenario may override on a load."""

    mw: Megawatts = 0.0
    weight: Positive = 1.0
    max_shed_mw: NotNegative | None = None
    # A shunt, or the end of a DC line: never scaled or shed, and no customer.
    fixed: bool = False


class LoadSpec(LoadSettings):
    id: Id
    bus: Id
    mw: Megawatts = Field()


class GridSpec(Spec):
    """Buses follow from their use; list them to give positions and areas."""

    version: Literal[1] = 1
    name: Text | None = None
    description: Text | None = None
    base_mva: Annotated[float, Field(gt=0, le=MAX_MW)] = 100.0
    buses: tuple[BusSpec, ...] = ()
    lines: tuple[LineSpec, ...] = ()
    generators: tuple[GeneratorSpec, ...]
    loads: tuple[LoadSpec, ...] = ()
    # The units that take an island's whole mismatch under `flow --slack reference`, best first.
    reference: tuple[Id, ...] = ()

    def assumed_lines(self) -> list[str]:
        """The rated thermal lines whose time constant or highest heat is a default."""
        thermal = (line for line in self.lines if line.calim_mw and line.limit == "thermal")
        plain = (line for line in thermal if not (line.ratings or line.conductor))
        return [line.id for line in plain if line.time_constant is None or line.max_heat is None]


@dataclass(frozen=True)
class ReadGrid:
    """What a reader returns: the grid, and what it assumed, approximated or left out."""

    grid: GridSpec
    notes: list[Note] = field(default_factory=list)
