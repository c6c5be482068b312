import math

import pytest

from calim.scenarios.grids.pandapower.reader import read_pandapower
from calim.scenarios.loading.scenario import build_scenario
from support.inputs import notes
from support.solved import solved_ac

pp = pytest.importorskip("pandapower")
networks = pytest.importorskip("pandapower.networks")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

ENDS = {"line": ("from", "to"), "impedance": ("from", "to"), "trafo": ("hv", "lv")}


def assert_as_runpp(net, limits=(False, True), within_pu=1e-7):
    """Currents are in per unit of 100 MVA."""
    grid = read_pandapower(net).grid
    closed = {line.id for line in grid.lines if line.in_service}
    for limited in limits:
        pp.runpp(net, enforce_q_lims=limited, numba=False, tolerance_mva=1e-9)
        voltage_pu, current_mw, _ = solved_ac(grid, limited)
        expected = {str(bus): pu for bus, pu in net.res_bus.vm_pu.dropna().items() if str(bus) in voltage_pu}
        assert {bus: voltage_pu[bus] for bus in expected} == pytest.approx(expected, abs=within_pu)

        def mw(table, index, end):
            bus_kv = net.bus.vn_kv[net[table][f"{end}_bus"][index]]
            return math.sqrt(3) * bus_kv * net[f"res_{table}"][f"i_{end}_ka"][index]

        expected = {
            f"{table}_{index}": max(mw(table, index, end) for end in ends)
            for table, ends in ENDS.items()
            for index in net[table].index
            if f"{table}_{index}" in closed
        }
        assert {name: current_mw[name] for name in expected} == pytest.approx(expected, abs=100 * within_pu)
        for (
            index
        ) in net.trafo3w.index:  # pandapower gives no current at the star, where a tap may make it more.
            untapped = (w for w in ("mv", "lv") if f"trafo3w_{index}_{w}" in closed)
            for winding in untapped:
                found = current_mw[f"trafo3w_{index}_{winding}"]
                assert found == pytest.approx(mw("trafo3w", index, winding), abs=100 * within_pu)
    return grid


@pytest.mark.parametrize("name", ["case39", "case89pegase", "case118", "mv_oberrhein"])
def test_its_own_grids(name):
    assert_as_runpp(getattr(networks, name)())


def test_a_unit_leaves_a_reactive_limit_that_pandapower_keeps_it_at():
    net = networks.case24_ieee_rts()
    pp.runpp(net, enforce_q_lims=True, numba=False)
    assert net.res_gen.q_mvar[4] == pytest.approx(0, abs=1e-6) and net.res_gen.vm_pu[4] < net.gen.vm_pu[4]
    kept = solved_ac(read_pandapower(net).grid)[0]
    net.gen.loc[4, "min_q_mvar"] = -1000
    assert kept == pytest.approx(solved_ac(assert_as_runpp(net, [True]))[0], abs=1e-7)


def test_the_example_with_every_element_once_its_wards_take_constant_power():
    net = networks.example_multivoltage()
    net.xward.loc[:, "pz_mw"] = 0.0
    assert_as_runpp(net, [True])


@pytest.fixture(scope="module")
def plain():
    net = pp.create_empty_network(sn_mva=10)
    pp.create_buses(net, 6, [110, 110, 110, 110, 20, 10])
    pp.create_lines_from_parameters(net, [0, 1, 0, 0], [1, 2, 2, 3], 20, 0.1, 0.4, 10, 0.5)
    pp.create_switch(net, 2, 3, "b", z_ohm=3)
    pp.create_transformer3w(net, 2, 4, 5, "63/25/38 MVA 110/20/10 kV", tap_pos=3)
    taps = {"tap_neutral": 0, "tap_pos": 2, "tap_min": -4, "tap_max": 6, "tap_side": "lv"}
    pp.create_transformer_from_parameters(
        net, 0, 1, 100, 110, 115, 0.3, 12, 20, 0.1, tap_step_degree=1.5, tap_changer_type="Ideal", **taps
    )
    pp.create_ext_grid(net, 0, vm_pu=1.02)
    pp.create_gen(net, 1, 30, vm_pu=1.04, min_q_mvar=-5, max_q_mvar=5)
    pp.create_loads(net, [3, 4, 5], [40, 10, 0], q_mvar=[10, 3, 4])
    return pp.to_json(net)


@pytest.fixture
def net(plain):
    return pp.from_json_string(plain)


def test_loads_shunts_wards_and_open_ends(net):
    pp.create_motor(net, 5, 2, 0.8, efficiency_percent=90)
    pp.create_shunt(net, 4, -1, p_mw=0.5, vn_kv=21, step=2, max_step=2)
    pp.create_ward(net, 3, 0, 2, 1, 3)
    pp.create_ward(net, 3, 0, 2, 0, 0)
    pp.create_sgen(net, 4, 8, q_mvar=4, scaling=0.5, max_q_mvar=2)
    pp.create_storage(net, 5, 3, 10, q_mvar=1)
    pp.create_load(net, 2, 9, 3)
    pp.create_impedance(net, 1, 3, 0.01, 0.05, 100, bf_pu=0.02, bt_pu=0.05)
    pp.create_switch(net, 2, 1, "l", closed=False)
    net.line.loc[2, "g_us_per_km"] = 1.0
    loads = {load.id: load for load in assert_as_runpp(net, within_pu=1e-5).loads}
    assert list(loads)[-2:] == ["ward_0_mvar", "ward_1"]
    assert loads["shunt_0"].shunt and (loads["load_2"].mw, loads["load_2"].mvar) == (0, 4)


def test_a_dc_line_is_a_link_whose_ends_keep_their_reactive_power(net):
    pp.create_dcline(net, 2, 3, 25, 2, 0.5, 1.0, 1.01, max_p_mw=60)
    pp.create_dcline(net, 0, 3, 5, 0, 0, 1, 1, in_service=False)
    running, idle = assert_as_runpp(net, [True]).links
    assert (running.ends, running.mw, running.min_mw, running.max_mw) == (
        ("dcline_0_from", "dcline_0_to"),
        25,
        0,
        60,
    )
    assert (running.loss_mw, running.loss_fraction) == pytest.approx((0.5, 0.02))
    assert not (running.controllable or running.grid_forming or idle.in_service)


def test_a_dc_line_forms_the_grid_of_an_island_that_it_alone_feeds(net):
    island = pp.create_bus(net, 110)
    pp.create_load(net, island, 9.5)
    pp.create_dcline(net, island, 1, -10, 0, 0.5, 1, 1, max_p_mw=20)
    scenario = build_scenario({"grid": net, "duration": 60})
    (link,) = scenario.grid.links
    assert (link.grid_forming, link.drawn_mw, link.min_mw) == (True, (-9.5, 10), -19.5)
    assert "Under AC flow" not in notes(scenario)
    assert "hold no voltage" in notes(build_scenario({"grid": net, "duration": 60, "flows": "ac"}))


def test_a_pair_of_converters_is_a_link():
    net = networks.case9()
    pp.create_buses_dc(net, 2, 150)
    pp.create_line_dc_from_parameters(net, 0, 1, 50, 0.02, 1)
    pp.create_vsc(net, 7, 0, 0.1, 5, 0.15, control_mode_dc="vm_pu", control_value_dc=1)
    pp.create_vsc(net, 3, 1, 0.1, 5, 0.15, control_mode_dc="p_mw", control_value_dc=20)
    (link,) = read_pandapower(net).grid.links
    assert link.ends == ("vsc_0", "vsc_1") and link.drawn_mw == pytest.approx((20, -20), abs=0.1)


def test_shifters_span_their_taps(net):
    taps = {
        "tap_neutral": 0,
        "tap_pos": 0,
        "tap_min": -5,
        "tap_max": 5,
        "tap_side": "hv",
        "tap_step_percent": 2,
    }
    for degrees in (90, 0):
        pp.create_transformer_from_parameters(
            net, 0, 3, 100, 110, 110, 0.3, 12, 0, 0, tap_step_degree=degrees, tap_changer_type="Ratio", **taps
        )
    lines = {line.id: line for line in read_pandapower(net).grid.lines if line.shift_range_deg}
    assert list(lines) == ["trafo_0", "trafo_1"]
    ideal, quadrature = lines.values()
    assert (ideal.shift_deg, ideal.shift_range_deg, ideal.shift_step_deg) == (-3, (-9, 6), 1.5)
    most_deg = math.degrees(math.atan(0.1))
    assert quadrature.shift_range_deg == pytest.approx((-most_deg, most_deg))
    assert not (quadrature.shift_step_deg or ideal.controllable)


def test_storage_holds_what_is_above_its_least(net):
    pp.create_storage(net, 5, -3, 10, soc_percent=50, min_e_mwh=2)
    pp.create_storage(net, 5, -3, 10)
    pp.create_storage(net, 5, -3, math.nan)
    read = read_pandapower(net)
    stores = [unit.storage for unit in read.grid.generators[2:]]
    assert [store and (store.capacity_mwh, store.stored_mwh) for store in stores] == [(8, 3), (10, 10), None]
    assert "starts full: storage_1." in notes(read, "assumed") and "for: storage_2." in notes(read)
