"""What each happening does to the grid, before governors answer."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from calim.daemon.engine.devices import with_storage_limits
from calim.daemon.engine.timeline import DemandStep, Happening, LineLimit, ProfileRow
from calim.daemon.engine.weather import Conductors
from calim.model.arrays import Floats, Ints, Mask, every
from calim.model.condition import Condition
from calim.model.fleet import Status
from calim.model.grid import Grid
from calim.model.network import Network
from calim.scenarios.schema.events import (
    Demand,
    GeneratorLimits,
    GeneratorSwitch,
    LineSwitch,
    LinkSwitch,
    Selector,
    WeatherChange,
)
from calim.scenarios.schema.scenario import Scenario, Series


class Disturbances:
    """Applies one run's happenings, in order."""

    def __init__(self, scenario: Scenario, grid: Grid) -> None:
        self._scenario, self._grid = scenario, grid
        self.conductors = Conductors(scenario.grid)
        self.base_demand_mw = np.array([load.mw for load in scenario.grid.loads], dtype=np.float64)
        self._scalable = (self.base_demand_mw > 0) & ~grid.loads.fixed
        self._min_mw = np.array([unit.min_mw for unit in scenario.grid.generators])
        self._was_stopped = np.zeros(len(grid.units.ids), dtype=bool)
        self._demand_set_s = np.zeros(len(grid.loads.ids))  # A later change takes a load off a gradual one.
        self._stepped: tuple[float, Floats] | None = None  # When, and what links' ends drew before.
        self._latest: tuple[Demand, Ints, Floats] | None = None  # With its targets, for its next step.
        self._units, self._loads = Selector(grid.units.ids), Selector(grid.loads.ids)

    @cached_property
    def _lines(self) -> Selector:
        return Selector(self._grid.lines.ids)

    @cached_property
    def _area_of_load(self) -> np.ndarray:
        area = {bus.id: bus.area for bus in self._scenario.grid.buses}
        return np.array([area.get(load.bus) or "" for load in self._scenario.grid.loads], dtype=str)

    def apply(self, condition: Condition, happening: Happening) -> Condition:
        links, orders = self._grid.links, condition.link_orders
        if not (links and orders and isinstance(happening, Demand | DemandStep | ProfileRow)):
            return self._applied(condition, happening)
        # The demand at an end of a link sets the link. What it then carries is for the governors to find.
        from_load, to_load = ends = np.array([links.from_load, links.to_load])
        told_mw = condition.demand_mw.copy()
        told_mw[ends] = orders.set_mw, links.drawn_at_to_mw(orders.set_mw)
        if isinstance(happening, DemandStep):  # Steps of both ends at one instant are one step of the link.
            if not (self._stepped and self._stepped[0] == happening.at):
                self._stepped = happening.at, told_mw[ends]
            told_mw[ends] = self._stepped[1]
        after = self._applied(replace(condition, demand_mw=told_mw), happening)
        demand_mw, changed = after.demand_mw.copy(), after.demand_mw[ends] != told_mw[ends]
        set_mw = np.where(
            changed[1] & ~changed[0], links.for_to_end_mw(demand_mw[to_load]), demand_mw[from_load]
        )
        set_mw = np.where(changed.any(axis=0), set_mw, orders.set_mw)
        orders = replace(
            orders, set_mw=set_mw, schedule_mw=np.where(changed.any(axis=0), set_mw, orders.schedule_mw)
        )
        demand_mw[ends] = condition.demand_mw[ends]
        return replace(after, demand_mw=demand_mw, link_orders=orders)

    def _applied(self, condition: Condition, happening: Happening) -> Condition:
        match happening:
            case Demand():
                return self._demand(condition, happening, 1.0)
            case DemandStep():
                return self._demand(condition, happening.event, 1 / (happening.steps - happening.step + 1))
            case ProfileRow():
                return self._profile_row(condition, happening)
            case GeneratorSwitch():
                return self._switch_units(condition, happening)
            case GeneratorLimits():
                return self._limit_units(
                    condition, self._units(happening.generator), happening.min_mw, happening.max_mw
                )
            case LineSwitch():
                return switch_lines(
                    condition, self._lines(happening.line), closed=happening.type == "line_restore"
                )
            case LinkSwitch():
                assert self._grid.links is not None and condition.link_orders is not None
                in_service = condition.link_orders.in_service.copy()
                in_service[Selector(self._grid.links.ids)(happening.link)] = happening.type == "link_restore"
                return replace(condition, link_orders=replace(condition.link_orders, in_service=in_service))
            case WeatherChange():
                return self.conductors.change(condition, self._lines(happening.line), happening)
            case LineLimit():
                line = self._lines(happening.line)[0]
                if happening.trip_heat is None:
                    return _with_limit(condition, "calim_mw", line, happening.mw)
                return set_trip_heat(condition, self.conductors, line, happening.trip_heat)

    def _demand(self, condition: Condition, event: Demand, part: float) -> Condition:
        """Move demand `part` of the way from where it is to what the event asks."""
        if self._latest is None or self._latest[0] is not event:
            self._latest = event, *self._targets(event.load, event.area, event.scale, event.mw)
        (_, loads, target_mw), demand_mw = self._latest, condition.demand_mw.copy()
        if not every(own := self._demand_set_s[loads] <= event.at):
            loads, target_mw = loads[own], target_mw[own]
        demand_mw[loads] = target_mw + (1 - part) * (demand_mw[loads] - target_mw)
        self._demand_set_s[loads] = event.at
        return condition.but(demand_mw=demand_mw)

    def _targets(
        self, load: str | None, area: str | None, scale: float | None, mw: float | None
    ) -> tuple[Ints, Floats]:
        if load is not None:
            loads = np.array(self._loads(load), dtype=np.intp)
        else:
            loads = np.flatnonzero(self._scalable if area is None else self._area_of_load == area)
        if mw is not None and load is not None:
            return loads, np.full(len(loads), mw)
        loads = loads[self._scalable[loads]]
        base_mw = self.base_demand_mw[loads]
        if mw is not None and len(loads):
            return loads, base_mw * (mw / base_mw.sum())
        return loads, base_mw * (scale or 0.0)

    def _profile_row(self, condition: Condition, at: ProfileRow) -> Condition:
        demand_mw = condition.demand_mw.copy()
        available: list[Series] = []
        for series in self._scenario.profiles[at.profile].series:
            value = series.values[at.row]
            if series.kind == "available":
                available.append(series)
            elif series.kind == "load":
                demand_mw[self._loads(series.id or "")] = value
            else:
                loads, target_mw = self._targets(
                    None, series.id, *((value, None) if series.id is None else (None, value))
                )
                demand_mw[loads] = target_mw
        self._demand_set_s[demand_mw != condition.demand_mw] = at.at
        if available:
            units = [self._units(series.id or "")[0] for series in available]
            condition = self._limit_units(
                condition, units, None, np.array([s.values[at.row] for s in available])
            )
        return condition.but(demand_mw=demand_mw)

    def _limit_units(
        self, condition: Condition, units: list[int], min_mw: float | None, max_mw: float | Floats | None
    ) -> Condition:
        rated_mw = condition.fleet.rated_mw
        highest_mw = (rated_mw[1] if rated_mw else condition.fleet.max_mw).copy()
        if max_mw is not None:
            highest_mw[units] = max_mw
        if min_mw is not None:
            self._min_mw[units] = min_mw
        fleet = replace(
            condition.fleet, min_mw=np.minimum(self._min_mw, highest_mw), max_mw=highest_mw, rated_mw=None
        )
        changed = replace(condition, fleet=fleet)
        return with_storage_limits(changed) if rated_mw else changed

    def _switch_units(self, condition: Condition, event: GeneratorSwitch) -> Condition:
        """A unit that tripped before it ran is only made ready again, if it can be ordered on."""
        status, arrives_s = condition.fleet.status.copy(), condition.fleet.arrives_s.copy()
        units = np.array(self._units(event.generator), dtype=np.intp)
        tripped = status[units] == Status.TRIPPED.value
        if event.type == "generator_trip":
            self._was_stopped[units[~tripped]] = status[units[~tripped]] != Status.RUNNING.value
            status[units] = Status.TRIPPED
        else:
            ready = tripped & self._was_stopped[units] & np.isfinite(self._grid.units.start_time_s[units])
            status[units] = np.where(ready, Status.STOPPED, Status.RUNNING)
        arrives_s[units] = np.inf
        return condition.but(fleet=replace(condition.fleet, status=status, arrives_s=arrives_s))


def set_trip_heat(condition: Condition, conductors: Conductors, line: int, heat: float) -> Condition:
    if (celsius := conductors.temperature_c(line, heat)) is not None:
        conductors.trip_c[line] = celsius
    return _with_limit(condition, "trip_heat", line, heat)


def _with_limit(condition: Condition, name: str, line: int, value: float) -> Condition:
    values = getattr(condition.grid.lines, name).copy()
    values[line] = value
    return replace(
        condition, grid=replace(condition.grid, lines=replace(condition.grid.lines, **{name: values}))
    )


def switch_lines(condition: Condition, lines: list[int], *, closed: bool) -> Condition:
    in_service: Mask = condition.network.in_service.copy()
    if condition.breakers and (breakers := condition.breakers.without(lines)) is not condition.breakers:
        condition = replace(condition, breakers=breakers)
    if (in_service[lines] == closed).all():
        return condition
    in_service[lines] = closed
    return replace(condition, network=Network(condition.grid, in_service))
