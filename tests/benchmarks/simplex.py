"""The piecewise-linear simplex against HiGHS on the segment form, as breakpoints grow.

Run `python tests/benchmarks/simplex.py` on a quiet machine. Both start cold, with no presolve, and only
the solve is timed. HiGHS's primal simplex is the like of ours; its dual simplex is what it would choose.
"""

import argparse
import sys
import time
from pathlib import Path

import highspy
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from calim.model.solvers.thesis.method import minimise
from support.piecewise import random_problem, segment_form

DUAL, PRIMAL = 1, 4  # Values of HiGHS's simplex_strategy.


def by_thesis(problem):
    began = time.perf_counter()
    optimum = minimise(problem)
    seconds = time.perf_counter() - began
    return sum(optimum.steps), seconds, problem.functions.total(optimum.x)


def by_highs(problem, strategy):
    form, origin = segment_form(problem)
    matrix, highs = form["A_eq"], highspy.Highs()
    options = {"output_flag": False, "presolve": "off", "solver": "simplex", "simplex_strategy": strategy}
    for name, value in options.items():
        highs.setOptionValue(name, value)
    highs.addRows(len(form["b_eq"]), form["b_eq"], form["b_eq"], 0, [], [], [])
    entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
    highs.addCols(len(form["c"]), form["c"], *form["bounds"].T, *entries)
    began = time.perf_counter()
    highs.run()
    seconds = time.perf_counter() - began
    info = highs.getInfo()
    objective = info.objective_function_value + problem.functions.total(origin)
    return info.simplex_iteration_count, seconds, objective


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=30)
    parser.add_argument("--variables", type=int, default=90)
    parser.add_argument("--segments", type=int, nargs="+", default=[1, 4, 16, 64, 256])
    parser.add_argument("--problems", type=int, default=5, help="for each line of the table")
    given = parser.parse_args()

    print(f"{given.rows} equalities, {given.variables} variables; medians of {given.problems} problems\n")
    print("| segments | steps | HiGHS primal | HiGHS dual | time, ms | over primal's | over dual's |")
    print("|---" * 7 + "|")
    for segments in given.segments:
        results = []
        for seed in range(given.problems):
            problem = random_problem(np.random.default_rng(seed), given.rows, given.variables, segments)
            results.append([by_thesis(problem), by_highs(problem, PRIMAL), by_highs(problem, DUAL)])
        steps, seconds, objective = np.transpose(results)
        if not np.allclose(objective, objective[0], rtol=1e-7):
            sys.exit(f"the objectives differ with {segments} segments:\n{objective}")
        cells = [f"{cell:.0f}" for cell in (segments, *np.median(steps, axis=1), np.median(seconds[0]) * 1e3)]
        cells += [f"{ratio:.2f}" for ratio in np.median(seconds[0] / seconds[1:], axis=1)]
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
