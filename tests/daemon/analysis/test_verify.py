import json

import numpy as np
import pytest

import calim
from calim.daemon.analysis.account import read_account
from calim.daemon.analysis.comparison import differing
from calim.daemon.analysis.replay import Replay
from calim.daemon.analysis.verify import verify
from calim.daemon.engine.policies import choose
from calim.daemon.engine.simulation import Simulation
from calim.daemon.journal.reader import Log
from calim.daemon.journal.writer import Journal
from calim.scenarios.library import bundled
from calim.scenarios.loading.scenario import check_event
from support.command import calim_command
from support.logs import bundled_run, changed, drill, random_run, renumbered, saved
from support.scenarios import of_kind, two_bus

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
UNIT_LOSS = bundled_run("unit-loss").records


def first_wrong(records):
    return verify(Log(records))["first_wrong"]


def seq_of(records, event, **fields):
    return of_kind(records, event, **fields)[0]["seq"]


def assert_sound(records):
    """The log verifies, and the report, which takes another way, arrives at the same summary."""
    assert verify(Log(records)) == {
        "ok": True,
        "complete": True,
        "records_checked": len(records),
        "first_wrong": None,
    }
    account = read_account(Log(records))
    assert differing("summary", records[-1]["summary"], account.summary) is None
    lost_mwh = sum(spell.energy_mwh for spell in account.spells)
    assert lost_mwh == pytest.approx(account.summary["energy_not_served_mwh"], abs=1e-4)


@pytest.mark.parametrize("name", bundled("scenarios"))
def test_every_bundled_scenario_verifies(name):
    assert_sound(bundled_run(name).records)


@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize("seed", range(40))
def test_every_random_run_verifies(seed, full):
    assert_sound(random_run(seed, full).records)


@pytest.mark.parametrize(
    "how", [{"policy": "none"}, {"policy": "shed-first"}, {"policy": "lookahead"}, {"solver": "thesis"}]
)
def test_other_policies_and_solvers_verify(how):
    assert_sound(calim.run("demand-peak", **how).records)


def test_a_move_that_ends_at_a_review_is_replayed_to_the_microsecond():
    """The plan needs 400 s, or a microsecond more once rounded: run and replay must agree on which."""

    class Punctual:
        def decide(self, condition):
            change_mw = np.array([-1, 1]) * 2 / 3 * (condition.t_s == 0)
            return calim.Plan(condition.generation_mw + change_mw, condition.shed_mw, review_s=400)

    units = [{"id": "G2", "bus": "B", "max_mw": 50, "ramp_mw_per_min": 0.1}]
    records = calim.run(two_bus(units=units), policy=Punctual()).records
    assert of_kind(records, "operating_point", cause="plan")[0]["generation_mw"]["G2"] == 0.666666667
    assert_sound(records)


def test_a_drill_verifies_and_is_replayed_in_steps_record_for_record():
    records, written = drill(), []
    assert_sound(records)
    replay = Replay(Log(records), listeners=[written.append])
    while not replay.ended:
        replay.advance(min(replay.next_s, replay.simulation.t_s + 77))
    replay.finish()
    assert written == records


def test_a_log_verifies_and_reports_wherever_it_breaks_off():
    records = drill()
    for end in range(1, len(records), 2):
        verdict = verify(Log(records[:end]))
        assert (verdict["ok"], verdict["complete"]) == (True, False)
        assert read_account(Log(records[:end])).summary["duration_s"] == records[end - 1]["t"]


def test_wording_and_rounding_may_differ():
    for records in (UNIT_LOSS, bundled_run("heat-wave").records, drill()):
        rounded = json.loads(json.dumps(records[1:]), parse_float=lambda text: round(float(text), 6))
        reworded = [{**r, "reason": "Because.", "tried": []} if "reason" in r else r for r in rounded]
        assert first_wrong([{**records[0], "version": "9.9"}, *reworded]) is None


def test_a_plan_that_no_solver_would_make_is_no_fault():
    class Wasteful:
        def decide(self, condition):
            return calim.Plan([40.0, 30.0] + 0 * condition.generation_mw, 10 + 0 * condition.shed_mw)

    assert_sound(
        calim.run(two_bus(units=[{"id": "G2", "bus": "B", "max_mw": 50}]), policy=Wasteful()).records
    )


@pytest.mark.parametrize(
    ("event", "where", "fields", "cause"),
    [
        ("operating_point", {"cause": "start"}, {"generation_mw": {"G1": 101, "G2": 249}}, "G1 is 101"),
        ("operating_point", {"cause": "governors"}, {"generation_mw": {"G4": 401}}, "G4 is 401"),
        ("operating_point", {"t": 300, "cause": "plan"}, {"generation_mw": {"G5": 110}}, "+10.000 MW"),
        ("operating_point", {"t": 300, "cause": "plan"}, {"generation_mw": {"G3": 285, "G5": 90}}, "outside"),
        ("operating_point", {"cause": "shed"}, {"shed_mw": {"D4": 0}}, "no load 'D4'"),
        ("overload_ended", {}, {"duration_s": 899}, "duration_s is 899, but works out as 900"),
        ("overload_ended", {}, {"peak_heat": 1.17}, "peak_heat"),
        ("overload_started", {}, {"flow_mw": -480}, "flow_mw"),
        ("overload_started", {}, {"time_left_s": 640}, "time_left_s"),
        ("allowance_used", {}, {"cause": "heat"}, "cause"),
        ("allowance_used", {}, {"t": 1190}, "nothing in the records before it leads to this one"),
        ("decision", {"rung": "overload"}, {"rung": "redispatch"}, "rung"),
        ("decision", {"rung": "shed"}, {"total_shed_mw": 60}, "total_shed_mw is 60"),
        ("state_changed", {"to": "restorative"}, {"to": "normal"}, "to is 'normal'"),
        ("disturbance", {}, {"generator": "G2"}, "generator"),
        ("run_finished", {}, {"summary": {"energy_not_served_mwh": 43.8}}, "summary.energy_not_served_mwh"),
        ("run_finished", {}, {"summary": {"lines_tripped": ["L8"]}}, "summary.lines_tripped"),
        ("run_finished", {}, {"summary": {"seconds_above_calim": {}}}, "summary.seconds_above_calim.L8"),
    ],
)
def test_a_changed_record_is_named(event, where, fields, cause):
    seq = seq_of(UNIT_LOSS, event, **where)
    wrong = first_wrong(changed(UNIT_LOSS, seq, **fields))
    assert (wrong["seq"], wrong["line"], wrong["event"]) == (seq, seq + 1, event)
    assert cause in wrong["cause"]


def test_a_changed_dispatch_that_still_balances_is_given_away_by_its_flows():
    seq = seq_of(UNIT_LOSS, "operating_point", t=300, cause="plan")
    wrong = first_wrong(changed(UNIT_LOSS, seq, generation_mw={"G3": 270, "G5": 105}))
    assert wrong["seq"] == seq
    assert "total_overload_mw" in wrong["cause"]


@pytest.mark.parametrize(("ramp_s", "cause"), [(0, "only run back"), (50, "ramp_s is 50, but")])
def test_a_move_faster_than_the_ramps_is_impossible(ramp_s, cause):
    records = drill()
    seq = seq_of(records, "operating_point", t=100)
    assert records[seq]["ramp_s"] == 100  # 10 MW at 6 MW a minute.
    wrong = first_wrong(changed(records, seq, ramp_s=ramp_s))
    assert wrong["seq"] == seq
    assert cause in wrong["cause"]


@pytest.mark.parametrize("records", [UNIT_LOSS, drill()], ids=["run", "drill"])
def test_any_dropped_record_is_caught_even_if_the_rest_are_renumbered(records):
    for seq in range(1, len(records) - 1):
        kept = records[:seq] + records[seq + 1 :]
        assert first_wrong(kept)["line"] == seq + 1
        if records[seq].get("type") != "acknowledge":  # A remark leaves no trace in the grid.
            assert first_wrong(renumbered(kept))["t"] >= records[seq]["t"]


@pytest.mark.parametrize("before", ["acknowledge", "request_advice", "demand"])
def test_an_order_that_lost_its_command_is_not_put_down_to_the_one_before(before):
    records, scenario = [], calim.load(two_bus())
    simulation = Simulation(*choose(scenario, "manual"), Journal(None, [records.append]))
    simulation.advance(10)
    if before == "demand":
        simulation.inject(check_event(scenario, {"type": "demand", "scale": 0.9}))
    else:
        simulation.remark({"type": before})
    now = simulation.condition
    simulation.order(calim.Plan(now.generation_mw - 5, now.shed_mw + 5), {"type": "shed_load", "load": "D1"})
    simulation.finish()
    seq = seq_of(records, "command", type="shed_load")
    assert first_wrong(records) is None
    assert first_wrong(renumbered(records[:seq] + records[seq + 1 :]))["seq"] == seq


@pytest.mark.parametrize(("records", "t"), [(UNIT_LOSS, 300), (drill(), 100)], ids=["at once", "move"])
def test_the_last_plan_of_an_unfinished_log_is_checked(records, t):
    seq = seq_of(records, "decision", t=t)
    assert verify(Log(records[: seq + 2]))["records_checked"] == seq + 2
    assert first_wrong(changed(records[: seq + 2], seq, total_shed_mw=50))["seq"] == seq


def test_a_last_plan_that_may_be_half_there_is_said_to_be_unchecked():
    records = drill()
    seq = seq_of(records, "decision", t=270)
    assert verify(log := Log(records[: seq + 2]))["ok"]
    assert f"within the plan at line {seq + 1}" in log.warnings[-1]


def test_a_ladder_never_misses_its_turn():
    assert "`decision` at 0 s is missing" in first_wrong(renumbered(UNIT_LOSS[:2] + UNIT_LOSS[4:]))["cause"]


def test_the_command_exits_with_1_and_names_the_record(tmp_path):
    good, seq = saved(tmp_path / "good.jsonl", UNIT_LOSS), seq_of(UNIT_LOSS, "overload_ended")
    bad = saved(tmp_path / "bad.jsonl", changed(UNIT_LOSS, seq, duration_s=600))
    assert calim_command("verify", good).stdout.startswith(f"Verified: {len(UNIT_LOSS)} records")
    told, data = calim_command("verify", bad), calim_command("verify", bad, "--json")
    assert (told.status, data.status) == (1, 1)
    assert f"bad.jsonl:{seq + 1}: record {seq} (overload_ended at 00:20:00)" in told.stdout
    assert json.loads(data.stdout)["ok"] is False
