"""What must hold on any grid and timeline. `full` adds ramps, starts, outages, ratings and weather."""

import json
import os
import subprocess
import sys
from collections import Counter
from functools import cache

import numpy as np
import pytest

import calim
from calim.daemon.engine.policies import choose
from support.oracle import ColdLadder, DenseGrid
from support.replay import STEP_S, Replay
from support.scenarios import of_kind, random_scenario

SEEDS = range(int(os.environ.get("CALIM_SEEDS", "40")))
every_run = pytest.mark.parametrize(
    ("seed", "full"), [(seed, full) for full in (False, True) for seed in SEEDS]
)
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


class Spy:
    def __init__(self, policy):
        self.policy, self.turns = policy, []

    def decide(self, condition):
        self.turns.append((condition, self.policy.decide(condition)))
        return self.turns[-1][1]


@cache
def spied(seed, full):
    scenario = calim.load(random_scenario(seed, full=full))
    spy = Spy(choose(scenario)[1].policy)
    return scenario, calim.run(scenario, policy=spy), spy.turns


def replayed(records):
    replay = Replay(records[0])
    for record in records:
        replay.read(record)
    return replay


@every_run
def test_balance_flows_and_heat_match_brute_force(seed, full):
    _, result, turns = spied(seed, full)
    replay, shown = Replay(result.records[0]), (condition for condition, _ in turns)
    for record in result.records:
        replay.read(record)
        if record["event"] == "decision":
            condition = next(shown)
            assert condition.flow_mw == pytest.approx(replay.flows(), abs=1e-5)
            assert condition.wear.heat[replay.plain] == pytest.approx(replay.heat[replay.plain], abs=1e-4)
        if record["event"] == "operating_point":
            assert (replay.to_generation <= replay.max_mw).all()
    assert replay.totals.worst_mismatch_mw < 1e-4


@every_run
@pytest.mark.parametrize("policy", [None, "none"])
def test_the_summary_matches_fine_integration(seed, full, policy):
    scenario, result, _ = spied(seed, full)
    result = calim.run(scenario, policy=policy) if policy else result
    replay, summary = replayed(result.records), result.summary
    totals, slack_s = replay.totals, replay.totals.crossings.max() * STEP_S / 2 + 1e-3
    above_s = [summary["seconds_above_calim"].get(line["id"], 0) for line in replay.grid.lines]
    assert above_s == pytest.approx(totals.above_s, abs=slack_s)
    assert summary["seconds_in_state"] == pytest.approx(totals.state_s, abs=3 * slack_s)
    assert summary["energy_not_served_mwh"] == pytest.approx(totals.unserved_mwh, abs=1e-4)
    assert sum(summary["energy_not_served_by_cause_mwh"].values()) == pytest.approx(
        totals.unserved_mwh, abs=1e-4
    )
    if replay.plain.all():
        assert summary["peak_heat"] == pytest.approx(totals.peak_heat, abs=1e-4)
    assert totals.overrun_s <= 4 * STEP_S


@every_run
def test_no_line_trips_on_its_allowance_unless_the_ladder_is_exhausted(seed, full):
    rung = None
    for record in spied(seed, full)[1].records:
        rung = record.get("rung", rung)
        if record["event"] == "line_tripped" and record["cause"] != "trip_loading":
            assert rung == "exhausted"


@every_run
def test_the_number_of_decisions_is_bounded(seed, full):
    scenario, result, turns = spied(seed, full)
    assert result.records[-1]["t"] == scenario.duration
    assert len(turns) <= 8 * len(of_kind(result.records, "disturbance")) + 4 * len(scenario.grid.lines)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_unit_passes_its_ramp_but_to_match_shedding(seed):
    records = spied(seed, True)[1].records
    replay = Replay(records[0])
    ramp_mw_per_s = replay.grid.column(replay.grid.units, "ramp_mw_per_min") / 60
    slow = np.isfinite(ramp_mw_per_s)
    for record in records:
        replay.read({"t": record["t"], "event": "time"})
        generation_mw, shed_mw = replay.generation, replay.shed
        replay.read(record)
        if record["event"] == "operating_point" and record["cause"] in ("plan", "shed", "resume"):
            change_mw = (replay.to_generation - generation_mw)[slow]
            if record["ramp_s"]:
                assert (np.abs(change_mw) <= ramp_mw_per_s[slow] * record["ramp_s"] + 1e-4).all()
                assert record["cause"] == "resume" or replay.to_shed.sum() <= shed_mw.sum() + 1e-4
            else:
                assert (change_mw <= 1e-4).all()
                assert record["cause"] == "shed" or (change_mw >= -1e-4).all()
                assert -change_mw.sum() <= np.maximum(replay.shed - shed_mw, 0).sum() + 1e-4


def caps_by_rule(condition, scenario):
    caps_mw, policy = [], scenario.policy
    for line, heat, spent in zip(scenario.grid.lines, condition.wear.heat, condition.wear.spent, strict=True):
        max_heat, kept = line.max_heat or 1.2, np.exp(-policy.min_hold / (line.time_constant or 600))
        barred = spent or heat >= max_heat or line.limit == "stability" or policy.name == "shed-first"
        loading = 1 if barred else min(policy.overload_limit, np.sqrt((max_heat - heat * kept) / (1 - kept)))
        caps_mw.append(loading * (line.calim_mw or np.inf))
        if not barred and condition.earlier_flow_mw is not None:
            caps_mw[-1] = max(caps_mw[-1], abs(condition.earlier_flow_mw[len(caps_mw) - 1]))
    return np.array(caps_mw)


def comparable_turns(seed):
    """Those that the plain LP can state: one island, and governors left nothing past its limit."""
    scenario, result, turns = spied(seed, False)
    for (condition, plan), decision in zip(turns, of_kind(result.records, "decision"), strict=True):
        below = condition.fleet.running & (condition.generation_mw < condition.fleet.min_mw)
        forced = condition.shed_mw > condition.grid.loads.max_shed_mw + 1e-6
        if (
            condition.network.islands == 1
            and condition.untouched is None
            and not (below.any() or forced.any() or condition.curtailed_mw.any())
        ):
            yield scenario, condition, plan, decision


@pytest.mark.parametrize("seed", SEEDS)
def test_each_decision_is_the_best_on_the_lowest_rung_that_works(seed):
    for scenario, condition, plan, decision in comparable_turns(seed):
        grid, running = DenseGrid(scenario.document()["grid"]), condition.fleet.running
        calim_mw, cap_mw = grid.column(grid.lines, "calim_mw"), caps_by_rule(condition, scenario)
        closed = condition.network.in_service
        cold = ColdLadder(
            grid,
            closed=closed,
            demand_mw=condition.demand_mw,
            low_mw=condition.fleet.min_mw * running,
            high_mw=condition.fleet.max_mw * running,
            schedule_mw=condition.schedule_mw,
            calim_mw=calim_mw,
            cost=scenario.policy.overload_cost,
        )
        shed_now, best = cold.weight @ condition.shed_mw, cold.solve(calim_mw)
        if best["excess"] > 1e-3 or best["weighted_shed"] > shed_now + 1e-4:
            best = cold.solve(cap_mw, shed_now)
        flows_mw = grid.flows(plan.generation_mw, condition.demand_mw - plan.shed_mw, closed)[0]
        ours = {
            "excess": np.maximum(np.abs(flows_mw) - cap_mw, 0).sum(),
            "weighted_shed": decision["weighted_shed"],
            "overload_cost": decision["overload_cost"],
            "moved": np.abs(plan.generation_mw - condition.schedule_mw).sum(),
            "price": grid.column(grid.units, "cost_per_mwh", 0) @ plan.generation_mw,
        }
        assert ours == pytest.approx(best, rel=1e-4, abs=0.02)
        needs = {
            "exhausted": best["excess"],
            "shed": best["weighted_shed"],
            "overload": best["overload_cost"],
        }
        expected = next((rung for rung, amount in needs.items() if amount > 1e-3), None)
        assert decision["rung"] in ([expected] if expected else ["none", "redispatch"])


def test_the_draws_reach_every_rung_and_mechanism():
    rungs = Counter(decision["rung"] for seed in SEEDS for *_, decision in comparable_turns(seed))
    assert min(rungs[rung] for rung in ("none", "redispatch", "overload", "shed", "exhausted")) >= 5
    records = [record for seed in SEEDS for record in spied(seed, True)[1].records]
    seen = {(record["event"], record.get("cause")) for record in records}
    assert seen >= {("allowance_used", cause) for cause in ("heat", "clock", "rating")}
    assert seen >= {("operating_point", cause) for cause in ("shed", "resume", "underfrequency", "cut_off")}
    assert seen >= {(event, None) for event in ("generator_started", "limits_changed", "islands_changed")}


def test_two_processes_write_the_same_logs(tmp_path):
    documents = tmp_path / "scenarios.json"
    documents.write_text(
        json.dumps([random_scenario(seed, full=full) for full in (False, True) for seed in range(8)])
    )
    script = (
        "import calim, json, sys\n"
        "documents = list(enumerate(json.load(open(sys.argv[1]))))[:: int(sys.argv[3])]\n"
        "for number, document in documents: calim.run(document, log=f'{sys.argv[2]}/{number}.jsonl')"
    )
    logs = []
    for hash_seed, order in (("1", "1"), ("2", "-1")):  # What ran before must not matter either.
        (folder := tmp_path / hash_seed).mkdir()
        environment = {**os.environ, "PYTHONHASHSEED": hash_seed}
        subprocess.run([sys.executable, "-c", script, documents, folder, order], env=environment, check=True)
        logs.append({path.name: path.read_bytes() for path in folder.iterdir()})
    assert len(logs[0]) == 16
    assert logs[0] == logs[1]
