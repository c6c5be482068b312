"""What PowSyBl alone would drop from a RAW file."""

import json
import zipfile

import pytest

from calim.scenarios.grids.powsybl import files
from calim.scenarios.grids.powsybl.raw import text as raw_text
from calim.scenarios.grids.powsybl.reader import read_powsybl
from support.inputs import built, notes, refusal, write
from support.read_flows import flows_mw

pypowsybl = pytest.importorskip("pypowsybl")

RAW = """0, 100.0, 33, 0, 0, 60.0 / made up
a title

1,'A / one',230.0,3
2,'B',230.0,1
3,'C',138.0,1
4,'D',13.8,1
0 / end of buses
2,'1 ',1,1,1,50.0
4,'1 ',1,1,1,10.0
0 / end of loads
0 / end of shunts
1,'1 ',60,0,99,-99,1.0,0,100,0,1,0,0,1,1,100,200,0
0 / end of generators
1,2,'1 ',0,0.1,0,100,110,120
1,-2,'2 ',0,0.1,0,200,0,0
0 / end of branches
2,3,0,'1 ',1,1,1,0,0,2,'T',1
0,0.1,100
1.05,0,0,300,310,320
1.0,0
2,3,4,'1 ',1,1,1,0,0,2,'T3',1
0,0.1,100,0,0.2,100,0,0.25,100,1,0
1.0,0,0,400,410,420
1.0,0,0,500,510,520
1.0,0,0,600,610,620
0 / end of transformers
Q
"""
RATES = {
    "L-1-2-1": (100, 110, 120),
    "L-1-2-2": (200, None, None),
    "T-2-3-1": (300, 310, 320),
    "T-2-3-4-1_1": (400, 410, 420),
    "T-2-3-4-1_2": (500, 510, 520),
    "T-2-3-4-1_3": (600, 610, 620),
}


def rates(path):
    lines = read_powsybl(path).grid.lines
    return {line.id: (round(line.calim_mw, 6), line.rate_b_mw, line.rate_c_mw) for line in lines}


@pytest.mark.parametrize("delimiter", ", ")
def test_every_branch_has_its_three_rates(tmp_path, delimiter):
    assert rates(write(tmp_path / "g.raw", RAW.replace(",", delimiter))) == RATES


def test_a_zipped_file_reads_alike(tmp_path):
    with zipfile.ZipFile(tmp_path / "g.zip", "w") as archive:
        archive.writestr("g.RAW", RAW)
    assert rates(tmp_path / "g.zip") == RATES


def test_rates_become_ratings(tmp_path):
    durations = {"L-1-2-1": {"rate_b_duration": "4h", "rate_c_duration": "15min"}}
    line = built(grid=write(tmp_path / "g.raw", RAW), lines=durations).grid.lines[0]
    assert [(step.mw, step.duration) for step in line.ratings] == [(110, 14400), (120, 900)]


RAW_34 = """@!IC,SBASE,REV
0, 100.0, 34, 0, 0, 60.0 / made up
a title

GENERAL, THRSHZ=0.0001
RATING, 1, "RATE1 ", "RATING SET 1"
0 / end of the system's data
1,'A',230.0,3
2,'B',230.0,1
3,'C',138.0,1
0, / end of buses
3,'1 ',1,1,1,90.0,0,0,0,0,0,1,1,0,0,0,0
0
0
1,'1 ',90,0,99,-99,1.0,0,100,0,1,0,0,1,1,100,200,10,1,1,0,1,0,1,0,1,0,1,7
2,'1 ',5,0,99,-99,1.0,0,100,0,1,0,0,1,0,100,50,0,1,1,0,1,0,1,0,1,0,1,7
0
1,-2,'1 ',0,0.1,0,'a, b',100,110,120,4,5,6,7,8,9,10,11,12,0,0,0,0,1,1,0,1,1
1,2,'2 ',0,0.2,0,' ',200,0,0,4,5,6,7,8,9,10,11,12,0,0,0,0,0,1,0,1,1
0
0
2,3,0,'1 ',1,1,1,0,0,2,'T',1,1,1,0,1,0,1,0,1,' ',0
0,0.1,100
1.05,0,3,300,310,320,4,5,6,7,8,9,10,11,12,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0,7
1.0,0
0
0
'DC',1,0,20,400,0,0,0,'I',0,20,1
1,1,20,5,0,0,230,1,1,1.5,0.51,0.00625,0,0,0,'1',0,7
3,1,20,5,0,0,138,1,1,1.5,0.51,0.00625,0,0,0,'1',0,7
0
Q
"""


@pytest.mark.parametrize("system", [True, False])
def test_version_34(tmp_path, system):
    text = RAW_34 if system else RAW_34[: RAW_34.index("GENERAL")] + RAW_34[RAW_34.index("1,'A'") :]
    path = write(tmp_path / "g.raw", text)
    assert rates(path) == {name: RATES[name] for name in ("L-1-2-1", "L-1-2-2", "T-2-3-1")}
    grid = read_powsybl(path).grid
    assert [line.x_pu for line in grid.lines] == pytest.approx([0.1, 0.2, 0.1 * 1.05])
    assert [line.shift_deg for line in grid.lines] == pytest.approx([0, 0, 3])
    assert [line.in_service for line in grid.lines] == [True, False, True]
    assert [(unit.min_mw, unit.max_mw, unit.online) for unit in grid.generators] == [
        (10, 200, True),
        (0, 50, False),
    ]
    assert sorted(load.mw for load in grid.loads) == pytest.approx([-20, 20, 90], abs=0.01)


def test_an_older_branch_in_version_34_does_not_lose_its_first_rate(tmp_path):
    path = write(tmp_path / "g.raw", RAW_34.replace("'a, b',", ""))
    assert "g.raw:18: in version 34, a quoted name comes" in refusal(read_powsybl, path)


@pytest.mark.parametrize("version", [34, 35])
def test_switching_devices(tmp_path, version):
    more = ",0" * 9
    rows = [
        *(
            "@!IC,SBASE,REV",
            f"0,100,{version}",
            "",
            "",
            "0",
            "1,'A',230,3",
            "2,'B',230,1",
            "0",
            "2,'1',1,1,1,50",
            "0",
        ),
        *("0", "1,'1',50", "0", "@!I,J,CKT", "1,2,'1',0,0.1,0,'name',100,110,120", "0"),
        *(
            f"1,2,'@1',0.001,50,60,70{more},1,1,1,2,'a'",
            f"1,2,'@2',0.001,5,6,7{more},0,1,1,2,'b'",
            "0",
            "0",
            "Q",
        ),
    ]
    path = write(tmp_path / "g.raw", "\n".join(rows))
    assert rates(path) == {"L-1-2-1": (100, 110, 120), "L-1-2-@1": (50, 60, 70), "L-1-2-@2": (5, 6, 7)}
    lines = read_powsybl(path).grid.lines
    assert [line.x_pu for line in lines] == pytest.approx([0.1, 0.001, 0.001])
    assert [line.in_service for line in lines] == [True, True, False]


def test_an_isolated_bus_serves_nothing(tmp_path):
    text = RAW.replace("0 / end of buses", "5,'E',230.0,4\n0").replace("0 / end of loads", "5,'1',1,1,1,7\n0")
    scenario = built(grid=write(tmp_path / "g.raw", text))
    assert [load.mw for load in scenario.grid.loads] == [50, 10]
    assert "(type 4) is off: load 5-1" in notes(scenario, "assumed")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("1,-2,'2 '", "1,9,'2 '", "g.raw:16: there is no bus 9"),
        ("4,'1 ',1,1,1,10", "9,'1 ',1,1,1,10", "g.raw:10: there is no bus 9"),
        ("1,-2,'2 '", "1,B,'2 '", "g.raw:16: 'B' is not a number (JBUS), in the branch data"),
        ("110,120", "110,l20", "g.raw:15: 'l20' is not a number"),
        ("0,0.1,100\n1.05", "0,O.1,100\n1.05", "g.raw:19: 'O.1' is not a number (X1_2)"),
        ("'C',138.0,1", "'C',138.0,1.5", "g.raw:6: '1.5' is not a whole number (IDE)"),
        ("'C',138.0,1", "'C',138.0,7", "g.raw:6: IDE is 7, but must be from 1 to 4"),
        (",0,0.1,0,200,0,0", "", "g.raw:16: this branch lacks XPU"),
        ("100,200,0", "100,200,300", "g.raw:13: the minimum of B1-G1, 300 MW, is above"),
        ("1.05,0,0,300", "0.0,0,0,300", "g.raw:18: WINDV1 must be positive"),
        ("0,0.1,100\n1.05", "0,0,100\n1.05", "g.raw:18: X1_2 is 0"),
        ("Q\n", "0\n'D',1,1,20,0\n1,2,25\n3,2,25\n0\nQ\n", "g.raw:29: this two-terminal DC cannot be read"),
        ("1.0,0,0,600,610,620\n", "", "g.raw:22: this transformer lacks some of its lines"),
        (RAW[RAW.index("2,3,0") :], "", "ends within its transformer data"),
        (" 33,", " 36,", "g.raw:1: cannot be read: this is version 36"),
    ],
)
def test_refusals(tmp_path, old, new, words):
    assert words in refusal(read_powsybl, write(tmp_path / "g.raw", RAW.replace(old, new)))


def test_a_series_facts_device_is_not_dropped_in_silence(tmp_path):
    text = RAW.replace("Q\n", "0\n" * 9 + "'F1',1,2,1,20\n0\nQ\n")
    assert "FACTS devices in series are left out: F1" in notes(built(grid=write(tmp_path / "g.raw", text)))


def read(folder, *changes):
    text = RAW
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return read_powsybl(write(folder / "g.raw", text))


def warnings(result):
    return "\n".join(note.text for note in result.notes if note.kind == "warning")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("'", '"'),
        ("'B'", '"O\'NEILL, / 2"'),
        ("'B'", "'O'NEILL'"),
        ("\n0,0.1,100", "\n0E+0,1D-1,1.E2"),
        ("\n0,0.1,100\n", "\n0.0 0.1\n"),
        ("\n1.0,0\n", "\n,0\n"),
        ("2,'1 ',1,1,1,50.0", "2,,1.0,,,50.0 / it's a comment"),
        ("0 / end of loads", "0 END OF LOADS"),
        ("60,0,99,-99", "60,0,-99,99"),
        ("'C',138.0,1", "'C'138.0,-2"),
        ("300,310,320", "300,310,320,1,3,0.9,1.1,0.9,1.1,1"),
        ("Q\n", "0\n" * 10 + "2,1,0,1,1.05,0.95,0,100,' ',0,1,10\n0\nQ\n"),
    ],
)
def test_other_spellings_read_alike(tmp_path, old, new):
    assert read(tmp_path, (old, new)).grid == read(tmp_path).grid


def test_a_repeated_id_replaces_the_earlier_record(tmp_path):
    result = read(tmp_path, ("1,-2,'2 '", "2,1,'1'"), ("4,'1 ',1,1,1,10", "2,'1',1,1,1,10"))
    assert [(line.id, round(line.calim_mw)) for line in result.grid.lines if "L" in line.id] == [
        ("L-2-1-1", 200)
    ]
    assert [load.mw for load in result.grid.loads] == [10]
    assert "the load of line 10 replaces line 9 and the branch of line 16 replaces line 15" in warnings(
        result
    )


def with_unit(record, bus_type):
    return ("0 / end of generators", f"{record}\n0"), ("'B',230.0,1", f"'B',230.0,{bus_type}")


def test_default_limits_are_no_capacity(tmp_path):
    result = read(tmp_path, *with_unit("2,'1',20", 2))
    assert [(unit.min_mw, unit.max_mw) for unit in result.grid.generators] == [(0, 200), (0, 20)]
    assert "{max_mw: ...}}` for: B2-G1" in warnings(result)


def test_an_unknown_size_does_not_make_a_unit_the_reference(tmp_path):
    assert read(tmp_path, *with_unit("2,'1',20", 2), ("230.0,3", "230.0,2")).grid.reference == ("B1-G1",)


def test_the_first_swing_bus_is_the_reference(tmp_path):
    result = read(tmp_path, *with_unit("2,'1',20,0,9,-9,1,0,100,0,1,0,0,1,1,100,900,0", 3))
    assert result.grid.reference == ("B1-G1",)
    assert any("one reference" in note.text and "B2-G1" in note.text for note in result.notes)


def test_a_machine_on_a_load_bus_is_off(tmp_path):
    result = read(tmp_path, *with_unit("2,'1',20", 1))
    assert flows_mw(result.grid)["L-1-2-1"] == pytest.approx(30)
    assert "(type 1) are off" in warnings(result)


def dc_line(folder, sections):
    result = read(folder, ("Q\n", f"0\n{sections}\n0\nQ\n"))
    return {load.id.split("-")[1]: load.mw for load in result.grid.loads if load.fixed}, warnings(result)


@pytest.mark.parametrize(
    ("control", "sent_mw", "received_mw"),
    [
        # 0.8 kA through 10 ohms loses 6.4 MW. The line has 250 kV at the inverter, or with RCOMP, before it.
        ("1,10,-200,250,0,0", 206.4, 200),
        ("1,10,206.4,250,0,0", 206.4, 200),
        ("2,10,800,250,0,0", 206.4, 200),
        ("1,10,200,250,0,10", 200, 193.6),
        ("1,10,-193.6,250,0,10", 200, 193.6),
        ("1,500,-200,15,0,0", 200, 200),
        ("1,500,200,15,0,500", 200, 200),
    ],
)
def test_two_terminal_dc(tmp_path, control, sent_mw, received_mw):
    ends, said = dc_line(tmp_path, f"'D',{control}\n1,2,25,15,0,5,230\n3,2,25,15,0,5,138")
    assert ends == pytest.approx({"1": sent_mw, "3": -received_mw})
    assert ("over a quarter" in said) == (sent_mw == received_mw)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("dcset", "taken_mw"),
    # 0.5 kA through 8 ohms loses 2 MW, and each converter 500 kW + 1 kW for each ampere.
    [(97, 101), (-103, -99)],
)
def test_vsc_dc(tmp_path, order, dcset, taken_mw):
    converters = ["1,1,1,200,1,500,1", f"3,2,1,{dcset},1,500,1"][::order]
    ends, _ = dc_line(tmp_path, "\n".join(["0", "'V',1,8", *converters]))
    assert ends == pytest.approx({"1": taken_mw, "3": -dcset})


def test_a_vsc_line_with_one_converter_out_carries_nothing(tmp_path):
    assert dc_line(tmp_path, "0\n'V',1,8\n1,0,1,200\n3,2,1,50")[0] == {}


def exported(name, *, raw):
    network = getattr(pypowsybl.network, f"create_{name}_network")()
    return network.save_to_string("PSS/E", {"psse.export.raw-format": str(raw).lower()})


@pytest.mark.parametrize("name", ["four_substations_node_breaker", "micro_grid_be"])
def test_rawx_reads_as_raw_does(tmp_path, name):
    plain, json_form = (
        read_powsybl(write(tmp_path / f"g.{suffix}", exported(name, raw=suffix == "raw"))).grid
        for suffix in ("raw", "rawx")
    )
    assert json_form == plain
    assert {bus.id for bus in plain.buses} >= set(
        pypowsybl.network.load(tmp_path / "g.raw").get_buses().index
    )


def test_rawx_keeps_its_breakers_and_statuses(tmp_path):
    case = json.loads(exported("four_substations_node_breaker", raw=False))

    def loads(table, field):
        changed = json.loads(json.dumps(case))
        for row in changed["network"][table]["data"]:
            row[changed["network"][table]["fields"].index(field)] = 0
        return read_powsybl(write(tmp_path / "g.rawx", json.dumps(changed))).grid.loads

    assert [load for load in loads("load", "stat") if not load.fixed] == []
    assert len(loads("subswd", "stat")) < len(loads("load", "ql"))
    assert "load row 1: this load lacks its bus number" in refusal(loads, "load", "ibus")


@pytest.mark.parametrize(
    ("limit", "words"), [("MAX_BUSES", "limit of 3 buses"), ("MAX_RAW_LINES", "limit of 3 lines")]
)
def test_an_oversized_file_is_refused(tmp_path, monkeypatch, limit, words):
    monkeypatch.setattr(raw_text, limit, 3)
    assert words in refusal(read, tmp_path)


@pytest.mark.parametrize("form", ["XIIDM", "JIIDM"])
def test_an_oversized_xiidm_file_is_refused(tmp_path, monkeypatch, form):
    monkeypatch.setattr(files, "MAX_BUSES", 13)
    path = write(tmp_path / f"g.{form.lower()}", pypowsybl.network.create_ieee14().save_to_string(form))
    assert "limit of 13 voltage levels" in refusal(read_powsybl, path)
