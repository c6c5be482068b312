"""The form of the program changes no answer."""

import pytest

import calim
from calim.model.ladder import offers, programs, sparse_set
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
    for name, lines in (("_OWN_FROM", 0), ("_SPARSE_FROM", sparse_from)):
        monkeypatch.setattr(programs, name, lines)
    assert outcome(scenario) == pytest.approx(dense, rel=1e-4, abs=0.01)
    assert bool(made) == (sparse_from == 1)
