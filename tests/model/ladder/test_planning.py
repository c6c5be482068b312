import json

import numpy as np
import pytest
from scipy.optimize import linprog

import calim
from calim.daemon.engine.start import starting
from support.command import calim_command
from support.oracle import DenseGrid
from support.scenarios import two_bus


def plan(source, growth, max_added, *more):
    return calim_command("plan", source, "--growth", growth, "--max-added", max_added, "--json", *more).json()


def cold_plan(grid, growth, max_added_mw, more_calim=None):
    """In angle form: the least saturation at `growth`; or, given none, the largest growth without any."""
    scenario = calim.load({"grid": grid, "duration": 1})
    dense, start = DenseGrid(scenario.document()["grid"]), starting(scenario).condition
    calim_mw = start.grid.lines.calim_mw + [line == more_calim for line in start.grid.lines.ids]
    buses, lines = len(dense.buses), len(calim_mw)
    angle, added, over, factor = np.split(np.eye(2 * buses + lines + 1), np.cumsum([buses, buses, lines]))
    flow = (dense.mw_per_rad[:, None] * dense.incidence) @ angle
    balance = dense.incidence.T @ flow - added + np.outer(dense.load_at @ start.demand_mw, factor[0])
    candidates = dense.unit_at @ (start.fleet.max_mw > 0) > 0
    bounds = [(None, None)] * buses + [(0, max_added_mw * ok) for ok in candidates]
    bounds += [(0, None if growth else 0)] * lines + [(growth or 1, growth)]
    cost = over.sum(axis=0) if growth else -factor[0]
    rows = np.vstack([flow - over, -flow - over])
    return abs(
        linprog(cost, rows, np.tile(calim_mw, 2), balance, dense.unit_at @ start.generation_mw, bounds).fun
    )


@pytest.mark.parametrize("solver", ["highs", "thesis"])
@pytest.mark.parametrize(
    ("grid", "growth", "max_added_mw"),
    [("thesis10", 1.25, 150), ("pglib:case39_epri", 1.5, 400), ("pglib:case118_ieee", 1.6, 150)],
)
def test_a_plan_equals_cold_solves(grid, growth, max_added_mw, solver):
    planned, least_mw = (
        plan(grid, growth, max_added_mw, "--solver", solver),
        cold_plan(grid, growth, max_added_mw),
    )
    assert planned["total_overload_mw"] == pytest.approx(least_mw, abs=1e-4)
    assert least_mw > 1 and not planned["within_calim"]
    assert planned["largest_growth"] == pytest.approx(cold_plan(grid, None, max_added_mw), abs=1e-5)
    assert max(planned["added_mw"].values()) <= max_added_mw
    for line in {*planned["reinforce"], *planned["at_limit"], *planned["overload_mw"]}:
        saved_mw = least_mw - cold_plan(grid, growth, max_added_mw, line)
        assert planned["reinforce"].get(line, 0) == pytest.approx(saved_mw, abs=1e-4)
    assert list(planned["reinforce"].values()) == sorted(planned["reinforce"].values(), reverse=True)


@pytest.fixture
def radial(tmp_path):
    (path := tmp_path / "radial.json").write_text(json.dumps(two_bus(80)))
    return path


def test_growth_that_fits_and_the_choice_of_buses(radial):
    assert plan(radial, 1.2, 50)["within_calim"]
    assert plan(radial, 1.5, 50)["overload_mw"] == pytest.approx({"L1": 20})
    assert plan(radial, 1.5, 50)["largest_growth"] == pytest.approx(1.25, abs=1e-5)
    at_load = plan(radial, 1.5, 50, "--bus", "B")
    assert (at_load["added_mw"], at_load["within_calim"], at_load["largest_growth"]) == (
        {"B": 40},
        True,
        1.625,
    )


def test_capacity_that_cannot_cover_the_growth_says_by_how_much(radial):
    planned = plan(radial, 1.5, 10)
    assert (planned["short_mw"], planned["within_calim"], planned["total_overload_mw"]) == (30, False, 0)
    assert "30.00 MW short" in calim_command("plan", radial, "--growth", 1.5, "--max-added", 10).stdout


def test_no_growth_is_free_of_saturation_on_a_line_that_starts_overloaded(tmp_path):
    (path := tmp_path / "tight.json").write_text(json.dumps(two_bus(110)))
    assert plan(path, 1.1, 50)["largest_growth"] is None


def test_bad_arguments_are_refused_together():
    done = calim_command("plan", "thesis10", "--growth", 0.25, "--max-added", "nan", "--bus", "11")
    assert done.status == 2
    assert all(word in done.stderr for word in ("--growth", "--max-added", "no bus '11'"))
