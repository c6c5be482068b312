"""Each bundled scenario teaches what it says, and the ladder copes with real grids."""

from collections import Counter

import pytest

import calim
from support.pglib import stressed
from support.replay import Replay
from support.scenarios import of_kind


def test_inertia_carries_the_short_peak_but_not_the_long_one():
    changes = [(r["t"], r["to"]) for r in of_kind(calim.run("demand-peak").records, "state_changed")]
    assert {(1200, "emergency"), (1800, "normal")} <= set(changes)
    assert min(t for t, state in changes if state == "restorative") > 80 * 60


def test_inertia_buys_a_start():
    summary = calim.run("inertia-buys-a-start").summary
    assert (summary["seconds_above_calim"], summary["energy_not_served_mwh"]) == ({"L10": 600}, 0)
    assert calim.run("inertia-buys-a-start", policy="shed-first").summary["energy_not_served_mwh"] > 0


def test_inertia_buys_a_switching():
    """The weak line takes two thirds, so 180 MW can be served with it closed."""
    summary = calim.run("inertia-buys-a-switching").summary
    assert (summary["seconds_above_calim"], summary["energy_not_served_mwh"]) == ({"Old": 120}, 0)
    summary = calim.run("inertia-buys-a-switching", policy="shed-first").summary
    assert summary["energy_not_served_mwh"] == pytest.approx((216 - 180) * 2 / 60)


def test_a_battery_carries_a_peak_until_it_is_empty():
    result = calim.run("battery-carries-a-peak")
    (empty,), changes = (of_kind(result.records, kind) for kind in ("storage_empty", "state_changed"))
    assert empty["t"] == pytest.approx(600 + 3600 * 16 * 0.9375 / 30)
    lasting = [change["to"] for change in changes if change["t"] > 600]
    assert lasting == ["emergency", "restorative", "normal"]
    ahead = calim.run("battery-carries-a-peak", policy="lookahead").summary
    assert ahead["energy_not_served_mwh"] < result.summary["energy_not_served_mwh"] / 2


def test_the_ladder_stops_the_cascade():
    stopped, left = (calim.run("cascade", policy=policy).summary for policy in ("ladder", "none"))
    assert (stopped["lines_tripped"], stopped["energy_not_served_mwh"]) == ([], 0)
    assert left["lines_tripped"][0] == "L23" and len(left["lines_tripped"]) > 1
    assert left["energy_not_served_mwh"] > 100


def test_the_wind_alone_makes_the_heat_wave_an_emergency():
    result = calim.run("heat-wave")
    first = of_kind(result.records, "state_changed")[0]
    assert (first["to"], first["cause"], result.summary["lines_tripped"]) == ("emergency", "weather", [])
    assert all(41 < r["peak_temperature_c"] <= 100 for r in of_kind(result.records, "overload_ended"))


def test_the_split_is_restored():
    result = calim.run("split")
    assert [r["islands"] for r in of_kind(result.records, "islands_changed")] == [2, 3, 2, 1]
    # Buses 7 and 8 ask for 296 MW, and have two 100 MW units left.
    assert of_kind(result.records, "decision", t=900)[0]["total_shed_mw"] == pytest.approx(96)
    assert result.summary["final_state"] == "normal"


def test_a_hard_timeline_on_case118_reaches_every_rung_and_keeps_its_books():
    result = calim.run(stressed("case118_ieee", 24))
    assert {"redispatch", "overload", "shed"} <= set(
        Counter(r["rung"] for r in of_kind(result.records, "decision"))
    )
    replay = Replay(result.records[0])
    for record in result.records:
        replay.read(record)
    assert replay.totals.worst_mismatch_mw < 1e-4
    assert replay.totals.overrun_s <= 1
    assert result.summary["seconds_in_state"] == pytest.approx(replay.totals.state_s, abs=0.01)


@pytest.mark.parametrize("case", ["case1354_pegase", "case1803_snem", "case2869_pegase"])
def test_national_grids_under_heavy_stress_run_to_the_end(case):
    result = calim.run(stressed(case, 30, peak=1.2))
    assert result.records[-1]["t"] == 31 * 300
    assert {r["cause"] for r in of_kind(result.records, "line_tripped")} <= {"trip_loading"}
    assert result.summary["highest_rung"] in ("overload", "shed")


def test_shed_that_passes_between_loads_does_not_overload_a_line_on_the_way():
    # Done at once, it cut each move short against a nearly spent line, and the ladder never got on.
    ramps = {"*": {"ramp_mw_per_min": 1}}
    weights = {"*": {"weight": 3}, "D*[0-4]": {"weight": 1}}
    records = calim.run(stressed("case118_ieee", 12, peak=1.2, generators=ramps, loads=weights)).records
    replay, swaps = Replay(records[0]), 0
    for record in records:
        replay.read({"t": record["t"], "event": "time"})
        shed_mw = replay.shed
        replay.read(record)
        swaps += bool(record.get("ramp_s") and (replay.to_shed > shed_mw + 0.1).any())
    assert swaps
    assert len(of_kind(records, "decision")) < 60
