"""AC data, against pandapower's flow of the same tables; and links and storage."""

import numpy as np
import pytest

from calim.scenarios.grids.matpower.case import read_case
from calim.scenarios.grids.matpower.reader import read_matpower
from calim.scenarios.grids.pglib import pglib_cases
from support.command import calim_command
from support.inputs import built, notes, refusal, write
from support.read_ac import ac_flow

CASE = """function mpc = ring
mpc.baseMVA = 50;
mpc.bus = [
    1 3  0   0 0   0 1 1 0 230 1 1.1 0.9;
    2 2 90  20 0   0 1 1 0 230 1 1.1 0.9;
    3 1  0  15 4 -12 1 1 0   0 1 1.1 0.9;
    4 1 30 -10 0  25 1 1 0 115 1 1.1 0.9;
];
mpc.gen = [
    1 90 0 Inf -Inf 1.03 100 1 400 0;
    2 10 0  40  -30 0.99 100 1 100 0;
    2 10 0  40  -30 1.01 100 1 100 0;
    4 15 6  40  -30 1.05 100 1 100 0;
];
mpc.branch = [
    1 2 0.010 0.05 0.08 250 0 0 0    0 1;
    2 3 0.020 0.10 0.04 250 0 0 0    0 1;
    1 3 0.010 0.12 0    250 0 0 0.97 3 1;
    3 4 0.005 0.08 0.03 250 0 0 1.04 0 1;
];
define_constants;
"""


def case(folder, changes=""):
    return write(folder / "ring.m", CASE + changes)


def own_flow(path):
    """By pandapower's PYPOWER core, which takes MATPOWER's tables as they are."""
    pytest.importorskip("pandapower")
    from pandapower.pypower.fdpf import fdpf
    from pandapower.pypower.idx_brch import branch_cols
    from pandapower.pypower.makeB import makeB
    from pandapower.pypower.makeYbus import makeYbus

    tables = read_case(path)
    base_mva, bus, gen = (
        tables.table("baseMVA").item(),
        tables.table("bus").copy(),
        tables.table("gen").copy(),
    )
    names = [f"{number:.0f}" for number in bus[:, 0]]
    place = np.vectorize({number: at for at, number in enumerate(bus[:, 0])}.get)
    branch = np.zeros((len(tables.table("branch")), branch_cols))
    branch[:, :11] = tables.table("branch")[:, :11]
    branch[:, :2], gen[:, 0], bus[:, 0] = place(branch[:, :2]), place(gen[:, 0]), np.arange(len(bus))
    gen = gen[gen[:, 7] > 0]
    at = gen[:, 0].astype(int)
    bus[~np.isin(bus[:, 0], at), 1] = 1
    power, start = -(bus[:, 2] + 1j * bus[:, 3]), np.ones(len(bus), complex)
    np.add.at(power, at, gen[:, 1] + 1j * gen[:, 2])
    start[at] = gen[:, 5]
    admittance, from_ends, to_ends = makeYbus(base_mva, bus, branch)
    reference, held, free = (np.flatnonzero(bus[:, 1] == kind) for kind in (3, 2, 1))
    settings = {"PF_TOL": 1e-10, "PF_MAX_IT_FD": 100, "VERBOSE": 0}
    steps = makeB(base_mva, bus, branch, 2)
    voltage, converged, _ = fdpf(admittance, power / base_mva, start, *steps, reference, held, free, settings)
    assert converged
    currents = np.maximum(abs(from_ends @ voltage), abs(to_ends @ voltage))
    by_line = {f"L{row + 1}": pu for row, pu in enumerate(currents) if branch[row, 10]}
    return dict(zip(names, abs(voltage), strict=True)), by_line


def assert_same_flow(path):
    for found, expected in zip(ac_flow(read_matpower(path).grid), own_flow(path), strict=True):
        assert found == pytest.approx(expected, abs=1e-6)


def test_taps_shifts_shunts_and_units_on_a_pq_bus(tmp_path):
    assert_same_flow(case(tmp_path))


@pytest.mark.parametrize("name", ["case14_ieee", "case24_ieee_rts", "case89_pegase", "case118_ieee"])
def test_pglib(name):
    assert_same_flow(pglib_cases()[name])


def test_a_load_of_mvar_alone_comes_last_and_is_no_customer(tmp_path):
    loads = [(x.id, x.mw, x.mvar, x.fixed, x.shunt) for x in read_matpower(case(tmp_path)).grid.loads]
    assert loads == [
        ("D2", 90, 20, False, False),
        ("S3", 4, None, True, True),
        ("D4", 30, -10, False, False),
        ("D3", 0, 15, True, False),
    ]


def test_limits_and_kv(tmp_path):
    scenario = built(grid=case(tmp_path))
    assert [(unit.min_mvar, unit.max_mvar) for unit in scenario.grid.generators[:2]] == [
        (None, None),
        (-30, 40),
    ]
    assert [bus.kv for bus in scenario.grid.buses] == [230, 230, None, 115]
    assert "last running unit on their bus: G2." in notes(scenario, "approximated")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ("mpc.branch(2, BR_R) = NaN;", "r_pu of L2 (nan)"),
        ("mpc.gen(1, VG) = 230;", "v_pu of G1 (230.0)"),
        ("mpc.bus(2, QD) = Inf;", "mvar of D2 (inf)"),
        ("mpc.gen(2, QMIN) = 50;", "swapped: G2"),
    ],
)
def test_bad_ac_data_do_not_stop_a_dc_run(tmp_path, changes, words):
    assert words in notes(built(grid=case(tmp_path, changes)), "left out")


def dc_line(ends="1 4", status=1, mw=50, low=-20, high=80, loss="1 0.02"):
    return f"mpc.dcline = [{ends} {status} {mw} 0 3 -4 1 1 {low} {high} -9 9 -9 9 {loss}];"


def test_a_dc_line_is_a_link_between_its_loads(tmp_path):
    grid = built(grid=case(tmp_path, dc_line())).grid
    (link,) = grid.links
    assert (link.id, link.ends, link.mw, link.min_mw, link.max_mw) == (
        "HVDC1",
        ("HVDC1_from", "HVDC1_to"),
        50,
        -20,
        80,
    )
    assert (link.loss_mw, link.loss_fraction, link.controllable, link.grid_forming) == (1, 0.02, False, False)
    assert [(load.mw, load.mvar) for load in grid.loads if load.id in link.ends] == [(50, -3), (-48, 4)]


@pytest.mark.parametrize(
    ("line", "taken_mw", "words"),
    [
        (dc_line(mw=-20), [-20, 20.6], "LOSS1 is a gain"),
        (dc_line(mw=-20, loss="0 0.05"), [-20, 20], "deliver more than they draw"),
        (dc_line(mw=90), [90, -87.2], "have it widened"),
        (dc_line(mw=0), [0, 1], "hold no voltage"),
        (dc_line(loss="0 0.6"), [50, -20], "hold no voltage"),
        (dc_line(ends="4 4"), [50, -48], "to itself"),
        (dc_line(status=0), [0, 0], ""),
    ],
)
def test_odd_dc_lines_keep_their_mw_and_make_no_power(tmp_path, line, taken_mw, words):
    scenario = built(grid=case(tmp_path, line))
    assert [load.mw for load in scenario.grid.loads if "HVDC" in load.id] == pytest.approx(taken_mw)
    assert words in " ".join(note.text for note in scenario.notes)


@pytest.mark.parametrize(
    ("ends", "mw", "demand_mw", "forming"),
    [("1 5", 50, 48, True), ("5 1", -20, 20, True), ("5 1", 50, -50, True), ("5 1", 50, 10, False)],
)
def test_a_link_forms_the_grid_of_an_island_that_lives_on_it(tmp_path, ends, mw, demand_mw, forming):
    island = f"mpc.bus(5, :) = [5 1 {demand_mw} 0 0 0 1 1 0 230 1 1.1 0.9];"
    (link,) = read_matpower(case(tmp_path, island + dc_line(ends, mw=mw))).grid.links
    assert link.grid_forming == forming


STORAGE = "mpc.storage = [3 -5 2 20 100 50 70 0.8 0.9 60 -50 70 0.1 0 0 0 1];"


def test_powermodels_storage(tmp_path):
    scenario = built(grid=case(tmp_path, STORAGE))
    unit = scenario.grid.generators[-1]
    assert (unit.id, unit.bus, unit.mw, unit.mvar, unit.min_mw, unit.max_mw) == ("ST1", "3", 5, -2, -50, 60)
    assert list(unit.storage.model_dump().values()) == [100, 20, 0.8, 0.9]
    assert "losses of storage: ST1" in notes(scenario, "left out")
    assert "not read: storage" in notes(built(grid=case(tmp_path, "mpc.storage = [1 2 3];")))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("(1) = 9", "there is no bus 9"),
        ("(4) = 101", "its energy, 101, is above its energy_rating, 100"),
        ("(8) = 80", "charge_efficiency (column 8) is 80, but must be from 0.01 to 1"),
        ("(17) = 2", "status (the last column) is 2"),
    ],
)
def test_bad_storage_is_refused(tmp_path, change, words):
    changes = f"{STORAGE} mpc.storage{change.replace('(', '(1, ')};"
    assert f"ring.m:22: storage row 1: {words}" in refusal(read_matpower, case(tmp_path, changes))


@pytest.mark.parametrize("flows", ["dc", "ac"])
def test_a_report_has_notes_on_ac_flow_only_under_it(tmp_path, flows):
    case(tmp_path)
    scenario = write(tmp_path / "s.yaml", f"grid: ring.m\nduration: 1min\nflows: {flows}\n")
    calim_command("run", scenario, "--log", tmp_path / "run.jsonl")
    calim_command("report", tmp_path / "run.jsonl", "--html", tmp_path / "run.html")
    assert ("Under AC flow, units take" in (tmp_path / "run.html").read_text("utf-8")) == (flows == "ac")
