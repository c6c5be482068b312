"""Flags, zeros and placeholders, each against what pandapower's optimal flow makes of it."""

import pytest

import calim
from calim.scenarios.grids.pandapower.reader import read_pandapower
from support.inputs import built, notes

pandapower = pytest.importorskip("pandapower")
pytestmark = pytest.mark.filterwarnings(
    "ignore::DeprecationWarning", "ignore::FutureWarning", "ignore::UserWarning"
)


@pytest.fixture
def net():
    net = pandapower.create_empty_network()
    pandapower.create_buses(net, 2, 110)
    pandapower.create_line_from_parameters(net, 0, 1, 10, 0.1, 0.4, 0, 1)
    pandapower.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=150)
    pandapower.create_load(net, 1, 100)
    pandapower.create_poly_cost(net, 0, "ext_grid", 50)
    return net


@pytest.mark.parametrize("table", ["gen", "sgen"])
@pytest.mark.parametrize("controllable", [True, False, "no column"])
def test_a_unit_is_raised_as_far_as_the_optimal_flow_raises_it(net, table, controllable):
    create = getattr(pandapower, f"create_{table}")
    create(net, 1, 10, min_p_mw=0, max_p_mw=70, controllable=controllable is True)
    if controllable == "no column":
        del net[table]["controllable"]
    scenario = built(grid=net, events=[{"at": 0, "type": "generator_trip", "generator": "ext_grid_0"}])
    pandapower.rundcopp(net)
    lost_mwh = calim.run(scenario).summary["energy_not_served_mwh"]
    assert lost_mwh == pytest.approx(net.res_ext_grid.p_mw[0], abs=1e-3)


def test_a_cost_of_reactive_power_is_no_price(net):
    pandapower.create_gen(net, 1, 10, min_p_mw=0, max_p_mw=70)
    pandapower.create_pwl_cost(net, 0, "gen", [[0, 70, 20]])
    for table in ("gen", "ext_grid"):
        pandapower.create_pwl_cost(net, 0, table, [[0, 70, 999]], power_type="q", check=False)
    assert [unit.cost_per_mwh for unit in read_pandapower(net).grid.generators] == [50, 20]


def test_only_the_reference_may_be_of_unknown_size(net):
    net.ext_grid.max_p_mw = 1e9
    pandapower.create_gen(net, 1, 10, min_p_mw=-9999, max_p_mw=9999)
    pandapower.create_gen(net, 1, 20, sn_mva=45)
    pandapower.create_storage(net, 1, 3, 10, min_p_mw=-1e9, max_p_mw=4, controllable=True)
    pandapower.create_ext_grid(net, 1, in_service=False)
    result = read_pandapower(net)
    assert {unit.id: (unit.min_mw, unit.max_mw) for unit in result.grid.generators} == {
        "ext_grid_0": (0, 1e6),
        "ext_grid_1": (0, 0),
        "gen_0": (0, 10),
        "gen_1": (0, 45),
        "storage_0": (-4, 0),
    }
    assert "max_mw: ...}}` for: ext_grid_1, gen_0 and storage_0" in notes(result)


def test_zeros_on_branches(net):
    for current_ka in (1, 1, 0):
        pandapower.create_line_from_parameters(net, 0, 1, 10, 0.1, 0.4, 0, current_ka, max_loading_percent=0)
    net.line.loc[1, "parallel"] = 0
    result = read_pandapower(net)
    assert [line.in_service for line in result.grid.lines] == [True, False, True, True]
    assert [line.calim_mw for line in result.grid.lines[2:]] == [pytest.approx(110 * 3**0.5), None]
    assert result.grid.generators[0].mw == pytest.approx(100)
    assert "no limit: line_3" in notes(result)


def test_what_is_not_read_or_differs_gets_a_warning(net):
    assert not notes(read_pandapower(net))
    net["heat_pump"] = net.load.copy()
    pandapower.create_sgen(net, pandapower.create_bus(net, 20), 5)
    text = notes(read_pandapower(net))
    assert "left out: heat_pump_0" in text and "these units supply theirs: sgen_0" in text
