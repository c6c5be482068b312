"""What must hold in AC on any grid and timeline, held against an independent solve."""

import os
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

import calim
from calim.daemon.analysis.verify import verify
from calim.daemon.engine.policies import choose
from calim.daemon.engine.simulation import Simulation
from calim.daemon.journal.reader import Log
from calim.daemon.journal.writer import Journal
from support.ac_oracle import DenseAc, least_shed_mw, random_ac_scenario, shedding_turns
from support.scenarios import of_kind

SEEDS = range(int(os.environ.get("CALIM_SEEDS", "16")))
every_run = pytest.mark.parametrize("seed", SEEDS)
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


class Run:
    """Its records; the condition at each operating point; and that after each instant."""

    def __init__(self, seed):
        self.scenario, chosen = choose(calim.load(random_ac_scenario(seed, full=seed % 4 < 3)))
        self.oracle = DenseAc(self.scenario.document()["grid"])
        self.records, self.points, self.instants, simulation = [], [], [], None

        def hear(record):
            self.records.append(record)
            if simulation and record["event"] == "operating_point":
                now = simulation.condition
                self.points.append((record, now.later(now.move.ends_s) if now.move else now))

        simulation = Simulation(self.scenario, chosen, Journal(None, [hear]))
        while not self.instants or simulation.t_s < self.scenario.duration:
            simulation.advance(simulation.next_s if self.instants else 0)
            self.instants.append(simulation.condition)
        self.summary = simulation.finish()

    def solved(self, now):
        served_mw = now.demand_mw - now.curtailed_mw - now.shed_mw
        return self.oracle.solve(
            now.generation_mw, served_mw, now.network.in_service, now.fleet.running, now.fleet.max_mw
        )


run_of = cache(Run)


@every_run
def test_every_logged_point_is_a_solution(seed):
    run = run_of(seed)
    for _, now in run.points:
        current_mw, voltage_pu, missing_mw = run.solved(now)
        assert missing_mw == pytest.approx(0, abs=2e-3)
        assert np.abs(now.flow_mw) == pytest.approx(current_mw, abs=5e-3)
        assert dict(zip(now.grid.bus_ids, now.ac.voltage_pu, strict=True)) == pytest.approx(
            voltage_pu, abs=1e-5
        )


@every_run
def test_heat_and_time_above_calim_match_fine_integration_and_never_err_low(seed):
    run = run_of(seed)
    above_s, doubt_s = np.zeros((2, len(run.scenario.grid.lines)))
    for now, after in pairwise(run.instants):
        lines, seconds = now.grid.lines, after.t_s - now.t_s
        knots = np.linspace(0, 1, 5 if now.move else 2)
        true = np.array([run.solved(now.later(now.t_s + k * seconds))[0] for k in knots]) / lines.calim_mw
        ours = np.array([now.later(now.t_s + k * seconds).loading for k in knots])
        assert (ours >= true - np.where(true > 0.8, 2e-5, 1e-3)).all()
        assert (ours <= true + np.where(true > 0.9, 0.005, 0.02)).all()
        middles = (np.arange(400) + 0.5) / 400
        fine = np.array([np.interp(middles, knots, column) for column in true.T])
        above_s += (fine > 1 + 0.002 / lines.calim_mw[:, None]).mean(axis=1) * seconds
        doubt_s += ((np.abs(fine - 1) < 0.005).mean(axis=1) + 0.01 * bool(now.move)) * seconds
        weights = np.diff(np.exp(np.outer(seconds / lines.time_constant_s, np.linspace(-1, 0, 401))))
        heat = now.wear.heat * (1 - weights.sum(axis=1)) + (weights * fine**2).sum(axis=1)
        error = now.later(after.t_s).wear.heat - heat
        assert (error >= -1e-3).all() and (error <= 0.02).all()
    logged_s = np.array(
        [run.summary["seconds_above_calim"].get(line.id, 0) for line in run.scenario.grid.lines]
    )
    assert (logged_s >= above_s - 0.005 * logged_s - 0.5).all()
    assert (logged_s <= above_s + doubt_s + 0.01).all()


@every_run
def test_no_allowance_is_overrun_unless_the_log_said_exhausted(seed):
    rung = None
    for record in run_of(seed).records:
        rung = record.get("rung", rung)
        if record["event"] == "line_tripped" and record["cause"] != "trip_loading":
            assert rung == "exhausted"


@every_run
def test_a_plan_keeps_voltages_above_their_floor(seed):
    run = run_of(seed)
    last = {record["t"]: (record, now) for record, now in run.points}
    rungs = {record["t"]: record["rung"] for record in of_kind(run.records, "decision")}
    for t_s, (_, now) in last.items():
        if rungs.get(t_s) != "exhausted":
            buses = now.grid.loads.bus[now.customer_demand_mw > now.shed_mw + 1e-3]
            assert (now.ac.voltage_pu >= np.minimum(0.9, now.start_voltage_pu) - 1e-5)[buses].all()


@every_run
def test_every_run_ends_and_verifies(seed):
    run = run_of(seed)
    most = 8 * len(of_kind(run.records, "disturbance")) + 4 * len(run.scenario.grid.lines)
    assert len(of_kind(run.records, "decision")) <= most
    assert verify(Log(run.records))["first_wrong"] is None


def test_the_shed_is_an_optimal_power_flow_s():
    """Lines that bind stand up to 0.1 % under their limits, which costs as much of the load."""
    compared = 0
    for seed in range(0, 12, 2):
        for ours_mw, (oracle, now) in shedding_turns(seed)[:3]:
            if (best_mw := least_shed_mw(oracle, now)) is not None:
                assert best_mw - 0.01 <= ours_mw <= best_mw + 0.002 * now.customer_demand_mw.sum()
                compared += 1
    assert compared >= 5
