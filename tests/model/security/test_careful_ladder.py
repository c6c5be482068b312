"""`secure_by`, `margin` and `no-inertia`, on DC and AC flow."""

import json

import pytest

import calim
from support.command import calim_command
from support.scenarios import of_kind, random_scenario
from support.secure import corridor, loaded, meshed, run, trip

AC = {"r_pu": 0.01, "b_pu": 0.02}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def given(line=None, ramp=None, **more):
    document = corridor(line, ramp, dispatch="given", flows="ac" if line is AC else "dc", **more)
    document["grid"]["loads"][0]["mvar"] = 30
    return document


def at_end(document):
    simulation = calim.simulate(loaded(document))
    simulation.advance(3599)
    return simulation.condition


def reasons(result):
    return " ".join(decision["reason"] for decision in of_kind(result.records, "decision"))


@pytest.mark.parametrize(("rule", "mw"), [("preventive", 100), ("curative", 127)])
def test_the_ladder_goes_on_to_secure(rule, mw):
    document = given(ramp=2, policy={"secure_by": rule})
    assert at_end(document).generation_mw[0] == pytest.approx(mw, abs=1e-3)
    assert "The aim is to withstand the loss of L" in reasons(run(document))


@pytest.mark.parametrize("line", [None, AC])
def test_the_log_says_when_it_is_secure(line):
    result = run(given(line, 10, security=True, policy={"secure_by": "preventive"}))
    changes = of_kind(result.records, "security_changed")
    assert [change["secure"] for change in changes] == [False, True]
    assert changes[1]["t"] == pytest.approx(360, abs=60 if line else 0.01)


def test_a_unit_is_started_for_security_and_no_more_than_one():
    document = given(policy={"secure_by": "preventive"})
    units = document["grid"]["generators"]
    units[1] |= {"online": False, "start_time": 300}
    units.append(units[1] | {"id": "GC", "start_time": 900})
    result = run(document)
    assert [order["generator"] for order in of_kind(result.records, "start_ordered")] == ["GB"]
    assert result.summary["generation_cost"] == pytest.approx((300 * 3200 + 3300 * 6800) / 3600, abs=0.01)
    assert "Starting GB (5 min) for security." in reasons(result)


def test_nothing_is_shed_for_security():
    document = given(policy={"secure_by": "preventive"})
    document["grid"]["generators"][1]["max_mw"] = 50
    result = run(document)
    assert result.summary["energy_not_served_mwh"] == result.summary["moved_mw"] == 0
    assert "does not secure the loss of L1 and L2" in reasons(result)


def test_it_returns_to_the_schedule_once_that_is_secure():
    events = [trip("line", "L3"), {"at": 1800, "type": "line_restore", "line": "L3"}]
    document = given(ramp=10, policy={"secure_by": "preventive"}, events=events)
    document["grid"]["lines"].append(document["grid"]["lines"][0] | {"id": "L3"})
    assert at_end(document).generation_mw == pytest.approx([160, 0])
    assert run(document).summary["moved_mw"] > 0


@pytest.mark.parametrize("line", [None, AC])
@pytest.mark.parametrize("ramp", [None, 10])
def test_a_margin_is_kept_after_an_overload(line, ramp):
    document = given(line, ramp, policy={"margin": 0.1}, events=[trip("line", "L2")])
    assert at_end(document).loading[0] == pytest.approx(0.9, abs=2e-3 if line else 1e-6)
    assert "keep L1 within 90 % of CALIM" in reasons(run(document))


def test_a_margin_is_kept_as_far_as_it_can_be():
    document = given(policy={"margin": 0.1}, events=[trip("line", "L2")])
    document["grid"]["generators"][1]["max_mw"] = 65
    end = at_end(document)
    assert (end.flow_mw[0], end.shed_mw.sum()) == pytest.approx((95, 0))


def test_a_users_ladder_takes_the_same_settings():
    assert calim.run(given(), policy=calim.Ladder(secure_by="preventive")).summary["generation_cost"] == 6800


@pytest.mark.parametrize("line", [None, AC])
def test_no_inertia_sheds_while_units_ramp(line):
    result = run(given(line, 10, policy="no-inertia", events=[trip("line", "L2")]))
    assert not any(result.summary["seconds_above_calim"].values())
    assert result.summary["energy_not_served_mwh"] == pytest.approx(60 * 0.1 / 2, rel=0.2 if line else 1e-5)
    assert "No line may be above CALIM, even while units ramp." in reasons(result)


@pytest.mark.parametrize("seed", range(12))
def test_random_runs_verify(seed, tmp_path):
    document, log = random_scenario(seed, full=True), tmp_path / "run.jsonl"
    document["dispatch"] = ("preventive", "curative")[seed % 2]
    care = [{"name": "no-inertia"}, {"margin": 0.05}, {"secure_by": "preventive"}, {"secure_by": "curative"}]
    document["policy"] |= care[seed // 3]
    summary = calim.run(document, log=log).summary
    assert calim_command("verify", log).status == 0
    assert json.loads(log.read_text().partition("\n")[0])["dispatch"] == document["dispatch"]
    if seed < 3 and summary["highest_rung"] != "exhausted":
        assert sum(summary["seconds_above_calim"].values()) == 0


def test_an_island_that_goes_dark_under_ac_flow_can_be_started():
    document = random_scenario(125, full=True) | {
        "grid": meshed(125)["grid"],
        "flows": "ac",
        "dispatch": "preventive",
    }
    for line in document["grid"]["lines"]:
        line |= {"x_pu": line["x_pu"] / 4, "r_pu": line["x_pu"] / 40, "shift_deg": 0}
    assert of_kind(run(document).records, "start_ordered")
