import numpy as np
import pytest

import calim
from calim.daemon.engine.start import starting, with_reference_slack
from calim.model.network import SingularGridError
from support.oracle import DenseGrid
from support.scenarios import two_bus


def flows(lines, load_bus="C"):
    grid = {
        "lines": [
            {"id": f"L{n}", "from": a, "to": b, "x_pu": x, "calim_mw": 999, **more}
            for n, (a, b, x, more) in enumerate(lines)
        ],
        "generators": [{"id": "G", "bus": "A", "mw": 90, "max_mw": 100}],
        "loads": [{"id": "D", "bus": load_bus, "mw": 90}],
    }
    return starting(calim.load({"grid": grid, "duration": 1})).condition.flow_mw


def test_a_tie_holds_its_ends_at_one_angle():
    # A and B are one node, so the two ways to C share 2 to 1.
    assert flows([("A", "B", 0, {}), ("B", "C", 0.1, {}), ("A", "C", 0.2, {})]) == pytest.approx([60, 60, 30])


def test_ties_in_a_loop_share_as_equal_reactances():
    assert flows([("A", "B", 0, {}), ("B", "C", 0, {}), ("A", "C", 0, {})]) == pytest.approx([30, 30, 60])


def test_a_shift_on_a_tie_drives_the_line_beside_it():
    beside_mw = 100 * np.radians(1) / 0.1
    found = flows([("A", "C", 0, {"shift_deg": 1}), ("A", "C", 0.1, {})])
    assert found == pytest.approx([90 - beside_mw, beside_mw])


def test_reactances_that_cancel_are_refused():
    with pytest.raises(SingularGridError, match="cancel"):
        flows([("A", "C", 0.1, {}), ("A", "C", -0.1, {})])


def test_a_grid_with_no_lines_runs():
    document = two_bus()
    document["grid"]["lines"], document["grid"]["loads"][0]["bus"] = [], "A"
    document["events"] = [{"at": "30min", "type": "demand", "scale": 4}]
    assert calim.run(document).summary["energy_not_served_mwh"] == pytest.approx(10)


@pytest.mark.parametrize("grid", ["thesis10", "pglib:case89_pegase", "pglib:case300_ieee"])
def test_flows_and_sensitivities_equal_a_dense_solve(grid):
    scenario = calim.load({"grid": grid, "duration": 1})
    condition, dense = with_reference_slack(scenario), DenseGrid(scenario.document()["grid"])
    closed = condition.network.in_service
    expected, mismatch_mw = dense.flows(condition.generation_mw, condition.demand_mw, closed)
    assert mismatch_mw < 1e-5
    assert condition.flow_mw == pytest.approx(expected, abs=1e-5)

    moved_mw = (
        condition.generation_mw
        + np.eye(len(condition.generation_mw))[0]
        - np.eye(len(condition.generation_mw))[-1]
    )
    rows, bus = condition.network.sensitivity(np.arange(len(closed))), condition.grid.units.bus
    change_mw = dense.flows(moved_mw, condition.demand_mw, closed)[0] - expected
    assert rows[:, bus[0]] - rows[:, bus[-1]] == pytest.approx(change_mw, abs=1e-6)
