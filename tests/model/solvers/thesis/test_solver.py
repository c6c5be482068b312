from collections import Counter

import numpy as np
import pytest

from calim.model.solvers.interface import Bounds, SolverError
from calim.model.solvers.thesis import ThesisSolver
from support.piecewise import highs

INF = np.inf


def solver_of(matrix, trace=None):
    solver = ThesisSolver(trace)
    solver.add_rows(np.zeros((len(matrix), 0)))
    solver.add_columns(np.array(matrix, dtype=float))
    return solver


def bounds(lower, upper):
    return Bounds(np.array(lower, dtype=float), np.array(upper, dtype=float))


def around(rng, centre, endless):
    """Bounds that hold `centre`, often exactly; some are equal, and some infinite."""
    below, above = np.where(rng.random((2, len(centre))) < endless, INF, rng.integers(0, 4, (2, len(centre))))
    return Bounds(centre - below, centre + above)


def random_matrix(rng):
    """Few distinct columns, repeated with either sign, and a row that others imply."""
    rows = rng.integers(1, 7)
    distinct = rng.integers(-2, 3, (rows, 6)) if rng.random() < 0.5 else rng.uniform(-1, 1, (rows, 6))
    distinct = np.hstack([np.vstack([distinct, distinct[0] - distinct[-1]]), np.eye(rows + 1)])
    return distinct[:, rng.integers(distinct.shape[1], size=18)] * rng.choice([-1, 1], 18)


def solve_and_check(solver, matrix, cost, columns, rows):
    sides, limits = np.vstack([matrix, -matrix]), np.append(rows.upper, -rows.lower)
    finite, box = np.isfinite(limits), np.c_[columns.lower, columns.upper]
    status, objective = highs(c=cost, A_ub=sides[finite], b_ub=limits[finite], bounds=box)
    if status == "unbounded":
        with pytest.raises(SolverError, match="without limit"):
            solver.solve(cost, columns, rows)
        return status, None
    found = solver.solve(cost, columns, rows)
    assert (found is None) == (status == "infeasible")
    if found:
        noise = 1e-9 + 1e-12 * np.abs(cost).max()
        assert cost @ found.x == pytest.approx(objective, rel=1e-8, abs=1000 * noise)
        assert found.reduced_cost == pytest.approx(cost - found.row_dual @ matrix, abs=10 * noise)
        for value, dual, limit in (
            (found.x, found.reduced_cost, columns),
            (matrix @ found.x, found.row_dual, rows),
        ):
            assert (limit.lower - 1e-7 <= value).all() and (value <= limit.upper + 1e-7).all()
            assert value[dual > 0] == pytest.approx(limit.lower[dual > 0], abs=1e-7)
            assert value[dual < 0] == pytest.approx(limit.upper[dual < 0], abs=1e-7)
    return status, found


def keep_optimal(limit, dual):
    return Bounds(
        np.where(dual < -1e-7, limit.upper, limit.lower), np.where(dual > 1e-7, limit.lower, limit.upper)
    )


def test_objectives_in_strict_priority_agree_with_highs_with_exact_duals():
    statuses = Counter()
    for seed in range(300):
        rng = np.random.default_rng(seed)
        matrix, inside = random_matrix(rng), rng.integers(-3, 4, 18)
        missed = (seed % 4 == 0) * rng.integers(-9, 10, len(matrix))
        columns, rows = around(rng, inside, 0.08), around(rng, matrix @ inside + missed, 0.3)
        solver = solver_of(matrix)
        for scale in (1.0, 10.0 ** rng.integers(-3, 7, 18), 1.0):
            cost = rng.integers(-2, 3, 18) * (rng.random(18) < 0.5) * scale
            status, found = solve_and_check(solver, matrix, cost, columns, rows)
            statuses[status] += 1
            if found:
                columns, rows = keep_optimal(columns, found.reduced_cost), keep_optimal(rows, found.row_dual)
    assert min(statuses[status] for status in ("optimal", "infeasible", "unbounded")) > 30


@pytest.mark.parametrize("seed", range(10))
def test_the_matrix_grows_and_shrinks_between_solves(seed):
    rng = np.random.default_rng(seed)
    solver, matrix = ThesisSolver(), np.zeros((0, 0))
    for _ in range(12):
        added = rng.integers(-1, 2, (len(matrix), 4)).astype(float)
        solver.add_columns(added)
        matrix = np.hstack([matrix, added])
        added = rng.integers(-1, 2, (2, matrix.shape[1])).astype(float)
        solver.add_rows(added)
        matrix = np.vstack([matrix, added])
        rows, columns = rng.random(len(matrix)) < 0.8, rng.random(matrix.shape[1]) < 0.9
        solver.keep(rows, columns)
        matrix = matrix[np.ix_(rows, columns)]
        inside, cost = rng.normal(size=(2, matrix.shape[1]))
        status, _ = solve_and_check(
            solver, matrix, cost, around(rng, inside, 0), around(rng, matrix @ inside, 0.3)
        )
        assert status == "optimal"


def test_a_lines_overload_segments_and_its_row_become_one_variable():
    # A flow worth 5 per MW, on a line that is free up to 100 MW and then costs 1, 3 and 10.
    lines = []
    solver = solver_of([[1, -1, -1, -1], [1, 0, 0, 0]], lines.append)
    columns, rows = bounds([0, 0, 0, 0], [200, 10, 10, INF]), bounds([-INF, 0], [100, 150])
    found = solver.solve(np.array([-5.0, 1, 3, 10]), columns, rows)
    assert list(found.x) == [120, 10, 10, 0]
    assert list(found.row_dual) == [-5, 0]
    assert list(found.reduced_cost) == [0, -4, -2, 5]
    assert lines == [
        "problem: equalities 2, variables 3, segments 6",
        "phase 1: feasible",
        "phase 2: step 1: x3 moves -120 at slope -5, passes 2 breakpoints, replaces x2; objective falls 560",
        "phase 2: optimal by (2.18)",
        "objective: -560",
    ]


def test_a_problem_solved_again_takes_no_step():
    rng, lines = np.random.default_rng(0), []
    solver = solver_of(rng.normal(size=(8, 30)), lines.append)
    problem = rng.normal(size=30), bounds([-1] * 30, [1] * 30), bounds([-1] * 8, [1] * 8)
    first = solver.solve(*problem)
    assert any("step" in line for line in lines)
    lines.clear()
    assert solver.solve(*problem).x == pytest.approx(first.x)
    assert not any("step" in line for line in lines)


def test_problems_with_nothing_to_choose():
    solver, cost, fixed = solver_of([[1, 1]]), np.array([1.0, -1.0]), bounds([1, 2], [1, 2])
    assert list(solver.solve(cost, fixed, bounds([3], [3])).x) == [1, 2]
    assert solver.solve(cost, fixed, bounds([4], [4])) is None
    assert solver.solve(cost, bounds([1, 2], [0, 2]), bounds([0], [9])) is None
    assert list(solver.solve(cost, bounds([0, 0], [5, 5]), bounds([-INF], [INF])).x) == [0, 5]
