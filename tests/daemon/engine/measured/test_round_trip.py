"""A random run, written out as an export and imported, gives the same times and heat."""

import os

import numpy as np
import pytest

import calim
from calim.daemon.analysis.account import read_account
from calim.daemon.analysis.playback import Playback, View
from calim.daemon.analysis.verify import verify
from calim.daemon.journal.reader import Log
from support.incidents import imported
from support.scenarios import of_kind, random_scenario

SEEDS = range(int(os.environ.get("CALIM_SEEDS", "7")))
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def exported(records, *, ramps):
    """A row wherever time begins to pass. The start, and a jump between ramps, take a microsecond."""
    steps = list(Playback(Log(records)))
    spans = [(step.before, step.after) for step in steps if step.record is None]
    start = next(step.after for step in steps if step.record["event"] == "operating_point")
    rows = [
        (0.0, start),
        *((max(before.t_s, 1e-6), before) for before, _ in spans),
        (steps[-1].after.t_s, spans[-1][1]),
    ]
    rows += [(after.t_s - 1e-6, after) for before, after in spans if ramps and after.t_s - before.t_s > 2e-6]
    grid = spans[0][0].grid
    names = [*grid.lines.ids, *grid.units.ids, *grid.loads.ids, *(f"{load} shed" for load in grid.loads.ids)]
    lines = ["time (s)," + ",".join(f"{name} (MW)" for name in names)]
    for t_s, now in sorted(rows, key=lambda row: row[0]):
        served_mw = now.demand_mw - now.curtailed_mw - now.shed_mw
        values = np.concatenate([now.flow_mw, now.generation_mw, served_mw, now.shed_mw])
        lines.append(f"{t_s:.6f}," + ",".join(f"{value:.9f}" for value in values))
    return "\n".join(lines)


def episodes(records):
    """Those that last: a run also has overloads that its policy clears within the instant."""
    ended = [r for r in of_kind(records, "overload_ended") if r["duration_s"] > 1e-3]
    totals = {}
    for record in ended:
        was_s, heat = totals.get(record["line"], (0, 0))
        totals[record["line"]] = (was_s + record["duration_s"], max(heat, record["peak_heat"]))
    return totals


@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_times_and_heat_come_back(seed, full, tmp_path):
    scenario = random_scenario(seed, full=full)
    scenario["events"] = [event for event in scenario["events"] if event["type"] != "weather"]
    run = calim.run(scenario, policy="none" if seed % 3 == 0 else None)
    switched = [
        (
            max(r["t"], 1e-6),
            line["id"],
            "closed" if r.get("type") == "line_restore" else "open" if "type" in r else "trip",
        )
        for r in run.records
        if r["event"] == "line_tripped" or r.get("type") in ("line_trip", "line_restore")
        for line in scenario["grid"]["lines"]
        if r["line"] in (line["id"], "*")
    ]
    breakers = "\n".join(["time (s),element,state", *(",".join(map(str, row)) for row in switched)])
    source = {"between": "linear" if full else "hold"}
    back = imported(
        tmp_path, exported(run.records, ramps=full), breakers, grid=scenario["grid"], source=source
    )

    for key in ("seconds_in_state", "duration_s"):
        assert back.summary[key] == pytest.approx(run.summary[key], abs=0.01)
    assert back.summary["peak_heat"] == pytest.approx(run.summary["peak_heat"], abs=1e-5)
    there, here = episodes(run.records), episodes(back.records)
    assert here.keys() == there.keys()
    for line, (seconds, heat) in there.items():
        assert here[line] == (pytest.approx(seconds, abs=0.01), pytest.approx(heat, abs=1e-5))
    if not full:
        assert back.summary["energy_not_served_mwh"] == pytest.approx(run.summary["energy_not_served_mwh"])
    for record in of_kind(back.records, "allowance_used"):
        alike = of_kind(run.records, "allowance_used", line=record["line"])
        assert min(abs(each["t"] - record["t"]) for each in alike) < 0.01

    log = Log(tmp_path / "run.jsonl")
    assert verify(log)["ok"]
    read_account(log)
    assert not log.warnings  # As there would be if the report's totals were not the log's.
    view = View(1234.5, 4321.0)
    ours, theirs = (read_account(each, view) for each in (log, Log(run.records)))
    assert ours.summary["seconds_in_state"] == pytest.approx(theirs.summary["seconds_in_state"], abs=0.01)
    assert ours.end.wear.heat == pytest.approx(theirs.end.wear.heat, abs=1e-5)
    assert ours.end.wear.clock_s == pytest.approx(theirs.end.wear.clock_s, abs=0.01)


def test_a_conductor_in_changing_weather_is_as_hot_as_in_a_run(tmp_path):
    grid = {
        "lines": [{"id": "L1", "from": "A", "to": "B", "x_pu": 0.1, "calim_mw": 100, "conductor": "Drake"}],
        "generators": [{"id": "G1", "bus": "A", "mw": 90, "max_mw": 300}],
        "loads": [{"id": "D1", "bus": "B", "mw": 90}],
    }
    rows = [
        (0, 90, 30, 1.0),
        (600, 145, 30, 1.0),
        (900, 145, 38, 0.2),
        (1600, 110, 35, 2.0),
        (3000, 60, 35, 2.0),
    ]
    events = [{"at": at, "type": "demand", "load": "D1", "mw": mw} for at, mw, _, _ in rows]
    events += [{"at": at, "type": "weather", "air_c": air, "wind_m_per_s": wind} for at, _, air, wind in rows]
    settings = {"duration": 3000, "protection": False, "weather": {"air_c": 30, "wind_m_per_s": 1.0}}
    run = calim.run({"grid": grid, "events": events, "policy": "none", **settings})
    flows = "\n".join(["time (s),L1 (MW),air_c,wind_m_per_s", *(",".join(map(str, row)) for row in rows)])
    back = imported(tmp_path, flows, lines={"L1": {"calim_mw": 100, "conductor": "Drake"}})
    for kind, keys in {
        "overload_started": ("t", "loading", "heat", "time_left_s", "temperature_c"),
        "overload_ended": ("t", "peak_loading", "peak_heat", "peak_temperature_c"),
        "allowance_used": ("t",),
    }.items():
        ours, theirs = ([r[key] for r in of_kind(each.records, kind) for key in keys] for each in (back, run))
        assert ours == pytest.approx(theirs, abs=2e-3) != []
