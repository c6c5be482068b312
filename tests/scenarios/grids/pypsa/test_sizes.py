"""Zeros, placeholders and flags, each against what PyPSA's optimiser makes of it."""

import pytest

import calim
from calim.scenarios.grids.pypsa.reader import read_pypsa
from support.inputs import built, notes, refusal, write

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::UserWarning")

TYPE = "Al/St 240/40 4-bundle 380.0"


@pytest.fixture
def network():
    network = pypsa.Network()
    network.add("Bus", ["A", "B"], v_nom=380)
    network.add("Line", "AB", bus0="A", bus1="B", x=10, s_nom=500)
    network.add("Generator", "gas", bus="A", p_nom=150, p_set=100, control="Slack")
    network.add("Load", "town", bus="B", p_set=100)
    return network


def by_id(elements):
    return {element.id: element for element in elements}


def test_units_have_the_size_that_pypsa_gives_them(network):
    extendable = {"p_nom_extendable": True, "p_nom": 200}
    units = {
        "retired": (extendable, (0, 0)),
        "noise": ({**extendable, "p_nom_opt": -1e-12}, (0, 0)),
        "grown": ({**extendable, "p_nom_opt": 300}, (0, 300)),
        "inactive": ({**extendable, "active": False}, (0, 200)),
        "unbuilt": ({"p_nom_extendable": True, "control": "Slack"}, (0, 0)),
        "no size": ({"control": "Slack"}, (0, 0)),
        "night": ({"p_nom": 50, "p_max_pu": -1e-12}, (0, 0)),
        "no fuel": ({"p_nom": 50, "e_sum_max": 0}, (0, 0)),
        "import": ({"p_nom": 1e9, "p_min_pu": -1, "p_set": 30}, (0, 30)),
        "nines": ({"p_nom": 9999, "p_set": 30}, (0, 30)),
        "flexible": ({"p_nom": 40, "carrier": "load", "sign": -1}, (-40, 0)),
    }
    for name, (keys, _) in units.items():
        network.add("Generator", name, bus="B", **keys)
    read = by_id(read_pypsa(network).grid.generators)
    assert {name: (read[name].min_mw, read[name].max_mw) for name in units} == {
        name: limits for name, (_, limits) in units.items()
    }


def test_before_optimising_a_zero_is_a_size_not_given(network):
    network.generators.p_nom = 0.0
    network.add("Generator", "second", bus="B", control="Slack", p_set=20)
    network.add("Generator", "planned", bus="B", p_nom=60, p_nom_extendable=True)
    network.add("Line", "unrated", bus0="A", bus1="B", x=10)
    result = read_pypsa(network)
    assert [unit.max_mw for unit in result.grid.generators] == [1e6, 20, 60]
    assert (result.grid.lines[1].in_service, result.grid.lines[1].calim_mw) == (True, None)
    assert "max_mw: ...}}` for: second" in notes(result) and "no limit: unrated" in notes(result)


def test_branches_that_may_carry_nothing_are_out_of_service(network):
    ends = {"bus0": "A", "bus1": "B"}
    network.lines.s_nom_opt = 500.0
    network.add("Line", "unbuilt", **ends, x=10, s_nom_extendable=True, s_nom_opt=1e-7)
    network.add("Line", "barred", **ends, x=10, s_nom=300, s_max_pu=0)
    network.add("Line", "planned", **ends, type=TYPE, length=50, num_parallel=0, s_nom=900)
    network.add("Line", "untyped", **ends, x=10, s_nom=200, num_parallel=0)
    network.add("Transformer", "none", **ends, x=0.1)
    network.add("Transformer", "later", **ends, type="160 MVA 380/110 kV", num_parallel=0)
    lines = by_id(read_pypsa(network).grid.lines)
    assert [name for name, line in lines.items() if line.in_service] == ["AB", "untyped"]
    assert [lines[name].calim_mw for name in ("unbuilt", "barred", "planned")] == [0.001, 300, 900]


@pytest.mark.parametrize(("up", "down", "limits"), [(0, 0, (20, 20)), (0, 0.5, (0, 20)), (0.5, 0, (20, 120))])
def test_a_ramp_of_zero_holds_a_unit(network, up, down, limits):
    network.generators.p_set = 80.0
    network.add("Generator", "atom", bus="B", p_nom=120, p_set=20, ramp_limit_up=up, ramp_limit_down=down)
    scenario = built(grid=network, events=[{"at": 0, "type": "generator_trip", "generator": "gas"}])
    unit = scenario.grid.generators[1]
    assert (unit.min_mw, unit.max_mw) == limits
    assert unit.ramp_mw_per_min == pytest.approx(1 if up or down else 0, abs=1e-5)
    if not up:
        assert calim.run(scenario).summary["energy_not_served_mwh"] == pytest.approx(80)


def test_load_shedding_is_no_supply(network):
    network.optimize.add_load_shedding()
    network.add("Generator", "B load", bus="B", carrier="load", p_nom=5e3, p_set=10)
    network.add("Generator", "Unserved energy", bus="B", p_nom=100)
    result = read_pypsa(network)
    assert [unit.id for unit in result.grid.generators] == ["gas"]
    assert "the whole demand stands; see: B load." in notes(result)


def test_links_that_carry_nothing_or_too_much_get_a_warning(network):
    network.add("Link", "idle", bus0="A", bus1="B", p_nom=50)
    network.add("Link", "absurd", bus0="A", bus1="B", p_nom=50, p_set=5000)
    text = notes(read_pypsa(network))
    assert "carry nothing: idle." in text and "more than their p_nom: absurd." in text


def test_a_folder_needs_no_network_csv(network, tmp_path):
    network.export_to_csv_folder(tmp_path)
    (tmp_path / "network.csv").unlink()
    write(tmp_path / "load.csv", "name,bus,p_set\nmill,B,5\n")
    scenario = built(grid=tmp_path)
    assert scenario.grid.lines[0].x_pu == pytest.approx(10 / 380**2 * 100)
    assert notes(scenario) == "PyPSA knows no such table, so these are not read: load.csv."
    (tmp_path / "lines.csv").unlink()
    write(tmp_path / "buses.csv", "name,carrier\nA,Strom\nB,Strom\n")
    assert "their carriers are 'Strom'" in refusal(built, grid=tmp_path)


def test_slips_that_pypsa_passes_over_are_named(network, tmp_path):
    network.export_to_csv_folder(tmp_path)
    write(tmp_path / "lines.csv", "name,bus0,bus1,X,s_nom\nAB,A,B,10,500\n")
    text = notes(read_pypsa(tmp_path))
    assert "'X' of the lines, for x" in text and "to one angle: AB" in text
    write(tmp_path / "lines.csv", "name;bus0;bus1;x\nAB;A;B;10\n")
    write(tmp_path / "loads.csv", "name,bus,p_set\ntown,B,5\ntown,A,5\n")
    text = refusal(read_pypsa, tmp_path)
    assert (
        "lines: there is no bus0 or bus1" in text and "loads: names are used more than once: 'town'" in text
    )


def test_a_unit_named_for_the_value_of_lost_load_is_no_supply(network):
    network.add("Generator", ["B VOLL", "Vollenhove"], bus="B", p_nom=500)
    assert list(by_id(read_pypsa(network).grid.generators)) == ["gas", "Vollenhove"]
