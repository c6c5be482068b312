"""Timelines and profiles, and through them the table reader."""

import csv
import io
import zipfile
from datetime import datetime, time, timedelta

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from calim.scenarios.input import archives
from calim.scenarios.input.faults import InputError
from calim.scenarios.loading.scenario import build_scenario
from support.inputs import GRID, built, notes, refusal, write

START = "2026-07-14T16:00:00"


@pytest.fixture
def profile(tmp_path):
    def load(content, start=None, duration="1h", grid=GRID, **source):
        write(tmp_path / "t.csv", content)
        return built(
            tmp_path, grid=grid, start=start, duration=duration, profiles=[{"file": "t.csv", **source}]
        )

    return load


def rows(scenario):
    (only,) = scenario.profiles
    return list(zip(only.times_s, *(series.values for series in only.series), strict=True))


def column(header, *times):
    return f"{header},D1\n" + "".join(f"{at},{row}\n" for row, at in enumerate(times))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, cells in sheets.items():
        sheet = book.create_sheet(name)
        for row in cells:
            sheet.append(row)
    book.save(path)


@pytest.mark.parametrize(
    "content",
    [
        "time,Évora\n0,80\n900,1112.5",
        "Previsão;\r\n;\r\n TIME ; évora (MW) \r\n0;80\r\n;\r\n900;1.112,5\r\n".encode("cp1252"),
        "time\tÉvora\n0\t80\n900\t1\u202f112,5\n".encode("utf-16"),
        'sep=;\n"time";"Évora";;\n0;80 MW;;\n900;1112.5;;\n'.encode("utf-8-sig"),
        'Load, by hour, in MW\n# exported\ntime,Évora\n0,80\ntime,Évora\n900,"1,112.5"\n',
        ",time,Évora\n0,0,8e1\n1,900,+1112.50\n",
        "time,E\u0301vora,Remarks\n[min],[MW],\n0,80,calm\n15,1112.5,\n",
        "Évora|time\n1112.5|900\n80|0\n",
    ],
)
def test_ordinary_files_read_alike(profile, content):
    assert rows(profile(content)) == [(0, 80), (900, 1112.5)]


@pytest.mark.parametrize(
    ("content", "source", "value"),
    [
        ("time,D1\n0,1.234", {}, 1.234),
        ("time;D1\n0;1,234", {}, 1.234),
        ("time;D1\n0;1.234\n1;2,5", {}, 1234),
        ("time;D1;G1\n0;1.234;2.5", {}, 1.234),
        ('time,D1\n0,"1,234"\n1,2.5', {}, 1234),
        ("time;D1\n0;1.234", {"decimal": "comma"}, 1234),
        ("time;D1\n0;1.234", {"decimal": "point"}, 1.234),
        ("time;D1\n0;\u22120,125", {}, -0.125),
        ("time;scale\n0;112,5 %", {}, 1.125),
    ],
)
def test_decimal_marks(profile, content, source, value):
    assert rows(profile(content, **source))[0][1] == value


@pytest.mark.parametrize(
    ("content", "source"),
    [
        (column("time", "00:00", "0:30"), {}),
        (column("At", "0s", "0.5h"), {}),
        (column("Time (min)", 0, 30), {}),
        (column("time", 0, 0.5), {"time_unit": "h"}),
        (column("hour,minute", "0,0", "0,30"), {}),
        (column("period", 1, 2), {"period": "30min"}),
        (column("time", "16:00", "16:30"), {"time_unit": "time-of-day"}),
        (column("", "2026-07-14 16:00:00", "2026-07-14 16:30:00"), {}),
        (column("time", "7/14/2026 4:00 PM", "7/14/26 4:30:00 pm"), {}),
        (column("date", "14.07.2026 16:00", "14-Jul-2026 16:30"), {}),
        (column("time", "26-07-14 16:00", "26-07-14 16:30"), {}),
        (column("Date,Time", "14/07/2026,16:00", "14/07/2026,4:30 PM"), {}),
        (column("date,period", "20260714,33", "20260714,34"), {"period": "30min"}),
        (column("Year,Month,Day,Hour,Minute", "2026,7,14,16,0", "2026,7,14,16,30"), {}),
        (column("time", "2026-07-14T19:00Z", "2026-07-14 21:30 +02:00"), {"timezone": "-03:00"}),
        (column("utc_timestamp", "2026-07-14 14:00", "2026-07-14 14:30"), {"timezone": "Europe/Berlin"}),
        (column("date", 46217.666667, 46217.6875), {}),
        (column("time", 1784044800, 1784046600), {"time_unit": "unix", "timezone": "UTC"}),
        (column("When", 0, 1800), {"columns": {"when": "time"}}),
    ],
)
def test_forms_of_time(profile, content, source):
    assert rows(profile(content, START, **source)) == [(0, 0), (1800, 1)]


def test_the_order_of_a_date_is_settled_by_another_date_the_start_or_a_setting(profile):
    doubtful = column("time", "03/04/2026 00:00", "03/04/2026 00:30")
    assert "t.csv:2: time: '03/04/2026 00:00'" in refusal(profile, doubtful)
    assert profile(doubtful, date_order="month-first").start == datetime(2026, 3, 4)
    assert profile(doubtful + "13/04/2026 00:00,2\n").start == datetime(2026, 4, 3)
    assert rows(profile(doubtful, "2026-04-03T00:10")) == [(0, 0), (1200, 1)]


def test_clocks_going_back_and_forward(profile):
    back = column(
        "time", *(f"2026-10-25 {at}" for at in ("01:30", "02:00", "02:30", "02:00", "02:30", "03:00"))
    )
    assert "set `timezone`" in refusal(profile, back)
    assert rows(profile(back, duration="1d", timezone="Europe/Berlin")) == [(1800 * n, n) for n in range(6)]
    once = column("time", "2026-10-25 01:00", "2026-10-25 02:00")
    assert "`repeated_hour`" in refusal(profile, once, timezone="Europe/Berlin")
    assert rows(profile(once, duration="1d", timezone="Europe/Berlin", repeated_hour="second"))[1][0] == 7200
    forward = column("time", *(f"2026-03-29 0{hour}:00" for hour in (0, 1, 3)))
    assert "skips an hour" in notes(profile(forward))
    assert rows(profile(forward, duration="1d", timezone="Europe/Berlin"))[2][0] == 7200


@pytest.mark.parametrize(("name", "count"), [("Period", 24), ("Period", 288), ("Hour", 24)])
def test_periods_count_from_one(profile, name, count):
    times = [f"2020,2,{day},{period + 1}" for day in (28, 29) for period in range(count)]
    scenario = profile(column(f"Year,Month,Day,{name}", *times), duration="2d")
    assert scenario.start == datetime(2020, 2, 28)
    assert rows(scenario) == [(86400 / count * n, n) for n in range(2 * count)]


def test_rows_are_cut_to_the_run(profile):
    content = column("time", *(f"2026-07-14 {at}" for at in ("15:00", "15:45", "16:15", "17:00", "17:01")))
    assert rows(profile(content, START)) == [(0, 1), (900, 2), (3600, 3)]
    assert "ends before the run's start" in notes(profile(content, "2027-01-01"))
    assert "has no effect" in notes(profile(content, "2025-01-01"))


def test_columns_name_loads_areas_units_or_the_scale(profile):
    (read,) = profile("time,D1,G1,Area north,Scale,price\n0,1,2,3,4,x", columns={"price": "ignore"}).profiles
    found = [(series.kind, series.id, *series.values) for series in read.series]
    assert found == [("scale", None, 4), ("area", "north", 3), ("load", "D1", 1), ("available", "G1", 2)]
    twins = {**GRID, "loads": [{"id": "north", "bus": "B", "mw": 1}]}
    assert "'load north' or 'area north': set `kind`" in refusal(profile, "time,north\n0,1", grid=twins)
    assert profile("time,north\n0,1", grid=twins, kind="area").profiles[0].series[0].kind == "area"


def test_an_empty_cell_holds_with_a_warning(profile):
    scenario = profile("time,D1,G1\n0,1,2\n60,,3")
    assert rows(scenario) == [(0, 1, 2), (60, 1, 3)]
    assert "D1 on line 3" in notes(scenario)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "the table is empty"),
        ("time,D1", "at least one row"),
        ("when,D1\n0,1", "there is no time column"),
        ("time,D11\n0,1", "did you mean 'D1'?"),
        ("time,D1 (kA)\n0,1", "D1 (kA): this column is in 'ka'"),
        ("time,D1\ns,kA\n0,1", "D1: this column is in 'ka'"),
        ("time,D1,d1\n0,1,2", "this column is repeated"),
        ("time,D1\n0,112,5", "t.csv:2: this row goes on past"),
        ('time,D1\n0,"1\n5,2', "t.csv:2: a quotation mark here is never closed"),
        ("time,D1\n0,1\n5,NaN", "t.csv:3: D1: 'NaN' is not a finite number"),
        ("time,D1\n0,1e999", "not a finite number"),
        ("time,D1,G1\n0,,1", "empty, with no value before it"),
        ("time,G1\n0,-1", "must not be negative"),
        ("time;D1\n0;1.234", "may be 1.234 or 1234: set `decimal`"),
        ('time,D1\n0,"1,234"', "set `decimal`"),
        (column("time", 0, "Total"), "t.csv:3: time: 'total' is not a duration"),
        (column("time", 0, ""), "this row has no time"),
        (column("time", -5), "negative"),
        (column("time", 60, "1min"), "occurs twice, also on line 2"),
        (column("time", "16:00", "16:30"), "set `time_unit` to elapsed or time-of-day"),
        (column("time", 46217.5, 46217.75), "set `time_unit` to s or excel"),
        (column("time", 1784044800), "time_unit: unix"),
        (column("time", "2026-07-14T16:00Z"), "`start` needs one too"),
        (column("time", "2026-07-14T16:00", "2026-07-14T17:00Z"), "some have none"),
        (column("time", "14/07/2026", "31/06/2026"), "t.csv:3: time: '31/06/2026' is not a valid day-first"),
        (column("year,month,day,period", "2026,7,14,3"), "set `period`"),
        (b"PK\x03\x04", "this is a workbook"),
    ],
)
def test_refusals(profile, content, words):
    assert words in refusal(profile, content, START)


def test_a_timeline_gives_the_same_events_as_a_list(tmp_path):
    text = "At;Type;Generator;Load;Max MW;Scale;Over;Note\n0:20;Demand;;D*;;110%;0:10;peak\n"
    write(tmp_path / "t.csv", text + "300;Generator Limits;G1;;250,5;;;\n")
    listed = [
        {"at": "20min", "type": "demand", "load": "D*", "scale": 1.1, "over": "10min"},
        {"at": "5min", "type": "generator_limits", "generator": "G1", "max_mw": 250.5},
    ]
    assert built(tmp_path, events="t.csv").events == built(events=listed).events
    assert len(built(tmp_path, events=["t.csv", listed[0]]).events) == 3


def test_a_timelines_faults_come_together(tmp_path):
    write(tmp_path / "t.csv", "at,type,load,mw\n1,demand,D1,x\n\n2,demnd,D1,1\n3,demand,D11,1\n")
    faults = refusal(built, tmp_path, events="t.csv").replace(str(tmp_path / "t.csv"), "").splitlines()
    assert [fault.split(": ")[:2] for fault in faults] == [[":2", "mw"], [":4", "type"], [":5", "load"]]


@pytest.mark.parametrize(
    "times",
    [
        [datetime(2026, 7, 14, 16), datetime(2026, 7, 14, 16, 29, 59, 995000)],
        [time(0), time(0, 30)],
        [timedelta(0), timedelta(minutes=30)],
        [0, "30min"],
    ],
)
def test_workbooks(tmp_path, times):
    workbook(
        tmp_path / "t.xlsx",
        July=[["Forecast"], [], [None, "Time", "D1"], [None, times[0], 1.234], [None, times[1], "2,5"]],
    )
    assert rows(built(tmp_path, start=START, profiles="t.xlsx")) == [(0, 1.234), (1800, 2.5)]


def test_a_workbooks_sheets_and_limits(tmp_path, monkeypatch):
    path = tmp_path / "t.xlsx"
    workbook(path, July=[["time", "D1"], [0, 7]], August=[["time", "D1"], [0, "high"]])
    assert "with `sheet`: July, August" in refusal(built, profiles=path)
    assert rows(built(profiles={"file": path, "sheet": "july"})) == [(0, 7)]
    assert "t.xlsx [August]:2: D1" in refusal(built, profiles={"file": path, "sheet": "August"})
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["CV400000"] = 1
    book.save(path)
    assert "limit of 30,000,000 cells" in refusal(built, profiles=path)
    monkeypatch.setattr(archives, "MAX_ARCHIVE_BYTES", 1000)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 2000)
    assert "unpacks past the limit" in refusal(built, profiles=path)
    assert "cannot be read" in refusal(built, profiles=write(path, "time,D1"))


@settings(derandomize=True, deadline=None, max_examples=100)
@given(
    values=st.lists(st.integers(-(10**9), 10**9).map(lambda n: n / 100), min_size=1, max_size=5),
    delimiter=st.sampled_from(",;\t|"),
    marks=st.sampled_from([("", "."), ("", ","), (",", "."), (".", ","), (" ", ","), ("'", ".")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from([[], ["Carga; previsão, MW"], ["time"], ["", ""]]),
    quoting=st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]),
)
def test_any_dialect_gives_back_what_was_written(
    tmp_path_factory, values, delimiter, marks, encoding, title, quoting
):
    stream, spelling = io.StringIO(), str.maketrans(dict(zip(",.", marks, strict=True)))
    body = [[at, f"{value:,.2f}".translate(spelling)] for at, value in enumerate(values)]
    csv.writer(stream, delimiter=delimiter, quoting=quoting).writerows([title, ["time", "Évora"], *body])
    path = write(tmp_path_factory.getbasetemp() / "dialect.csv", stream.getvalue().encode(encoding))
    assert rows(built(profiles=path)) == list(enumerate(values))


HEADERS = [
    "time",
    "date",
    "date,time",
    "date,period",
    "year,month,day,period",
    "hour,minute",
    "day",
    "",
    "t_h",
]
CELLS = [
    "0",
    "1",
    "24",
    "2026",
    "-1",
    "1e308",
    "1.234",
    '"1,5"',
    "",
    "nan",
    "inf",
    "x",
    '"',
    "#",
    "24:00",
    "²",
    "5%",
]
CELLS += [
    "2026-10-25 02:30",
    "03/04/26",
    "0001-01-01",
    "9999-12-31T23:59Z",
    "46217.5",
    "20260714",
    "demand",
    "D1",
]
SOURCES = [
    {},
    {"timezone": "Europe/Berlin"},
    {"period": "1e300"},
    {"decimal": "comma"},
    {"encoding": "utf-16"},
]
SOURCES += [{"time_unit": unit} for unit in ("unix", "excel", "time-of-day")]


@st.composite
def odd_tables(draw):
    header = f"{draw(st.sampled_from(HEADERS))},{draw(st.sampled_from(['D1', 'scale', 'type,scale']))}"
    width = header.count(",") + 1
    cells = st.lists(st.sampled_from(CELLS), min_size=width, max_size=width).map(",".join)
    return "\n".join([header, *draw(st.lists(cells, max_size=3))]).encode()


@settings(derandomize=True, deadline=None, max_examples=700)
@given(
    content=st.one_of(odd_tables(), odd_tables(), odd_tables(), st.binary(max_size=40)),
    source=st.sampled_from(SOURCES),
    key=st.sampled_from(["profiles", "profiles", "events"]),
    start=st.sampled_from([None, START, START + "Z"]),
)
def test_any_table_gives_a_result_or_a_clear_error(tmp_path_factory, content, source, key, start):
    path = write(tmp_path_factory.getbasetemp() / "odd.csv", content)
    try:
        scenario = built(start=start, **{key: {"file": path, **source}})
    except InputError as error:
        assert all(fault.cause and (fault.file == str(path) or fault.field) for fault in error.faults)
    else:
        assert build_scenario(scenario.document()).document() == scenario.document()


@pytest.mark.parametrize(
    ("content", "keys", "expected"),
    [
        ("# time,D1\n0,80\n900,90", {}, [(0, 80), (900, 90)]),
        ("time (mm:ss),D1\n0:00,80\n05:30,90", {}, [(0, 80), (330, 90)]),
        ("time,D1 (kW)\n0,80500", {}, [(0, 80.5)]),
        ("Lag (min),Mill (kW)\n15,900", {"columns": {"Lag (min)": "time", "Mill (kW)": "D1"}}, [(900, 0.9)]),
        ("time,G1 (pu),D1 (%),scale (%)\n0,0.5,25,110", {}, [(0, 1.1, 20, 150)]),
        ("date,time,D1\n14.7.2026,16.00,80\n14.7.2026,16.30,90", {}, [(0, 80), (1800, 90)]),
        ("time,D1\n2026-07-14 16.00,80\n2026-07-14 16.30,90", {}, [(0, 80), (1800, 90)]),
        ("date,time (min),D1\n2026-07-14,0,80\n2026-07-14,15,90", {}, [(0, 80), (900, 90)]),
        ("time,D1\n4:00 PM,80\n4:30 PM,90", {"start": START}, [(0, 80), (1800, 90)]),
        ("Time (UTC+2),D1\n2026-07-14 18:30,90", {"start": f"{START}Z"}, [(1800, 90)]),
        (
            "time,D1\n23:30,80\n00:00,90",
            {"start": "2026-07-14T23:30", "time_unit": "time-of-day"},
            [(0, 80), (1800, 90)],
        ),
    ],
)
def test_what_a_header_or_clock_says_is_applied(profile, content, keys, expected):
    scenario = profile(content, **keys)
    assert (rows(scenario), notes(scenario)) == (expected, "")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("time,D1\n0,80\n1,85\n2,90", "times are in seconds"),
        ("time,G1\n0,0.3\n900,0.45", "values of G1 are far from the grid's own"),
        ("time,D1\n0,80000", "values of D1 are far from the grid's own"),
        ("time,scale\n0,110", "values of scale are far from the grid's own"),
        ("time,D1\n11:00,80\n12:00,85\n1:00,90", "turn back on line 4"),
    ],
)
def test_a_likely_slip_in_a_profile_gets_a_warning(profile, content, words):
    assert words in notes(profile(content))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("time,D1\n23:00,80\n00:00,90", "may pass midnight"),
        ("time,scale\n0,+10%", "looks like a change"),
        ("time,D1 (MWh)\n0,80", "this column is in 'mwh'"),
    ],
)
def test_a_profile_that_could_mean_two_things_is_refused(profile, content, words):
    assert words in refusal(profile, content)


def test_a_bad_cell_is_one_fault(profile):
    assert refusal(profile, "time,D1\n0,about 80").endswith("t.csv:2: D1: 'about 80' is not a number")
    assert "\n" not in refusal(profile, "time,D1\n0,about 80\n900,80")


def test_a_timelines_units_and_signs(tmp_path):
    path = write(tmp_path / "t.csv", "Time (min),Event,Load,MW (kW),Over (min)\n5,demand,D1,9000,10\n")
    (event,) = built(events=path).events
    assert (event.at, event.mw, event.over) == (300, 9, 600)
    write(path, "at,type,load,mw\n5min,demand,D1,+50\n")
    assert "t.csv:2: mw: '+50' looks like a change" in refusal(built, events=path)


@pytest.mark.parametrize(
    "form",
    [
        "14/08/2026 04:{} p. m.",
        "2026年8月14日 16:{}",
        "2026/8/14 下午 4:{}:00",
        "2026-08-14 오후 4:{}",
        "20260814 16:{}",
        "2026081416{}",
        "2026081416{}00",
        "14/ago/2026 16:{}",
        "14-août-2026 16:{}",
        "14 de agosto de 2026 16:{}",
        "14. Aug. 2026 16:{}",
    ],
)
def test_dates_of_other_locales(profile, form):
    content = column("time", form.format("00"), form.format("15"))
    assert rows(profile(content, start="2026-08-14T15:50:00")) == [(600, 0), (1500, 1)]


@pytest.mark.parametrize(
    ("times", "words"),
    [
        (("2026-07-14 16:00-16:15",), "look like intervals"),
        (("14.07.2026 00:00-01:00", "14.07.2026 01:00-02:00"), "look like intervals"),
        (("14.07.2026 00:00 - 14.07.2026 01:00",), "is not a date and time"),
        (("14 jui 2026 16:00",), "not a valid"),
    ],
)
def test_what_is_no_moment_is_refused(profile, times, words):
    assert words in refusal(profile, column("time", *times))


def test_offsets_that_change_with_the_clocks_are_no_intervals(profile):
    content = column("time", "2026-11-01 01:00-04:00", "2026-11-01 01:00-05:00", "2026-11-01 02:00-05:00")
    assert rows(profile(content, duration="3h")) == [(0, 0), (3600, 1), (7200, 2)]


@pytest.mark.parametrize("name", ["Hora", "Time", "Hour"])
def test_hours_from_1_to_24_begin_at_midnight(profile, name):
    content = f"Fecha;{name};D1\n" + "".join(f"14/07/2026;{hour};{hour}\n" for hour in range(1, 25))
    assert rows(profile(content, start="2026-07-14T00:00:00")) == [(0, 1), (3600, 2)]


def test_a_timeline_in_any_order_and_letter_case(tmp_path):
    path = write(tmp_path / "t.csv", "at,type,line\n18:00:00,line_restore,l1\n02:00:00,line_trip,L1\n")
    events = built(events=path, duration="1d").events
    assert [(event.at, event.line) for event in events] == [(7200, "L1"), (64800, "L1")]


def test_ids_that_differ_only_in_case_are_kept_apart(tmp_path):
    grid = {**GRID, "loads": [{**GRID["loads"][0], "id": name} for name in ("Mill", "MILL")]}
    path = write(tmp_path / "t.csv", "at,type,load,mw\n60,demand,MILL,5\n")
    assert built(grid=grid, events=path).events[0].load == "MILL"
    write(path, "at,type,load,mw\n60,demand,mill,5\n")
    assert "there is no load 'mill'" in refusal(built, grid=grid, events=path)


def test_a_timeline_s_weather_is_read_only_in_its_own_units(tmp_path):
    def weather(*titles):
        write(tmp_path / "t.csv", f"at,type,{','.join(titles)}\n60,weather,40,2,900\n".encode())
        columns = dict(zip(titles, ("air_c", "wind_m_per_s", "sun_w_per_m2"), strict=True))
        lines, events = {"*": {"conductor": "Drake"}}, {"file": "t.csv", "columns": columns}
        (event,) = built(tmp_path, grid="thesis10", lines=lines, events=events).events
        return event.air_c, event.wind_m_per_s, event.sun_w_per_m2

    assert weather("Air (°C)", "Wind [m/s]", "Sun (W/m²)") == (40, 2, 900)
    for titles in (("Air (°F)", "Wind"), ("Air", "Wind (km/h)")):
        with pytest.raises(InputError, match="convert it"):
            weather(*titles, "Sun")
