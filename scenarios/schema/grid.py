"""A grid as users write it, and as every reader returns it."""

from collections.abc import Callable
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


PerUnit = Annotated[float, Field(ge=-1e9, le=1e9)]
Degrees = Annotated[float, Field(ge=-720, le=720)]
Efficiency = Annotated[float, Field(ge=0.01, le=1)]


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
    kv: Positive | None = None
    shunt_mvar: Megawatts = 0.0  # Given at 1 pu: a capacitor is positive, and a reactor negative.
    shunt_loss_mw: Megawatts = 0.0  # At 1 pu. DC flow leaves it out, as it does every loss.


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
    # For AC flow, as in MATPOWER: a tap at the from end, then r + j x_pu / tap_ratio between two half shunts.
    r_pu: PerUnit = 0.0
    b_pu: PerUnit = 0.0
    g_pu: PerUnit = 0.0
    tap_ratio: Annotated[float, Field(ge=0.01, le=100)] = 1.0
    # What the from end's shunt has beyond its half of `g_pu` and `b_pu`.
    from_g_pu: PerUnit = 0.0
    from_b_pu: PerUnit = 0.0
    # A phase shifter. Its steps count from the lower end of its range.
    shift_range_deg: tuple[Degrees, Degrees] | None = None
    shift_step_deg: Annotated[float, Field(ge=0.001, le=720)] | None = None
    controllable: bool = False
    switchable: bool = False
    switch_group: Id | None = None


class LineSpec(LineSettings):
    """A line or transformer. `x_pu` includes any tap ratio; 0 ties two buses to one angle."""

    id: Id
    from_bus: Id = Field(alias="from")
    to_bus: Id = Field(alias="to")
    x_pu: float
    shift_deg: Degrees = 0.0


class StorageSpec(Spec):
    """The energy behind a unit. It starts full, unless `stored_mwh` says otherwise."""

    capacity_mwh: Annotated[float, Field(ge=0, le=1e12)]
    stored_mwh: NotNegative | None = None
    charge_efficiency: Efficiency = 1.0
    discharge_efficiency: Efficiency = 1.0


class GeneratorSettings(Spec):
    """What a scenario may override on a unit."""

    mw: Megawatts = 0.0
    min_mw: UnitLimit = 0.0
    max_mw: UnitLimit = 0.0
    cost_per_mwh: float = 0.0
    online: bool = True
    ramp_mw_per_min: Annotated[float, Field(gt=0, le=MAX_MW)] | None = None
    start_time: Seconds | None = None
    # For AC flow. A unit holds its bus at `v_pu`, or 1, unless it gives a fixed `mvar`.
    v_pu: Annotated[float, Field(ge=0.5, le=1.5)] | None = None
    min_mvar: UnitLimit | None = None
    max_mvar: UnitLimit | None = None
    mvar: Megawatts | None = None
    storage: StorageSpec | None = None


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
    # For AC flow. `mvar` follows the MW served, or is constant where `mw` is 0. A shunt goes with V squared.
    mvar: Megawatts | None = None
    shunt: bool = False


class LoadSpec(LoadSettings):
    id: Id
    bus: Id
    mw: Megawatts = Field()


class LinkSettings(Spec):
    """What a scenario may override on a DC link. MW are those drawn at its `from` end, as in MATPOWER.

    It loses `loss_mw`, and `loss_fraction` of what is sent. A limit left out is `mw`.
    """

    mw: Megawatts = 0.0
    min_mw: UnitLimit | None = None
    max_mw: UnitLimit | None = None
    loss_mw: Annotated[float, Field(ge=0, le=MAX_MW)] = 0.0
    loss_fraction: Annotated[float, Field(ge=0, le=0.5)] = 0.0
    ramp_mw_per_min: Annotated[float, Field(gt=0, le=MAX_MW)] | None = None
    in_service: bool = True
    controllable: bool = False
    grid_forming: bool = False


class LinkSpec(LinkSettings):
    """Its ends are two fixed loads of the grid, whose MW follow it. Loading adds them if none are named."""

    id: Id
    from_bus: Id = Field(alias="from")
    to_bus: Id = Field(alias="to")
    ends: tuple[Id, Id] | None = None

    @property
    def drawn_mw(self) -> tuple[float, float]:
        """What its from end and its to end draw."""
        if not self.in_service:
            return 0.0, 0.0
        kept = 1 - self.loss_fraction
        return self.mw, self.loss_mw - (self.mw * kept if self.mw >= 0 else self.mw / kept)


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
    links: tuple[LinkSpec, ...] = ()
    # The units that take an island's whole mismatch under `flow --slack reference`, best first.
    reference: tuple[Id, ...] = ()

    @property
    def has_ac_data(self) -> bool:
        return (
            any(line.r_pu or line.b_pu for line in self.lines)
            or any(unit.v_pu is not None for unit in self.generators)
            or any(load.mvar is not None for load in self.loads)
        )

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
    # Fixed loads of 0 MW whose part storage has taken, and the reading in which they still play it.
    idle_loads: tuple[str, ...] = ()
    without_storage: "Callable[[], ReadGrid] | None" = None
