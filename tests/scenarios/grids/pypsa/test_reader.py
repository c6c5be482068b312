import subprocess
import sys

import pytest

from calim.scenarios.grids.pypsa.reader import read_pypsa
from calim.scenarios.input.faults import InputError
from support.read_flows import flows_mw

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


@pytest.fixture
def network():
    """Two voltage levels in a mesh, with a phase shifter, an HVDC link and a meshed DC grid."""
    network = pypsa.Network()
    network.set_snapshots(range(2))
    network.snapshot_weightings.loc[:, :] = 2.0
    network.add("Bus", ["a", "b", "c", "d", "e"], v_nom=[380, 380, 380, 110, 110])
    network.add("Bus", ["p", "q", "r"], v_nom=400, carrier="DC")
    network.add(
        "Line", ["ab", "bc", "de"], bus0=[*"abd"], bus1=[*"bce"], x=[20, 30, 8], s_nom=500, s_max_pu=0.7
    )
    network.add(
        "Line", "ac", bus0="a", bus1="c", type="Al/St 240/40 4-bundle 380.0", length=90, num_parallel=2
    )
    network.add("Line", ["pq", "qr", "pr"], bus0=[*"pqp"], bus1=[*"qrr"], r=[1, 2, 4], x=1)
    network.add(
        "Transformer",
        "bd",
        bus0="b",
        bus1="d",
        x=0.1,
        r=0.01,
        b=0.02,
        s_nom=300,
        tap_ratio=1.05,
        phase_shift=4,
    )
    network.add("Transformer", "ce", bus0="c", bus1="e", type="160 MVA 380/110 kV", tap_position=2)
    network.add(
        "Link",
        ["hvdc", "in", "out"],
        bus0=[*"aar"],
        bus1=[*"epc"],
        p_set=[40, 50, 49],
        efficiency=0.98,
        p_nom=60,
    )
    network.add("Generator", "wind", bus="c", p_nom=200, p_max_pu=[0.5, 0.9], p_set=[80, 10])
    network.add(
        "Generator",
        "coal",
        bus="a",
        control="Slack",
        p_nom=900,
        p_min_pu=0.1,
        marginal_cost=30,
        ramp_limit_up=0.4,
    )
    network.add("StorageUnit", "battery", bus="d", p_nom=20, p_set=-15)
    network.add("Load", "town", bus="e", p_set=[150, 170])
    network.add("Load", "mill", bus="b", p_set=220)
    network.add("ShuntImpedance", "shunt", bus="d", g=2e-4)
    return network


def first_flows_mw(network):
    return network.lines_t.p0.iloc[0].to_dict() | network.transformers_t.p0.iloc[0].to_dict()


@pytest.mark.parametrize("form", ["live", "netcdf", "csv_folder"])
def test_flows_match_its_own(network, tmp_path, form):
    path = tmp_path / ("grid.nc" if form == "netcdf" else "grid")
    if form != "live":
        getattr(network, f"export_to_{form}")(path)
    grid = read_pypsa(network if form == "live" else path).grid
    assert not network.lines.x_pu_eff.any()
    network.lpf()
    assert flows_mw(grid) == pytest.approx(first_flows_mw(network), abs=1e-3)


def test_an_optimised_network_keeps_its_dispatch_and_capacities(network):
    network.remove("Transformer", "bd")  # The optimiser ignores phase shifts.
    network.remove("ShuntImpedance", "shunt")
    network.remove("StorageUnit", "battery")
    network.generators_t.p_set = network.generators_t.p_set.drop(columns="wind")
    network.links.p_set = float("nan")
    network.lines[["s_nom_extendable", "capital_cost"]] = [True, 1.0]
    network.transformers.type = ""
    network.transformers[["x", "s_nom"]] = [0.1, 300.0]
    assert network.optimize(log_to_console=False) == ("ok", "optimal")
    grid = read_pypsa(network).grid
    unbuilt = dict.fromkeys(network.lines.index[network.lines.s_nom_opt < 1e-6], 0)
    assert flows_mw(grid) | unbuilt == pytest.approx(first_flows_mw(network), abs=1e-3)
    assert {line.id for line in grid.lines if not line.in_service} == unbuilt.keys() != set()
    assert grid.lines[0].calim_mw == pytest.approx(0.7 * network.lines.s_nom_opt["ab"])


def test_limits_costs_and_ramps(network):
    result = read_pypsa(network)
    units = {
        unit.id: (unit.min_mw, unit.max_mw, unit.cost_per_mwh, unit.ramp_mw_per_min)
        for unit in result.grid.generators
    }
    assert units["wind"] == (0, 100, 0, None)
    assert units["coal"] == (90, 900, 30, 0.4 * 900 / 120)
    assert units["battery"] == (-20, 20, 0, None)
    ratings = {line.id: line.calim_mw for line in result.grid.lines}
    assert [ratings[name] for name in ("ab", "ac", "bd", "ce")] == [350, None, 300, 160]
    assert result.grid.reference == ("coal",)
    assert "first of 2 snapshots" in result.notes[0].text


def test_other_carriers_are_left_out_but_draw_their_power(network):
    network.add("Bus", "heat", carrier="heat")
    network.add("Load", "homes", bus="heat", p_set=90)
    network.add("Link", "pump", bus0="d", bus1="heat", p_set=30, efficiency=3)
    loads = {load.id: load.mw for load in read_pypsa(network).grid.loads}
    assert loads["pump_bus0"] == 30
    assert not loads.keys() & {"homes", "pump_bus1"}


def test_a_name_in_two_tables_gives_two_ids(network):
    network.add("Transformer", "ab", bus0="a", bus1="d", x=0.1, s_nom=100, active=False)
    lines = {line.id: line.in_service for line in read_pypsa(network).grid.lines}
    assert (lines["ab"], lines["transformers_ab"]) == (True, False)


def test_fault_names_the_element(network):
    network.lines.loc["ab", "bus0"] = "z"
    with pytest.raises(InputError, match=r"^lines\.ab: there is no bus z$"):
        read_pypsa(network)


def test_a_damaged_file_is_refused(tmp_path):
    (tmp_path / "grid.nc").write_text("not a grid")
    with pytest.raises(InputError, match=r"grid\.nc"):
        read_pypsa(tmp_path / "grid.nc")


def test_reading_prints_nothing_and_leaves_logging_alone(network, tmp_path):
    network.export_to_netcdf(tmp_path / "grid.nc")
    script = (
        "import logging; from calim.scenarios.grids.pypsa.reader import read_pypsa;"
        "print(len(read_pypsa('grid.nc').grid.lines), logging.root.handlers, logging.root.level)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert (done.stdout, done.stderr) == ("9 [] 30\n", "")


@pytest.mark.parametrize(("step", "minutes"), [("15min", 15), ("1h", 60), ("1D", 60)])
def test_a_ramp_is_for_one_snapshot_although_the_weighting_was_left_alone(step, minutes):
    network = pypsa.Network()
    network.set_snapshots(pytest.importorskip("pandas").date_range("2026-07-14", periods=3, freq=step))
    network.add("Bus", ["a", "b"])
    network.add("Line", "ab", bus0="a", bus1="b", x=0.1)
    network.add("Generator", "coal", bus="a", p_nom=600, ramp_limit_up=0.1, ramp_limit_down=0.1)
    network.add("Load", "town", bus="b", p_set=50)
    result = read_pypsa(network)
    assert result.grid.generators[0].ramp_mw_per_min == pytest.approx(60 / minutes)
    assert any("Only the first of 3 snapshots" in note.text for note in result.notes)
