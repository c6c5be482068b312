"""What spares the look-ahead a solve changes none of its plans."""

from collections import Counter

import numpy as np
import pytest

import calim
from calim.daemon.engine.batch import run_to_end
from calim.daemon.engine.policies import choose
from calim.daemon.engine.start import starting
from calim.daemon.study.api import load_study
from calim.daemon.study.work import Item, Job
from calim.model import governors
from calim.model.lookahead import lp, periods, policy, program
from calim.model.lookahead.forecast import Prospect
from support.scenarios import random_scenario

STOPS = "_must_wait", "_only_picks_loads"


def log_of(scenario):
    records = []
    run_to_end(*choose(scenario, "lookahead", explained=False), listeners=[records.append])
    return records


@pytest.fixture(scope="module")
def scenarios():
    job, unsure = Job(load_study("rts-peak")), {"policy": {"forecast_error": 0.03}}
    drawn = [job.drawn(Item(run, 0))[0] for run in (2, 3)]
    return drawn + [calim.load(random_scenario(seed, full=True) | unsure) for seed in range(4)]


def test_the_whole_program_on_a_new_solver_gives_the_same_log(scenarios, monkeypatch):
    taken = Counter()

    def counted(shortcut):
        def call(*arguments):
            taken[shortcut.__name__] += bool(answer := shortcut(*arguments))
            return answer

        return call

    monkeypatch.setattr(policy, "if_nothing_to_do", counted(program.if_nothing_to_do))
    for name in STOPS:
        monkeypatch.setattr(program.Program, name, counted(getattr(program.Program, name)))
    short = [log_of(scenario) for scenario in scenarios]
    assert all(taken[name] for name in ("if_nothing_to_do", *STOPS))

    monkeypatch.setattr(policy, "if_nothing_to_do", lambda *_: None)
    for name in STOPS:
        monkeypatch.setattr(program.Program, name, lambda _: False)
    monkeypatch.setattr(periods, "SMALL", 0)
    monkeypatch.setattr(policy, "Program", lambda _, *more: program.Program(lp.Lp(), *more))
    assert [log_of(scenario) for scenario in scenarios] == short


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(12))
def test_the_drift_is_what_governors_do_step_by_step(seed):
    now = starting(calim.load(random_scenario(seed, full=True))).condition
    factors = np.random.default_rng(seed).uniform(0.7, 2.5 if seed % 2 else 1.2, (12, 1))
    prospect = Prospect(np.arange(1, 13) * 300.0, factors * now.demand_mw, np.tile(now.fleet.max_mw, (12, 1)))
    cut = periods.cut(now, prospect, 3600.0)
    drift, calm = periods.drift(now, prospect, cut), now.state == "normal"
    for at, step in enumerate(cut.step[2:], 2):
        now = governors.respond(now.but(demand_mw=prospect.demand_mw[step] if step >= 0 else now.demand_mw))
        calm &= now.state == "normal"
        for name in ("generation_mw", "shed_mw", "curtailed_mw", "flow_mw"):
            np.testing.assert_allclose(getattr(drift, name)[at], getattr(now, name), atol=1e-6, err_msg=name)
    assert drift.calm == calm
