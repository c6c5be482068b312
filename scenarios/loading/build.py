"""From a checked scenario to the model's arrays."""

import math
from collections.abc import Iterable

import numpy as np

from calim.model.arrays import Floats, Ints, Mask
from calim.model.fleet import Fleet, Status
from calim.model.grid import AcData, Grid, Lines, Loads, Units
from calim.model.ladder.settings import OverloadCost, Settings
from calim.scenarios.schema.grid import GridSpec, LineSpec
from calim.scenarios.schema.scenario import PolicySpec

# A 28 mm ACSR conductor allowed 25 K over its continuous temperature. Stored logs rely on these.
TIME_CONSTANT_S = 600.0
MAX_HEAT = 1.2
MAX_OVERLOAD_S = 900.0
REST_S = 1800.0


def build_grid(spec: GridSpec, *, protection: bool) -> Grid:
    """The grid as rated; a conductor's constants are set later, from the weather."""
    ends = [bus for line in spec.lines for bus in (line.from_bus, line.to_bus)]
    of_units, of_loads = [unit.bus for unit in spec.generators], [load.bus for load in spec.loads]
    bus_ids = tuple(dict.fromkeys([bus.id for bus in spec.buses] + ends + of_units + of_loads))
    number = {bus: index for index, bus in enumerate(bus_ids)}

    def numbered(buses: list[str]) -> Ints:
        return np.array([number[bus] for bus in buses], dtype=np.intp)

    units = Units(
        ids=tuple(unit.id for unit in spec.generators),
        bus=numbered(of_units),
        cost_per_mwh=floats(unit.cost_per_mwh for unit in spec.generators),
        ramp_mw_per_s=floats(unit.ramp_mw_per_min for unit in spec.generators) / 60,
        start_time_s=floats(unit.start_time for unit in spec.generators),
    )
    loads = Loads(
        ids=tuple(load.id for load in spec.loads),
        bus=numbered(of_loads),
        weight=floats(load.weight for load in spec.loads),
        max_shed_mw=floats(load.max_shed_mw for load in spec.loads),
        fixed=mask(load.fixed for load in spec.loads),
    )
    lines = _lines(spec.lines, numbered(ends[0::2]), numbered(ends[1::2]), protection)
    return Grid(spec.base_mva, bus_ids, lines, units, loads)


def build_fleet(spec: GridSpec) -> Fleet:
    return Fleet(
        status=np.where(mask(unit.online for unit in spec.generators), Status.RUNNING, Status.STOPPED),
        min_mw=floats(unit.min_mw for unit in spec.generators),
        max_mw=floats(unit.max_mw for unit in spec.generators),
        arrives_s=np.full(len(spec.generators), np.inf),
    )


def build_settings(spec: PolicySpec) -> Settings:
    from_loading, per_mw = zip(*spec.overload_cost, strict=True)
    cost = OverloadCost(from_loading, per_mw)
    return Settings(
        spec.overload_limit,
        cost,
        spec.min_hold,
        spec.window,
        spec.name not in ("shed-first", "no-inertia"),
        spec.min_voltage_pu,
    )


def _lines(specs: tuple[LineSpec, ...], from_bus: Ints, to_bus: Ints, protection: bool) -> Lines:
    calim_mw, max_heat = floats(s.calim_mw for s in specs), floats((s.max_heat for s in specs), MAX_HEAT)
    steps = 1 + max((len(spec.ratings) for spec in specs), default=0)
    step_loading, step_duration_s = np.full((2, steps, len(specs)), np.inf)
    step_loading[0], step_duration_s[0] = 1.0, floats((s.max_overload for s in specs), MAX_OVERLOAD_S)
    for line, spec in enumerate(specs):
        if spec.ratings and spec.calim_mw:
            step_loading[1 : len(spec.ratings) + 1, line] = [step.mw / spec.calim_mw for step in spec.ratings]
            step_duration_s[: len(spec.ratings) + 1, line] = [*(step.duration for step in spec.ratings), 0.0]
            max_heat[line] = np.inf
    protected = mask(spec.protection and protection for spec in specs)
    return Lines(
        ids=tuple(spec.id for spec in specs),
        from_bus=from_bus,
        to_bus=to_bus,
        x_pu=floats(spec.x_pu for spec in specs),
        shift_rad=np.radians(floats(spec.shift_deg for spec in specs)),
        calim_mw=calim_mw,
        time_constant_s=floats((spec.time_constant for spec in specs), TIME_CONSTANT_S),
        max_heat=max_heat,
        rest_s=floats((spec.rest for spec in specs), REST_S),
        step_loading=step_loading,
        step_duration_s=step_duration_s,
        stability=mask(spec.limit == "stability" for spec in specs),
        protected=protected,
        trip_mw=np.where(protected, floats(spec.trip_loading for spec in specs) * calim_mw, np.inf),
        trip_heat=floats(spec.trip_heat for spec in specs),
    )


def floats(values: Iterable[float | None], missing: float = math.inf) -> Floats:
    return np.array([missing if value is None else value for value in values], dtype=np.float64)


def mask(values: Iterable[bool]) -> Mask:
    return np.fromiter(values, dtype=bool)


def build_ac(spec: GridSpec, grid: Grid, *, reactive_limits: bool) -> AcData:
    lines, units, loads = spec.lines, spec.generators, spec.loads
    half_pu = (floats(line.g_pu for line in lines) + 1j * floats(line.b_pu for line in lines)) / 2
    extra_pu = floats(line.from_g_pu for line in lines) + 1j * floats(line.from_b_pu for line in lines)
    shunt_mvar = {bus.id: bus.shunt_mvar for bus in spec.buses}
    shunt_loss_mw = {bus.id: bus.shunt_loss_mw for bus in spec.buses}
    load_mw, load_mvar = floats(load.mw for load in loads), floats((load.mvar for load in loads), 0.0)
    min_mvar = floats((unit.min_mvar if reactive_limits else None for unit in units), -math.inf)
    max_mvar = floats(unit.max_mvar if reactive_limits else None for unit in units)
    return AcData(
        r_pu=floats(line.r_pu for line in lines),
        tap_ratio=floats(line.tap_ratio for line in lines),
        from_shunt_pu=(half_pu + extra_pu).astype(np.complex128),
        to_shunt_pu=half_pu.astype(np.complex128),
        shunt_mvar=floats(shunt_mvar.get(bus, 0.0) for bus in grid.bus_ids),
        shunt_loss_mw=floats(shunt_loss_mw.get(bus, 0.0) for bus in grid.bus_ids),
        v_pu=floats((unit.v_pu for unit in units), 1.0),
        min_mvar=min_mvar,
        max_mvar=max_mvar,
        unit_mvar=floats((unit.mvar for unit in units), math.nan).clip(min_mvar, max_mvar),
        mvar_per_mw=np.divide(load_mvar, load_mw, out=np.zeros(len(loads)), where=load_mw != 0),
        steady_mvar=np.where(load_mw == 0, load_mvar, 0.0),
        shunt=mask(load.shunt for load in loads),
    )
