"""What the model makes of an incident's recorded outputs, loads, breakers and weather."""

import heapq
from dataclasses import replace
from functools import cached_property
from itertools import groupby

import numpy as np

from calim.daemon.engine import timeline
from calim.daemon.engine.devices import with_storage_limits
from calim.daemon.engine.start import as_given
from calim.daemon.engine.weather import Conductors
from calim.model import governors, readings
from calim.model.arrays import Floats, Ints, indices
from calim.model.condition import Condition
from calim.model.fleet import Fleet, Status
from calim.model.grid import NOISE_MW, TOLERANCE_MW
from calim.model.signals import merged
from calim.scenarios.incidents.incident import Incident, SeriesKind
from calim.scenarios.input.faults import InputError
from calim.scenarios.input.limits import MAX_MODELLED_VALUES


class Modelled:
    """A condition, with no wear, for each instant at which any of those changes. It holds until the next."""

    def __init__(self, incident: Incident) -> None:
        self._incident, scenario = incident, incident.scenario.model_copy(update={"events": incident.events})
        given, disturbances = as_given(scenario)
        grid, happenings = given.grid, list(timeline.happenings(scenario))
        driving = [
            signal.times_s for (kind, _), signal in incident.series.items() if kind in ("output", "lost")
        ]
        times_s = np.unique(merged([np.array([0.0, *(round(each.at, 6) for each in happenings)]), *driving]))
        self.times_s: Floats = times_s[times_s <= scenario.duration]
        if len(self.times_s) * len(grid.lines.ids) > MAX_MODELLED_VALUES:
            raise InputError(
                f"{len(grid.lines.ids):,} lines at {len(self.times_s):,} instants pass the limit of "
                f"{MAX_MODELLED_VALUES:,} flows in the model: narrow the run with `start` and `duration`"
            )
        self._units, outputs_mw = self._sampled("output", grid.units.ids)
        self._loads, lost_mw = self._sampled("lost", grid.loads.ids)
        metered = {series.id for profile in scenario.profiles for series in profile.series}
        self._metered = np.array([name in metered for name in grid.loads.ids], dtype=bool)

        self.conditions: list[Condition] = []
        self.conductors: list[Conductors] = []
        conductors, lines = disturbances.conductors.copy(), grid.lines
        steps = heapq.merge(((t_s, None) for t_s in self.times_s.tolist()), _timed(happenings), key=_time)
        for row, (t_s, due) in zip(range(len(self.times_s)), groupby(steps, _time), strict=False):
            for _, happening in due:
                given = disturbances.apply(given, happening) if happening else given
            if given.grid.lines is not lines:
                conductors, lines = disturbances.conductors.copy(), given.grid.lines
            now = replace(given, t_s=t_s)
            if row and grid.storage:
                now = replace(now, stored_mwh=self.stored_mwh(row - 1, t_s))
            self.conditions.append(
                self._driven(now, outputs_mw[row], lost_mw[row]) if incident.has_grid else now
            )
            self.conductors.append(conductors)

    def row_at(self, t_s: float, *, before: bool = False) -> int:
        return max(int(self.times_s.searchsorted(t_s, "left" if before else "right")) - 1, 0)

    def stored_mwh(self, row: int, t_s: float) -> Floats | None:
        """At `t_s`, with the outputs of that row held until then."""
        then = self.conditions[row]
        if (storage := then.grid.storage) is None or then.stored_mwh is None:
            return None
        output_mw = then.generation_mw[storage.units]
        return storage.after(then.stored_mwh, output_mw, output_mw, t_s - then.t_s)

    def flow_mw(self, line: int) -> Floats:
        flow_mw: Floats = self._flows_mw[line]
        return flow_mw

    def active_mw(self, line: int) -> Floats:
        if self.conditions[0].ac is None:
            return self.flow_mw(line)
        return np.array([readings.active_mw(condition)[line] for condition in self.conditions])

    def from_voltage_pu(self, line: int) -> Floats:
        bus = self.conditions[0].grid.lines.from_bus[line]
        return np.array([each.ac.voltage_pu[bus] if each.ac else 1.0 for each in self.conditions])

    @cached_property
    def _flows_mw(self) -> Floats:
        return np.stack([condition.flow_mw for condition in self.conditions], axis=1)

    @cached_property
    def weather_rows(self) -> Ints:
        """The first row, and those with new weather."""
        conductors = self.conductors
        return indices(
            np.array([not at or each is not conductors[at - 1] for at, each in enumerate(conductors)])
        )

    @cached_property
    def shed_rows(self) -> Ints:
        """Where the load that is lost changes."""
        shed_mw = np.array([condition.shed_mw for condition in self.conditions])
        return indices(np.count_nonzero(np.diff(shed_mw, axis=0, prepend=0.0), axis=1))

    def generation_cost(self, from_s: float, until_s: float) -> float:
        seconds = np.diff(np.clip(self.times_s, from_s, until_s), append=until_s)
        per_h = [each.generation_mw @ each.grid.units.cost_per_mwh for each in self.conditions]
        return float(seconds @ per_h) / 3600

    def is_ordered(self, condition: Condition) -> bool:
        """Records do not say why load was lost. Unless the grid has split, it counts as ordered."""
        return condition.network.islands <= self.conditions[0].network.islands

    def _sampled(self, kind: SeriesKind, ids: tuple[str, ...]) -> tuple[Ints, Floats]:
        series = self._incident.series
        which = [at for at, name in enumerate(ids) if (kind, name) in series]
        values = np.array([series[kind, ids[at]].at(self.times_s) for at in which])
        return np.array(which, dtype=np.intp), values.reshape(len(which), len(self.times_s)).T

    def _driven(self, given: Condition, output_mw: Floats, lost_mw: Floats) -> Condition:
        """Units with no meter take up the mismatch first, and then all units share what is left of it.

        Storage takes up none, which would drain it.
        """
        generation_mw, shed_mw = given.generation_mw.copy(), given.shed_mw.copy()
        generation_mw[self._units], shed_mw[self._loads] = output_mw, lost_mw
        shed_mw = np.minimum(shed_mw, given.customer_demand_mw)
        fleet = _able_to_give(with_storage_limits(given).fleet, self._units, output_mw)
        stores = given.grid.storage.units if given.grid.storage else self._units[:0]
        generation_mw[stores] = np.clip(generation_mw, fleet.min_mw, fleet.max_mw)[stores]
        served = replace(given, fleet=fleet, demand_mw=given.demand_mw - shed_mw, generation_mw=generation_mw)
        if len(self._units) and len(held := np.union1d(self._units, stores)) < len(generation_mw):
            taken_up_mw = _responding(served, held).generation_mw.copy()
            taken_up_mw[held] = generation_mw[held]
            served = replace(served, generation_mw=taken_up_mw)
        balanced = _responding(served, stores)
        first = (self.conditions[0] if self.conditions else balanced).ac
        return replace(
            balanced,
            demand_mw=np.where(given.grid.loads.fixed, balanced.demand_mw, given.demand_mw),  # Links' ends.
            shed_mw=np.where(self._metered, shed_mw, balanced.shed_mw),
            schedule_mw=balanced.generation_mw,
            start_voltage_pu=first.voltage_pu if first else None,
        )


def _able_to_give(fleet: Fleet, units: Ints, output_mw: Floats) -> Fleet:
    """What a unit gave, it could give."""
    status = fleet.status.copy()
    idle = np.where(fleet.min_mw[units] > NOISE_MW, Status.STOPPED, status[units])
    giving = np.where(np.abs(output_mw) > TOLERANCE_MW, Status.RUNNING, idle)
    status[units] = np.where(status[units] == Status.TRIPPED, Status.TRIPPED, giving)

    def widened(min_mw: Floats, max_mw: Floats) -> tuple[Floats, Floats]:
        min_mw, max_mw = min_mw.copy(), max_mw.copy()
        min_mw[units] = np.minimum(min_mw[units], np.where(giving == Status.RUNNING, output_mw, np.inf))
        max_mw[units] = np.maximum(max_mw[units], output_mw)
        return min_mw, max_mw

    min_mw, max_mw = widened(fleet.min_mw, fleet.max_mw)
    rated_mw = fleet.rated_mw and widened(*fleet.rated_mw)
    return replace(fleet, status=status, min_mw=min_mw, max_mw=max_mw, rated_mw=rated_mw)


def _responding(condition: Condition, held: Ints) -> Condition:
    """Once governors have balanced it, with these units left where they are."""
    if not len(held):
        return governors.respond(condition)
    fleet = condition.fleet
    min_mw, max_mw = fleet.min_mw.copy(), fleet.max_mw.copy()
    min_mw[held] = max_mw[held] = condition.generation_mw[held]
    pinned = replace(condition, fleet=replace(fleet, min_mw=min_mw, max_mw=max_mw))
    return replace(governors.respond(pinned), fleet=fleet)


def _timed(happenings: list[timeline.Happening]) -> list[tuple[float, timeline.Happening | None]]:
    return [(round(happening.at, 6), happening) for happening in happenings]


def _time(step: tuple[float, object]) -> float:
    return step[0]
