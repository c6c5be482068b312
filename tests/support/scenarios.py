"""Scenarios for tests, as plain documents."""

import numpy as np


def two_bus(demand_mw=80, *, line=None, units=(), events=(), **more):
    """A unit at A feeds a load at B over one line with a CALIM of 100 MW."""
    return {
        "version": 1,
        "duration": "1h",
        "grid": {
            "lines": [{"id": "L1", "from": "A", "to": "B", "x_pu": 0.1, "calim_mw": 100, **(line or {})}],
            "generators": [{"id": "G1", "bus": "A", "mw": demand_mw, "max_mw": 300}, *units],
            "loads": [{"id": "D1", "bus": "B", "mw": demand_mw}],
        },
        "events": list(events),
        **more,
    }


def demand(at, mw, **more):
    return {"at": at, "type": "demand", "load": "D1", "mw": mw, **more}


def of_kind(records, event, **fields):
    return [r for r in records if r["event"] == event and all(r.get(k) == v for k, v in fields.items())]


def random_scenario(seed, *, full=False):
    """A small meshed grid under stress. `full` adds ramps, starts, outages, ratings and weather."""
    rng = np.random.default_rng([seed, full])
    buses = int(rng.integers(3, 10))
    loads = [_load(rng, number, buses) for number in range(int(rng.integers(2, buses + 2)))]
    demand_mw = sum(load["mw"] for load in loads if load["mw"] > 0)
    count = int(rng.integers(2, 6))
    units = [_unit(rng, number, buses, demand_mw / count, full) for number in range(count)]
    ends = [(int(rng.integers(bus)), bus) for bus in range(1, buses)]
    ends += [rng.choice(buses, 2, replace=False).tolist() for _ in range(int(rng.integers(1, buses + 1)))]
    lines = [_line(rng, number, pair, demand_mw, full) for number, pair in enumerate(ends)]
    if full and rng.random() < 0.5:
        lines[0].pop("ratings", None)
        lines[0].update(conductor=str(rng.choice(["Drake", "Linnet"])), calim_mw=round(demand_mw * 0.4, 1))
        for key in ("time_constant", "max_heat", "limit"):
            lines[0].pop(key, None)
    grid = {"lines": lines, "generators": units, "loads": loads}
    times_s = np.sort(rng.integers(1, 180, int(rng.integers(4, 14)))) * 30
    return {
        "version": 1,
        "duration": "100min",
        "grid": grid,
        "policy": {
            "name": "shed-first" if rng.random() < 0.15 else "ladder",
            "overload_limit": float(rng.choice([1.15, 1.27, 1.5])),
            "min_hold": float(rng.choice([60, 300])),
        },
        "events": [_event(rng, int(at), grid, full) for at in times_s],
    }


def _load(rng, number, buses):
    load = {"id": f"D{number}", "bus": f"B{rng.integers(buses)}", "mw": round(rng.uniform(20, 120), 1)}
    if number > 1 and rng.random() < 0.15:
        load["mw"] = -round(rng.uniform(2, 15), 1)
    load["weight"] = float(rng.choice([0.5, 1, 1, 2, 1000]))
    if load["mw"] > 0 and rng.random() < 0.3:
        load["max_shed_mw"] = round(load["mw"] * rng.uniform(0, 0.6), 1)
    return load


def _unit(rng, number, buses, share_mw, full):
    unit = {"id": f"G{number}", "bus": f"B{rng.integers(buses)}", "mw": round(share_mw, 1)}
    unit["max_mw"] = round(share_mw * rng.uniform(1.3, 2.6), 1)
    unit["min_mw"] = round(share_mw * rng.choice([0, 0, 0.3]), 1)
    unit["cost_per_mwh"] = float(rng.choice([10, 20, 20, 45]))
    if full and rng.random() < 0.7:
        unit["ramp_mw_per_min"] = round(unit["max_mw"] * rng.choice([0.004, 0.02, 0.1]), 2)
    if full and number > 1 and rng.random() < 0.5:
        unit.update(mw=0, online=False, start_time=float(rng.choice([120, 600, 1500])))
    return unit


def _line(rng, number, ends, demand_mw, full):
    line = {
        "id": f"L{number}",
        "from": f"B{ends[0]}",
        "to": f"B{ends[1]}",
        "x_pu": round(rng.uniform(0.05, 0.4), 3),
    }
    if rng.random() < 0.1:
        line["shift_deg"] = round(rng.uniform(-2, 2), 1)
    if rng.random() < 0.1:
        return line
    calim_mw = line["calim_mw"] = round(demand_mw * rng.uniform(0.15, 0.5), 1)
    kind = rng.random()
    if kind < 0.1:
        line["limit"] = "stability"
    elif kind < 0.35 and full:
        steps = [(1.12, 900), (1.3, 240)][: int(rng.integers(1, 3))]
        line["ratings"] = [
            {"mw": round(calim_mw * factor, 1), "duration": seconds} for factor, seconds in steps
        ]
    elif kind < 0.7:
        line["time_constant"], line["max_heat"] = (
            float(rng.choice([200, 600])),
            float(rng.choice([1, 1.1, 1.4])),
        )
        line["max_overload"], line["rest"] = float(rng.choice([300, 1200])), float(rng.choice([240, 1800]))
    return line


def _event(rng, at, grid, full):
    unit, line, load = (grid[key][rng.integers(len(grid[key]))] for key in ("generators", "lines", "loads"))
    events = [
        {"type": "demand", "scale": round(rng.uniform(0.8, 1.45), 2)},
        {"type": "demand", "scale": round(rng.uniform(1.0, 1.3), 2)},
        {"type": "demand", "load": load["id"], "mw": round(load["mw"] * rng.uniform(0.5, 1.8), 1)},
        {"type": "generator_trip", "generator": unit["id"]},
        {"type": "generator_restore", "generator": "*"},
        {
            "type": "generator_limits",
            "generator": unit["id"],
            "max_mw": round(unit["max_mw"] * rng.uniform(0.4, 1), 1),
        },
    ]
    if full:
        events += [{"type": "line_trip", "line": line["id"]}, {"type": "line_restore", "line": "*"}]
        events.append({"type": "demand", "scale": round(rng.uniform(0.9, 1.3), 2), "over": 200})
    if "conductor" in grid["lines"][0]:
        weather = {"air_c": round(rng.uniform(15, 44)), "wind_m_per_s": round(rng.uniform(0.1, 1.2), 2)}
        events += [{"type": "weather", **weather}] * 2
    return {"at": at, **events[rng.integers(len(events))]}


def with_devices(document, seed, *, full=False, continuous=False):
    """Adds all four kinds, and an island behind a link. `continuous` leaves out steps and links' losses."""
    rng, grid = np.random.default_rng([seed, 7]), document["grid"]
    buses = sorted({line[end] for line in grid["lines"] for end in ("from", "to")})
    size_mw = round(sum(load["mw"] for load in grid["loads"]) / 6, 1)
    for number in range(2):
        storage = {"capacity_mwh": size_mw / 8, "stored_mwh": size_mw / rng.choice([8, 16])}
        storage |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.85}
        unit = {"id": f"S{number}", "bus": str(rng.choice(buses)), "min_mw": -size_mw, "max_mw": size_mw}
        grid["generators"].append(
            unit | {"storage": storage} | ({"ramp_mw_per_min": 20} if full and number else {})
        )
    grid["loads"].append({"id": "DX", "bus": "X", "mw": size_mw / 2})
    if seed % 2:
        grid["generators"].append(
            {"id": "GX", "bus": "X", "mw": size_mw / 4, "max_mw": size_mw, "cost_per_mwh": 30}
        )
    grid["links"] = []
    for number, ends in enumerate([rng.choice(buses, 2, replace=False).tolist(), [buses[0], "X"]]):
        link = {
            "id": f"K{number}",
            "from": ends[0],
            "to": ends[1],
            "mw": size_mw / 4,
            "min_mw": -size_mw,
            "max_mw": size_mw,
        }
        link |= {"controllable": continuous or bool(rng.random() < 0.8), "grid_forming": True}
        if not continuous and rng.random() < 0.5:
            link |= {"loss_fraction": 0.03, "loss_mw": float(rng.choice([0, 0.2]))}
        grid["links"].append(link | ({"ramp_mw_per_min": 15} if full and rng.random() < 0.4 else {}))
    for line in grid["lines"]:
        line["switchable"] = bool(rng.random() < 0.7)
    for line in grid["lines"][-2:]:
        line.update(shift_range_deg=[-3, 3], controllable=True)
        if not continuous and rng.random() < 0.5:
            line["shift_step_deg"] = 0.5
    if full:
        at = int(rng.integers(20, 120)) * 30
        document["events"] += [
            {"at": at, "type": "link_trip", "link": f"K{seed % 2}"},
            {"at": at + 600, "type": "link_restore", "link": "*"},
        ]
        document["events"].sort(key=lambda event: event["at"])
    document["policy"] |= {"cool_down": 300, "switching_time": float(rng.choice([0, 60, 120]))}
    return document
