import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import calim
from support.command import calim_command
from support.scenarios import demand, two_bus

SLOW = {"generators": {"*": {"ramp_mw_per_min": 5}}, "policy": {"delay": 45}}
NAMES = ["unit-loss", "cascade", "heat-wave", "inertia-buys-a-start", "split", "demand-peak"]
ON_AC = {
    "grid": "rts24",
    "flows": "ac",
    "duration": "40min",
    "lines": {"L23": {"calim_mw": 330}},
    "events": [{"at": 60, "type": "line_trip", "line": "L7"}, {"at": 300, "type": "demand", "scale": 1.02}],
}
SCENARIOS = {
    **{name: name for name in NAMES},
    **{f"slow-{name}": calim.load(name).document() | SLOW for name in NAMES[:3]},
    "ac": ON_AC,
    "secure": ON_AC
    | {"flows": "dc", "contingencies": "L2?", "policy": {"secure_by": "preventive", "margin": 0.05}},
}
each_scenario = pytest.mark.parametrize("scenario", SCENARIOS.values(), ids=SCENARIOS)


def leaves(value):
    if isinstance(value, dict | list | tuple):
        return [
            leaf for each in (value.items() if isinstance(value, dict) else value) for leaf in leaves(each)
        ]
    return [value]


def steer(run, policy):
    while not run.done:
        if run.turn:
            run.apply(policy.decide(run.condition))
        run.advance()
    return run.finish()


@each_scenario
def test_taking_every_turn_logs_what_a_batch_run_does(scenario):
    stepped = steer(calim.simulate(scenario, policy="none"), calim.Ladder(scenario))
    assert stepped.records[1:] == calim.run(scenario, policy="ladder").records[1:]


@each_scenario
@pytest.mark.parametrize("policy", ["none", "ladder"])
def test_neither_steps_nor_forks_change_a_run(scenario, policy):
    run, rng, forks = calim.simulate(scenario, policy=policy), np.random.default_rng(0), []
    while not run.done:
        run.advance(rng.choice([None, None, 20, 400.5]))
        forks.append(run.fork())
    batch = calim.run(scenario, policy=policy)
    assert run.cost == pytest.approx(batch.summary["total_cost"])
    for each in [*forks[:: len(forks) // 4 + 1], forks[1], run]:
        if scenario is ON_AC:  # A fork's solver starts cold, and rounds that follow each other show that.
            assert leaves(each.finish().records) == pytest.approx(leaves(batch.records), abs=2e-6)
        else:
            assert each.finish() == batch


@pytest.mark.parametrize("policy", ["none", "manual", "shed-first"])
def test_plans_at_any_time_give_a_log_that_verifies(tmp_path, policy):
    run = calim.simulate(SCENARIOS["slow-unit-loss"], policy=policy)
    for seconds in (300, 45, 17.5, None, 600, 0):
        run.advance(seconds)
        run = run.fork()
        run.apply(calim.Ladder().decide(run.condition))
    result = run.finish(log=tmp_path / "run.jsonl.gz")
    verdict = calim_command("verify", tmp_path / "run.jsonl.gz", "--json").json()
    assert (verdict["ok"], verdict["records_checked"]) == (True, len(result.records))


def test_a_fork_goes_its_own_way():
    """Shedding 20 MW saves the line. Without that it trips, and all 120 MW are lost."""
    run = calim.simulate(two_bus(events=[demand(600, 120)]), policy="none")
    run.advance(600)
    other = run.fork()
    run.apply(calim.Plan([100], [20]))
    run.advance(360)
    assert run.cost == pytest.approx(20 * 0.1 * 10_000)
    assert (other.condition.t_s, other.condition.shed_mw[0], other.turn) == (600, 0, "disturbance")
    assert (other.finish().summary["lines_tripped"], run.finish().summary["lines_tripped"]) == (["L1"], [])


def test_a_fork_has_its_own_copy_of_a_users_policy():
    class Counting(calim.Ladder):
        calls = 0

        def decide(self, now):
            self.calls += 1
            return replace(super().decide(now), reason=str(self.calls))

    run = calim.simulate("unit-loss", policy=Counting)
    run.advance(400)
    assert run.fork().finish() == run.finish() == calim.run("unit-loss", policy=Counting)


def test_the_manuals_ladder_plus_a_rule_orders_every_unit_on():
    manual, names = (Path(__file__).parents[3] / "docs" / "policies.md").read_text(encoding="utf-8"), {}
    exec(re.search(r"plus your rule.*?```python\n(.*?)```", manual, re.S)[1], names)
    units = [{"id": bus, "bus": bus, "max_mw": 50, "online": False, "start_time": 300} for bus in "AB"]
    scenario = two_bus(units=units, events=[demand(60, 120)])
    for policy, started in (("ladder", ["B"]), (names["AllHands"], ["A", "B"])):
        records = calim.run(scenario, policy=policy).records
        assert [each["generator"] for each in records if each["event"] == "start_ordered"] == started


def test_a_turn_that_goes_by_does_not_stop_a_move():
    unit = {"id": "G2", "bus": "B", "max_mw": 50, "ramp_mw_per_min": 1}
    run = calim.simulate(two_bus(units=[unit], events=[demand(60, 80.0)], dispatch="given"), policy="none")
    run.apply(calim.Plan([70, 10], [0]))
    assert run.advance(900).generation_mw.tolist() == [70, 10]


def test_a_ladder_takes_any_setting_of_one():
    batch = calim.run(SCENARIOS["slow-unit-loss"], policy="no-inertia").summary
    assert calim.run(SCENARIOS["slow-unit-loss"], policy=calim.Ladder(name="no-inertia")).summary == batch
    assert batch != calim.run(SCENARIOS["slow-unit-loss"], policy="shed-first").summary


def test_what_cannot_be_done_is_refused_and_changes_nothing():
    run = calim.simulate(two_bus(), policy="none")
    with pytest.raises(calim.PlanError, match=r"plan at 0 s: generation less load is \+5"):
        run.apply(calim.Plan([85], [0]))
    with pytest.raises(calim.PlanError, match="a Plan or None"):
        run.apply([80])
    with pytest.raises(ValueError, match="read-only"):
        run.condition.generation_mw[0] = 1
    for seconds in (-1, float("nan"), "5min"):
        with pytest.raises(calim.InputError, match="number of seconds"):
            run.advance(seconds)
    assert run.finish() == calim.run(two_bus(), policy="none")
    with pytest.raises(calim.InputError, match="has finished"):
        run.apply(None)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"min_hld": 5}, "did you mean 'min_hold'"),
        ({"delay": 5}, "scenario's `policy`"),
        ({"name": "none"}, "no ladder"),
    ],
)
def test_a_ladders_settings_are_checked(settings, words):
    with pytest.raises(calim.InputError, match=words):
        calim.Ladder(**settings)
