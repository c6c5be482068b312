"""calim beside its peers, as ratios within one run. Run it alone.

usage: python tests/benchmarks/speed.py [decisions] [quiet] [startup] [scaling] [largest]

It needs the extras pglib, pandapower and pypsa, and `pip install grid2op lightsim2grid`.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from dataclasses import replace
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np
import peers

import calim
from calim.daemon.engine.policies import choose
from calim.daemon.engine.simulation import Simulation
from calim.daemon.journal.writer import Journal
from calim.model.ladder.policy import Ladder
from calim.model.solvers.highs import HighsSolver
from calim.scenarios.loading.build import build_settings
from support.pglib import stressed

SCRATCH = tempfile.TemporaryDirectory()
FOLDER = Path(SCRATCH.name)
PEER_EVENTS = 5  # Spread over the timeline: the peers are too slow for all of it.


def timed(function, *arguments):
    began_s = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - began_s, result


def per_decision_s(scenario, repeats=3):
    """The whole run after loading, start included, with its log on disk; the median of some repeats."""

    def run():
        rungs = Counter()
        with (FOLDER / "run.jsonl").open("wb") as file:
            journal = Journal(file, [lambda record: "rung" in record and rungs.update([record["rung"]])])
            simulation = Simulation(*choose(scenario), journal)
            simulation.advance(scenario.duration)
            simulation.finish()
        return rungs

    runs = [timed(run) for _ in range(repeats)]
    return statistics.median(seconds for seconds, _ in runs) / runs[0][1].total(), dict(runs[0][1])


def sampled_turns(scenario):
    """Some conditions with nothing shed, each with the ladder's rung and first objective."""
    ladder, turns = choose(scenario)[1].policy, []

    class Spy:
        def decide(self, condition):
            turns.append((condition, ladder.decide(condition)))
            return turns[-1][1]

    decisions = [record for record in calim.run(scenario, policy=Spy()).records if "rung" in record]
    found = []
    for (condition, plan), decision in zip(turns[1:], decisions[1:], strict=True):
        moved_mw = np.abs(plan.generation_mw - condition.schedule_mw).sum()
        objective = {"overload": decision["overload_cost"], "shed": decision["weighted_shed"]}.get(
            plan.rung, moved_mw
        )
        if not condition.shed_mw.any():
            found.append((condition, (plan.rung, objective)))
    return [found[at] for at in np.linspace(0, len(found) - 1, PEER_EVENTS).astype(int)]


def least_cost(condition, settings):
    point = Ladder(settings, HighsSolver).least_cost(condition)
    return (
        None
        if condition.at(point).above_calim.any()
        else point.generation_mw @ condition.grid.units.cost_per_mwh
    )


def unshifted(condition):
    lines = replace(condition.grid.lines, shift_rad=0 * condition.grid.lines.shift_rad)
    grid = replace(condition.grid, lines=lines)
    network = type(condition.network)(grid, condition.network.in_service)
    return replace(condition, grid=grid, network=network).at(condition.point)


def compare(name, ours_s, answers, expected):
    """Print a peer's mean time, and how far its objectives are from ours on the same problems."""
    peer_s = statistics.mean(seconds for seconds, _ in answers)
    pairs = [(got, want) for (_, got), want in zip(answers, expected, strict=True)]
    gaps = [abs(got / want - 1) for got, want in pairs if got and want]
    unlike = sum((got is None) != (want is None) for got, want in pairs)
    agreement = f"objectives within {max(gaps):.0e} on {len(gaps)}" if gaps else "no objective to compare"
    print(
        f"  {name}: {1e3 * peer_s:,.0f} ms, {peer_s / ours_s:,.0f}x; {agreement}; {unlike} on one side only"
    )


def decisions():
    for case in ("case118_ieee", "case1354_pegase", "case2869_pegase", "case9241_pegase"):
        for peak in (1.08, 1.2):
            scenario = stressed(case, 100, peak=peak)
            ours_s, rungs = per_decision_s(scenario)
            print(f"{case}, peaks to {peak}: {1e3 * ours_s:.2f} ms a decision, {rungs}", flush=True)
            turns, settings = sampled_turns(scenario), build_settings(scenario.policy)
            conditions = [condition for condition, _ in turns]
            cold = [timed(peers.cold_ladder, condition, settings) for condition in conditions]
            same = [
                (s, found[1] if found and found[0] == ours[0] else None)
                for (s, found), (_, ours) in zip(cold, turns, strict=True)
            ]
            compare("cold angle-form ladder", ours_s, same, [objective for _, (_, objective) in turns])
            if case in ("case1354_pegase", "case2869_pegase"):
                for peer, asked in (
                    (peers.Pandapower, conditions),
                    (peers.PyPSA, list(map(unshifted, conditions))),
                ):
                    solve = peer(conditions[0])
                    solve(conditions[0])  # Imports and compilation are not the peer's time for an event.
                    answers = [timed(solve, condition) for condition in conditions]
                    compare(
                        peer.__name__,
                        ours_s,
                        answers,
                        [least_cost(condition, settings) for condition in asked],
                    )


def quiet_steps(count):
    """Light load and equal costs, so that the governors' own dispatch can always stand."""
    scales = (0.5 + 0.01 * np.sin(np.arange(count + 1) / 7)).round(5).tolist()
    profile = {
        "times_s": [300 * step for step in range(count + 1)],
        "series": [{"kind": "scale", "values": scales}],
    }
    document = {"grid": "pglib:case118_ieee", "duration": 300 * count, "profiles": [profile]}
    return calim.load(
        {**document, "generators": {"*": {"cost_per_mwh": 20}}, "lines": {"*": {"calim_mw": 900}}}
    )


def quiet():
    scenario = quiet_steps(1000)
    plans = [record for record in calim.run(scenario).records if record.get("cause") == "plan"]
    assert not any(plan["generation_mw"] for plan in plans)
    ours_s, environment = per_decision_s(scenario)[0], peers.grid2op_environment()
    nothing = environment.action_space({})
    steps = [timed(environment.step, nothing) for _ in range(250)]
    assert not any(done for _, (_, _, done, _) in steps)
    peer_s = statistics.mean(seconds for seconds, _ in steps[10:])
    print(f"a quiet step: {1e3 * ours_s:.2f} ms; Grid2Op {1e3 * peer_s:.2f} ms; {peer_s / ours_s:.2f}x")


def process(*words):
    """A whole process: its seconds, and its peak memory in MB."""
    # VmHWM, since a child's ru_maxrss starts from its parent's.
    report = "import atexit, os; atexit.register(lambda: os.write(2, open('/proc/self/status', 'rb').read()))"
    code, *arguments = words
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    began_s = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", f"{report}\n{code}", *arguments],
        capture_output=True,
        text=True,
        env=environment,
        cwd=FOLDER,
        check=True,
    )
    return time.perf_counter() - began_s, int(done.stderr.split("VmHWM:")[1].split()[0]) / 1024


def command(*words):
    return process("from calim.daemon.cli import main; main()", *words)


def run_in_a_process(case, events):
    scenario = stressed(case, events)
    (FOLDER / "s.json").write_text(json.dumps({**scenario.document(), "grid": f"pglib:{case}"}))
    return command("run", "s.json", "--log", "s.jsonl", "--force", "--json")


def startup():
    imports = "import numpy, scipy.sparse.linalg, highspy, pydantic"
    pairs = [(command("run", "unit-loss")[0], process(imports)[0]) for _ in range(16)][1:]
    ours_s, floor_s = map(statistics.median, zip(*pairs, strict=True))
    print(f"calim run unit-loss: {ours_s:.3f} s; the imports alone {floor_s:.3f} s; {ours_s / floor_s:.2f}x")


def scaling():
    (few_s, few_mb), (many_s, many_mb) = (
        run_in_a_process("case1354_pegase", events) for events in (1000, 10000)
    )
    print(
        f"1,000 events: {few_s:.1f} s, {few_mb:.0f} MB; "
        f"10,000: {many_s:.1f} s, {many_mb:.0f} MB; {many_s / few_s:.1f}x"
    )


def largest():
    for case, events in (("case9241_pegase", 100), ("case30000_goc", 20)):
        print(
            "{}, {} events, whole process: {:.1f} s, {:.0f} MB".format(
                case, events, *run_in_a_process(case, events)
            )
        )
    print(
        "screen case2869_pegase, flows only: {:.1f} s, {:.0f} MB".format(
            *command("screen", "pglib:case2869_pegase", "--flows-only", "--json")
        )
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (decisions, quiet, startup, scaling, largest)}
    for name in sys.argv[1:] or parts:
        parts[name]()
