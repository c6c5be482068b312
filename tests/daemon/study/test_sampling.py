import numpy as np
import pytest
from scipy import stats

from calim import run
from calim.daemon.study.sampling import Dice, draw
from calim.scenarios.loading.scenario import build_scenario
from calim.scenarios.studies.study import load_study
from support.scenarios import demand, two_bus
from support.studies import expected_outage_loss_mwh, outage_study, peak_study

UNIFORM = {"draw": "uniform", "min": 1, "max": 2}


def draws(source, runs, seed=0, candidate=0):
    study = load_study(source)
    base = study.compared_policies[candidate].scenario
    return [draw(base, study.compared_policies[0].randomness, Dice(seed, number)) for number in range(runs)]


def hours_out(scenario):
    times_s = [event.at for event in scenario.events]
    times_s += [scenario.duration] * (len(times_s) % 2)
    return (sum(times_s[1::2]) - sum(times_s[::2])) / 3600


def test_dice_are_uniform_and_independent_across_runs_seeds_and_names():
    rolls = np.array(
        [[Dice(seed, k).uniform(name) for k in range(4000)] for seed, name in [(0, "a"), (1, "a"), (0, "b")]]
    )
    assert stats.kstest(rolls.ravel(), "uniform").pvalue > 0.01
    correlations = np.corrcoef([*rolls, np.roll(rolls[0], 1)])
    assert np.abs(correlations - np.eye(4)).max() < 4 / 4000**0.5


def test_every_policy_meets_the_same_draws_and_more_randomness_changes_none():
    study = peak_study(policies=["none", "ladder"], sweep={"lines": {"L1": {"max_heat": [1, 2]}}})
    first = [drawn.values for _, drawn in draws(study, 5)]
    study["random"] |= {"demand_factor": {"draw": "choice", "values": [1]}, "lines": {"L1": {"mttf": "2h"}}}
    assert [drawn.values for _, drawn in draws(study, 5, candidate=3)] == [
        values | {"demand_factor": 1} for values in first
    ]
    assert len({values["event_1_at"] for values in first}) == 5


@pytest.mark.parametrize(
    ("random", "expected_mwh"),
    [
        ({}, expected_outage_loss_mwh(0.8, 0.3)),
        ({"failure_factor": 3}, expected_outage_loss_mwh(0.8 / 3, 0.3)),
        ({"out_at_start": True}, 80 * 0.3 / 1.1),
    ],
)
def test_outages_follow_the_two_state_chain(random, expected_mwh):
    scenarios = [scenario for scenario, _ in draws(outage_study(0.8, 0.3, **random), 3000)]
    lost_mwh = [80 * hours_out(scenario) for scenario in scenarios]
    assert np.mean(lost_mwh) == pytest.approx(expected_mwh, abs=3.5 * stats.sem(lost_mwh))
    simulated = [run(scenario).summary["energy_not_served_mwh"] for scenario in scenarios[:12]]
    assert simulated == pytest.approx(lost_mwh[:12], abs=1e-4)


def test_a_repair_brings_in_nothing_that_the_scenario_keeps_out():
    units = [{"id": name, "bus": "B", "max_mw": 9, "online": False} for name in ("Off", "Quick")]
    units[1]["start_time"] = 60
    scenario = two_bus(units=units, events=[{"at": 9, "type": "line_trip", "line": "L*"}])
    often = {"*": {"mttf": "1min", "mttr": "10min"}}
    study = {"scenario": scenario, "random": {"lines": often, "generators": often}}
    assert all(set(drawn.failures) == {"G1", "Quick"} for _, drawn in draws(study, 5))
    assert any("itself switches L1" in note.text for note in load_study(study).notes)


def test_the_demand_factor_scales_all_customers_demand_and_nothing_else():
    series = [
        {"kind": "load", "id": "D1", "values": [70]},
        {"kind": "available", "id": "G1", "values": [250]},
    ]
    base = two_bus(events=[demand(60, 90)], profiles=[{"times_s": [30], "series": series}])
    base["grid"]["loads"] += [
        {"id": "S", "bus": "B", "mw": 4, "fixed": True},
        {"id": "W", "bus": "B", "mw": -9},
    ]
    ((scenario, _),) = draws({"scenario": base, "random": {"demand_factor": 1.5}}, 1)
    assert [load.mw for load in scenario.grid.loads] == [120, 4, -9]
    assert scenario.events[0].mw == 135
    assert [each.values for each in scenario.profiles[0].series] == [(105,), (250,)]


def test_ties_choices_and_probabilities():
    event = {
        "type": "demand",
        "at": UNIFORM | {"tie": "heat"},
        "scale": {"draw": "choice", "values": [1, 2], "weights": [3, 1]},
        "probability": 0.4,
    }
    study = peak_study(random={"demand_factor": UNIFORM | {"tie": "heat"}, "events": [event]})
    happened = [drawn.values for scenario, drawn in draws(study, 2000) if scenario.events]
    assert stats.binomtest(len(happened), 2000, 0.4).pvalue > 0.001
    assert stats.binomtest(sum(v["event_1_scale"] == 2 for v in happened), len(happened), 0.25).pvalue > 0.001
    assert all(values["event_1_at"] == values["demand_factor"] for values in happened)


def test_a_run_survives_being_written_out():
    drawn = [scenario for scenario, _ in draws("rts-peak", 4, candidate=3)]
    for scenario in drawn:
        assert build_scenario(scenario.document()).document() == scenario.document()
        assert (scenario.policy.forecast_error, scenario.weather.sun_w_per_m2) == (0.02, 800)
    assert len({s.policy.forecast_seed for s in drawn}) == len({s.weather.air_c for s in drawn}) == 4
