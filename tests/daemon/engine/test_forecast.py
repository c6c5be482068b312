from dataclasses import replace

import numpy as np
import pytest

import calim
from calim.daemon.engine.forecast import ScenarioForecast
from calim.daemon.engine.start import starting
from calim.scenarios.schema.scenario import Profile
from support.scenarios import demand, two_bus


def seen(scenario, t_s=0.0, demand_mw=80.0, forecast=None):
    scenario = calim.load(scenario)
    condition = replace(starting(scenario).condition, t_s=t_s, demand_mw=np.array([demand_mw]))
    return (forecast or ScenarioForecast(scenario)).ahead(condition)


def steps(prospect):
    return list(zip(prospect.times_s.tolist(), prospect.demand_mw[:, 0].round(6).tolist(), strict=True))


def test_it_holds_demand_within_the_horizon_and_nothing_else():
    hidden = [
        {"at": 100, "type": "line_trip", "line": "L1"},
        {"at": 200, "type": "generator_limits", "generator": "G1", "max_mw": 50},
        {"at": 300, "type": "generator_trip", "generator": "G1"},
        {"at": 400, "type": "line_restore", "line": "L1"},
    ]
    events = [*hidden, demand(600, 100, over=120), demand(1800, 70), demand(1801, 60)]
    prospect = seen(two_bus(events=events, policy={"horizon": 1800}))
    assert steps(prospect) == [(660, 90), (720, 100), (1800, 70)]
    assert (prospect.max_mw == 300).all()


def test_it_holds_profiles():
    series = [{"kind": "scale", "values": [1, 1.5]}, {"kind": "available", "id": "G1", "values": [300, 90]}]
    profile = Profile.model_validate({"times_s": [0, 900], "series": series})
    prospect = seen(calim.load(two_bus()).model_copy(update={"profiles": (profile,)}))
    assert steps(prospect) == [(900, 120)]
    assert prospect.max_mw.tolist() == [[90]]


def test_a_live_change_lasts_until_the_scenario_next_sets_that_load():
    scenario = two_bus(events=[{**demand(300, 5), "load": "D2"}, demand(600, 100, over=120)])
    scenario["grid"]["loads"].append({"id": "D2", "bus": "B", "mw": 0})
    scenario = calim.load(scenario)
    condition = replace(starting(scenario).condition, t_s=60.0, demand_mw=np.array([40.0, 0.0]))
    assert steps(ScenarioForecast(scenario).ahead(condition)) == [(300, 40), (660, 70), (720, 100)]


def test_answers_do_not_depend_on_earlier_questions():
    scenario = calim.load(two_bus(events=[demand(600, 120, over="2h")], policy={"forecast_error": 0.05}))
    forecast = ScenarioForecast(scenario)
    for t_s in (0.0, 5000.0, 700.0, 700.0, 9000.0):
        assert steps(seen(scenario, t_s, forecast=forecast)) == steps(seen(scenario, t_s))


def test_the_error_has_its_standard_deviation_at_the_horizon_and_half_at_a_quarter():
    scenario = calim.load(two_bus(policy={"forecast_error": 0.1}))
    condition, errors = starting(scenario).condition, []
    for seed in range(400):
        policy = scenario.policy.model_copy(update={"forecast_seed": seed})
        by_time = dict(
            steps(ScenarioForecast(scenario.model_copy(update={"policy": policy})).ahead(condition))
        )
        errors.append([by_time[900] / 80 - 1, by_time[3600] / 80 - 1])
    assert np.std(errors, axis=0) == pytest.approx([0.05, 0.1], rel=0.12)
    assert np.mean(errors, axis=0) == pytest.approx([0, 0], abs=0.015)
