from fractions import Fraction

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
    with pytest.raises(SingularGridError, match=r"cancel.*x_pu is negative on \S+$"):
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


def exact_flows(lines, injection_mw):
    """In fractions, with the angles and the flows as unknowns. A zero stands as 1e-40."""
    buses = len(injection_mw)
    size = buses + len(lines)
    rows = [[Fraction(0)] * (size + 1) for _ in range(size)]
    for at, (a, b, x_pu) in enumerate(lines, buses):
        rows[a][at], rows[b][at], rows[at][a], rows[at][b] = map(Fraction, (1, -1, 1, -1))
        rows[at][at] = -Fraction(x_pu or 1e-40)
    for bus, mw in enumerate(injection_mw):
        rows[bus][size] = Fraction(mw)
    rows[0] = [Fraction(1)] + [Fraction(0)] * size
    for column in range(size):
        pivot = next(row for row in range(column, size) if rows[row][column])
        rows[column], rows[pivot] = rows[pivot], rows[column]
        for row in range(size):
            if row != column and (factor := rows[row][column] / rows[column][column]):
                rows[row] = [x - factor * y for x, y in zip(rows[row], rows[column], strict=True)]
    return np.array([float(rows[at][size] / rows[at][at]) for at in range(buses, size)])


@pytest.mark.filterwarnings("ignore:The grid has no ratings")
@pytest.mark.parametrize("seed", range(150))
def test_flows_balance_at_every_bus_whatever_the_reactances(seed):
    rng = np.random.default_rng(seed)
    buses, least = int(rng.integers(3, 9)), (-18, -12)[seed % 2]
    ends = [(int(rng.integers(bus)), bus) for bus in range(1, buses)]
    ends += [rng.choice(buses, 2, replace=False).tolist() for _ in range(int(rng.integers(5)))]
    kinds = [lambda: 10 ** rng.uniform(least, 3), lambda: rng.uniform(0.01, 0.3), lambda: 0.0]
    lines = [(a, b, float(kinds[rng.integers(3 - seed % 2)]())) for a, b in ends]
    load_mw = rng.integers(1, 500, buses).astype(float)
    grid = {
        "lines": [
            {"id": f"L{n}", "from": f"B{a}", "to": f"B{b}", "x_pu": x} for n, (a, b, x) in enumerate(lines)
        ],
        "generators": [{"id": "G", "bus": "B0", "mw": load_mw.sum(), "max_mw": 1e4}],
        "loads": [{"id": f"D{bus}", "bus": f"B{bus}", "mw": mw} for bus, mw in enumerate(load_mw)],
    }
    flow_mw = starting(calim.load({"grid": grid, "duration": 1})).condition.flow_mw
    injection_mw = np.eye(buses)[0] * load_mw.sum() - load_mw
    sent_mw = sum(
        (np.eye(buses)[a] - np.eye(buses)[b]) * mw for (a, b), mw in zip(ends, flow_mw, strict=True)
    )
    assert sent_mw == pytest.approx(injection_mw, abs=1e-4)
    if seed % 2:  # Above the noise, even the smallest reactances share a flow in their true ratio.
        assert flow_mw == pytest.approx(exact_flows(lines, injection_mw), abs=1e-3)


def test_reactances_that_cancel_but_for_rounding_are_refused():
    with pytest.raises(SingularGridError, match="cancel"):
        flows([("A", "B", 0.1, {}), ("B", "C", 0.2, {}), ("A", "C", -0.3, {})])
