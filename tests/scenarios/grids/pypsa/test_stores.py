"""PyPSA's stores as storage, against PyPSA's own dispatch."""

import pytest

import calim

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore")
LOSS = "energy_not_served_mwh"


def town(hours=1):
    """It is 20 MW short."""
    network = pypsa.Network()
    network.set_snapshots(range(hours))
    network.add("Bus", ["A", "B"], v_nom=110)
    network.add("Line", "L", bus0="A", bus1="B", x=10, s_nom=500)
    network.add("Generator", "G", bus="A", p_nom=80, p_set=80)
    network.add("Load", "D", bus="B", p_set=100)
    return network


def with_battery(network, carrier="battery", given_mw=20, **store):
    network.add("Bus", "cells", carrier=carrier)
    network.add("Store", "S", bus="cells", **{"e_nom": 20, "e_initial": 12, "e_min_pu": 0.1} | store)
    network.add("Link", "in", bus0="B", bus1="cells", p_nom=15, efficiency=0.9)
    network.add("Link", "out", bus0="cells", bus1="B", p_nom=50, efficiency=0.8, p_set=given_mw / 0.8)
    return network


@pytest.mark.parametrize("carrier", ["battery", "AC"])
def test_a_bus_a_store_and_two_links_are_one_battery(carrier):
    scenario = calim.load({"grid": with_battery(town(), carrier), "duration": "1h"})
    unit = scenario.grid.generators[-1]
    assert (unit.id, unit.bus, unit.mw, unit.min_mw, unit.max_mw) == ("S", "B", 20, -15, 40)
    assert tuple(unit.storage.model_dump().values()) == pytest.approx((18, 10, 0.9, 0.8))
    assert [bus.id for bus in scenario.grid.buses] == ["A", "B"] and not scenario.grid.links
    assert calim.run(scenario).summary[LOSS] == pytest.approx(20 - 10 * 0.8)


def test_it_leaves_unserved_what_pypsa_does():
    network = with_battery(town(3), given_mw=float("nan"))
    loss_mwh = calim.run({"grid": network, "duration": "3h"}).summary[LOSS]
    network.add("Generator", "unserved", bus="B", p_nom=100, marginal_cost=1000)
    network.optimize(log_to_console=False)
    assert loss_mwh == pytest.approx(network.generators_t.p["unserved"].sum())


def test_a_store_on_the_grid_gives_its_power_until_it_is_empty():
    network = town()
    network.add("Store", "S", bus="B", e_nom=10, e_initial=5, p_set=20)
    assert calim.run({"grid": network, "duration": "1h"}).summary[LOSS] == pytest.approx(15)


def test_a_store_that_feeds_something_else_or_has_no_size_stays_as_it_was():
    shared, unsized = with_battery(town()), with_battery(town(), e_nom=0)
    shared.add("Load", "industry", bus="cells", p_set=1)
    for network in (shared, unsized):
        grid = calim.load({"grid": network, "duration": "1h"}).grid
        assert len(grid.generators) == 1 and {load.id: load.mw for load in grid.loads}["out_bus1"] == -20


@pytest.mark.parametrize(
    "more",
    [
        {"loads": {"out_bus1": {"mw": -5}}},
        {"loads": {"out_*": {"mw": -5}}},
        {"events": [{"at": 0, "type": "demand", "load": "out_bus1", "mw": -5}]},
        {"profiles": [{"times_s": [0], "series": [{"kind": "load", "id": "out_bus1", "values": [-5]}]}]},
    ],
)
def test_a_scenario_that_drives_its_links_ends_means_what_it_did(more):
    scenario = calim.load({"grid": with_battery(town()), "duration": "1h", **more})
    assert any("sets out_bus1, so stores are fixed loads" in note.text for note in scenario.notes)
    assert calim.run(scenario).summary[LOSS] == pytest.approx(15)


def test_other_changes_to_those_loads_leave_it_a_battery():
    scenario = calim.load({"grid": with_battery(town()), "duration": "1h", "loads": {"*": {"weight": 2}}})
    assert [load.id for load in scenario.grid.loads] == ["D", "in_bus0", "out_bus1"]
    assert scenario.grid.generators[-1].storage
