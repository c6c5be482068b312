"""The policy `lookahead`, through whole runs."""

import math
from dataclasses import replace

import pytest

import calim
from calim.daemon.engine.batch import run_to_end
from calim.daemon.engine.policies import choose
from calim.daemon.engine.simulation import Simulation
from calim.daemon.journal.writer import Journal
from calim.model.lookahead import lp, program
from calim.model.solvers.interface import SolverError
from calim.scenarios.schema.events import Demand
from support.command import calim_command
from support.scenarios import demand, of_kind, random_scenario, two_bus

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LOSS = "energy_not_served_mwh"
QUICK = {"id": "G2", "bus": "B", "mw": 0, "min_mw": 5, "max_mw": 50, "online": False, "start_time": "27min"}
SLOW = {"id": "G2", "bus": "B", "mw": 0, "max_mw": 50, "ramp_mw_per_min": 1}
NO_HEAT_LIMIT = {"max_heat": 9}


def both(scenario):
    return calim.run(scenario, policy="ladder").summary, calim.run(scenario, policy="lookahead")


def reasons(result):
    return " ".join(record["reason"] for record in of_kind(result.records, "decision"))


@pytest.mark.parametrize(
    "surprise",
    [
        {"type": "generator_trip", "generator": "G3"},
        {"type": "generator_limits", "generator": "G3", "max_mw": 0},
        {"type": "line_trip", "line": "L1"},
        {"type": "generator_restore", "generator": "G2"},
    ],
)
@pytest.mark.parametrize("peak", [[], [demand("55min", 135)]])
def test_it_cannot_see_a_trip_or_a_restoration_coming(surprise, peak):
    def before(events):
        scenario = two_bus(
            110, units=[QUICK, {"id": "G3", "bus": "B", "mw": 30, "max_mw": 30}], events=events
        )
        scenario["grid"]["generators"][0]["mw"] = 80
        return [
            record for record in calim.run(scenario, policy="lookahead").records[1:] if record["t"] < 2400
        ]

    assert before([{"at": "40min", **surprise}, *peak]) == before(peak)


def test_a_trip_costs_what_the_same_peak_of_demand_does_not():
    local = {"id": "G3", "bus": "B", "mw": 30, "max_mw": 30}

    def loss_mwh(event):
        scenario = two_bus(110, units=[QUICK, local], events=[event], duration="90min")
        scenario["grid"]["generators"][0]["mw"] = 80
        return calim.run(scenario, policy="lookahead").summary[LOSS]

    assert loss_mwh(demand("40min", 140)) == 0
    trip = {"at": "40min", "type": "generator_trip", "generator": "G3"}
    assert loss_mwh(trip) == pytest.approx(10 * (27 - 15) / 60, abs=0.01)


def test_it_sees_no_further_than_its_horizon():
    scenario = two_bus(units=[QUICK], events=[demand("40min", 110)], duration="90min")
    result = calim.run({**scenario, "policy": {"name": "lookahead", "horizon": "10min"}})
    assert of_kind(result.records, "start_ordered")[0]["t"] >= 1800


def test_it_moves_a_slow_unit_before_a_peak():
    ladder, result = both(two_bus(units=[SLOW], events=[demand("45min", 145)], line={"limit": "stability"}))
    assert ladder[LOSS] > 1
    assert result.summary[LOSS] == pytest.approx(0, abs=1e-3)
    assert "L1 would be at" in reasons(result)


def test_it_cools_a_line_in_advance():
    """125 MW for 10 min takes heat 0.9 past 1.2, but not heat 0.49, which G2 can bring it to."""
    unit = {"id": "G2", "bus": "B", "mw": 0, "max_mw": 25}
    ladder, result = both(two_bus(95, units=[unit], events=[demand("40min", 150), demand("50min", 95)]))
    assert 1.5625 + (0.9025 - 1.5625) / math.e > 1.2 > 1.5625 + (0.49 - 1.5625) / math.e
    assert ladder[LOSS] > 0.5
    assert result.summary[LOSS] == pytest.approx(0, abs=1e-3)
    assert result.summary["peak_heat"] <= 1.2
    assert "Easing L1 for an overload" in reasons(result)


def test_it_saves_the_clock_for_the_higher_peak():
    events = [demand("5min", 102), demand("20min", 120), demand("35min", 80)]
    ladder, result = both(two_bus(line=NO_HEAT_LIMIT, events=events))
    assert ladder[LOSS] == pytest.approx(20 * 15 / 60, abs=1e-3)
    assert result.summary[LOSS] == pytest.approx(2 * 15 / 60, abs=1e-3)


def test_it_uses_the_clock_again_after_a_rest_and_keeps_what_it_picks_up():
    _, result = both(two_bus(line=NO_HEAT_LIMIT, events=[demand("5min", 110)], duration="80min"))
    assert result.summary[LOSS] == pytest.approx(10 * (75 - 30) / 60, abs=1e-3)
    changes = [record["t"] for record in of_kind(result.records, "operating_point") if record["shed_mw"]]
    assert changes == pytest.approx([1200, 3000, 3900], abs=0.01)


def test_it_does_not_put_off_an_overload_that_it_must_ramp_into():
    scenario = two_bus(line=NO_HEAT_LIMIT, events=[demand("5min", 110)], duration="80min")
    _, result = both({**scenario, "generators": {"G1": {"ramp_mw_per_min": 2}}})
    assert result.summary[LOSS] == pytest.approx(10 * (75 - 30 + 5 / 2) / 60, abs=0.05)


def test_no_load_is_picked_up_for_less_than_min_hold():
    scenario = two_bus(line={**NO_HEAT_LIMIT, "max_overload": 120, "rest": 300}, events=[demand(300, 110)])
    assert both(scenario)[1].summary[LOSS] == pytest.approx(10 * (3300 - 120) / 3600, abs=1e-3)


def test_it_keeps_stepped_ratings():
    ratings = [{"mw": 110, "duration": "20min"}, {"mw": 125, "duration": "5min"}]
    _, result = both(two_bus(line={"ratings": ratings}, events=[demand("20min", 130)]))
    assert result.summary["lines_tripped"] == []
    assert result.summary[LOSS] == pytest.approx((5 * 5 + 20 * 15 + 30 * 20) / 60, abs=0.01)


def test_it_acts_before_a_step_that_would_trip_a_relay():
    ladder, result = both(two_bus(events=[demand("30min", 210)]))
    assert (ladder["lines_tripped"], result.summary["lines_tripped"]) == (["L1"], [])


def test_it_acts_before_a_step_that_its_delay_would_miss():
    scenario = two_bus(events=[demand("5min", 115), demand("30min", 125)], policy={"delay": 90})
    ladder, result = both(scenario)
    assert (ladder["lines_tripped"], result.summary["lines_tripped"]) == (["L1"], [])


def test_it_starts_reserve_for_a_peak_but_not_on_a_flat_day():
    def ordered(events):
        units = [{"id": "G3", "bus": "A", "mw": 0, "max_mw": 60}, {**QUICK, "start_time": "10min"}]
        scenario = two_bus(50, units=units, events=events, generators={"G1": {"max_mw": 60}})
        return [record["t"] for record in of_kind(both(scenario)[1].records, "start_ordered")]

    assert ordered([]) == ordered([demand("40min", 58)]) == []
    assert ordered([demand("40min", 70)]) == [1200]


def test_with_nothing_ahead_it_is_the_ladder():
    scenario = calim.load("thesis-redispatch")
    assert calim.run(scenario, policy="lookahead").summary == calim.run(scenario, policy="ladder").summary


def test_it_falls_back_where_there_is_no_plan():
    ladder, result = both(two_bus(events=[demand("5min", 125)], loads={"D1": {"max_shed_mw": 5}}))
    assert "falls back to the ladder: it finds no plan that keeps L1 within limits" in reasons(result)
    assert result.summary["lines_tripped"] == ladder["lines_tripped"] == ["L1"]


def test_it_falls_back_if_the_solver_fails(monkeypatch):
    def fail(*_):
        raise SolverError("no answer")

    monkeypatch.setattr(lp.Lp, "minimise", fail)
    ladder, result = both(two_bus(events=[demand("5min", 125)]))
    assert "falls back to the ladder: its program failed (no answer)" in reasons(result)
    assert result.summary[LOSS] == pytest.approx(ladder[LOSS], rel=0.01)


def test_the_exact_model_overrules_a_reckless_program(monkeypatch):
    solve = program.Program.solve

    def do_nothing(self, guards, whole):
        schedule = solve(self, guards, whole=whole)
        return replace(schedule, first=schedule.drift.now.point, target=schedule.drift.now.point)

    monkeypatch.setattr(program.Program, "solve", do_nothing)
    _, result = both(two_bus(events=[demand("5min", 125)]))
    assert "its plan would use up the allowance of L1 too soon" in reasons(result)
    assert result.summary["lines_tripped"] == []


def test_it_follows_demand_that_is_not_in_the_scenario():
    simulation = Simulation(*choose(calim.load(two_bus(line=NO_HEAT_LIMIT)), "lookahead"), Journal())
    simulation.advance(1200)
    simulation.inject(Demand(at=0, type="demand", load="D1", mw=110))
    simulation.advance(3600)
    assert simulation.finish()[LOSS] == pytest.approx(10 * 25 / 60, abs=1e-3)


def test_a_new_policy_at_every_decision_makes_the_same_log():
    document = random_scenario(2, full=True)
    scenario = calim.load({**document, "policy": {"name": "lookahead", "forecast_error": 0.03}})

    class Forgetful:
        def decide(self, condition):
            return choose(scenario)[1].policy.decide(condition)

    records = calim.run(scenario).records
    assert any("is expected" in record["reason"] for record in of_kind(records, "decision"))
    assert calim.run(scenario, policy=Forgetful).records[1:] == records[1:]


@pytest.mark.parametrize("seed", range(4))
def test_unexplained_it_makes_the_same_moves(seed):
    scenario, logs = calim.load(random_scenario(seed, full=seed % 2)), ([], [])
    for explained, records in enumerate(logs):
        run_to_end(*choose(scenario, "lookahead", explained=bool(explained)), listeners=[records.append])
    terse, whole = ([{**record, "reason": "", "tried": []} for record in records] for records in logs)
    assert terse == whole


def test_it_sheds_nothing_to_cool_a_line_for_an_overload_that_it_never_takes():
    scenario = random_scenario(450, full=True)
    scenario["events"] = [event for event in scenario["events"] if event["type"] == "demand"]
    ladder, result = both(scenario)
    assert result.summary[LOSS] < 1.03 * ladder[LOSS]


def test_a_what_if_with_nothing_changed_gives_the_same_summary(tmp_path):
    events = [demand("20min", 160, over="10min"), demand("45min", 90)]
    scenario = two_bus(units=[SLOW], events=events, policy={"name": "lookahead", "forecast_error": 0.05})
    summary = calim.run(scenario, log=tmp_path / "run.jsonl").summary
    assert summary["seconds_above_calim"]
    for at in (0, 1234.5, 1800):
        answer = calim_command("whatif", tmp_path / "run.jsonl", "--at", at, "--json").json()
        assert answer["alternative"] == answer["original"] == summary


def test_where_all_is_foreseen_it_trips_no_more_and_loses_less():
    totals = [0.0, 0.0]
    for seed in range(20, 30):
        scenario = random_scenario(seed, full=seed % 3 > 0)
        scenario["events"] = [event for event in scenario["events"] if event["type"] == "demand"]
        ladder, result = both(scenario)
        assert len(result.summary["lines_tripped"]) <= len(ladder["lines_tripped"]), seed
        assert "its p" not in reasons(result), seed
        if ladder[LOSS] and not ladder["lines_tripped"]:
            totals[0] += 1
            totals[1] += result.summary[f"weighted_{LOSS}"] / ladder[f"weighted_{LOSS}"]
    assert totals[1] < 0.9 * totals[0]
