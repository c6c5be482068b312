import json
import math
import sys

import pytest

from calim.scenarios.grids.pandapower.reader import read_pandapower
from calim.scenarios.input.faults import InputError
from support.read_flows import flows_mw

pandapower = pytest.importorskip("pandapower")
networks = pytest.importorskip("pandapower.networks")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


def assert_same_flows(grid, net):
    pandapower.rundcpp(net)
    expected = {}
    for table, side in (("line", "from"), ("trafo", "hv"), ("impedance", "from")):
        expected |= {
            f"{table}_{index}": mw for index, mw in net[f"res_{table}"][f"p_{side}_mw"].fillna(0).items()
        }
    for winding, sign in (("hv", 1), ("mv", -1), ("lv", -1)):
        expected |= {
            f"trafo3w_{i}_{winding}": sign * mw
            for i, mw in net.res_trafo3w[f"p_{winding}_mw"].fillna(0).items()
        }
    flows = flows_mw(grid)
    assert any(expected.values())
    assert {name: flows.get(name, 0) for name in expected} == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("name", ["case89pegase", "case300", "example_multivoltage", "mv_oberrhein"])
def test_flows_match_its_own(tmp_path, name):
    net = getattr(networks, name)()
    pandapower.to_json(net, str(tmp_path / "net.json"))
    assert_same_flows(read_pandapower(tmp_path / "net.json").grid, net)


@pytest.fixture
def net():
    """A meshed 110 kV grid with one of most things."""
    net = pandapower.create_empty_network(sn_mva=10)
    for index, kv in {10: 110, 20: 110, 30: 110, 31: 110, 32: 110, 40: 20, 50: 10}.items():
        pandapower.create_bus(net, kv, index=index, zone="north")
    for start, end in ((10, 20), (20, 30), (31, 10), (32, 20), (10, 30)):
        pandapower.create_line_from_parameters(net, start, end, start, 0.1, 0.4, 10, 0.5, parallel=2, df=0.9)
    pandapower.create_switch(net, 30, 31, "b")
    pandapower.create_switch(net, 30, 32, "b", z_ohm=3)
    pandapower.create_switch(net, 30, 4, "l", closed=False)
    shifter = {
        "tap_side": "hv",
        "tap_neutral": 0,
        "tap_pos": 2,
        "tap_step_degree": 1.5,
        "tap_changer_type": "Ideal",
    }
    pandapower.create_transformer_from_parameters(net, 10, 20, 100, 110, 110, 0.3, 12, 20, 0.1, **shifter)
    for bus in (20, 30):
        pandapower.create_transformer3w(net, bus, 40, 50, "63/25/38 MVA 110/20/10 kV", tap_pos=3)
    pandapower.create_ext_grid(net, 10)
    pandapower.create_gen(net, 20, 30, min_p_mw=10, max_p_mw=50)
    pandapower.create_sgen(net, 40, 8, scaling=0.5)
    pandapower.create_storage(net, 50, 3, 10, min_p_mw=-5, max_p_mw=4, controllable=True)
    pandapower.create_load(net, 31, 80, scaling=1.1)
    pandapower.create_load(net, 50, 20)
    pandapower.create_load(net, 40, 7, in_service=False)
    pandapower.create_motor(net, 50, 2, 0.9, efficiency_percent=90, loading_percent=80)
    pandapower.create_shunt(net, 40, 1, p_mw=0.5, vn_kv=21, step=2, max_step=2)
    pandapower.create_ward(net, 32, 3, 0, 2, 0)
    pandapower.create_dcline(net, 10, 32, 25, 2, 0.5, 1, 1)
    pandapower.create_poly_cost(net, 0, "gen", 20, cp2_eur_per_mw2=0.1)
    pandapower.create_pwl_cost(net, 0, "sgen", [[0, 1, 10], [1, 4, 30]])
    return net


@pytest.mark.parametrize(
    "change",
    [
        lambda net: None,
        lambda net: pandapower.create_dcline(net, 20, 32, -15, 2, 0.5, 1, 1),
        lambda net: pandapower.create_ext_grid(net, 32, va_degree=-1),
        lambda net: pandapower.create_switch(net, 40, 1, "t3", closed=False),
        lambda net: pandapower.create_impedance(net, 20, 32, 0.01, 0.05, 100),
        lambda net: net.bus.insert(0, "in_service", net.bus.pop("in_service") & (net.bus.index != 50)),
    ],
    ids=["as it is", "reversed DC line", "second external grid", "open winding", "impedance", "dead bus"],
)
def test_a_live_net_matches_and_is_left_alone(net, change):
    change(net)
    before = pandapower.to_json(net)
    grid = read_pandapower(net).grid
    assert pandapower.to_json(net) == before
    assert_same_flows(grid, net)


def test_converters_hold_their_flow():
    net = networks.case9()
    for bus in (3, 7):
        pandapower.create_bus_dc(net, 150, index=bus)
    pandapower.create_line_dc_from_parameters(net, 3, 7, 50, 0.02, 1)
    pandapower.create_vsc(net, 3, 3, 0.1, 5, 0.15, control_mode_dc="vm_pu", control_value_dc=1)
    pandapower.create_vsc(net, 7, 7, 0.1, 5, 0.15, control_mode_dc="p_mw", control_value_dc=20)
    assert_same_flows(read_pandapower(net).grid, net)


def test_ratings_limits_and_costs(net):
    grid = read_pandapower(net).grid
    ratings = {line.id: line.calim_mw for line in grid.lines}
    assert ratings["line_0"] == pytest.approx(math.sqrt(3) * 110 * 0.5 * 2 * 0.9)
    assert [ratings[name] for name in ("trafo_0", "trafo3w_0_mv", "switch_1")] == [100, 25, None]
    units = {unit.id: (unit.mw, unit.min_mw, unit.max_mw, unit.cost_per_mwh) for unit in grid.generators}
    assert units["gen_0"] == pytest.approx((30, 10, 50, 20 + 0.1 * 60))
    assert units["sgen_0"] == pytest.approx((4, 0, 4, 25))
    assert units["storage_0"] == (-3, -4, 5, 0)
    assert sum(unit.mw for unit in grid.generators) == pytest.approx(sum(load.mw for load in grid.loads))
    assert grid.reference == ("ext_grid_0",)


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("line", "to_bus", 99, "lines.line_0: there is no bus 99"),
        ("load", "bus", 99, "loads.load_0: there is no bus 99"),
        ("load", "p_mw", math.nan, "loads.load_0: mw is nan"),
        ("line", "x_ohm_per_km", math.nan, "lines.line_0: x_pu is nan"),
        ("gen", "min_p_mw", 60, "generators.gen_0: its minimum, 60 MW, is above"),
    ],
)
def test_fault_names_the_element(net, table, column, value, message):
    net[table].loc[0, column] = value
    with pytest.raises(InputError, match=message):
        read_pandapower(net)


def test_a_file_cannot_make_us_import_a_module(net, tmp_path, monkeypatch):
    (tmp_path / "my_controllers.py").write_text("class Mine: pass")
    monkeypatch.syspath_prepend(tmp_path)
    mine = {"_module": "my_controllers", "_class": "Mine", "_object": "{}"}
    saved = json.loads(pandapower.to_json(net))
    saved["_object"]["mine"] = mine
    saved["_object"]["controller"]["_object"] = json.dumps(
        {"columns": ["object"], "index": [0], "data": [[mine]]}
    )
    (tmp_path / "net.json").write_text(json.dumps(saved), "utf-16")
    assert_same_flows(read_pandapower(tmp_path / "net.json").grid, net)
    assert "my_controllers" not in sys.modules


@pytest.mark.parametrize("text", ["", "{", "[]", '{"bus": 1}'])
def test_other_json_is_refused(tmp_path, text):
    (tmp_path / "net.json").write_text(text)
    with pytest.raises(InputError, match=r"net\.json"):
        read_pandapower(tmp_path / "net.json")
