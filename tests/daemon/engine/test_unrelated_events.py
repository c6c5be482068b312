"""What has nothing to do with a line does not change its fate."""

import json

import numpy as np
import pytest

import calim
from support.scenarios import demand, of_kind, random_scenario, two_bus

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def assert_same(summary, other, *keys):
    for key in keys:
        assert other[key] == pytest.approx(summary[key], abs=0.01), key


def with_events(document, events):
    return document | {"events": sorted([*document["events"], *events], key=lambda event: event["at"])}


@pytest.mark.parametrize("seed", range(45))
def test_an_event_that_changes_nothing_changes_no_outcome(seed):
    document = random_scenario(seed, full=seed % 3 > 0)
    document["policy"]["delay"] = 40 * (seed % 5 == 0)
    document["grid"]["loads"].append({"id": "IDLE", "bus": "B0", "mw": 0})
    idle = [{"at": at, "type": "demand", "load": "IDLE", "mw": 0} for at in range(7, 6000, 97)]
    plain, busy = (calim.run(each).summary for each in (document, with_events(document, idle)))
    assert busy["lines_tripped"] == plain["lines_tripped"]
    assert_same(plain, busy, "energy_not_served_by_load_mwh", "seconds_above_calim", "peak_heat", "moved_mw")


@pytest.mark.parametrize("seed", range(25))
def test_without_ramps_events_in_one_island_change_nothing_in_another(seed):
    here, there = random_scenario(seed), random_scenario(seed + 1000)
    text = json.dumps([there["grid"], there["events"]])
    for letter in "BLGD":
        text = text.replace(f'"{letter}', f'"far{letter}')
    far, far_events = json.loads(text)
    for events, prefix in ((here["events"], ""), (far_events, "far")):
        for event in events:
            if "scale" in event:
                event["load"] = f"{prefix}D*"
            if event.get("generator") == "*":
                event["generator"] = f"{prefix}G*"
    document = here | {"grid": {key: here["grid"][key] + far[key] for key in far}}
    quiet, busy = (calim.run(each).summary for each in (document, with_events(document, far_events)))
    for key in ("energy_not_served_by_load_mwh", "seconds_above_calim"):
        near = [{name: x for name, x in each[key].items() if "far" not in name} for each in (quiet, busy)]
        assert near[1] == pytest.approx(near[0], abs=0.01)


def test_a_warm_line_keeps_its_flow_while_demand_moves_beside_it():
    """From 80 to 125 MW, heat reaches 1.2 after 600 ln((1.5625 - 0.64) / (1.5625 - 1.2)) s."""
    steps = [{"at": at, "type": "demand", "load": "NEAR", "mw": at / 100} for at in range(630, 1300, 30)]
    document = two_bus(events=[demand(600, 125), *steps])
    document["grid"]["loads"].append({"id": "NEAR", "bus": "A", "mw": 0})
    result, lasts_s = calim.run(document), 600 * np.log(0.9225 / 0.3625)
    assert of_kind(result.records, "decision", rung="shed")[0]["t"] == pytest.approx(600 + lasts_s, abs=0.01)
    assert result.summary["energy_not_served_mwh"] == pytest.approx(25 * (3000 - lasts_s) / 3600, abs=1e-3)


def calm(mw, wind_m_per_s, *events):
    events = [{"at": 600, "type": "weather", "wind_m_per_s": 0}, *events]
    weather = {"air_c": 40, "wind_m_per_s": wind_m_per_s}
    document = two_bus(mw, line={"conductor": "Drake"}, events=events, weather=weather, policy="none")
    return of_kind(calim.run(document).records, "line_tripped", cause="trip_loading")


@pytest.mark.parametrize(("mw", "wind_m_per_s"), [(170, 6), (205, 20)])
def test_a_calm_trips_no_relay(mw, wind_m_per_s):
    assert calm(mw, wind_m_per_s) == []


def test_the_relay_still_acts_at_its_own_setting():
    assert calm(170, 6, demand(601, 199)) == []
    assert [record["t"] for record in calm(170, 6, demand(601, 201))] == [601]
