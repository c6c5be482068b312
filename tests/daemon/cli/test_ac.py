"""AC flow through the commands, against the closed form of one line."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

import calim
from support.browser import browser, page  # noqa: F401
from support.command import calim_command
from support.radial import current_mw, losses_mw, mw_at, radial, voltage_pu
from support.scenarios import demand, of_kind

# ruff: noqa: F811
R_PU = 0.05
NO_AC_DATA = "AC flow needs AC data"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(scenario):
    Path("s.json").write_text(json.dumps(scenario))
    return "s.json"


def said(*words):
    done = calim_command(*words)
    assert done.status == 0, done.stderr
    return " ".join(done.stdout.split())


def logged(scenario, *flags):
    said("run", saved(scenario), "--log", "log", *flags)
    return records("log")


def records(name):
    return [json.loads(line) for line in Path(name).read_text().splitlines()]


def verified(name):
    return calim_command("verify", name, "--json").json()["complete"]


def rising(**keys):
    """From 50 MW to 70, which is within a CALIM of 72 in MW, and above it in current."""
    return radial(50, demand(600, 70), r_pu=R_PU, calim_mw=72, **keys)


def test_the_flag_is_the_key_and_each_run_says_which_flow_it_has():
    by_key = calim_command("run", saved(rising()), "--json").json()
    assert calim_command("run", saved(rising(flows="dc")), "--ac", "--json").json() == by_key
    on_dc, on_ac = said("run", "s.json"), said("run", "s.json", "--ac")
    assert "DC flow leaves out" in on_dc and "AC flow." not in on_dc
    assert "DC flow leaves out" not in on_ac and "AC flow." in on_ac
    assert "DC flow leaves out" in said("screen", "s.json")
    assert "DC flow" not in said("run", "unit-loss")


@pytest.mark.parametrize("command", ["run", "flow", "screen"])
def test_the_flag_is_refused_as_the_key_is(command):
    for source, cause in (("unit-loss", NO_AC_DATA), (saved(radial(120, flows="dc")), "no AC solution")):
        refused = calim_command(command, source, "--ac")
        assert refused.status == 2 and cause in refused.stderr


def test_the_policy_in_charge_is_the_one_that_counts():
    assert (
        "lookahead" in calim_command("run", saved(rising(flows="dc")), "--ac", "--policy", "lookahead").stderr
    )
    saved(rising(flows="dc", policy="lookahead"))
    assert calim_command("run", "s.json", "--ac").status == 2
    assert "Policy none" in said("run", "s.json", "--ac", "--policy", "none")


@pytest.mark.parametrize("slack", ["shared", "reference"])
def test_flow_shows_dc_beside_ac_worst_first(slack):
    scenario = radial(70, r_pu=R_PU, calim_mw=72, dispatch="given")
    scenario["grid"]["lines"].insert(0, {"id": "L0", "from": "A", "to": "C", "x_pu": 0.1, "calim_mw": 9})
    found = calim_command("flow", saved(scenario), "--slack", slack, "--json").json()
    assert found["dc_flows_mw"] == pytest.approx({"L0": 0, "L1": 70}, abs=1e-6)
    assert (found["dc_loading"]["L1"], found["loading"]["L1"]) == pytest.approx(
        (70 / 72, current_mw(70, R_PU) / 72)
    )
    text = said("flow", "s.json", "--slack", slack)
    assert "it misses that L1 is above CALIM" in text and f"{voltage_pu(70, R_PU):.3f} pu at bus B" in text
    assert f"{100 * (current_mw(70, R_PU) - 70) / 72:+.1f} above in AC L0" in text


def test_flow_says_when_dc_will_do():
    assert "DC is close here" in said("flow", saved(radial(95, x_pu=0.01, calim_mw=100)))


@pytest.mark.parametrize("flags", [(), ("--flows-only",)])
def test_screen_names_collapse_and_low_voltage(flags):
    def outage(mw):
        found = calim_command("screen", saved(radial(mw, x_pu=0.25, circuits=2)), "--json", *flags).json()
        return found["contingencies"][0]

    assert [outage(60)[key] for key in ("rung", "low_voltage", "collapses")] == ["none", [], False]
    low = outage(85)
    assert (low["low_voltage"], low["collapses"], low["lost_mw"]) == (["B"], False, 0)
    assert low["lowest_voltage_pu"] == pytest.approx(voltage_pu(85), abs=1e-6)
    assert low["rung"] == (None if flags else "shed") and "low at B" in said("screen", "s.json", *flags)
    assert outage(120)["lost_mw"] == pytest.approx(120 - mw_at(0.85), abs=0.02)
    assert "Voltage collapses after the loss of L1 and L2." in said("screen", "s.json", *flags)


def test_screen_goes_by_current():
    found = calim_command("screen", saved(radial(70, x_pu=0.25, circuits=2, calim_mw=72)), "--json").json()
    assert found["contingencies"][0]["highest_loading"] == pytest.approx(current_mw(70) / 72, abs=1e-6)


def test_a_what_if_keeps_the_past_and_changes_over_on_the_record():
    past = logged(rising(flows="dc", policy="none", protection=False))
    assert "flow is AC instead of DC" in said("whatif", "log", "--at", "900", "--ac", "--log", "new")
    new = records("new")
    assert [r for r in new if r["t"] < 900] == [r for r in past if r["t"] < 900]
    assert [(r["t"], r["flows"]) for r in of_kind(new, "command")] == [(900, "ac")]
    (started,) = of_kind(new, "overload_started")
    assert (started["t"], started["flow_mw"], started["current_mw"]) == pytest.approx(
        (900, 70 + losses_mw(70, R_PU), current_mw(70, R_PU))
    )
    assert verified("new") and calim_command("report", "new").stderr == ""
    assert "Flow was DC until 00:15:00" in said("report", "new", "--tables", "tables")
    assert pd.read_csv("tables/losses.csv")["t_s"].min() == 900

    # Another policy from before the change does not undo it, and a second --ac adds nothing.
    said("whatif", "new", "--at", "300", "--policy", "ladder", "--log", "earlier")
    assert verified("earlier") and of_kind(records("earlier"), "overload_started")[0]["t"] == 900
    assert "nothing is changed" in said("whatif", "new", "--at", "1000", "--ac")
    for flags in (("new", "--at", "300"), ("log", "--at", "300", "--ac")):
        assert "plans on DC flow only" in calim_command("whatif", *flags, "--policy", "lookahead").stderr


@pytest.mark.parametrize("at", ["0", "10min", "11min"])
def test_a_what_if_may_change_over_at_the_start_at_an_event_or_within_a_move(at):
    said("run", "cascade", "--log", "log")
    summary = calim_command("whatif", "log", "--at", at, "--ac", "--log", "new", "--json").json()[
        "alternative"
    ]
    assert verified("new") and not summary["lines_tripped"]
    assert calim_command("report", "new").stderr == ""


def test_a_what_if_may_change_over_into_a_collapse_but_not_without_data():
    logged(radial(60, demand(600, 120), flows="dc", policy="none"))
    found = calim_command("whatif", "log", "--at", "30min", "--ac", "--log", "new", "--json").json()
    by_cause_mwh = found["alternative"]["energy_not_served_by_cause_mwh"]
    assert by_cause_mwh["undervoltage"] == pytest.approx((120 - mw_at(0.85)) / 2, abs=0.01)
    assert verified("new")
    said("run", "unit-loss", "--log", "plain")
    refused = calim_command("whatif", "plain", "--at", "60", "--ac", "--log", "none")
    assert NO_AC_DATA in refused.stderr and not Path("none").exists()


@pytest.mark.parametrize(
    ("event", "change"),
    [
        ("operating_point", {"losses_mw": 0.5}),
        ("operating_point", {"lowest_voltage_pu": 1.0}),
        ("operating_point", {"generation_mw": {"G1": 70.0}}),
        ("overload_started", {"current_mw": 70.0}),
        ("overload_started", {"loading": 1.01}),
    ],
)
def test_verify_catches_a_changed_figure(event, change):
    log = logged(rising())
    assert verified("log")
    wrong = next(record for record in of_kind(log, event) if record["t"] == 600)
    wrong |= change
    Path("log").write_text("".join(json.dumps(record) + "\n" for record in log))
    done = calim_command("verify", "log", "--json")
    assert (done.status, json.loads(done.stdout)["first_wrong"]["seq"]) == (1, wrong["seq"])


def test_verify_catches_an_ac_log_that_claims_to_be_dc():
    log = logged(rising())
    del log[0]["scenario"]["flows"]
    Path("log").write_text("".join(json.dumps(record) + "\n" for record in log))
    assert calim_command("verify", "log").status == 1


def test_the_report_has_losses_and_voltages_and_keeps_current_apart(page):
    logged(rising(policy="none", protection=False))
    text = said("report", "log", "--html", "report.html")
    assert f"Losses came to {(losses_mw(50, R_PU) + 5 * losses_mw(70, R_PU)) / 6:.2f} MWh" in text
    assert f"The lowest voltage was {voltage_pu(70, R_PU):.3f} pu at bus B, at 00:10:00" in text
    tables = calim.tables("log", start="20min")
    assert tables["flows"].iloc[0][["flow_mw", "current_mw", "loading"]].tolist() == pytest.approx(
        [70 + losses_mw(70, R_PU), current_mw(70, R_PU), current_mw(70, R_PU) / 72]
    )
    assert tables["voltages"].iloc[1].tolist() == [1200, "B", pytest.approx(voltage_pu(70, R_PU), abs=1e-6)]
    assert tables["losses"].iloc[0].tolist() == pytest.approx([1200, losses_mw(70, R_PU)], abs=1e-6)
    page.goto(Path("report.html").resolve().as_uri())
    page.wait_for_selector("body[data-ready]")
    assert "Voltage, pu" in page.locator("#chart").text_content()
    told = page.locator("#diagram [data-id=L1]").get_attribute("aria-label")
    assert told.startswith(
        f"L1: {70 + losses_mw(70, R_PU):.0f} MW from A to B, {current_mw(70, R_PU) / 0.72:.0f} %"
    )


def test_the_report_tells_of_a_collapse():
    logged(radial(60, demand(600, 120), policy="none"))
    text = said("report", "log")
    assert "From 00:10:00, under-voltage" in text and "Demand of D1 is 120 MW. Voltage collapsed" in text
    assert calim.tables("log")["shedding"]["cause"].tolist() == ["undervoltage"]


def test_a_report_finds_the_run_s_own_solution_on_the_verge_of_collapse():
    said("run", "cascade", "--ac", "--policy", "none", "--log", "log")
    collapse = next(r for r in of_kind(records("log"), "operating_point") if r["cause"] == "undervoltage")
    losses = calim.tables("log")["losses"].groupby("t_s").last()
    assert losses.loc[collapse["t"], "losses_mw"] == pytest.approx(collapse["losses_mw"], abs=1e-4)
    assert calim_command("report", "log").stderr == ""


def test_the_manual_s_policy_works_with_no_thought_of_ac():
    manual = (Path(__file__).parents[3] / "docs" / "policies.md").read_text(encoding="utf-8")
    Path("dc_minded.py").write_text(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1])
    log = logged(rising(), "--policy", "dc_minded:LastMinute")
    shed_mw = of_kind(log, "decision")[-1]["total_shed_mw"]
    assert shed_mw > 0 and current_mw(70 - shed_mw, R_PU) <= 72.001
    assert verified("log") and not log[-1]["summary"]["lines_tripped"]


def test_a_policy_cannot_write_into_the_voltages():
    class Meddler:
        def decide(self, now):
            now.ac.voltage_pu[:] = 1.0

    with pytest.raises(calim.PlanError, match="read-only"):
        calim.run(rising(), policy=Meddler)


def test_a_study_counts_the_loss_to_collapse():
    study = {"scenario": radial(60, demand(1800, 120)), "policies": ["ladder", "none"], "runs": 2}
    assert "Lost to voltage collapse" in said("study", saved(study), "--out", "out", "--workers", 1)
    found = json.loads(Path("out/summary.json").read_text())["policies"]["none"]["undervoltage_mwh"]
    assert found["mean"] == pytest.approx((120 - mw_at(0.85)) / 2, abs=0.01)
    assert pd.read_parquet("out/results.parquet")["undervoltage_mwh"].min() > 0
    study["scenario"]["flows"] = "dc"
    assert "collapse" not in said("study", saved(study), "--out", "dc", "--workers", 1)


def imported(column, *values, flows="ac"):
    """The model has 50 MW throughout, whatever the meter reads."""
    rows = (f"2026-07-14 16:{10 * row:02}:00,{value}" for row, value in enumerate(values))
    Path("meter.csv").write_text("\n".join([f"time,{column}", *rows]))
    incident = {"grid": rising()["grid"], "flows": flows, "lines": {"L1": {"kv": 100}}, "protection": False}
    said("import", saved(incident | {"measurements": "meter.csv"}), "--log", "log")
    return calim.tables("log", lines="L1")


@pytest.mark.parametrize("sign", [1, -1])
def test_an_incident_s_meter_of_mw_gets_the_model_s_reactive_flow(sign):
    sent_mw = 50 + losses_mw(50, R_PU)
    mvar = 0.5 * current_mw(50, R_PU) ** 2 / 100
    tables = imported("L1 (MW)", *(sign * mw for mw in (sent_mw, 71, 71, 71)))
    rows = tables["flows"].groupby("t_s").last()
    assert rows.loc[0, "current_mw"] == pytest.approx(current_mw(50, R_PU))
    assert rows.loc[600, ["flow_mw", "current_mw"]].tolist() == pytest.approx([71, abs(71 + 1j * mvar)])
    assert tables["comparison"]["model_peak_mw"].tolist() == pytest.approx([sent_mw])
    assert of_kind(records("log"), "overload_started")[0]["flow_mw"] == 71
    said("whatif", "log", "--at", "15min", "--policy", "ladder", "--log", "new")
    assert verified("log") and verified("new")
    assert of_kind(records("new"), "measurements_ended")[0]["offset_mw"] == pytest.approx(
        {"L1": abs(71 + 1j * mvar) - current_mw(50, R_PU)}
    )


def test_an_incident_s_amperes_are_taken_as_they_are():
    first = imported("L1 (A)", 300, 300)["flows"].iloc[0]
    assert first[["current_mw", "flow_mw"]].tolist() == pytest.approx([30 * 3**0.5, 50 + losses_mw(50, R_PU)])


def test_an_incident_imported_on_dc_flow_is_told_the_way_to_ac_flow():
    imported("L1 (MW)", 50, 50, flows="dc")
    told = calim_command("whatif", "log", "--at", "60", "--ac").stderr
    assert "Add the line `flows: ac`" in told and "`calim import FILE --log ac.jsonl`" in told
    Path("log").unlink()
    imported("L1 (MW)", 50, 50, flows="ac")
    said("whatif", "log", "--at", "60")


def test_an_incident_with_no_ac_data_is_not_sent_to_be_imported_again():
    said("import", "north-tie", "--log", "log")
    assert "AC flow needs AC data" in calim_command("whatif", "log", "--at", "16:08", "--ac").stderr
