"""What PowSyBl alone would drop from a RAW file."""

import zipfile

import pytest

from calim.scenarios.grids.powsybl.reader import read_powsybl
from support.inputs import built, notes, refusal, write

pytest.importorskip("pypowsybl")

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
        ("1,-2,'2 '", "1,2,'1 '", "g.raw:16: this branch is also on line 15"),
        ("1,-2,'2 '", "1,B,'2 '", "g.raw:16: this branch record must start with 2 bus numbers"),
        ("110,120", "110,l20", "g.raw:15: 'l20' is not a number"),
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
