import numpy as np
import pytest

from calim.scenarios.grids.pypsa.reader import read_pypsa
from calim.scenarios.loading.scenario import build_scenario
from support.inputs import notes
from support.solved import solved_ac

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


@pytest.fixture
def network():
    network = pypsa.Network()
    network.add("Bus", [*"abcde"], v_nom=[380, 380, 380, 110, 110])
    network.add("Line", ["ab", "bc", "de"], bus0=[*"abd"], bus1=[*"bce"], x=[20, 30, 8], s_nom=500)
    network.add("Transformer", "bd", bus0="b", bus1="d", x=0.1, s_nom=300, phase_shift=4)
    network.add("Generator", ["coal", "gas", "wind"], bus=[*"acb"], p_nom=400, p_set=[0, 80, 30])
    network.add("Load", ["town", "mill"], bus=[*"eb"], p_set=[100, 220])
    return network


@pytest.mark.parametrize(("model", "within_pu"), [("pi", 1e-7), ("t", 1e-5)])
def test_currents_and_voltages_match_its_own(network, model, within_pu):
    network.buses.v_mag_pu_set = [1.03, 1, 1.02, 1, 1]
    network.lines[["r", "b", "g"]] = [2, 2e-4, 1e-6]
    network.transformers[["r", "b", "g", "tap_ratio"]] = [0.01, -0.001, 0.0005, 1.05]
    network.transformers.model = model
    network.generators.control = ["PQ", "PV", "PQ"]
    network.generators.q_set = [5.0, 5.0, 7.0]
    network.loads.q_set = [20.0, 50.0]
    network.add("Line", "ac", bus0="a", bus1="c", type="Al/St 240/40 4-bundle 380.0", length=90)
    far = {"x": 0.12, "r": 0.004, "b": -0.001, "tap_ratio": 0.96, "tap_side": 1, "phase_shift": 2}
    network.add("Transformer", "ce", bus0="c", bus1="e", s_nom=160, model=model, **far)
    network.add("Link", "hvdc", bus0="a", bus1="e", p_set=40, efficiency=0.98, p_nom=60)
    network.add("StorageUnit", "battery", bus="d", p_nom=20, p_set=-15, q_set=3)
    network.add("Load", "coil", bus="d", q_set=6)
    network.add("ShuntImpedance", "bank", bus="d", g=2e-4, b=1e-3)
    voltage_pu, current_mw, _ = solved_ac(read_pypsa(network).grid)

    network.pf(x_tol=1e-9)
    expected_pu = network.buses_t.v_mag_pu.iloc[0]
    assert voltage_pu == pytest.approx(expected_pu.to_dict(), abs=within_pu)
    for table in (network.c.lines, network.c.transformers):
        at_ends = [
            np.hypot(table.dynamic[f"p{end}"], table.dynamic[f"q{end}"]).iloc[0]
            / table.static[f"bus{end}"].map(expected_pu)
            for end in "01"
        ]
        for name, mw in np.maximum(*at_ends).items():
            assert current_mw[name] == pytest.approx(mw, abs=100 * within_pu, rel=within_pu)


def test_defaults_alone_are_no_ac_data(network):
    assert not read_pypsa(network).grid.has_ac_data


def test_links(network):
    network.add("Bus", ["isle", "heat"], carrier=["AC", "heat"])
    network.add("Load", "port", bus="isle", p_set=18)
    network.add("Link", "cable", bus0="a", bus1="isle", p_set=20, efficiency=0.9, p_nom=60, ramp_limit_up=0.5)
    network.add("Link", "both", bus0="a", bus1="e", p_set=-10, p_nom=50, p_min_pu=-1)
    network.add("Link", "spare", bus0="a", bus1="e", p_nom=50, active=False)
    network.add("Link", "pump", bus0="a", bus1="heat", p_set=5, efficiency=3)
    network.add("Link", "gain", bus0="a", bus1="e", p_set=-10, efficiency=0.9)
    scenario = build_scenario({"grid": network, "duration": 60})
    cable, both, spare = scenario.grid.links
    assert cable.ends == ("cable_bus0", "cable_bus1") and cable.drawn_mw == pytest.approx((20, -18))
    assert (cable.loss_mw, cable.ramp_mw_per_min, cable.grid_forming) == (0, 0.5, True)
    assert (both.mw, both.min_mw, both.max_mw, both.grid_forming, both.controllable) == (
        -10,
        -50,
        50,
        False,
        False,
    )
    assert not spare.in_service
    loads = {load.id: load.mw for load in scenario.grid.loads}
    assert (loads["pump_bus0"], loads["gain_bus0"], loads["gain_bus1"]) == (5, -10, 9)
    assert "only two fixed loads: gain." in notes(scenario)


def test_storage_and_what_is_assumed_of_its_charge(network):
    sized = {"bus": "d", "p_nom": 20, "max_hours": 4}
    network.set_snapshots(range(3))
    network.add(
        "StorageUnit",
        "given",
        state_of_charge_initial=30,
        efficiency_store=0.9,
        efficiency_dispatch=0.8,
        **sized,
    )
    network.add("StorageUnit", "empty", p_set=5, **sized)
    network.add("StorageUnit", ["cyclic", "solved"], cyclic_state_of_charge=True, **sized)
    network.add(
        "StorageUnit", "dam", p_min_pu=0, efficiency_store=0, inflow=3, state_of_charge_initial=99, **sized
    )
    network.storage_units_t.state_of_charge["solved"] = [10.0, 20.0, 25.0]
    read = read_pypsa(network)
    stores = {
        unit.id: tuple(unit.storage.model_dump().values()) for unit in read.grid.generators if unit.storage
    }
    assert stores == {
        "given": (80, 30, 0.9, 0.8),
        "empty": (80, 0, 1, 1),
        "cyclic": (80, 80, 1, 1),
        "solved": (80, 25, 1, 1),
        "dam": (80, 80, 1, 1),
    }
    assert "starts full: cyclic." in notes(read, "assumed") and "inflow" in notes(read, "left out")
    assert "0 or missing: empty." in notes(read) and "nearer end: dam." in notes(read)
