"""Devices in `screen`, `flow` and `plan`."""

import json

import pytest

import calim
from support.command import calim_command
from support.devices import battery
from support.scenarios import of_kind, two_bus

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def wind_farm(**more):
    """60 MW come from a farm through a link. Without them, two lines of 100 MW carry 110 MW each."""
    scenario = two_bus(220, dispatch="given", **more)
    grid = scenario["grid"]
    grid["lines"].append(grid["lines"][0] | {"id": "L2"})
    grid["generators"][0]["mw"] = 160
    grid["generators"].append({"id": "WIND", "bus": "SEA", "mw": 60, "max_mw": 60})
    grid["links"] = [{"id": "DC", "from": "SEA", "to": "B", "mw": 60}]
    return scenario


@pytest.fixture
def command(tmp_path):
    def run(name, scenario, *words):
        (path := tmp_path / "s.json").write_text(json.dumps(scenario))
        return calim_command(name, path, *words)

    return run


def test_the_loss_of_a_link_or_of_the_farm_behind_it_is_not_harmless(command):
    found = {each["id"]: each for each in command("screen", wind_farm(), "--json").json()["contingencies"]}
    assert found["DC"]["kind"] == "link"
    for outage in (found["DC"], found["WIND"]):
        assert (outage["overloaded"], outage["highest_loading"]) == (["L1", "L2"], pytest.approx(1.1))


def test_a_link_can_be_listed_among_the_contingencies(command):
    found = command("screen", wind_farm(contingencies=["DC"]), "--json").json()
    assert [each["id"] for each in found["contingencies"]] == ["DC"] and not found["secure"]
    assert "there is no line, unit or link 'DD'" in command("screen", wind_farm(contingencies=["DD"])).stderr


def test_security_counts_the_loss_of_a_link():
    records = calim.run(wind_farm(security=True, contingencies=["DC"])).records
    assert [(r["secure"], r["outages"]) for r in of_kind(records, "security_changed")] == [(False, ["DC"])]


def test_flow_shows_links_storage_and_shifts(command):
    scenario = wind_farm(units=[battery(10, 4)], line={"shift_deg": 1.5})
    scenario["grid"]["links"][0]["loss_fraction"] = 0.05
    found = command("flow", scenario, "--json").json()
    assert (found["link_mw"], found["stored_mwh"]) == ({"DC": 60}, {"BAT": 4})
    assert found["shift_deg"] == {"L1": 1.5, "L2": 1.5}
    rows = [line.split() for line in command("flow", scenario).stdout.splitlines()]
    assert ["DC", "SEA", "B", "60.00", "3.00", "held"] in rows and ["BAT", "0.00", "4.00", "10.00"] in rows
    assert set(command("flow", two_bus(), "--json").json()) == {"dispatch", "flows_mw", "generation_mw"}


def test_plan_holds_devices_where_they_are(command):
    """A tenth more is 22 MW, so each line carries 91 MW; half more is 110 MW, and each carries 135."""
    scenario = wind_farm(units=[battery(10, 10)])
    scenario["grid"]["links"][0] |= {"controllable": True, "min_mw": 0, "max_mw": 200}
    scenario["lines"] = {"L1": {"switchable": True, "controllable": True, "shift_range_deg": [-9, 9]}}
    for growth, over_mw in ((1.1, 0), (1.5, 70)):
        found = command(
            "plan", scenario, "--growth", growth, "--max-added", 500, "--bus", "A", "--json"
        ).json()
        assert found["total_overload_mw"] == pytest.approx(over_mw)
