"""The dual simplex for dense rows, against an interior point solve of the same programs."""

import numpy as np
import pytest
from scipy.optimize import linprog
from threadpoolctl import threadpool_limits

from calim.model import threads as threads_module
from calim.model.solvers.dense import DenseSolver, method, solver
from calim.model.solvers.interface import Bounds


@pytest.fixture
def on_its_own(monkeypatch):
    monkeypatch.delattr(solver, "HighsSolver")


def slopes(rng, rows, columns):
    """Over six orders of size, with some rows in series."""
    matrix = rng.normal(size=(rows, columns)) * 10 ** rng.uniform(-6, 0, (rows, columns))
    matrix[rng.integers(rows, size=rows // 4)] = matrix[0] + 1e-3 * matrix[-1]
    return matrix


def posed(rng, matrix):
    """Bounds around a point, so that there is a solution. Half the programs have many equal costs."""
    rows, count = matrix.shape
    lower, upper = -rng.uniform(0, 50, count) * rng.integers(2, size=count), rng.uniform(0, 300, count)
    x = rng.uniform(lower, upper)
    fixed = rng.random(count) < 0.1
    lower[fixed] = upper[fixed] = x[fixed]
    cost = rng.normal(size=count) if rng.integers(2) else 1.0 * rng.integers(2, size=count)
    upper[~fixed & (cost > 0) & (np.count_nonzero(matrix, axis=0) == 1)] = np.inf
    below, above = rng.choice([0, 5, np.inf], rows), rng.choice([0, 1, 40, np.inf], rows)
    return cost, Bounds(lower, upper), Bounds(matrix @ x - below, matrix @ x + above)


def check(found, matrix, cost, columns, rows):
    sides, limits = np.vstack([matrix, -matrix]), np.append(rows.upper, -rows.lower)
    bounds, finite = np.c_[columns.lower, columns.upper], np.isfinite(limits)
    best = linprog(cost, sides[finite], limits[finite], bounds=bounds, method="highs-ipm")
    assert cost @ found.x == pytest.approx(best.fun, rel=1e-7, abs=1e-3)
    assert found.reduced_cost == pytest.approx(cost - found.row_dual @ matrix, abs=1e-7)
    for value, dual, limit in (
        (found.x, found.reduced_cost, columns),
        (matrix @ found.x, found.row_dual, rows),
    ):
        assert (value >= limit.lower - 1e-6).all() and (value <= limit.upper + 1e-6).all()
        assert value[dual > 1e-7] == pytest.approx(limit.lower[dual > 1e-7], abs=1e-6)
        assert value[dual < -1e-7] == pytest.approx(limit.upper[dual < -1e-7], abs=1e-6)


def started(matrix):
    dense = DenseSolver()
    dense.add_rows(np.zeros((len(matrix), 0)))
    dense.add_columns(matrix)
    return dense


@pytest.mark.parametrize("seed", range(25))
def test_a_program_that_grows_and_shrinks_is_solved_each_time(seed, on_its_own):
    rng = np.random.default_rng(seed)
    dense = started(matrix := slopes(rng, 8, 40))
    for step in range(7):
        if step % 3 == 0:  # Rows, each with a column of its own.
            dense.add_columns(np.zeros((len(matrix), 6)))
            dense.add_rows(rows := np.hstack([slopes(rng, 6, matrix.shape[1]), -np.eye(6)]))
            matrix = np.vstack([np.pad(matrix, ((0, 0), (0, 6))), rows])
        elif step % 3 == 1:
            dense.add_columns(columns := slopes(rng, len(matrix), 30))
            matrix = np.hstack([matrix, columns])
        else:
            rows, columns = (rng.random(size) < 0.8 for size in matrix.shape)
            dense.keep(rows, columns)
            matrix = matrix[rows][:, columns]
        problem = posed(rng, matrix)
        check(dense.solve(*problem), matrix, *problem)


def test_a_long_solve_goes_on_from_new_inverses(on_its_own, monkeypatch):
    monkeypatch.setattr(method, "_PIVOTS_PER_SKETCH", 3)
    rng = np.random.default_rng(0)
    problem = posed(rng, matrix := slopes(rng, 80, 400))
    check(started(matrix).solve(*problem), matrix, *problem)


def test_what_it_cannot_finish_is_solved_all_the_same(monkeypatch):
    monkeypatch.setattr(method, "_MOST_INVERSES", 1)
    rng = np.random.default_rng(0)
    problem = posed(rng, matrix := slopes(rng, 20, 60))
    check(started(matrix).solve(*problem), matrix, *problem)


@pytest.mark.parametrize(("upper", "best"), [(3e6, 3e6), (np.inf, 4e6)])
def test_a_value_past_its_stand_in_for_no_bound_is_not_cut_short(upper, best):
    columns, rows = Bounds(np.zeros(1), np.array([upper])), Bounds(np.zeros(1), np.array([2e6]))
    assert started(np.array([[0.5]])).solve(-np.ones(1), columns, rows).x == pytest.approx([best])


def test_a_program_with_no_solution_has_none():
    columns, rows = Bounds(np.zeros(2), np.ones(2)), Bounds(np.array([3.0]), np.array([3.0]))
    assert started(np.ones((1, 2))).solve(np.ones(2), columns, rows) is None


def test_it_pivots_on_one_thread_and_gives_the_others_back(monkeypatch):
    def threads():
        return {each["num_threads"] for each in threads_module._libraries().info()}

    seen, minimise = [], method.DualSimplex.minimise
    monkeypatch.setattr(
        method.DualSimplex, "minimise", lambda *given: seen.append(threads()) or minimise(*given)
    )
    rng = np.random.default_rng(0)
    with threadpool_limits(2):
        started(matrix := slopes(rng, 8, 40)).solve(*posed(rng, matrix))
        assert (seen, threads()) == ([{1}], {2})
