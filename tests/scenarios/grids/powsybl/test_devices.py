"""Links, phase shifters and storage from PowSyBl's formats."""

import re
import zipfile

import pytest

from calim.scenarios.grids.powsybl.reader import read_powsybl
from support.inputs import built, notes, refusal, write
from support.powsybl import pypowsybl, sample, saved

FOUR = "four_substations_node_breaker_network"


@pytest.mark.parametrize("mode", ["SIDE_1_RECTIFIER_SIDE_2_INVERTER", "SIDE_1_INVERTER_SIDE_2_RECTIFIER"])
def test_a_loaded_links_ends_take_what_powsybls_converters_do(tmp_path, mode):
    network = sample(FOUR)
    network.update_hvdc_lines(id="HVDC1", converters_mode=mode)
    network.create_extensions(
        "hvdcOperatorActivePowerRange", id="HVDC1", opr_from_cs1_to_cs2=120, opr_from_cs2_to_cs1=400
    )
    grid = built(grid=saved(network, tmp_path)).grid
    links = [(link.id, link.ends, link.min_mw, link.max_mw, link.controllable) for link in grid.links]
    assert links == [
        ("HVDC1", ("VSC1", "VSC2"), -300, 120, False),
        ("HVDC2", ("LCC1", "LCC2"), -300, 300, False),
    ]
    every = pypowsybl.loadflow.Parameters(component_mode=pypowsybl.loadflow.ComponentMode.ALL_CONNECTED)
    pypowsybl.loadflow.run_dc(network, every)
    taken = (
        network.get_vsc_converter_stations().p.to_dict() | network.get_lcc_converter_stations().p.to_dict()
    )
    assert {load.id: load.mw for load in grid.loads if load.fixed} == pytest.approx(taken, abs=1e-6)


def test_an_idle_link_keeps_its_losses_and_one_out_of_service_its_place(tmp_path):
    network = sample("metrix_tutorial_six_buses_network")
    first = network.get_hvdc_lines().iloc[0].converter_station1_id
    network.update_vsc_converter_stations(id=first, connected=False)
    links = built(grid=saved(network, tmp_path)).grid.links
    assert [link.in_service for link in links] == [False, True]
    assert [link.loss_fraction for link in links] == pytest.approx([1 - 0.98**2] * 2)


@pytest.mark.parametrize("form", ["CGMES", "PSS/E"])
def test_no_rating_is_made_up(tmp_path, form):
    scenario = built(grid=saved(sample(FOUR), tmp_path, form))
    assert sorted((link.min_mw, round(link.max_mw, 6)) for link in scenario.grid.links) == [(0, 10), (0, 80)]
    assert "can be lowered, but not raised" in notes(scenario, "approximated")


@pytest.mark.parametrize(
    ("name", "step_deg", "words"),
    [(FOUR, 85.6 / 32, "take their mean step"), ("metrix_tutorial_six_buses_network", None, "without steps")],
)
def test_a_shifter_spans_its_taps(tmp_path, name, step_deg, words):
    network = sample(name)
    scenario = built(grid=saved(network, tmp_path))
    (line,) = (line for line in scenario.grid.lines if line.shift_range_deg)
    alpha = network.get_phase_tap_changer_steps().alpha
    assert line.shift_range_deg == pytest.approx((-alpha.max(), -alpha.min()))
    assert (line.shift_step_deg, line.controllable) == (pytest.approx(step_deg), False)
    assert words in notes(scenario, "approximated")


RAW = """0, 100.0, 33, 0, 0, 60.0
a title

1,'A',230.0,3
2,'B',230.0,1
3,'C',230.0,1
4,'D',230.0,1
0
2,'1',1,1,1,50
4,'1',1,1,1,40
0
0
1,'1',92,0,99,-99,1.0,0,100,0,1,0,0,1,1,100,200,0
0
0
1,2,0,'1',1,1,1,0,0,2,'T',1
0,0.1,100
1,0,4,300,0,0,3,0,30,-20,60,40,33
1,0
1,2,3,'1',1,1,1,0,0,2,'T3',1
0,0.1,100,0,0.2,100,0,0.25,100,1,0
1,0,0,400
1,0,-2,500,0,0,-3,0,10,-5,60,40,7
1,0,0,600
0
0
0
'V',1,0
1,1,1,300,1,400,0,0,150
4,2,1,40,1,600,0,0,120
0
Q
"""


def test_raw_shifters_and_an_island_fed_by_dc(tmp_path):
    grid = built(grid=write(tmp_path / "g.raw", RAW)).grid
    shifters = {
        line.id: (line.shift_deg, *line.shift_range_deg) for line in grid.lines if line.shift_range_deg
    }
    assert shifters == {"T-1-2-1": pytest.approx((4, -20, 30)), "T-1-2-3-1_2": pytest.approx((-2, -5, 10))}
    assert not any(line.shift_step_deg for line in grid.lines)
    (link,) = grid.links
    assert (link.mw, link.min_mw, link.max_mw, link.loss_mw) == pytest.approx((41, -120, 120, 1))
    assert link.grid_forming


def with_battery(folder, stored):
    """PowSyBl writes a battery as a machine, which is rewritten here as CGMES 3 has it."""
    network = sample("ieee14")
    network.create_batteries(
        id="BAT", voltage_level_id="VL9", bus_id="B9", min_p=-1, max_p=1, target_p=0, target_q=0
    )

    def element(kind, key, **fields):
        cells = "".join(f"<cim:{name}>{value}</cim:{name}>" for name, value in fields.items())
        return f"<cim:{kind} {key}>{cells}</cim:{kind}>"

    pec = "PowerElectronicsConnection"
    sizes = {"PowerElectronicsUnit.minP": -8, "PowerElectronicsUnit.maxP": 12, "BatteryUnit.ratedE": 20}
    charge = {"BatteryUnit.storedE": stored} if stored else {}
    profiles = {
        "file_EQ.xml": f'<cim:{pec} rdf:ID="_BAT"><cim:IdentifiedObject.name>BAT</cim:IdentifiedObject.name>'
        f'<cim:Equipment.EquipmentContainer rdf:resource="#_VL9"/>'
        f'<cim:{pec}.PowerElectronicsUnit rdf:resource="#_U"/></cim:{pec}>'
        + element("BatteryUnit", 'rdf:ID="_U"', **sizes),
        "file_SSH.xml": element(pec, 'rdf:about="#_BAT"', **{f"{pec}.p": -3, f"{pec}.q": 2})
        + element("BatteryUnit", 'rdf:about="#_U"', **charge),
    }
    machine = r'(?s)<cim:SynchronousMachine rdf:\w+="#?_BAT">.*?</cim:SynchronousMachine>'
    written = zipfile.ZipFile(
        network.save_to_binary_buffer("CGMES", {"iidm.export.cgmes.cim-version": "100"})
    )
    with zipfile.ZipFile(folder / "grid.zip", "w") as archive:
        for name in written.namelist():
            archive.writestr(name, re.sub(machine, profiles.get(name, ""), written.read(name).decode()))
    return folder / "grid.zip"


@pytest.mark.parametrize("stored", [5, None])
def test_a_cgmes_battery_has_its_energy(tmp_path, stored):
    scenario = built(grid=with_battery(tmp_path, stored))
    (unit,) = (unit for unit in scenario.grid.generators if unit.storage)
    assert (unit.id, unit.bus, unit.mw, unit.mvar, unit.min_mw, unit.max_mw) == (
        "BAT",
        "VL9_0",
        3,
        -2,
        -8,
        12,
    )
    assert (unit.storage.capacity_mwh, unit.storage.stored_mwh) == (20, stored)
    assert ("start full" in notes(scenario, "assumed")) == (stored is None)
    assert "BAT" not in scenario.grid.reference


@pytest.mark.parametrize(
    ("stored", "words"), [(25, "is above its ratedE"), ("half", "is 'half', but must be")]
)
def test_a_bad_charge_is_refused(tmp_path, stored, words):
    assert words in refusal(read_powsybl, with_battery(tmp_path, stored))
