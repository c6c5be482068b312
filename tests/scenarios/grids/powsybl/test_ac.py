"""AC data from PowSyBl's formats, against its own AC flow and against PSS/E's definitions."""

import math

import pytest

from calim.scenarios.grids.powsybl.reader import read_powsybl
from support.command import calim_command
from support.inputs import write
from support.powsybl import pypowsybl, sample, saved, ucte_node
from support.read_ac import ac_flow


def own_flow(path, grid, reactive_limits):
    network = pypowsybl.network.load(path)
    buses = ",".join(unit.bus for unit in grid.generators if unit.id in grid.reference)
    exact = {"newtonRaphsonConvEpsPerEq": "1e-10"}
    parameters = pypowsybl.loadflow.Parameters(
        distributed_slack=False,
        read_slack_bus=False,
        use_reactive_limits=reactive_limits,
        component_mode=pypowsybl.loadflow.ComponentMode.ALL_CONNECTED,
        provider_parameters={"slackBusSelectionMode": "NAME", "slackBusesIds": buses, **exact},
    )
    assert {result.status.name for result in pypowsybl.loadflow.run_ac(network, parameters)} == {"CONVERGED"}
    kv, buses = network.get_voltage_levels().nominal_v, network.get_buses()

    def current_pu(row, side):
        return math.sqrt(3) * row[f"i{side}"] * kv[row[f"voltage_level{side}_id"]] / 1e5

    branches = network.get_branches().iterrows()
    currents = {name.strip(): max(current_pu(row, 1), current_pu(row, 2)) for name, row in branches}
    return (buses.v_mag / buses.voltage_level_id.map(kv)).to_dict(), currents


def assert_same_flow(path, reactive_limits=False):
    read = read_powsybl(path)
    ours, theirs = ac_flow(read.grid, reactive_limits), own_flow(path, read.grid, reactive_limits)
    for found, expected in zip(ours, theirs, strict=True):
        assert {name: found[name] for name in expected} == pytest.approx(expected, abs=1e-6)
    return read


def notes(read):
    return "\n".join(note.text for note in read.notes)


@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("ieee14", "CGMES"),
        ("ieee30", "XIIDM"),
        ("ieee57", "CGMES"),
        ("ieee118", "PSS/E"),
        ("ieee300", "XIIDM"),
        ("eurostag_tutorial_example1_with_tie_lines_and_areas", "XIIDM"),
        ("four_substations_node_breaker_network", "XIIDM"),
        ("four_substations_node_breaker_network", "CGMES"),
        ("metrix_tutorial_six_buses_network", "XIIDM"),
        ("micro_grid_nl_network", "PSS/E"),
    ],
)
def test_flow_matches_its_own(tmp_path, name, form):
    assert_same_flow(saved(sample(name), tmp_path, form))


@pytest.mark.parametrize(
    ("name", "form"), [("ieee30", "PSS/E"), ("ieee57", "CGMES"), ("ieee118", "XIIDM"), ("ieee300", "XIIDM")]
)
def test_flow_matches_its_own_within_reactive_limits(tmp_path, name, form):
    assert_same_flow(saved(sample(name), tmp_path, form), reactive_limits=True)


@pytest.mark.parametrize("names", [["be"], ["nl"], ["be", "nl"]])
def test_remote_control_and_boundary_lines_are_exact_at_the_files_solution(tmp_path, names):
    """These have uneven ends, three windings, a shifter and a lossy shunt too."""
    network, *others = (sample(f"micro_grid_{name}_network") for name in names)
    if others:
        network.merge(others)
    exact = pypowsybl.loadflow.Parameters(
        provider_parameters={"newtonRaphsonConvEpsPerEq": "1e-10", "slackBusPMaxMismatch": "1e-5"}
    )
    exact.use_reactive_limits = False
    pypowsybl.loadflow.run_ac(network, exact)
    units = network.get_generators()
    network.update_generators(id=list(units.index), target_p=list(-units.p))
    read = assert_same_flow(saved(network, tmp_path))
    assert ("hold their own bus at its voltage in the file: 3a3b27be" in notes(read)) == ("be" in names)


def test_uneven_ends_and_a_line_between_two_nominal_voltages(tmp_path):
    network = sample("ieee14")
    network.update_lines(id="L2-3-1", g1=1e-5, b1=3e-4, g2=4e-5, b2=-1e-4)
    network.update_2_windings_transformers(id="T4-7-1", g=2e-3, b=-2e-2, r=0.02)
    network.update_voltage_levels(id="VL3", nominal_v=128)
    network.update_generators(id="B6-G", voltage_regulator_on=False, target_q=7)
    network.create_batteries(
        id="BAT", voltage_level_id="VL9", bus_id="B9", min_p=-10, max_p=10, target_p=3, target_q=2
    )
    assert "Batteries never run empty" in notes(assert_same_flow(saved(network, tmp_path)))


def test_an_svc_that_sets_its_mvar(tmp_path):
    network = sample("four_substations_node_breaker_network")
    network.update_static_var_compensators(id="SVC", target_q=25, regulation_mode="REACTIVE_POWER")
    assert_same_flow(saved(network, tmp_path))


def test_a_run_with_lossy_shunts_verifies(tmp_path):
    grid = saved(sample("micro_grid_nl_network"), tmp_path)
    scenario = write(tmp_path / "s.yaml", f"grid: {grid.name}\nduration: 1min\nflows: ac\n")
    assert calim_command("run", scenario, "--log", tmp_path / "run.jsonl").status == 0
    assert calim_command("verify", tmp_path / "run.jsonl").status == 0


def test_ucte(tmp_path):
    rows = [
        *("##C 2007.05.01", "##N", "##ZBE"),
        ucte_node("BAAAAA11", 3, 0, 500),
        ucte_node("BBBBBB11", 0, 300, 0, mvar=80),
        ucte_node("BBBBBB21", 0, 200, 0, mvar=-15),
        ucte_node("BBBBBB12", 0, 0, 0, mvar=30),
        "##L",
        "BAAAAA11 BBBBBB11 1 0 1.2000 10.000 150.0000   1000",
        "BAAAAA11 BBBBBB12 1 0 2.5000 20.000 300.0000   1000",
        "##T",
        "BBBBBB11 BBBBBB12 1 0 400.0 400.0 1000. 0.3000 10.000 -4.00000 1.0000   1000",
        "BBBBBB11 BBBBBB21 1 0 400.0 231.0 500.0 0.5000 30.000 -2.00000 0.5000   1000",
        "##R",
        "BBBBBB11 BBBBBB12 1                    -0.68 90.00 16   4       SYMM",
        "BBBBBB11 BBBBBB21 1  1.25 10  -3",
    ]
    read = assert_same_flow(write(tmp_path / "grid.uct", "\n".join(rows)))
    shifter = next(line for line in read.grid.lines if line.shift_range_deg)
    widest_deg = math.degrees(2 * math.atan(16 * 0.0068 / 2))
    assert shifter.shift_range_deg == pytest.approx((-widest_deg, widest_deg))
    assert shifter.shift_step_deg == pytest.approx(widest_deg / 16)
    (tmp_path / "again").mkdir()
    assert_same_flow(saved(pypowsybl.network.load(tmp_path / "grid.uct"), tmp_path / "again", "UCTE"))


RAW = """0, 100.0, 33, 0, 0, 60.0
a title

1,'A',230.0,3
2,'B',230.0,1
0
2,'1',1,1,1,50,10,7,3,5,-2
0
2,'1',1,0,-4
2,'2',0,0,-100
0
1,'1',60,0,99,-90,1.02,0,100,0,1,0,0,1,1,100,200,0
0
1,2,'1',0.01,0.1,0.04,100,0,0,0.001,0.02,0,-0.01
0
{}Q
"""


@pytest.mark.parametrize(("status", "binit", "mvar"), [(1, 13, 9), (1, -7, -11), (1, 0, -4), (0, 13, -4)])
def test_raw_as_psse_defines_it(tmp_path, status, binit, mvar):
    switched = "0\n" * 11 + f"2,2,0,{status},1.05,0.95,0,100,' ',{binit},2,-10,2,10\n0\n"
    read = read_powsybl(write(tmp_path / "g.raw", RAW.format(switched)))
    (line,), (unit,), (load,) = read.grid.lines, read.grid.generators, read.grid.loads
    assert [(bus.kv, bus.shunt_mvar) for bus in read.grid.buses] == [(230, 0), (230, pytest.approx(mvar))]
    assert (load.mw, load.mvar) == (50 + 7 + 5, 10 + 3 + 2)
    assert (unit.v_pu, unit.min_mvar, unit.max_mvar) == pytest.approx((1.02, -90, 99))
    ends_pu = line.b_pu / 2 + line.from_b_pu, line.b_pu / 2, line.from_g_pu
    assert (line.r_pu, *ends_pu) == pytest.approx((0.01, 0.02 + 0.02, 0.02 - 0.01, 0.001))
    assert "constant current or admittance" in notes(read)
