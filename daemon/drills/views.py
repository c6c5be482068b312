"""The grid as clients see it: what is fixed, and its condition at one instant."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict

import numpy as np

from calim.daemon.drills import device_views
from calim.daemon.drills.course import Course, Orders
from calim.daemon.engine.weather import Conductors
from calim.daemon.journal.records import Record
from calim.model import protection, readings
from calim.model.arrays import Floats, Mask, indices, some, total
from calim.model.condition import Condition
from calim.model.fleet import Status
from calim.model.grid import NOISE_MW

_OVERLOADS_LISTED = 100
_STATUS = {status.value: status.name.lower() for status in Status}
OF_EVERY_ELEMENT = ("flows_mw", "current_mw", "voltage_pu")


def by_id(ids: Sequence[str], values: Floats, chosen: Mask | None = None) -> dict[str, float]:
    if chosen is not None:
        if not some(chosen):
            return {}
        ids, values = [ids[at] for at in indices(chosen).tolist()], values[chosen]
    return dict(zip(ids, (values.round(6) + 0.0).tolist(), strict=True))


def _changed(ids: Sequence[str], values: Floats, before: Floats) -> dict[str, float]:
    return {} if values is before else by_id(ids, values, values != before)


def finite(value: float) -> float | None:
    return round(float(value), 6) if np.isfinite(value) else None


def fixed_data(start: Condition) -> Record:
    """Each element, with the limits that it starts with. What has no limit has null."""
    grid, fleet = start.grid, start.fleet
    lines, units, loads, bus = grid.lines, grid.units, grid.loads, grid.bus_ids
    found = {
        "lines": [
            {
                "id": name,
                "from": bus[lines.from_bus[at]],
                "to": bus[lines.to_bus[at]],
                "calim_mw": finite(lines.calim_mw[at]),
                "limit": "stability" if lines.stability[at] else "thermal",
            }
            for at, name in enumerate(lines.ids)
        ],
        "generators": [
            {
                "id": name,
                "bus": bus[units.bus[at]],
                "min_mw": finite(fleet.min_mw[at]),
                "max_mw": finite(fleet.max_mw[at]),
                "ramp_mw_per_min": finite(60 * units.ramp_mw_per_s[at]),
                "start_time_s": finite(units.start_time_s[at]),
            }
            for at, name in enumerate(units.ids)
        ],
        "loads": [
            {
                "id": name,
                "bus": bus[loads.bus[at]],
                "weight": float(loads.weight[at]),
                "max_shed_mw": 0.0 if loads.fixed[at] else finite(loads.max_shed_mw[at]),
            }
            for at, name in enumerate(loads.ids)
        ],
    }
    return device_views.with_fixed_data(found, start)


def operating_point(
    now: Condition, orders: Orders, start: Condition, clears_s: Mapping[str, float]
) -> Record:
    """Outputs, demand and flows in full; the rest only where there is something to say."""
    grid, fleet = now.grid, now.fleet
    lines, units, loads = grid.lines.ids, grid.units.ids, grid.loads.ids
    return {
        "t": now.t_s,
        "state": now.state,
        "islands": now.network.islands,
        "total_demand_mw": round(total(now.customer_demand_mw), 6),
        "total_shed_mw": round(total(now.shed_mw), 6),
        "generation_mw": by_id(units, now.generation_mw),
        "demand_mw": by_id(loads, now.demand_mw),
        "shed_mw": by_id(loads, now.shed_mw, now.shed_mw > 0),
        **flows(now),
        "open_lines": [lines[line] for line in indices(~now.network.in_service).tolist()],
        "units_off": {
            units[unit]: _STATUS[fleet.status.item(unit)] for unit in indices(~fleet.running).tolist()
        },
        "arrives_s": by_id(units, fleet.arrives_s, np.isfinite(fleet.arrives_s)),
        "min_mw": _changed(units, fleet.min_mw, start.fleet.min_mw),
        "max_mw": _changed(units, fleet.max_mw, start.fleet.max_mw),
        "calim_mw": _changed(lines, grid.lines.calim_mw, start.grid.lines.calim_mw),
        "move": now.move and _move(Course(now, orders)),
        "overloads": _overloads(now, clears_s),
        **device_views.present(now),
    }


def conductors(now: Condition, known: Conductors | None) -> Record:
    """Each conductor's temperature, and the weather on the hottest."""
    if not known:
        return {}
    celsius = {line: float(known.temperature_c(line, now.wear.heat[line]) or 0.0) for line in known.weather}
    return {
        "weather": asdict(known.weather[max(celsius, key=celsius.__getitem__)]),
        "temperature_c": {now.grid.lines.ids[line]: round(value, 1) for line, value in celsius.items()},
    }


def flows(now: Condition) -> Record:
    grid = now.grid
    found: Record = {"flows_mw": by_id(grid.lines.ids, readings.active_mw(now))}
    if now.ac:
        live = readings.voltage_range(now)
        found |= {
            "current_mw": by_id(grid.lines.ids, np.abs(now.flow_mw)),
            "voltage_pu": by_id(grid.bus_ids, now.ac.voltage_pu),
            "lowest_voltage": live and {"bus": live[0].bus, "pu": finite(live[0].pu)},
            "losses_mw": finite(now.ac.losses_mw.sum()),
        }
    return found


def _move(course: Course) -> Record:
    """Where all the orders under way lead."""
    now, grid = course.now, course.now.grid
    target, here = course.heading, now.point

    def changed(ids: Sequence[str], name: str) -> Record:
        values = getattr(target, name)
        return {name: by_id(ids, values, np.abs(values - getattr(here, name)) > NOISE_MW)}

    return {
        "ends_s": round(now.t_s + course.seconds, 6),
        **changed(grid.units.ids, "generation_mw"),
        **changed(grid.loads.ids, "shed_mw"),
        **(changed(grid.links.ids, "link_mw") if grid.links else {}),
    }


def _overloads(now: Condition, clears_s: Mapping[str, float]) -> list[Record]:
    """Least time left first. Each has its heat, and the clock that is nearest its end."""
    if not now.in_emergency:
        return []
    lines, wear, loading, left_s = now.grid.lines, now.wear, now.loading, now.time_left_s
    above = np.flatnonzero(now.above_calim)
    fails_s = protection.time_to_fail_s(now) if lines.has_trip_heat else left_s
    listed = []
    for line in above[np.lexsort((-loading[above], left_s[above]))][:_OVERLOADS_LISTED]:
        runs = loading[line] > lines.step_loading[:, line]
        step = int(np.where(runs, lines.step_duration_s[:, line] - wear.clock_s[:, line], np.inf).argmin())
        listed.append(
            {
                "line": lines.ids[line],
                "loading": finite(loading[line]),
                "time_left_s": finite(left_s[line]),
                "heat": finite(wear.heat[line]),
                "max_heat": finite(lines.max_heat[line]),
                "clock_s": finite(wear.clock_s[step, line]),
                "max_clock_s": finite(lines.step_duration_s[step, line]),
                "protected": bool(lines.protected[line]),
            }
        )
        if lines.protected[line] and np.isfinite(lines.trip_heat[line]):
            listed[-1]["time_to_trip_s"] = finite(fails_s[line])
        if clears_s.get(lines.ids[line], 0.0) > now.t_s:
            listed[-1]["clears_s"] = clears_s[lines.ids[line]]
    return listed
