from collections import Counter

import numpy as np
import pytest

from calim.model.solvers.thesis.descent import UnboundedError, descend
from calim.model.solvers.thesis.method import minimise
from calim.model.solvers.thesis.problem import Functions, Problem
from calim.model.solvers.thesis.program import BasicProgram
from support.piecewise import highs, random_problem, segment_form

INF = np.inf


def problem_of(matrix, rhs, pieces):
    return Problem(np.array(matrix, dtype=float), np.array(rhs, dtype=float), Functions.of(pieces))


def awkward_problem(rng):
    """Small whole numbers make ties and degeneracy common. Some rows repeat others, truly or falsely."""
    rows, variables = rng.integers(1, 7), rng.integers(2, 12)
    pieces, inside = [], []
    for _ in range(variables):
        points = np.sort(rng.choice(np.arange(-6.0, 7.0), rng.integers(2 - bool(pieces), 7), replace=False))
        inside.append(rng.choice(points))
        points = [-INF] * (rng.random() < 0.1) + list(points) + [INF] * (rng.random() < 0.1)
        pieces.append((points, np.sort(rng.integers(-4, 5, len(points) - 1))))
    matrix = rng.integers(-2, 3, (rows, variables)) * (rng.random((rows, variables)) < 0.7)
    if rng.random() < 0.4:
        matrix = rng.permutation(np.vstack([matrix, rng.integers(-2, 3, (2, rows)) @ matrix]))
    rhs = matrix @ inside + (rng.random() < 0.35) * rng.integers(-9, 10, len(matrix))
    return problem_of(matrix, rhs, pieces)


def check_against_highs(problem, guess=None):
    """Returns the status, and the optimum if there is one."""
    arguments, origin = segment_form(problem)
    status, objective = highs(**arguments)
    if status == "unbounded":
        with pytest.raises(UnboundedError):
            minimise(problem, guess)
        return status, None
    optimum, f = minimise(problem, guess), problem.functions
    assert (optimum is None) == (status == "infeasible")
    if optimum:
        assert f.total(optimum.x) == pytest.approx(f.total(origin) + objective, rel=1e-9, abs=1e-7)
        assert problem.matrix @ optimum.x == pytest.approx(problem.rhs, abs=1e-8)
        assert (f.points[f.first] - 1e-8 <= optimum.x).all() and (optimum.x <= f.points[f.last] + 1e-8).all()
        resting = ~optimum.basic
        assert optimum.x[resting] == pytest.approx(f.points[optimum.at][resting], abs=1e-8)
        rank = np.linalg.matrix_rank(problem.matrix[:, f.counts > 1])
        assert optimum.redundant.sum() == len(problem.rhs) - rank
    return status, optimum


def test_awkward_problems_agree_with_highs():
    kinds = Counter()
    for seed in range(1200):
        rng = np.random.default_rng(seed)
        problem = awkward_problem(rng)
        guess = rng.uniform(-8, 8, problem.matrix.shape[1]) if seed % 2 else None
        status, optimum = check_against_highs(problem, guess)
        kinds[status] += 1
        if optimum:
            f = problem.functions
            on_point = np.isclose(optimum.x, f.points[f.nearest_point(optimum.x)])
            kinds["degenerate"] += (on_point & optimum.basic).any()
            kinds["redundant"] += optimum.redundant.any()
    assert min(kinds[kind] for kind in ("optimal", "infeasible", "degenerate", "redundant")) > 200
    assert kinds["unbounded"] > 5


@pytest.mark.parametrize("seed", range(5))
def test_problems_long_enough_to_refactorise_agree_with_highs(seed):
    _, optimum = check_against_highs(random_problem(np.random.default_rng(seed), 40, 100, 6))
    assert sum(optimum.steps) > 150


def test_one_step_passes_breakpoints_while_the_objective_falls():
    # With x1 = x2, the slope is -10 at first, then -8, -5, -1 and, from x1 = 4, +2.
    pieces = [([0, 1, 3, 9], [-10, -8, -4]), ([0, 2, 4, 9], [0, 3, 6])]
    problem = problem_of([[1, -1]], [0], pieces)
    program = BasicProgram(problem, np.array([1]), problem.functions.first.copy(), np.zeros(2))
    (step,) = descend(program)
    assert (step.entering, step.leaving, step.move, step.slope, step.passed) == (0, 1, 4, -10, 3)
    assert step.fall == 10 + 8 + 5 + 1 == -problem.functions.total(program.x)


def from_the_slack_basis(matrix, rhs, cost):
    rows, count = np.shape(matrix)
    pieces = [([0, INF], [slope]) for slope in [*cost, *[0] * rows]]
    problem = problem_of(np.hstack([matrix, np.eye(rows)]), rhs, pieces)
    program = BasicProgram(
        problem, count + np.arange(rows), problem.functions.first.copy(), np.zeros(count + rows)
    )
    return list(descend(program)), problem.functions.total(program.x)


def test_beales_cycling_example_ends():
    matrix = [[0.25, -60, -0.04, 9], [0.5, -90, -0.02, 3], [0, 0, 1, 0]]
    _, objective = from_the_slack_basis(matrix, [0, 0, 1], [-0.75, 150, -0.02, 6])
    assert objective == pytest.approx(-0.05)


def test_blands_rule_breaks_a_cycle_that_the_largest_pivot_does_not():
    # Hall and McKinnon's example, with a third row to bound it.
    matrix = [[0.4, 0.2, -1.4, -0.2], [-7.8, -1.4, 7.8, 0.4], [1, 1, 1, 1]]
    cost = [-2.3, -2.15, 13.55, 0.4]
    steps, objective = from_the_slack_basis(matrix, [0, 0, 1], cost)
    assert (steps[6].entering, steps[6].leaving) == (steps[0].entering, steps[0].leaving)
    assert any(step.bland for step in steps)
    assert objective == pytest.approx(highs(c=cost, A_ub=matrix, b_ub=[0, 0, 1])[1])


@pytest.mark.parametrize(
    ("rhs", "verdict"),
    [
        ([3, 6], "phase 1: feasible; redundant equalities: 1"),
        ([3, 7], "phase 1: incompatible: the artificial variables cannot fall below 1"),
        ([5, 10], "phase 1: incompatible: the artificial variables cannot fall below 3"),
    ],
)
def test_redundant_and_incompatible_systems_are_told_apart(rhs, verdict):
    lines = []
    optimum = minimise(problem_of([[1, 1], [2, 2]], rhs, [([0, 2], [1]), ([0, 2], [2])]), trace=lines.append)
    assert verdict in lines
    if "incompatible" in verdict:
        assert optimum is None
    else:
        assert list(optimum.x) == [2, 1]


@pytest.mark.parametrize(
    "piece", [([0, 1, 2], [2, 1]), ([0, 2, 1], [1, 2]), ([0, 1], [1, 2]), ([-INF, INF], [1]), ([0, 1], [INF])]
)
def test_a_function_that_is_not_convex_or_well_formed_is_refused(piece):
    with pytest.raises(ValueError, match="x2"):
        Functions.of([([0, 1], [1]), piece])
