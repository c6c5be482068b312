"""Storage and links in an incident's grid."""

import pytest

from support.command import calim_command
from support.incidents import imported, notes, table, two_ties

TRIP = table("time,element,state", "16:05,L2,trip")


def with_battery(**storage):
    grid = two_ties(local_mw=30)
    grid["generators"].append({"id": "BAT", "bus": "B", "min_mw": -30, "max_mw": 30, "storage": storage})
    return grid


def with_link():
    link = {"id": "K", "from": "A", "to": "B", "mw": 20, "min_mw": -60, "max_mw": 60, "loss_mw": 2}
    return two_ties(local_mw=30) | {"links": [link]}


def lost_mwh(folder, at):
    log = folder / "whatif.jsonl"
    words = ("whatif", folder / "run.jsonl", "--at", at, "--policy", "shed-first", "--log", log, "--force")
    alternative = calim_command(*words, "--json").json()["alternative"]
    assert calim_command("verify", log, "--json").json()["ok"]
    assert calim_command("report", log, "--json").stderr == ""
    return alternative["energy_not_served_mwh"]


@pytest.mark.parametrize(("at", "short_min"), [("10min", 25), ("20min", 25), ("30min", 15)])
def test_a_what_if_has_only_the_energy_that_the_records_left(tmp_path, at, short_min):
    """L1 needs 20 MW of relief. The battery has 30 min of that, and gave it from 16:05 to 16:20."""
    rows = ("16:00,60,30,0", "16:05,100,30,20", "16:20,120,30,0", "17:00,120,30,0")
    flows = table("time,L1 (MW),G2 (MW),BAT (MW)", *rows)
    assert "empty or full" not in notes(imported(tmp_path, flows, TRIP, grid=with_battery(capacity_mwh=10)))
    assert lost_mwh(tmp_path, at) == pytest.approx(20 * short_min / 60, abs=1e-3)


def test_a_battery_that_gave_more_than_it_holds_is_empty_with_a_warning(tmp_path):
    flows = table("time,L1 (MW),G2 (MW),BAT (MW)", "16:00,60,30,0", "16:05,100,30,20", "17:00,100,30,20")
    assert "BAT would pass empty" in notes(imported(tmp_path, flows, TRIP, grid=with_battery(capacity_mwh=2)))
    assert lost_mwh(tmp_path, "30min") == pytest.approx(10, abs=1e-3)


def test_storage_with_no_meter_takes_up_no_mismatch(tmp_path):
    flows = table("time,L1 (MW),G2 (MW),D1 (MW)", "16:00,60,30,150", "16:05,120,30,150", "17:00,120,30,150")
    grid = with_battery(capacity_mwh=5)
    grid["generators"][0]["mw"] = 20
    imported(tmp_path, flows, TRIP, grid=grid)
    assert lost_mwh(tmp_path, "30min") == pytest.approx(5, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "mw"), [("K", 12), ("link K", 12), ("K_from", 12), ("K to", -10), ("K_to", -10)]
)
def test_a_link_follows_its_meter(tmp_path, name, mw):
    """It delivers 10 MW, so the other 110 come over L1, which has no meter."""
    flows = table(f"time,{name} (MW),G2 (MW)", f"16:00,{mw},30", f"17:00,{mw},30")
    result = imported(tmp_path, flows, TRIP, grid=with_link())
    assert "K_" not in notes(result)
    assert result.summary["seconds_above_calim"] == {"L1": 3300}
    assert lost_mwh(tmp_path, "30min") == pytest.approx(5, abs=1e-3)


@pytest.mark.parametrize(("at", "short_min"), [("10min", 40), ("30min", 30)])
def test_a_link_has_a_breaker(tmp_path, at, short_min):
    flows = table("time,K (MW),G2 (MW)", "16:00,22,30", "17:00,22,30")
    result = imported(tmp_path, flows, TRIP + table("", "16:20,K,trip"), grid=with_link())
    assert result.summary["seconds_above_calim"] == {"L1": 2400}
    assert lost_mwh(tmp_path, at) == pytest.approx(20 * short_min / 60, abs=1e-3)
