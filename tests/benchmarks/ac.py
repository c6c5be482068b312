"""The AC ladder: how often it converges, its time beside one pandapower flow, its shed beside the optimum.

usage: python tests/benchmarks/ac.py [decisions] [optimum]     Run it alone.
"""

import statistics
import sys
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import pandapower
import pandapower.networks

from calim.daemon.engine.batch import run_to_end
from calim.daemon.engine.policies import choose
from support.ac_oracle import least_shed_mw, shedding_turns
from support.pglib import stressed

EVENTS = 60
RUNS = [
    ("case118_ieee", 1.08),
    ("case1354_pegase", 1.0),
    ("case1354_pegase", 1.08),
    ("case2869_pegase", 1.08),
]


def race(case, peak):
    """The run's decisions, its seconds, and those of a `runpp` after each decision."""
    scenario = stressed(case, EVENTS, peak=peak, flows="ac", reactive_limits="pegase" not in case)
    net = getattr(pandapower.networks, case.replace("_ieee", "").replace("_", ""))()
    pandapower.runpp(net)  # The first compiles.
    made, peer_s = [], []  # They take turns, since the machine's pace drifts.

    def hear(record):
        if record["event"] == "decision":
            began_s = time.perf_counter()
            pandapower.runpp(net)
            peer_s.append(time.perf_counter() - began_s)
            made.append(record)

    with tempfile.TemporaryDirectory() as folder:
        began_s = time.perf_counter()
        run_to_end(*choose(scenario), log=Path(folder) / "run.jsonl", listeners=[hear])
        return made, time.perf_counter() - began_s - sum(peer_s), peer_s


def decisions():
    for case, peak in RUNS:
        made, seconds, each_peer_s = race(case, peak)
        converged = sum("did not converge" not in record["reason"] for record in made)
        rungs = dict(Counter(record["rung"] for record in made))
        ours_s, peer_s = seconds / len(made), statistics.median(each_peer_s)
        print(
            f"{case}, peaks to {peak}: {converged} of {len(made)} converge, {rungs}; "
            f"{1e3 * ours_s:.0f} ms a decision, runpp {1e3 * peer_s:.0f} ms: {ours_s / peer_s:.2f} times",
            flush=True,
        )


def optimum():
    pairs = [
        (ours_mw, least_shed_mw(*problem))
        for seed in range(0, 120, 2)
        for ours_mw, problem in shedding_turns(seed)
    ]
    pairs = [(ours_mw, best_mw) for ours_mw, best_mw in pairs if best_mw is not None]
    ours_mw, best_mw = map(sum, zip(*pairs, strict=True))
    worst_mw = max(ours - best for ours, best in pairs)
    print(
        f"{len(pairs)} decisions: {ours_mw:.1f} MW, the optimum {best_mw:.1f}; at worst {worst_mw:.2f} more"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or ("decisions", "optimum"):
        globals()[name]()
