import math
import re
import zipfile

import pytest

from calim.scenarios.grids.powsybl import files as powsybl_files
from calim.scenarios.grids.powsybl.ratings import PERMANENT, Limit, merged_rating
from calim.scenarios.grids.powsybl.reader import read_powsybl
from calim.scenarios.input.faults import InputError
from calim.scenarios.schema.grid import UNLIMITED_MW
from support.powsybl import pypowsybl, sample, saved, ucte_node
from support.read_flows import flows_mw


def own_flows_mw(path, grid):
    """PowSyBl's DC flows, with its slack where the grid's reference is."""
    network = pypowsybl.network.load(path)
    buses = ",".join(unit.bus for unit in grid.generators if unit.id in grid.reference)
    parameters = pypowsybl.loadflow.Parameters(
        distributed_slack=False,
        read_slack_bus=False,
        component_mode=pypowsybl.loadflow.ComponentMode.ALL_CONNECTED,
        provider_parameters={"slackBusSelectionMode": "NAME", "slackBusesIds": buses},
    )
    pypowsybl.loadflow.run_dc(network, parameters)
    flows = network.get_branches().p1.to_dict()
    for name, row in network.get_3_windings_transformers().iterrows():
        flows |= {f"{name}_{side}": row[f"p{side}"] for side in "123"}
    return {name.strip(): 0 if math.isnan(mw) else mw for name, mw in flows.items()}


def assert_same_flows(path):
    grid = read_powsybl(path).grid
    flows, expected = flows_mw(grid), own_flows_mw(path, grid)
    assert any(expected.values())
    assert {name: flows.get(name, 0) for name in expected} == pytest.approx(expected, abs=1e-3)
    return grid


@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("ieee14", "XIIDM"),
        ("ieee300", "XIIDM"),
        ("ieee118", "PSS/E"),
        ("eurostag_tutorial_example1_with_tie_lines_and_areas", "XIIDM"),
        ("four_substations_node_breaker_network", "XIIDM"),
        ("four_substations_node_breaker_network_with_extensions", "XIIDM"),
        ("four_substations_node_breaker_network", "CGMES"),
        ("metrix_tutorial_six_buses_network", "XIIDM"),
        ("micro_grid_be_network", "XIIDM"),
        ("micro_grid_be_network", "PSS/E"),
        ("micro_grid_nl_network", "XIIDM"),
    ],
)
def test_flows_match_its_own(tmp_path, name, form):
    path = saved(sample(name), tmp_path, form)
    if form == "PSS/E":  # PowSyBl writes running machines on load buses, where PSS/E would not run them.
        path.write_text(re.sub(r"(?m)^(\d+,'[^']*',[\d.]+),1,", r"\1,2,", path.read_text(), count=7))
    assert_same_flows(path)


def test_merged_grids_with_tie_lines(tmp_path):
    network = sample("micro_grid_be_network")
    network.merge([sample("micro_grid_nl_network")])
    assert {bus.area for bus in assert_same_flows(saved(network, tmp_path)).buses} >= {"BE", "NL"}


@pytest.mark.parametrize("emulating", [False, True])
def test_dc_line_inside_an_ac_grid(tmp_path, emulating):
    network = sample("ieee14")
    for end, number in (("a", 2), ("b", 13)):
        network.create_vsc_converter_stations(
            id=end,
            voltage_level_id=f"VL{number}",
            bus_id=f"B{number}",
            loss_factor=1.5,
            voltage_regulator_on=False,
            target_q=0,
        )
    network.create_hvdc_lines(
        id="link",
        converter_station1_id="a",
        converter_station2_id="b",
        r=5,
        nominal_v=100,
        max_p=200,
        target_p=30,
        converters_mode="SIDE_1_INVERTER_SIDE_2_RECTIFIER",
    )
    network.create_extensions(
        "hvdcAngleDroopActivePowerControl", id="link", droop=3, p0=10, enabled=emulating
    )
    grid = assert_same_flows(saved(network, tmp_path))
    assert ("link" in {line.id for line in grid.lines}) == emulating


def test_disconnected_elements_can_come_back(tmp_path):
    network = sample("ieee14")
    network.update_lines(id=["L1-2-1", "L7-8-1"], connected2=[False, False])
    network.update_generators(id=["B2-G", "B8-G"], connected=[False, False])
    grid = assert_same_flows(saved(network, tmp_path))
    out = [(line.id, line.from_bus, line.to_bus) for line in grid.lines if not line.in_service]
    assert out == [("L1-2-1", "VL1_0", "VL2_0"), ("L7-8-1", "VL7_0", "VL8_0")]
    assert [(unit.bus, unit.mw) for unit in grid.generators if not unit.online] == [
        ("VL2_0", 0),
        ("VL8_0", 0),
    ]


def test_ucte_with_a_phase_shifter_in_latin_1(tmp_path):
    rows = [
        "##C 2007.05.01",
        "##N",
        "##ZBE",
        ucte_node("BAAAAA11", 3, 0, 500),
        ucte_node("BBBBBB11", 0, 300, 0),
        ucte_node("BBBBBB12", 0, 200, 0),
        "##L",
        "BAAAAA11 BBBBBB11 1 0 0.0000 10.000 0.000000   1000",
        "BAAAAA11 BBBBBB12 1 0 0.0000 20.000 0.000000   1000",
        "##T",
        "BBBBBB11 BBBBBB12 1 0 400.0 400.0 1000. 0.0000 10.000 0.000000 0.0000   1000",
        "##R",
        "BBBBBB11 BBBBBB12 1                    -0.68 90.00 16   4       SYMM",
    ]
    (tmp_path / "grid.uct").write_text("\n".join(rows), "utf-8")
    (tmp_path / "grid.UCT").write_text("\n".join(rows), "latin-1")
    grid = assert_same_flows(tmp_path / "grid.uct")
    assert grid.lines[0].calim_mw == pytest.approx(math.sqrt(3) * 380)
    assert grid.lines[2].shift_deg
    assert read_powsybl(tmp_path / "grid.UCT").grid == grid
    (tmp_path / "grid.uct").write_text("\n".join(rows).replace("A11 BBBBBB12", "A11 BBBBBB11"), "utf-8")
    repeated = read_powsybl(tmp_path / "grid.uct")
    assert [line.x_pu for line in repeated.grid.lines[:-1]] == pytest.approx([20 * 100 / 380**2])
    assert "'BAAAAA11 BBBBBB11 1' of line 9 replaces line 8" in repeated.notes[0].text
    (tmp_path / "grid.uct").write_text("\n".join(rows).replace("A11 BBBBBB12", "A11 BBBBBB13"), "utf-8")
    with pytest.raises(InputError, match="uct:9: there is no node 'BBBBBB13'"):
        read_powsybl(tmp_path / "grid.uct")


def test_the_first_of_two_ucte_slacks_is_the_reference(tmp_path):
    nodes = [ucte_node("BZZZZZ11", 3, 0, 100), ucte_node("BAAAAA11", 3, 300, 200)]
    line = "BAAAAA11 BZZZZZ11 1 0 0.0000 10.000 0.000000   1000"
    (tmp_path / "grid.uct").write_text(
        "\n".join(["##C 2007.05.01", "##N", "##ZBE", *nodes, "##L", line]), "utf-8"
    )
    assert read_powsybl(tmp_path / "grid.uct").grid.reference == ("BZZZZZ11_generator",)


@pytest.mark.parametrize("limit_mw", [9999, 99999, 1.7e308])
def test_a_missing_limit_is_no_capacity(tmp_path, limit_mw):
    network = sample("ieee14")
    network.update_generators(id="B2-G", min_p=-limit_mw, max_p=limit_mw)
    unit = read_powsybl(saved(network, tmp_path)).grid.generators[1]
    assert (unit.id, unit.min_mw, unit.max_mw) == ("B2-G", 0, 40)


def test_a_reference_priority_counts_where_no_bus_is_the_slack(tmp_path):
    network = sample("four_substations_node_breaker_network")
    network.create_extensions("referencePriorities", id=["GH1", "GH3"], priority=[1, 2])
    assert "GH1" in read_powsybl(saved(network, tmp_path)).grid.reference


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_raw_as_windows_saves_it(tmp_path, encoding):
    path = saved(sample("ieee14"), tmp_path, "PSS/E")
    path.write_text(path.read_text().replace("'01'", "'1 '"))  # PSS/E pads ids to two characters.
    expected = read_powsybl(path).grid
    assert expected.reference == ("B1-G1",)
    path.write_text(path.read_text(), encoding, newline="\r\n")
    assert read_powsybl(path).grid == expected


def test_cgmes_as_a_folder_of_files_and_zips(tmp_path):
    path = saved(sample("ieee14"), tmp_path, "CGMES")
    folder = tmp_path / "unpacked" / "grid"
    with zipfile.ZipFile(path) as archive:
        first, *rest = archive.namelist()
        archive.extractall(folder / "profiles", rest)
        with zipfile.ZipFile(folder / "one.zip", "w") as inner:
            inner.writestr(first, archive.read(first))
    assert flows_mw(read_powsybl(folder).grid) == pytest.approx(flows_mw(read_powsybl(path).grid))


def test_cgmes_needs_its_boundary_set(tmp_path):
    path = saved(sample("micro_grid_be_network"), tmp_path, "CGMES")
    with pytest.raises(InputError, match="boundary set"):
        read_powsybl(path)
    voltages = "".join(
        f'<cim:BaseVoltage rdf:ID="_{name}"><cim:BaseVoltage.nominalVoltage>{kv}'
        "</cim:BaseVoltage.nominalVoltage></cim:BaseVoltage>"
        for name, kv in (
            ("35cf638d-9a9d-4ae5-ae90-2f01ef898cb6", 380),
            ("63893f24-5b4e-407c-9a1e-4ff71121f33c", 225),
        )
    )
    with zipfile.ZipFile(path, "a") as archive:
        opening = archive.read("file_EQ.xml").decode().partition("<md:FullModel")[0]
        archive.writestr("boundary_EQ_BD.xml", f"{opening}{voltages}</rdf:RDF>")
    assert_same_flows(path)


def test_a_detailed_dc_grid_is_never_dropped_in_silence(tmp_path):
    notes = read_powsybl(saved(sample("dc_detailed_lcc_bipole_ground_return_network"), tmp_path)).notes
    assert [note.kind for note in notes if "detailed DC grid" in note.text] == ["warning"]


def test_an_archive_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(powsybl_files, "MAX_ARCHIVE_BYTES", 10_000)
    with zipfile.ZipFile(tmp_path / "grid.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("grid_EQ.xml", " " * 20_000)
    with pytest.raises(InputError, match="expands past the limit"):
        read_powsybl(tmp_path / "grid.zip")


@pytest.mark.parametrize("name", ["grid.raw", "grid.uct", "grid.xiidm", "grid.zip"])
def test_a_damaged_file_is_refused_quietly(tmp_path, capfd, name):
    (tmp_path / name).write_text("0, 100, 29\nnot a grid")
    with pytest.raises(InputError, match=f"{name}(:1)?: cannot be read"):
        read_powsybl(tmp_path / name)
    assert capfd.readouterr() == ("", "")


def test_temporary_limits_become_ratings(tmp_path):
    grid = read_powsybl(saved(sample("micro_grid_be_network"), tmp_path)).grid
    line = next(line for line in grid.lines if line.id.startswith("b58bf21a"))
    mw_per_amp = math.sqrt(3) * 225 / 1000
    assert line.calim_mw == pytest.approx(1443 * mw_per_amp)
    assert [step.mw for step in line.ratings] == pytest.approx([1574 * mw_per_amp, 1705 * mw_per_amp])
    assert [step.duration for step in line.ratings] == [20, 10]


@pytest.mark.parametrize(
    ("groups", "calim_mw", "steps"),
    [
        ([], None, []),
        ([{100: PERMANENT, 120: 600, 1.8e308: 60}], 100, [(120, 600), (UNLIMITED_MW, 60)]),
        ([{100: PERMANENT, 120: 600, 1.8e308: 0}], 100, [(120, 600)]),
        ([{100: PERMANENT}, {110: PERMANENT, 150: 600}], 100, []),
        (
            [{100: PERMANENT, 130: 600, 160: 60}, {110: PERMANENT, 150: 300}],
            100,
            [(110, 600), (130, 300), (150, 60)],
        ),
        ([{100: PERMANENT, 130: 600}, {110: PERMANENT, 150: 900}], 100, [(130, 600)]),
    ],
)
def test_both_sides_limits_hold(groups, calim_mw, steps):
    found_mw, ratings = merged_rating([[Limit(*limit, "") for limit in group.items()] for group in groups])
    assert (found_mw, [(step.mw, step.duration) for step in ratings]) == (calim_mw, steps)
