import math

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from calim.scenarios.input.faults import InputError
from calim.scenarios.loading.scenario import build_scenario, load_grid_or_scenario
from support.inputs import built, notes, refusal, write

# Made-up values under the column names of RTS-GMLC.
RTS_LAYOUT = {
    "bus": "Bus ID,Bus Name,Bus Type,MW Load,MW Shunt G,Area,Zone,lat,lng\n"
    "1,Ash,Ref,0,0,1,11,30.5,-110\n2,Elm,PQ,90.0,2,1,11,31,-111\n3,Oak,PQ,60,0,2,21,32,-112\n",
    "branch": "UID,From Bus,To Bus,R,X,Cont Rating,LTE Rating,STE Rating,Duration,Tr Ratio\n"
    "A1,1,2,0.01,0.1,100,110,130,9,0\nA2,2,3,0.01,0.2,0,0,0,9,1.25\n",
    "gen": "GEN UID,Bus ID,Gen ID,MW Inj,PMax MW,PMin MW,Ramp Rate MW/Min,Start Time Cold Hr,"
    "Fuel Price $/MMBTU,Output_pct_0,Output_pct_1,Output_pct_2,Output_pct_3,HR_incr_1,HR_incr_2,HR_incr_3,"
    "VOM\n1_CT,1,1,152,200,50,4,0.5,2,0.25,0.5,1,NA,6000,9000,NA,1\n3_PV,3,1,0,40,0,0,0,0,0,0,0,NA,0,0,NA,0\n",
    "dc_branch": "UID,From Bus,To Bus,Control Mode,MW Load\nDC1,1,3,Power,25\n",
}
PLAIN = {"lines": "from,to,x\nA,B,0.1\n", "units": "bus,Max MW (MW)\nA,50\n", "loads": "bus,mw\nB,5\nB,6\n"}


def folder_of(path, tables):
    for name, text in tables.items():
        write(path / f"{name}.csv", text)
    return path


def test_the_rts_layout(tmp_path):
    scenario = load_grid_or_scenario(folder_of(tmp_path, {**RTS_LAYOUT, "forecast": "time\n"}))
    grid = scenario.grid
    assert [(bus.id, bus.area, bus.x, bus.y) for bus in grid.buses][::2] == [
        ("1", "1", -110, 30.5),
        ("3", "2", -112, 32),
    ]
    lines = [(line.id, line.x_pu, line.calim_mw, line.rate_b_mw, line.rate_c_mw) for line in grid.lines]
    assert lines == [("A1", 0.1, 100, 110, 130), ("A2", 0.25, None, None, None)]
    units = [(u.id, u.mw, u.min_mw, u.max_mw, u.ramp_mw_per_min, u.start_time) for u in grid.generators]
    assert units == [("1_CT", 152, 50, 200, 4, 1800), ("3_PV", 0, 0, 40, None, 0)]
    assert grid.generators[0].cost_per_mwh == pytest.approx(2 * (6 * 50 + 9 * 100) / 150 + 1)
    loads = [(load.id, load.bus, load.mw, load.fixed) for load in grid.loads]
    assert loads[:3] == [("D2", "2", 90, False), ("S2", "2", 2, True), ("D3", "3", 60, False)]
    assert loads[3:] == [("DC1_from", "1", 25, True), ("DC1_to", "3", -25, True)]
    assert grid.reference == ("1_CT",)
    assert notes(scenario) == ""
    assert "branch.csv: Duration" in notes(scenario, "left out") and "forecast.csv" in notes(
        scenario, "left out"
    )


def test_a_workbook_reads_as_the_folder_does(tmp_path):
    book = openpyxl.Workbook()
    for name, text in RTS_LAYOUT.items():
        sheet = book.create_sheet(name.upper())
        for line in text.splitlines():
            sheet.append(
                [float(cell) if cell.replace(".", "").isdigit() else cell for cell in line.split(",")]
            )
    book.save(tmp_path / "grid.xlsx")
    assert (
        built(grid=tmp_path / "grid.xlsx").grid == built(grid=folder_of(tmp_path / "grid", RTS_LAYOUT)).grid
    )


def test_missing_ids_are_numbered(tmp_path):
    grid = built(grid=folder_of(tmp_path, PLAIN)).grid
    assert [each.id for each in (*grid.lines, *grid.generators, *grid.loads)] == ["L1", "G1", "DB", "DB_2"]


def test_mapped_columns_ohms_and_the_schemas_own_keys(tmp_path):
    lines = "id;Code;from;to;X (ohm);kV;Limit;Status;Time constant;Conductor\n"
    lines += "9;007;A;B;52,9;230;250;off;6min;Drake\n"
    folder_of(tmp_path, {**PLAIN, "circuits": lines})
    settings = {
        "tables": tmp_path,
        "base_mva": 200,
        "lines": {"file": "circuits.csv", "columns": {"Code": "id"}},
    }
    (line,) = built(grid=settings).grid.lines
    assert (line.id, line.calim_mw, line.in_service, line.time_constant) == ("007", 250, False, 360)
    assert (line.x_pu, line.conductor.name) == (pytest.approx(0.2), "Drake")


def test_units_in_the_columns_names_are_applied(tmp_path):
    units = "Name,Unit,Bus,Pmax (GW),Floor [kW],Ramp (MW/h),Start time (min),Cost (EUR/MWh)\n"
    units += "Ash,1,A,0.5,9000,90,10,20\nElm,1,A,1,0,60,0,30\n"
    lines = "from,to,X (%),rating,angle,Time constant\n,,,kVA,rad,min\nA,B,10,50000,0.5,6\n"
    folder_of(tmp_path, {"units": units, "lines": lines, "loads": "Load,Bus,MW\nTown,B,5\n"})
    mapped = {"generators": {"columns": {"Floor [kW]": "min_mw"}}, "lines": {"columns": {"X (%)": "x_pu"}}}
    scenario = built(grid={"tables": tmp_path, **mapped})
    unit, (line,), (load,) = scenario.grid.generators[0], scenario.grid.lines, scenario.grid.loads
    assert (unit.id, unit.max_mw, unit.min_mw, unit.ramp_mw_per_min) == ("Ash", 500, 9, 1.5)
    assert (unit.start_time, unit.cost_per_mwh, load.id, load.mw) == (600, 20, "Town", 5)
    assert (line.x_pu, line.calim_mw, line.time_constant) == (0.1, 50, 360)
    assert (line.shift_deg, notes(scenario)) == (pytest.approx(90 / math.pi), "")


def test_a_new_name_does_not_make_amperes_megawatts(tmp_path):
    folder_of(tmp_path, {**PLAIN, "lines": "from,to,x,Imax (kA)\nA,B,0.1,2\n"})
    settings = {"tables": tmp_path, "lines": {"columns": {"Imax (kA)": "calim_mw"}}}
    assert "Imax (kA): this column is in 'ka'" in refusal(built, grid=settings)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"units": "bus,Pmax,Ramp\nA,50,9"}, "'Ramp' of units.csv is not read"),
        ({"lines": "from,to,x,Rate (A)\nA,B,1,900"}, "'Rate (A)' of lines.csv is not read"),
        ({"lines": "from,to,x,Circuits\nA,B,1,2"}, "'Circuits' of lines.csv is not read"),
        ({"lines": "from,to,x,rating\nA,B,1,9\nA,B,1"}, "'rating' is blank on line 3: no limit"),
        ({"lines": "from,to,x,capacity\nA,B,1,0"}, "'capacity' is 0 on line 2: no limit"),
        ({"units": "bus,Pmax,Ramp (MW/h)\nA,50,0"}, "is 0 on line 2: no limit"),
        ({"units": "bus,Pmax,p_max_pu\nA,50,0"}, "'p_max_pu' of units.csv is not read"),
        ({"buses": "id,in_service\nA,1\nB,0"}, "'in_service' of buses.csv is not read"),
        ({"trafos": "from,to,x\nA,B,1"}, "seem to hold part of the grid: trafos.csv"),
        ({"lines": "id,from,to,x\nL1,A,B,1\n#L2,A,B,1"}, "line 3 is read"),
        ({"lines": "from,to,x,tap\nA,B,1,-2"}, "far from 1 on line 2"),
        ({"lines": "from,to,x,time constant\nA,B,1,10"}, "are taken as seconds"),
        ({"buses": "bus,load\nA,1\nB,2\nTotal,3", "loads": None}, "Bus Total has demand, but no line"),
    ],
)
def test_a_likely_slip_gets_a_warning(tmp_path, tables, words):
    given = {name: text for name, text in {**PLAIN, **tables}.items() if text}
    assert words in notes(built(grid=folder_of(tmp_path, given)))


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"lines": "from,to,X (%)\nA,B,10"}, "lines.csv:1: the lines need a column `x_pu`"),
        ({"lines": "from,to,x\nA,B,"}, "lines.csv:2: x: this cell is empty"),
        ({"lines": "from,to,x,X\nA,B,1,2"}, "this column is repeated"),
        ({"lines": "from,to,x,rateA\nA,B,1,-5"}, "lines.csv:2: rateA: must be at least 0.001"),
        ({"lines": "from,to,x,status\nA,B,1,-1"}, "must be 1 or 0"),
        ({"lines": "id,from,to,x\nL,A,B,1\nL,A,B,1"}, "lines.csv:3: the id 'L' is used twice"),
        ({"lines": "from,to,x_ohm\nA,B,1"}, "with a `kv`"),
        ({"branch": "from,to,x\nA,B,1"}, "may each hold the lines"),
        ({"units": "bus,Pmin,Pmax\nA,9,5"}, "units.csv:2: the minimum, 9 MW"),
        ({"buses": "id\nA\nC"}, "lines.csv:2: to: there is no bus 'B'"),
        ({"loads": "bus,mw\nC,5"}, "nothing else is at bus 'C'"),
    ],
)
def test_refusals(tmp_path, tables, words):
    assert words in refusal(built, grid=folder_of(tmp_path, {**PLAIN, **tables}))


@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    st.sampled_from(list(RTS_LAYOUT)),
    st.integers(0, 60),
    st.sampled_from(["", "-1", "0", "4", "x", "inf", "1e308", '"']),
)
def test_any_cell_gives_a_grid_or_a_clear_error(tmp_path_factory, name, at, cell):
    cells = RTS_LAYOUT[name].replace("\n", ",\n,").split(",")
    cells[at % len(cells)] = cell
    tables = {**RTS_LAYOUT, name: ",".join(cells).replace(",\n,", "\n")}
    try:
        scenario = built(grid=folder_of(tmp_path_factory.getbasetemp() / "odd-grid", tables))
    except InputError as error:
        assert all(fault.file or fault.field for fault in error.faults)
    else:
        assert build_scenario(scenario.document()).grid == scenario.grid


def test_a_bus_may_be_spelt_in_several_ways(tmp_path):
    tables = {**PLAIN, "lines": "from,to,x\nA,7.0,0.1\na,7,0.2\n", "loads": "bus,mw\n7,5\n"}
    scenario = built(grid=folder_of(tmp_path, {**tables, "buses": "id\nA\n7\n"}))
    assert [(line.from_bus, line.to_bus) for line in scenario.grid.lines] == [("A", "7"), ("A", "7")]
    scenario = built(grid=folder_of(tmp_path, {**tables, "buses": "id\nA\na\n7\n"}))
    assert [line.from_bus for line in scenario.grid.lines] == ["A", "a"]
    (tmp_path / "buses.csv").unlink()
    scenario = built(grid=tmp_path)
    assert [line.from_bus for line in scenario.grid.lines] == ["A", "A"]
    assert "a = A" in notes(scenario)


@pytest.mark.parametrize(
    ("title", "key"), [("Cost ($/kWh)", "cost_per_mwh"), ("Ramp (%/min)", "ramp_mw_per_min")]
)
def test_mapping_a_column_does_not_hide_a_unit_that_is_not_ours(tmp_path, title, key):
    folder_of(tmp_path, {**PLAIN, "units": f"bus,Pmax,{title}\nA,50,2\n"})
    assert "convert it" in notes(built(grid=tmp_path))
    assert "convert it" in refusal(built, grid={"tables": tmp_path, "generators": {"columns": {title: key}}})


@pytest.mark.parametrize(("types", "sizes"), [("1,1", [9999, 20, 70]), ("1,3", [10, 9999, 70])])
def test_only_the_reference_keeps_a_placeholder_for_its_size(tmp_path, types, sizes):
    units = "bus,Pg,Pmin,Pmax\nA,10,0,9999\nB,20,0,9999\nB,5,-9999,70\n"
    buses = "id,type\nA,{}\nB,{}\n".format(*types.split(","))
    scenario = built(grid=folder_of(tmp_path, {**PLAIN, "units": units, "buses": buses}))
    assert [(unit.min_mw, unit.max_mw) for unit in scenario.grid.generators] == [(0, mw) for mw in sizes]
    assert "max_mw" in notes(scenario)


def test_limits_may_cross_on_a_stopped_unit_or_by_rounding(tmp_path):
    units = "bus,Pmin,Pmax,status\nA,0,50,1\nA,20,0,0\nA,0,-1e-12,1\n"
    grid = built(grid=folder_of(tmp_path, {**PLAIN, "units": units})).grid
    assert [(unit.min_mw, unit.max_mw) for unit in grid.generators] == [(0, 50), (0, 0), (0, 0)]
