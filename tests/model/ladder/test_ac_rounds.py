"""The AC ladder near collapse, and with no MW to spare for losses."""

import numpy as np
import pytest

import calim
from calim.daemon.engine.start import starting
from calim.model.ac import newton
from calim.model.ac.circuit import Circuit
from calim.model.ladder.ac.limits import Limits
from support.pglib import stressed
from support.scenarios import of_kind

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def ac_scenario(lines, loads, events=(), **unit):
    buses = sorted({"1", *(line["to"] for line in lines)})
    grid = {
        "buses": [{"id": bus} for bus in buses],
        "lines": [{"id": f"L{line['to']}", "from": "1", "x_pu": 0.1, **line} for line in lines],
        "generators": [{"id": "G", "bus": "1", "v_pu": 1.0, "max_mw": 1000, **unit}],
        "loads": [{"id": f"D{bus}", "bus": bus, "mw": mw, "mvar": 0} for bus, mw in loads.items()],
    }
    return {"grid": grid, "flows": "ac", "duration": 60, "events": list(events)}


@pytest.mark.parametrize("load_pu", [1.0, 4.0, 4.8])
@pytest.mark.parametrize("start_pu", [0.35, 0.5, 0.65])
def test_a_start_past_the_nose_ends_on_the_upper_branch(load_pu, start_pu):
    """Over a lossless line from 1 pu, P = sin(2d) / 2X and V = cos(d). The nose is at 45 degrees."""
    grid = starting(calim.load(ac_scenario([{"to": "2", "r_pu": 0}], {"2": 100}))).condition.grid
    circuit = Circuit(grid, grid.ac, np.arange(2), np.arange(1), np.zeros(1))
    free = np.full(2, np.inf)
    given = newton.Injections(
        np.array([load_pu, -load_pu]) + 0j,
        np.zeros(2) + 0j,
        np.array([1, 0j]),
        np.array([1, np.nan]),
        -free,
        free,
        0,
    )
    low = np.array([1, start_pu * np.exp(-1j * np.arccos(start_pu))])
    found = newton.solve(circuit, given, newton.Solution(circuit, low, np.zeros(2, dtype=np.intp)))
    assert abs(found.voltage[1]) == pytest.approx(np.cos(np.arcsin(0.2 * load_pu) / 2))


@pytest.mark.parametrize(("seed", "events"), [(0, 21), (9, 6), (16, 5)])
def test_near_collapse_no_line_is_given_up_that_shedding_cures(seed, events):
    """All load may be shed here, and no line of this grid is over its rating on charging current alone."""
    records = calim.run(stressed("case118_ieee", events, seed=seed, flows="ac")).records
    decisions = of_kind(records, "decision")
    assert any("voltage" in each["reason"] for each in decisions)
    assert {each["rung"] for each in decisions} <= {"none", "redispatch", "overload", "shed"}
    assert not any("did not converge" in each["reason"] for each in decisions)


def short_of_supply(calim_mw):
    """Shed could move from bus 3 to bus 2 and relieve L2, but serving bus 3 loses more on the way."""
    lines = [{"to": "2", "r_pu": 0, "calim_mw": calim_mw}, {"to": "3", "r_pu": 0.05}]
    events = [{"at": 10, "type": "demand", "scale": 2}]
    records = calim.run(ac_scenario(lines, {"2": 60, "3": 60}, events, max_mw=200)).records
    governed, planned = (each["shed_mw"] for each in of_kind(records, "operating_point") if each["t"] == 10)
    return (
        sum(governed.values()),
        sum((governed | planned).values()),
        of_kind(records, "decision")[-1]["reason"],
    )


def test_nothing_more_is_shed_for_losses_while_a_line_may_be_overloaded():
    governed_mw, planned_mw, reason = short_of_supply(90)
    assert planned_mw == governed_mw > 40
    assert reason.startswith("Redispatch adds losses that the units cannot give.")


def test_past_its_cap_the_line_is_relieved_and_the_losses_are_shed_for():
    governed_mw, planned_mw, reason = short_of_supply(77)
    assert planned_mw > governed_mw
    assert "Shedding" in reason


def test_aims_stay_positive_however_large_the_error():
    calim_mw, cap_mw = np.array([100.0]), np.array([120.0])
    tightened = Limits(calim_mw, cap_mw, calim_mw, cap_mw).tightened(np.array([900.0]), cap_mw)
    assert 0 < tightened.calim_aim_mw[0] <= tightened.cap_aim_mw[0] < 120
