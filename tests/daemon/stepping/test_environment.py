import re
import subprocess
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import calim
from calim.daemon.study.api import prepare
from calim.daemon.study.work import Item, Job
from support.command import calim_command
from support.scenarios import demand, two_bus
from support.studies import peak_study

NAME = "calim:calim/Emergency-v0"
ON_AC = {
    "grid": "rts24",
    "flows": "ac",
    "duration": "20min",
    "events": [{"at": 90, "type": "line_trip", "line": "L7"}],
}


def episode(env, act, **reset):
    env.reset(**reset)
    total, ended = 0.0, False
    while not ended:
        seen, reward, ended, _, _ = env.step(act())
        assert seen in env.observation_space
        total += reward
    return total


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("source", ["unit-loss", "rts-peak", ON_AC], ids=["scenario", "study", "ac"])
def test_gymnasiums_own_checks(source):
    check_env(gymnasium.make(NAME, source=source).unwrapped)


@pytest.mark.parametrize("first", ["calim, gymnasium", "gymnasium"])
def test_it_is_found_whichever_is_imported_first(first):
    program = f"import {first}; print(gymnasium.make({NAME!r}).action_space.shape)"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=False)
    assert (done.stdout.startswith("("), done.stderr) == (True, "")


def test_heat_time_left_and_reward_are_those_of_the_closed_form():
    line = {"time_constant": 600, "max_heat": 1.2, "max_overload": "1h"}
    scenario = two_bus(line=line, events=[demand(60, 120)], generators={"G1": {"cost_per_mwh": 30}})
    env = gymnasium.make(NAME, source=scenario, step="1min")
    env.reset()
    assert env.step(np.zeros(2))[1] == pytest.approx(-80 * 30 / 60)
    seen = env.step(np.zeros(2))[0]
    heat = 1.44 - (1.44 - 0.64) * np.exp(-0.1)
    assert [seen["heat"][0], seen["time_left_s"][0]] == pytest.approx(
        [heat, 600 * np.log((1.44 - heat) / 0.24)]
    )
    seen, reward, *_ = env.step(np.array([0, 0.25]))
    assert [seen["shed_mw"][0], seen["loading"][0]] == pytest.approx([30, 0.9])
    assert reward == pytest.approx(-(90 * 30 + 30 * 10_000) / 60)


def test_doing_nothing_costs_what_the_studys_run_does():
    study = peak_study(policies=["none"], scenario=two_bus(generators={"G1": {"cost_per_mwh": 30}}))
    env = gymnasium.make(NAME, source=study, step=700)
    total = episode(env, lambda: np.zeros(2), options={"run": 3})
    assert -total == pytest.approx(Job(prepare(study, None)).do(Item(3, 0)).outcome["total_cost"]) != 0


@pytest.mark.parametrize(
    "source", ["split", "inertia-buys-a-start", "rts-peak", ON_AC], ids=lambda s: str(s)[:9]
)
def test_any_action_is_carried_out_and_the_log_verifies(source, tmp_path):
    env, rng = gymnasium.make(NAME, source=source, step=150, log=True), np.random.default_rng(1)
    size = env.action_space.shape
    total = episode(
        env, lambda: np.clip(rng.normal(0, 1, size), -1, 1) * (rng.random(size) < rng.random()), seed=0
    )
    result = env.unwrapped.run.finish(log=tmp_path / "run.jsonl")
    assert -total == pytest.approx(result.summary["total_cost"])
    assert result.summary["moved_mw"] > 0
    assert calim_command("verify", tmp_path / "run.jsonl", "--json").json()["ok"]


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_it_runs_vectorised(mode):
    envs = gymnasium.make_vec(NAME, 2, mode, source=peak_study(), step=1800)
    _, info = envs.reset(seed=5)
    ends = [envs.step(envs.action_space.sample())[2].tolist() for _ in range(3)]
    envs.close()
    assert (len(set(info["run"])), ends) == (2, [[False] * 2, [True] * 2, [False] * 2])


def test_the_manuals_examples_work():
    manual = (Path(__file__).parents[3] / "docs" / "stepping.md").read_text(encoding="utf-8")
    examples = "".join(re.findall(r"^```python\n(.*?)^```", manual, re.M | re.S))
    assert examples.count("assert") == 4
    exec(examples, {})


def test_an_action_of_the_wrong_shape_is_refused():
    env = gymnasium.make(NAME, source=two_bus()).unwrapped
    with pytest.raises(calim.InputError, match="has 2 numbers"):
        env.step(np.zeros(3))
