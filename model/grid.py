"""A grid's fixed data, as arrays in the order of their ids.

Signs: a flow is positive from `from_bus` to `to_bus`; a load is positive when it consumes.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calim.model.arrays import Complexes, Floats, Ints, Mask, frozen
from calim.model.devices.links import Links
from calim.model.devices.shifters import Shifters
from calim.model.devices.storage import Storage

TOLERANCE_MW = 1e-3  # A line is above a limit only by more than this.
NOISE_MW = 1e-6  # Smaller differences are rounding.
TIE_MW_PER_RAD = 1e9  # On a stiffer line, the rounding of angles would show in its flow.
VALUE_OF_LOST_LOAD = 10_000.0  # Per MWh of weight 1, unless a scenario gives its own.
WEIGHT_SPAN = 1e6  # Loads' weights further apart than this are beyond a solver's precision.


@dataclass(frozen=True)
class Lines:
    """Branches and their allowances. What a line does not have is infinite.

    Clock `k` of a line runs while its flow is above `step_loading[k]` x CALIM, and may run for
    `step_duration_s[k]`. A thermal line has one clock. A line with ratings has one for each step and a
    last one of no duration, and no `max_heat`. A line with a `trip_heat` trips there, and not when its
    allowance ends.
    """

    ids: tuple[str, ...]
    from_bus: Ints
    to_bus: Ints
    x_pu: Floats
    shift_rad: Floats
    calim_mw: Floats
    time_constant_s: Floats
    max_heat: Floats
    rest_s: Floats
    step_loading: Floats
    step_duration_s: Floats
    stability: Mask
    protected: Mask
    trip_mw: Floats  # The setting of its instant relay.
    trip_heat: Floats

    @cached_property
    def above_mw(self) -> Floats:
        """The flow past which a line is above CALIM."""
        return self.calim_mw + TOLERANCE_MW

    @cached_property
    def endless_s(self) -> Floats:
        return frozen(np.full(len(self.calim_mw), np.inf))

    @cached_property
    def step_mw(self) -> Floats:
        """The flow past which each clock runs."""
        return self.step_loading * self.calim_mw + TOLERANCE_MW

    @cached_property
    def has_trip_heat(self) -> bool:
        return bool((self.trip_heat < math.inf).any())

    @cached_property
    def until_trip_heat(self) -> "Lines":
        """The same lines, with `trip_heat` as their only allowance: it runs out when they fail."""
        return replace(self, max_heat=self.trip_heat, step_duration_s=np.full_like(self.step_loading, np.inf))


@dataclass(frozen=True)
class Units:
    """Generating units. An infinite ramp moves at once; an infinite start time cannot be ordered on."""

    ids: tuple[str, ...]
    bus: Ints
    cost_per_mwh: Floats
    ramp_mw_per_s: Floats
    start_time_s: Floats

    @cached_property
    def has_ramps(self) -> bool:
        return bool((self.ramp_mw_per_s < math.inf).any())


@dataclass(frozen=True)
class Loads:
    """Loads. A `fixed` one (a shunt, the end of a DC line) is no customer."""

    ids: tuple[str, ...]
    bus: Ints
    weight: Floats
    max_shed_mw: Floats
    fixed: Mask


@dataclass(frozen=True)
class AcData:
    """What AC flow needs besides. A reactive limit that does not apply is infinite."""

    r_pu: Floats  # By line.
    tap_ratio: Floats
    from_shunt_pu: Complexes
    to_shunt_pu: Complexes
    shunt_mvar: Floats  # By bus, given at 1 pu.
    shunt_loss_mw: Floats
    v_pu: Floats  # By unit.
    min_mvar: Floats
    max_mvar: Floats
    unit_mvar: Floats  # NaN for a unit that holds its voltage.
    mvar_per_mw: Floats  # By load.
    steady_mvar: Floats  # Of a load that has no MW to follow.
    shunt: Mask


@dataclass(frozen=True)
class Grid:
    base_mva: float
    bus_ids: tuple[str, ...]
    lines: Lines
    units: Units
    loads: Loads
    ac: AcData | None = None  # None under DC flow.
    storage: Storage | None = None  # Each is None where the grid has none.
    links: Links | None = None
    shifters: Shifters | None = None
    first_rules: bool = False  # To follow a run that the first release stored; docs/log.md lists them.
    value_of_lost_load: float = VALUE_OF_LOST_LOAD
    contingencies: tuple[Mask, Mask, Mask] | None = None  # Lines, units and links that may fail; else all.

    @property
    def has_ramps(self) -> bool:
        return self.units.has_ramps or (
            self.links is not None and bool((self.links.ramp_mw_per_s < math.inf).any())
        )

    def ties(self, wider: float = 1.0) -> Mask:
        """The lines whose reactance is negligible."""
        ties: Mask = abs(self.lines.x_pu) <= (
            0.0 if self.first_rules else wider * self.base_mva / TIE_MW_PER_RAD
        )
        return ties
