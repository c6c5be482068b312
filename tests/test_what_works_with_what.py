"""Each policy and tool, against AC flow and each kind of device.

The grid is a triangle of equal lines, whose weak side takes two thirds of the load. For 30 min the load is
120 MW, and that side can carry 90 MW of it. So with no remedy and no overload, 15 MWh are lost.
"""

import json

import pytest

import calim
from support.command import calim_command
from support.desk import Desk, follow_the_relief_list
from support.devices import battery
from support.scenarios import of_kind

BARE_MWH = 15
REMEDIES = ["storage", "link", "shifter", "switching"]
every_feature = pytest.mark.parametrize("feature", ["ac", *REMEDIES])
every_remedy = pytest.mark.parametrize("feature", REMEDIES)


def triangle(feature, **more):
    limits_mw = {"AB": 60, "AC": 200, "CB": 200}
    lines = [
        {"id": a + b, "from": a, "to": b, "x_pu": 0.1, "calim_mw": mw} for (a, b), mw in limits_mw.items()
    ]
    grid = {
        "lines": lines,
        "generators": [{"id": "G1", "bus": "A", "mw": 55, "max_mw": 500, "cost_per_mwh": 10}],
        "loads": [{"id": "D1", "bus": "B", "mw": 55}],
    }
    if feature == "ac":
        more["flows"], grid["loads"][0]["mvar"] = "ac", 10
    elif feature == "storage":
        grid["generators"].append(battery(20, 20))
    elif feature == "link":
        ends = {"id": "DC", "from": "A", "to": "B"}
        grid["links"] = [{**ends, "mw": 0, "min_mw": -40, "max_mw": 40, "controllable": True}]
    elif feature == "shifter":
        lines[1] |= {"shift_range_deg": [-5, 5], "controllable": True}
    elif feature == "switching":
        lines[0]["switchable"] = True
    events = [
        {"at": at, "type": "demand", "load": "D1", "mw": mw} for at, mw in (("10min", 120), ("40min", 55))
    ]
    return {"duration": "1h", "grid": grid, "events": events, **more}


def lost_mwh(feature, policy):
    return calim.run(triangle(feature), policy=policy).summary["energy_not_served_mwh"]


def check_loss_with_no_overload(feature, mwh):
    if feature == "ac":  # The Mvar take up some of the line's current.
        assert BARE_MWH + 0.5 < mwh < BARE_MWH + 3
    else:  # An opening takes 2 min, for which 30 MW are shed.
        assert mwh == pytest.approx(1 if feature == "switching" else 0, abs=1e-6)


def written(folder, document):
    (folder / "input.json").write_text(json.dumps(document))
    return folder / "input.json"


def check_refusal(done, word):
    assert done.status == 2 and not done.stdout
    assert word in done.stderr and len(done.stderr.strip().splitlines()) == 1


@every_feature
@pytest.mark.parametrize("policy", ["shed-first", "no-inertia"])
def test_policies_with_no_overload(feature, policy):
    check_loss_with_no_overload(feature, lost_mwh(feature, policy))


@every_feature
def test_the_ladder_loses_less_for_its_inertia(feature):
    assert lost_mwh(feature, "ladder") <= 0.9 * lost_mwh(feature, "shed-first") + 1e-6


@every_feature
def test_none_uses_no_remedy(feature):
    records = calim.run(triangle(feature), policy="none").records
    assert [(trip["line"], trip["cause"]) for trip in of_kind(records, "line_tripped")] == [("AB", "heat")]


@every_feature
def test_an_own_policy(feature):
    scenario = calim.load(triangle(feature, policy={"name": "shed-first"}))
    ladder = calim.Ladder(scenario, overload_limit=1)

    class Own:
        def decide(self, condition):
            return ladder.decide(condition)

    check_loss_with_no_overload(feature, calim.run(scenario, policy=Own()).summary["energy_not_served_mwh"])


@every_feature
def test_a_drill(feature):
    desk = Desk(triangle(feature))
    follow_the_relief_list(desk)
    summary = desk.records("run_finished")[0]["summary"]
    assert summary["seconds_above_calim"]["AB"] < 600
    assert (summary["energy_not_served_mwh"] > BARE_MWH / 2) == (feature == "ac")


@every_feature
def test_report_verify_and_whatif(feature, tmp_path):
    log = tmp_path / "run.jsonl"
    summary = calim.run(triangle(feature), policy="none", log=log).summary
    assert calim_command("report", log, "--html", tmp_path / "run.html", "--json").json() == summary
    assert calim_command("verify", log, "--json").json()["ok"]
    other = calim_command("whatif", log, "--at", "5min", "--policy", "shed-first", "--json").json()
    check_loss_with_no_overload(feature, other["alternative"]["energy_not_served_mwh"])


@every_feature
def test_screen(feature, tmp_path):
    """Only the loss of the strong path harms: it leaves 70 MW on the weak side."""
    document = triangle(feature)
    document["grid"]["loads"][0]["mw"] = document["grid"]["generators"][0]["mw"] = 70
    text = calim_command("screen", written(tmp_path, document)).stdout
    assert "AC" in text and "CB" in text and ("117 %" in text) == (feature != "ac")


def study(feature, folder, **more):
    document = {"scenario": triangle(feature), "policies": ["shed-first"], "runs": 1, **more}
    return calim_command(
        "study", written(folder, document), "--out", folder / "out", "--workers", 1, "--json"
    )


@every_feature
def test_a_study(feature, tmp_path):
    found = study(feature, tmp_path).json()["policies"]["shed-first"]
    check_loss_with_no_overload(feature, found["energy_not_served_mwh"]["mean"])


@every_remedy
def test_lookahead_does_as_well_as_the_ladder(feature):
    assert lost_mwh(feature, "lookahead") <= lost_mwh(feature, "ladder") + 1e-6


def test_lookahead_refuses_ac(tmp_path):
    check_refusal(calim_command("run", written(tmp_path, triangle("ac")), "--policy", "lookahead"), "DC flow")


@pytest.mark.parametrize("feature", ["storage", "link"])
def test_the_bound_counts_on_a_remedy(feature, tmp_path):
    found = study(feature, tmp_path, lower_bound=True).json()["lower_bound"]["shed-first"]
    assert found["bound_mwh"]["mean"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("feature", ["ac", "shifter", "switching"])
def test_the_bound_is_refused(feature, tmp_path):
    check_refusal(study(feature, tmp_path, lower_bound=True), "lower bound")
    assert not (tmp_path / "out").exists()


@every_feature
@pytest.mark.parametrize("dispatch", ["preventive", "curative"])
def test_secure_dispatch(feature, dispatch, tmp_path):
    """With the strong path lost, the weak side carries all of G1. G2 is too slow to help."""
    document = triangle(feature, dispatch=dispatch, events=[])
    grid = document["grid"]
    grid["loads"][0]["mw"] = 80
    grid["generators"].append(
        {"id": "G2", "bus": "B", "max_mw": 50, "cost_per_mwh": 90, "ramp_mw_per_min": 1e-3}
    )
    document["contingencies"] = ["AC", "CB"]
    point = of_kind(calim.run(document).records, "operating_point")[0]
    assert point["generation_mw"]["G1"] == pytest.approx(60, abs=0.1)
    # The battery costs nothing, and can keep up 20 MW for the hour.
    assert point["generation_mw"]["BAT" if feature == "storage" else "G2"] == pytest.approx(20, abs=0.1)
    assert ("planned on DC flow" in calim_command("run", written(tmp_path, document)).stdout) == (
        feature == "ac"
    )


@every_feature
def test_plan(feature, tmp_path):
    """Twice the load, all from A, puts two thirds of 110 MW on the weak side. Devices are held."""
    words = "plan", written(tmp_path, triangle(feature)), "--growth", 2, "--max-added", 100, "--bus", "A"
    assert calim_command(*words, "--json").json()["overload_mw"] == {"AB": pytest.approx(110 * 2 / 3 - 60)}
    assert ("DC flow" in calim_command(*words).stderr) == (feature == "ac")
