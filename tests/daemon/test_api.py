import gzip
import json
from datetime import datetime
from itertools import count

import numpy as np
import pytest

import calim
from calim.daemon.engine.policies import choose
from calim.daemon.engine.simulation import Simulation
from calim.daemon.journal.writer import Journal
from calim.model.solvers.highs import HighsSolver
from calim.model.solvers.interface import SolverError
from support.scenarios import demand, of_kind, random_scenario, two_bus


class Planner:
    def __init__(self, plan):
        self.decide = plan


def test_the_records_are_the_log(tmp_path):
    result = calim.run("unit-loss", log=tmp_path / "run.jsonl")
    text = (tmp_path / "run.jsonl").read_text()
    assert [json.loads(line) for line in text.splitlines()] == result.records
    assert [record["seq"] for record in result.records] == list(range(len(result.records)))
    assert result.records[-1]["summary"] == result.summary
    calim.run("unit-loss", log=tmp_path / "run.jsonl.gz")
    assert gzip.decompress((tmp_path / "run.jsonl.gz").read_bytes()).decode() == text


def test_the_logged_scenario_runs_to_the_same_records():
    records = calim.run("heat-wave").records
    assert calim.run(records[0]["scenario"]).records[1:] == records[1:]


def test_a_scenario_changed_by_hand_is_checked_again():
    scenario = calim.load("unit-loss")
    assert calim.load(scenario) is scenario
    mistyped = scenario.events[0].model_copy(update={"generator": "G11"})
    with pytest.raises(calim.InputError, match="G11"):
        calim.run(scenario.model_copy(update={"events": (mistyped,)}))


def test_the_log_holds_no_path(tmp_path):
    (tmp_path / "load.csv").write_text("time,D1\n0,80\n900,90\n99999,70\n")
    document = two_bus(profiles=[{"file": "load.csv"}])
    (tmp_path / "grid.json").write_text(json.dumps(document["grid"]))
    (tmp_path / "scenario.json").write_text(json.dumps({**document, "grid": "grid.json"}))
    assert tmp_path.name not in json.dumps(calim.run(tmp_path / "scenario.json").records)


def test_the_log_is_written_as_the_run_goes(tmp_path):
    log, seen = tmp_path / "run.jsonl", []
    policy = Planner(lambda _: seen.append(json.loads(log.read_text().splitlines()[-1])["t"]))
    calim.run(two_bus(events=[demand(60, 90)]), policy=policy, log=log)
    assert seen == [0, 60]


def test_a_start_adds_the_time_of_day():
    records = calim.run(two_bus(start="2026-07-14T23:30:00-03:00")).records
    assert datetime.fromisoformat(records[-1]["time"]) == datetime.fromisoformat("2026-07-15T00:30:00-03:00")


def test_a_decision_is_followed_by_its_operating_point():
    records = calim.run("heat-wave").records
    assert {records[r["seq"] + 1]["event"] for r in of_kind(records, "decision")} == {"operating_point"}


def test_a_policy_of_ones_own():
    def shed_the_overload(now):
        over_mw = max(now.flow_mw[0] - 100, 0)
        return calim.Plan(now.generation_mw - over_mw, now.shed_mw + over_mw, "Shed what is over.")

    result = calim.run(two_bus(events=[demand("30min", 110)]), policy=Planner(shed_the_overload))
    assert result.summary["energy_not_served_mwh"] == pytest.approx(5)
    assert of_kind(result.records, "decision")[-1]["rung"] == "shed"


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        (lambda now: calim.Plan(now.generation_mw + 5, now.shed_mw), r"\+5.000 MW in the island"),
        (lambda now: calim.Plan(now.generation_mw + 500, now.shed_mw), "G1 is 580 MW, outside 0 to 300"),
        (lambda now: calim.Plan(now.generation_mw * np.nan, now.shed_mw), "G1 is nan"),
        (lambda now: calim.Plan(now.generation_mw + 5, now.shed_mw - 5), "shed of D1 is -5"),
        (lambda now: calim.Plan(np.zeros(3), now.shed_mw), "1 values"),
        (lambda now: calim.Plan(now.generation_mw, now.shed_mw, start=(0,)), "not stopped"),
        (lambda now: calim.Plan(now.generation_mw, now.shed_mw, review_s=0), "review_s"),
        (lambda now: "shed", "a Plan or None"),
        (lambda now: now.generation_mw.fill(0), "read-only"),
    ],
)
def test_a_plan_that_cannot_be_carried_out_is_refused(plan, words):
    with pytest.raises(ValueError, match=words):
        calim.run(two_bus(), policy=Planner(plan))


def test_a_policy_is_called_again_when_it_asks():
    policy = Planner(lambda now: calim.Plan(now.generation_mw, now.shed_mw, review_s=1500))
    records = calim.run(two_bus(events=[demand(2000, 90)]), policy=policy).records
    assert [r["t"] for r in of_kind(records, "decision")] == [0, 1500, 2000, 3500]


def test_a_solver_failure_is_an_error_and_not_a_rung(monkeypatch):
    monkeypatch.setattr(HighsSolver, "solve", lambda *_: None)
    with pytest.raises(SolverError):
        calim.run("unit-loss")


@pytest.mark.parametrize("gives_up", [True, False])
def test_a_solve_that_fails_on_rounding_is_tried_with_more_room(monkeypatch, gives_up):
    solve, calls = HighsSolver.solve, count()

    def every_other(*arguments):
        if next(calls) % 2:
            return solve(*arguments)
        if gives_up:
            raise SolverError("no answer")
        return None

    monkeypatch.setattr(HighsSolver, "solve", every_other)
    summary = calim.run(two_bus(events=[demand(60, 105)])).summary
    assert summary["energy_not_served_mwh"] == pytest.approx(5 * (3600 - 60 - 900) / 3600, abs=1e-3)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(5))
def test_how_a_run_is_cut_into_advances_changes_nothing(seed):
    scenario, records = calim.load(random_scenario(seed, full=True)), []
    simulation = Simulation(*choose(scenario), Journal(listeners=[records.append]))
    for t_s in np.arange(0, scenario.duration + 50, 37.3):
        simulation.advance(t_s)
        assert simulation.condition.t_s == pytest.approx(min(t_s, scenario.duration))
    simulation.finish()
    assert records == calim.run(scenario).records
