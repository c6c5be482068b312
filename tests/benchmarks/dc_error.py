"""How far off DC flow is: the operating points of DC runs on stressed timelines, solved again in AC.

usage: python tests/benchmarks/dc_error.py [EVENTS]

A point is where the ladder stands just before each event, and at the end. Governors give its losses.
"""

import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from calim.daemon.engine.policies import choose
from calim.daemon.engine.simulation import Simulation
from calim.daemon.journal.writer import Journal
from calim.model import governors
from calim.model.ac.flow import NoSolutionError
from calim.scenarios.loading.build import build_ac
from support.pglib import stressed

# Whether reactive limits hold. The PEGASE files set every unit to 1 pu, and mostly fail with them.
CASES = {"case118_ieee": True, "case500_goc": True, "case1354_pegase": False, "case2869_pegase": False}
SEEDS = range(3)
NEAR = 0.9


def solved_twice(scenario):
    """Each point under DC flow, and under AC flow or None."""
    simulation = Simulation(*choose(scenario, explained=False), Journal())
    simulation.advance(0.0)
    data = build_ac(scenario.grid, simulation.condition.grid, reactive_limits=scenario.reactive_limits)
    for t_s in [*(event.at for event in scenario.events), scenario.duration]:
        simulation.advance(t_s - 1)
        dc = simulation.condition
        try:
            yield dc, governors.with_losses(replace(dc, grid=replace(dc.grid, ac=data)), dc.point)
        except NoSolutionError:
            yield dc, None


def row(case, events):
    errors, wrongly_within, points, unsolved, worst = [], [], 0, 0, (0.0, 0.0)
    for seed in SEEDS:
        for dc, ac in solved_twice(stressed(case, events, seed=seed, reactive_limits=CASES[case])):
            points, unsolved = points + 1, unsolved + (ac is None)
            if ac is None:
                continue
            errors += list(100 * (ac.loading - dc.loading)[np.maximum(ac.loading, dc.loading) > NEAR])
            wrongly_within += [] if dc.in_emergency else [ac.in_emergency]
            line = np.where(ac.above_calim, ac.loading - dc.loading, -np.inf).argmax()
            worst = max(worst, (dc.loading[line], ac.loading[line]), key=lambda pair: pair[1] - pair[0])
    name = case + ", no reactive limits" * (not CASES[case])
    if not errors:
        return f"| {name} | {points} | {unsolved} | | | | |"
    median, p95 = np.percentile(np.abs(errors), [50, 95])
    cells = [
        f"{median:.1f} / {p95:.0f}",
        f"{100 * np.mean(np.array(errors) > 0):.0f} %",
        f"{sum(wrongly_within)} of {len(wrongly_within)}",
        f"{100 * worst[0]:.0f} %, {100 * worst[1]:.0f} %",
    ]
    return f"| {name} | {points} | {unsolved} | {' | '.join(cells)} |"


def main():
    warnings.simplefilter("ignore", UserWarning)
    print("| grid | points | no AC solution | median / p95 error | DC too low ", end="")
    print("| called within CALIM, but not | worst line: DC, AC |\n|---|---|---|---|---|---|---|")
    for case in CASES:
        print(row(case, int(sys.argv[1]) if len(sys.argv) > 1 else 24), flush=True)


if __name__ == "__main__":
    main()
