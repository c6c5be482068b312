import pytest

from calim.scenarios.loading.scenario import build_scenario
from support.inputs import notes, refusal, write

TABLES = {
    "buses": "id,kv\nA,200\nB,200\n",
    "lines": "id,from,to,x\nL,A,B,0.1\n",
    "generators": "id,bus,pmax\nG,A,200\n",
}


@pytest.fixture
def read(tmp_path):
    def read(flows="dc", **tables):
        for name, text in (TABLES | tables).items():
            write(tmp_path / f"{name}.csv", text)
        return build_scenario({"grid": tmp_path, "duration": 60, "flows": flows})

    return read


def test_matpower_s_columns(read):
    grid = read(
        buses="bus_i,type,Pd,Qd,Gs,Bs,baseKV\n1,3,0,7,0,0,0\n2,1,50,20,2,-30,0\n",
        lines="fbus,tbus,r,x,b,ratio\n1,2,0.01,0.1,0.2,1.05\n",
        generators="bus,Pg,Qg,Qmax,Qmin,Vg,Pmax\n1,50,9,30,-Inf,1.04,200\n2,2,3,30,-30,1.0,10\n",
    ).grid
    (line,), (held, fixed) = grid.lines, grid.generators
    assert (line.r_pu, line.x_pu, line.b_pu, line.tap_ratio) == pytest.approx((0.01, 0.105, 0.2, 1.05))
    assert (held.v_pu, held.mvar, held.min_mvar, held.max_mvar) == (1.04, None, None, 30)
    assert (fixed.v_pu, fixed.mvar, grid.buses[1].shunt_mvar, grid.buses[1].kv) == (None, 3, -30, None)
    loads = [(load.id, load.mw, load.mvar, load.shunt) for load in grid.loads]
    assert loads == [("D2", 50, 20, False), ("S2", 2, None, True), ("D1", 0, 7, False)]


@pytest.mark.parametrize("header", ["X (ohm),R (ohm),B (µS)", "x_ohm,r_ohm,b_us", "X [Ω],R [Ω],B [uS]"])
def test_units(read, header):
    loads = "bus,P (kW),Q (kvar),cos phi\nB,8000,2000,\nB,4000,,0.8\n"
    grid = read(lines=f"from,to,{header}\nA,B,40,4,500\n", loads=loads).grid
    assert (grid.lines[0].x_pu, grid.lines[0].r_pu, grid.lines[0].b_pu) == pytest.approx((0.1, 0.01, 0.2))
    assert [load.mvar for load in grid.loads] == pytest.approx([2, 3])


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        ({"lines": "from,to,x_ohm,R\nA,B,40,4\n"}, "'R' of lines.csv is not read"),
        ({"lines": "from,to,x,R (ohm/km)\nA,B,0.1,4\n"}, "'R (ohm/km)' of lines.csv is not read"),
        ({"lines": "from,to,x,R\nA,B,0.1,red\n"}, "'R' of lines.csv is not read"),
        ({"generators": "bus,pmax,Vg\nA,200,230\n"}, "v_pu of G1 (230)"),
    ],
)
def test_ac_data_that_cannot_be_read_trouble_only_an_ac_run(read, tables, said):
    tables = {**tables, "loads": "bus,mw,mvar\nB,5,1\n"}
    scenario = read(**tables)
    assert "AC" not in notes(scenario)
    assert (scenario.grid.lines[0].r_pu, scenario.grid.generators[0].v_pu) == (0, None)
    assert said in notes(read("ac", **tables))


def test_devices(read):
    scenario = read(
        buses="id\nA\nB\nC\n",
        lines="id,from,to,x,Min shift (deg),Max shift (deg),Shift step,controllable,switchable\n"
        "L,A,B,0.1,,,,,yes\nP,A,B,0.1,-10,10,2,yes,\n",
        generators="id,bus,Capacity (MW),Capacity (MWh),SOC (%),Charge efficiency (%)\n"
        "G,A,200,,,\nBAT,B,20,40,25,90\nFULL,B,20,40,,\n",
        loads="bus,mw\nC,19\n",
        dc_lines="from,to,mw,status\nA,B,10,1\nA,B,5,0\n",
        links="id,from,to,mw,Pmin,Pmax,Loss (%),controllable\nCABLE,A,C,20,-50,50,5%,yes\n",
    )
    grid = scenario.grid
    plain, shifter = grid.lines
    assert (plain.switchable, plain.shift_range_deg) == (True, None)
    assert (shifter.shift_range_deg, shifter.shift_step_deg, shifter.controllable) == ((-10, 10), 2, True)
    stores = [unit.storage and tuple(unit.storage.model_dump().values()) for unit in grid.generators]
    assert stores == [None, (40, 10, 0.9, 1), (40, None, 1, 1)]
    assert "starts full: FULL." in notes(scenario, "assumed")
    assert [(link.id, link.in_service, link.controllable, link.grid_forming) for link in grid.links] == [
        ("HVDC1", True, False, False),
        ("HVDC2", False, False, False),
        ("CABLE", True, True, True),
    ]
    ends = {load.id: load.mw for load in grid.loads[1:5]}
    assert ends == {"HVDC1_from": 10, "HVDC1_to": -10, "CABLE_from": 20, "CABLE_to": -19}


def test_a_table_of_other_links_is_passed_over(read):
    assert "table of links is not read" in notes(read(links="title,url\nmap,map.html\n"))


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        (
            {"generators": "bus,pmax,capacity_mwh,stored_mwh\nA,9,5,6\n"},
            "generators.csv:2: the charge, 6 MWh",
        ),
        ({"generators": "bus,pmax,capacity_mwh,charge_efficiency\nA,9,5,90\n"}, "must be at most 1"),
        ({"lines": "from,to,x,max_shift_deg\nA,B,0.1,5\n"}, "lines.csv:2: a phase shifter needs both"),
        ({"links": "from,to,mw\nA,Z,5\n"}, "there is no bus 'Z'"),
    ],
)
def test_faults_name_their_rows(read, tables, said):
    assert said in refusal(read, **tables)


@pytest.mark.parametrize(
    "header", ["trip_heat,trip_c", "Trip heat,Trip temperature (°C)", "Trip heat,Trip (°C)"]
)
def test_where_a_line_fails(read, header):
    rows = "A,B,0.1,100,,1.6,\nA,B,0.1,100,Drake,,150\n"
    lines = read(lines=f"from,to,x,rating,conductor,{header}\n{rows}").grid.lines
    assert [(line.trip_heat, line.trip_c) for line in lines] == [(1.6, None), (None, 150)]
