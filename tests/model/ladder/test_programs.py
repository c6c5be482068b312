"""The form of the program changes no answer."""

from types import SimpleNamespace

import numpy as np
import pytest

import calim
from calim.model.grid import TOLERANCE_MW
from calim.model.ladder import offers, programs, sparse_set, working_set
from calim.model.ladder.problem import Problem
from calim.model.ladder.program import Program
from calim.model.ladder.settings import OverloadCost
from calim.model.solvers.highs import HighsSolver
from calim.model.solvers.interface import Bounds
from support.pglib import stressed
from support.scenarios import of_kind

FIGURES = ("t", "weighted_shed", "overload_cost")


def outcome(scenario):
    result = calim.run(scenario)
    figures = [record[key] for record in of_kind(result.records, "decision") for key in FIGURES]
    return [*figures, result.summary["generation_cost"], result.summary["moved_mw"]]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("sparse_from", [10**6, 1])
@pytest.mark.parametrize("case", ["case118_ieee", "case73_ieee_rts__api", "case89_pegase"])
def test_a_program_for_each_rung_and_the_sparse_form_agree_with_one_dense_program(
    case, sparse_from, monkeypatch
):
    scenario, made = stressed(case, 12, peak=1.2, dispatch="economic"), []
    monkeypatch.setattr(offers, "_MOST_ENTRIES", 0)
    dense = outcome(scenario)

    class Counted(sparse_set.SparseSet):
        def watch(self, lines, direction):
            made.append(lines)
            super().watch(lines, direction)

    monkeypatch.setattr(programs, "SparseSet", Counted)
    for name, lines in (("_OWN_FROM", 0), ("_SPARSE_FROM", sparse_from), ("_SPARSE_START_FROM", sparse_from)):
        monkeypatch.setattr(programs, name, lines)
    assert outcome(scenario) == pytest.approx(dense, rel=1e-4, abs=0.01)
    assert bool(made) == (sparse_from == 1)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("own_from", [10**6, 0])
@pytest.mark.parametrize("case", ["case118_ieee", "case73_ieee_rts__api", "case89_pegase"])
def test_the_solver_for_dense_rows_agrees_with_highs(case, own_from, monkeypatch):
    scenario, solved = stressed(case, 12, peak=1.2, dispatch="economic"), []
    monkeypatch.setattr(offers, "_MOST_ENTRIES", 0)
    by_highs, solve = outcome(scenario), working_set.DenseSolver.solve
    monkeypatch.setattr(working_set.DenseSolver, "solve", lambda *given: solved.append(1) or solve(*given))
    monkeypatch.setattr(working_set, "_MOST_FOR_HIGHS", 0)
    monkeypatch.setattr(programs, "_OWN_FROM", own_from)
    assert outcome(scenario) == pytest.approx(by_highs, rel=1e-4, abs=0.01)
    assert len(solved) > 12


@pytest.mark.parametrize("other_mw", [0.0, 15.0])
def test_an_excess_too_small_to_count_stays_so_under_later_objectives(other_mw):
    """The line is 0.0002 MW over. A slope of 5e-8 on 100,000 MW would add 0.005 MW, and trip it."""
    slope, calim_mw, none = np.array([[5e-8], [0.0]]), np.full(2, 10.0), np.zeros(0)
    flows = SimpleNamespace(ports=1, is_exact=True, sensitivity=slope.__getitem__, response_mw=slope.dot)
    held = working_set.WorkingSet(HighsSolver(), flows, np.zeros(1, dtype=int), np.zeros((0, 1)), 2)
    program, columns = Program(held, OverloadCost((1.0,), (1.0,))), Bounds(np.zeros(1), np.array([1e5]))
    problem = Problem(
        np.array([10.0002, other_mw]), calim_mw, calim_mw, columns, Bounds(none, none), np.ones(1, dtype=bool)
    )
    assert not program.meet(problem, np.zeros(1))
    program.minimise(-np.ones(1))
    assert program.excess_mw[0] < TOLERANCE_MW
