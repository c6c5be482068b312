"""The forms that exports take. Unless a test says otherwise, L1 is at 110 % from 16:10 to 16:30."""

import math
from datetime import datetime

import pytest

import calim
from support.incidents import imported, notes, table, two_ties, written
from support.scenarios import of_kind

ROWS = (("16:00:00", 80), ("16:10:00", 110), ("16:30:00", 80), ("17:00:00", 80))
HEAT = 1.21 - (1.21 - 0.64) * math.exp(-2)
KV = 100 / math.sqrt(3)  # So that 1,000 A are 100 MW.


def rows(form, header):
    return "\n".join([header, *(form.format(t=t, d=f"2026-07-14 {t}", v=v) for t, v in ROWS), ""])


WIDE = rows("{d},{v}", "time,L1 (MW)")


def refusal(folder, flows, breakers=None, **keys):
    with pytest.raises(calim.InputError) as caught:
        imported(folder, flows, breakers, **keys)
    return str(caught.value)


FORMS = {
    "kA": (rows("{d},{v}e-2", "time,L1 (kA)"), {"L1": {"calim_a": 1000}}),
    "amperes against MW": (rows("{d},{v}0", "time,L1 [A]"), {"L1": {"calim_mw": 100, "kv": KV}}),
    "MW against amperes": (WIDE, {"L1": {"calim_a": 1000, "kv": KV}}),
    "amperes before MW": (rows("{d},5,{v}0", "time,L1 (MW),L1 (A)"), {"L*": {"calim_a": 1000}}),
    "MVA over its voltage": (rows(f"{{d}},{{v}},{KV}", "time,L1 (MVA),L1 (kV)"), {"L1": {"calim_a": 1000}}),
    "percent": (rows("{d},{v}%", "time,L1 (%)"), {"L1": {"calim_mw": 250}}),
    "percent alone": (rows("{d},{v}", "time,L1 (%)"), None),
    "a limit alone": (rows("{d},{v}0,1000", "time,L1 (A),L1 limit (A)"), None),
    "two ends": (rows("{d},75,-{v}", "time,L1 (MW),L1 (MW)"), ...),
    "named ends": (rows("{d},{v},-75", "time,L1 from (MW),L1 to (MW)"), ...),
    "full-width brackets": (rows("{d},{v}", "time,L1\uff08MW\uff09"), ...),
    "a suffix": (rows("{d},{v}", "timestamp,l1_mw"), ...),
    "units in a row": (rows("{d},{v}000", "time,L1\n,kW"), ...),
    "date and time": (rows("14/07/2026;{t};{v},0", "Date;Time;L1 (MW)"), ...),
    "an odd name for the time": (rows("{d},{v}", "din_instante,L1 (MW)"), ...),
    "times of day": (rows("{t},{v}", "time,L1 (MW)"), ...),
    "long": (rows(" L1;{d};{v},0\n X;{d};1,5", "tag;time;value (MW)"), ...),
    "long with units": (rows("{d},L1,{v},MW\n{d},L1,0,Mvar", "time,tag,value,unit"), ...),
    "long with a limit": (rows("L1,{d},{v}0,1000", "tag,time,value (A),limit"), None),
    "OPC flags": (rows("L1,{d},{v},192", "tag,time,value (MW),quality"), ...),
    "pairs": (rows("14-Jul-26 16:00:00,5,14-Jul-26 {t},{v}", "Timestamp,X (MW),Timestamp,L1 (MW)"), ...),
    "pairs under one tag": (rows("14-Jul-26 16:00:00,5,14-Jul-26 {t},{v}", "X (MW),,L1 (MW),"), ...),
    "pairs with counts": (rows("{d},5,{d},{v}", "X (MW),,L1 (MW),\n" + "Number of Values:,4," * 2), ...),
    "a tag in two spellings": (rows("L1,{d},{v}", "tag,time,value (MW)").replace("L1", "l1", 2), ...),
    "pairs with bare times": (rows("{d},{v},{d},5", ",L1 (MW),,X (MW)"), ...),
    "pairs under two rows": (rows("{d},5,{d},{v}", "X (MW),,L1 (MW),\nTimestamp,Value,Timestamp,Value"), ...),
    "one pair under its tag": (rows("{d},{v}", "L1 (MW),"), ...),
    "a start and an end": (
        table("Start,End,L1 (MW)", "16:00,16:10,80", "16:10,16:30,110", "16:30,17:00,80"),
        ...,
    ),
    "a date, from and to": (
        "Date;From;To;L1 (MW)\n"
        "14.07.2026;23:00;23:10;80\n14.07.2026;23:10;23:30;110\n14.07.2026;23:30;00:00;80",
        ...,
    ),
    "short intervals": (table("MTU,L1 (MW)", "16:00-16:10,80", "16:10-16:30,110", "16:30-17:00,80"), ...),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same(form, tmp_path):
    flows, lines = FORMS[form]
    summary = imported(tmp_path, flows, **({} if lines is ... else {"lines": lines})).summary
    assert (summary["seconds_above_calim"], summary["seconds_unknown"]) == ({"L1": 1200}, {})
    assert (summary["duration_s"], summary["peak_heat"]) == (3600, pytest.approx(HEAT))


def test_pairs_of_unequal_length_with_words_in_a_workbook(tmp_path):
    from openpyxl import Workbook

    book, at = Workbook(), lambda minute: datetime(2026, 7, 14, 16, minute)
    for row in (
        ["T.L1", None, "T.L2", None],
        [at(0), 110, at(5), 120],
        [at(10), "Bad Input", at(50), 90],
        [at(15), 110],
        [at(20), 80],
    ):
        book.active.append(row)
    book.save(tmp_path / "pi.xlsx")
    source = {"file": "pi.xlsx", "columns": {"T.L1": "L1 (MW)", "T.L2": "L2 (MW)"}}
    summary = imported(tmp_path, "", source=source, lines={"L*": {"calim_mw": 100}}).summary
    assert summary["seconds_above_calim"] == {"L1": 900, "L2": 2700}
    assert summary["seconds_unknown"] == {"L1": 300, "L2": 300}


@pytest.mark.parametrize(
    "columns",
    [
        {},
        {"Up (MWH)": "limit", "Down (MWH)": "limit"},
        {"Flow (MWH)": "value (MW)", "Down (MWH)": "reverse limit"},
    ],
)
def test_limits_by_direction(columns, tmp_path):
    header = "Timestamp,Interface,Flow (MWH),Positive Limit (MWH),Negative Limit (MWH)"
    header = header.replace("Negative Limit", "Down") if columns else header
    header = header.replace("Positive Limit", "Up") if "Up (MWH)" in columns else header
    flows = table(
        header,
        *("16:00,N - S,90,100,-50", "16:10,N - S,-60,100,-50", "16:15,N - S,-60,100,-9999"),
        *("16:20,N - S,95,90,-50", "16:22,N - S,10000,9999,-50", "16:30,N - S,0,100,-50"),
    )
    result = imported(tmp_path, flows, lines=None, source={"columns": {"Interface": "tag", **columns}})
    assert result.summary["seconds_above_calim"] == {"N - S": 420}
    assert [r["peak_loading"] for r in of_kind(result.records, "overload_ended")] == [1.2, 1.055556]


@pytest.mark.parametrize(
    ("flag", "unknown_s", "said"),
    [
        ("IV", 600, ""),
        ("NT SB", 600, ""),
        ("SB", 0, "not from a meter"),
        ("Zed", 600, "taken as bad"),
        ("", 0, ""),
    ],
)
def test_quality_flags(flag, unknown_s, said, tmp_path):
    lines = ("16:00:00,110,good", f"16:10:00,110,{flag}", "16:20:00,110,OK", "16:30:00,80,good")
    result = imported(tmp_path, table("time,L1 (MW),L1 quality", *lines))
    assert sum(result.summary["seconds_unknown"].values()) == unknown_s
    assert result.summary["seconds_above_calim"] == {"L1": 1800 - unknown_s}
    assert said in notes(result)


def test_flags_that_are_numbers_need_a_meaning(tmp_path):
    flows = table("time,tag,value (MW),quality", "16:00,L1,110,1", "16:10,L1,110,0", "16:30,L1,80,1")
    assert "flows.csv:1: quality: these flags mean different things" in refusal(tmp_path, flows)
    result = imported(tmp_path, flows, source={"columns": {"1": "good", "0": "bad"}})
    assert result.summary["seconds_unknown"] == {"L1": 1200}


def test_heat_and_clocks_run_on_while_unknown_and_say_so(tmp_path):
    result = imported(
        tmp_path, WIDE.replace("2026-07-14 16:30", "2026-07-14 16:20:00,No Data\n2026-07-14 16:30")
    )
    assert result.summary["peak_heat"] == pytest.approx(HEAT)
    assert of_kind(result.records, "allowance_used", t=1500, cause="clock", unknown_s=300)
    assert of_kind(result.records, "overload_ended", t=1200, cause="unknown")


def test_an_empty_cell_is_no_reading_and_a_line_is_unknown_until_its_first(tmp_path):
    flows = table("time,L1 (MW),L2 (MW)", "16:00,110,", "16:10,,120", "16:20,80,80")
    result = imported(tmp_path, flows, lines={"L?": {"calim_mw": 100}, "L3": {"calim_mw": 1}})
    assert result.summary["seconds_above_calim"] == {"L1": 1200, "L2": 600}
    assert result.summary["seconds_unknown"] == {"L2": 600, "L3": 1200}
    assert "no good reading at all of L3" in notes(result)


def test_a_ramp_is_not_drawn_across_a_silence_or_a_bad_value(tmp_path):
    flows = table("time,L1 (MW)", "16:00,90", "16:20,150", "16:22,Bad", "16:24,110", "16:26,90")
    summary = imported(tmp_path, flows, source={"between": "linear", "max_gap": "5min"}).summary
    assert summary["seconds_unknown"] == {"L1": 900 + 120}
    assert summary["seconds_above_calim"] == {"L1": pytest.approx(120 + 60, abs=0.01)}


def test_an_allowance_runs_out_once_until_the_line_has_rested(tmp_path):
    minutes = ((0, 101), (20, 99), (21, 101), (40, 50), (70, 101), (90, 50))
    flows = "time (min),L1 (MW)\n" + "\n".join(f"{minute},{mw}" for minute, mw in minutes)
    assert [r["t"] for r in of_kind(imported(tmp_path, flows).records, "allowance_used")] == [900, 85 * 60]


def test_a_name_lost_to_a_guessed_encoding_is_a_warning(tmp_path):
    path = written(tmp_path, WIDE.replace("L1", "Línea"), "", lines={"Línea": {"calim_mw": 100}})
    (tmp_path / "soe.csv").write_bytes(table(BREAKER, "16:20,Línea,trip", "16:21,X,open").encode("gbk"))
    with pytest.warns(UserWarning, match="`encoding`"):
        calim.import_incident(path)


def test_two_values_for_one_instant(tmp_path):
    result = imported(tmp_path, WIDE + "2026-07-14 16:30:00,80\n2026-07-14 16:10:00,90\n")
    assert result.summary["seconds_above_calim"] == {}
    assert "two values for L1 (MW) at 1 instant, from 2026-07-14 16:10:00" in notes(result)


def test_files_follow_each_other_in_their_own_zones(tmp_path):
    (tmp_path / "later.csv").write_text(table("Time (UTC),L1 (MW)", "14:30:00,80", "15:00:00,80"))
    sources = ["later.csv", {"file": "flows.csv", "timezone": "Europe/Rome"}]
    result = imported(tmp_path, table("time,L1 (MW)", "16:00:00,80", "16:10:00,110"), measurements=sources)
    assert (result.summary["seconds_above_calim"], result.summary["duration_s"]) == ({"L1": 1200}, 3600)
    assert datetime.fromisoformat(result.records[0]["time"]) == datetime.fromisoformat("2026-07-14T14:00Z")


def test_the_hour_that_clocks_repeat(tmp_path):
    hours = [
        ("01:30", "02:00", 80),
        *[("02:00", "02:30", 110), ("02:30", "03:00", 80)] * 2,
        ("03:00", "03:30", 80),
    ]
    wide = "\n".join(f"25.10.2026 {begins} - 25.10.2026 {ends},{mw}" for begins, ends, mw in hours)
    result = imported(tmp_path, f"Time (CET/CEST),L1 (MW)\n{wide}")
    assert (result.summary["seconds_above_calim"], result.summary["duration_s"]) == ({"L1": 3600}, 3 * 3600)
    long = "\n".join(f"{tag},2026-10-25 {begins},{mw}" for tag in ("L1", "L2") for begins, _, mw in hours)
    keys = {"source": {"timezone": "Europe/Rome"}, "lines": {"*": {"calim_mw": 100}}}
    result = imported(tmp_path, f"tag,time,value (MW)\n{long}", **keys)
    assert [r["t"] for r in of_kind(result.records, "overload_started")] == [1800, 1800, 5400, 5400]
    assert "set `timezone`" in notes(
        imported(tmp_path, f"tag,time,value (MW)\n{long.replace('110', '111', 1)}")
    )
    assert "occurs twice" in refusal(tmp_path, "time,L1 (MW)\n2026-10-25 01:00,1\n2026-10-25 02:30,2", **keys)


def test_start_and_duration_cut_the_records(tmp_path):
    summary = imported(tmp_path, WIDE, start="2026-07-14 16:15", duration="10min").summary
    assert (summary["seconds_above_calim"], summary["peak_heat"]) == ({"L1": 600}, 1.21)
    assert "outside the run" in refusal(tmp_path, WIDE, start="2026-07-15 16:15")


def test_an_area_is_shared_by_its_loads(tmp_path):
    grid = two_ties() | {"buses": [{"id": "B", "area": "East"}]}
    grid["loads"].append({"id": "D2", "bus": "B", "mw": 50})
    flows = table(
        "time,East (MW),East shed (MW),G2 (MW)", "16:00,200,0,100", "16:30,160,40,60", "17:00,160,40,60"
    )
    result = imported(tmp_path, flows, grid=grid)
    assert result.summary["energy_not_served_by_load_mwh"] == {"D1": 15, "D2": 5}
    assert set(calim.tables(result)["flows"].flow_mw) == {50}


def test_the_voltage_may_come_from_the_grid_but_not_for_a_transformer(tmp_path):
    flows, grid = rows("{d},{v}0", "time,L1 (A)"), two_ties()
    grid["buses"] = [{"id": "A", "kv": KV}, {"id": "B", "kv": KV}]
    assert imported(tmp_path, flows, grid=grid).summary["peak_heat"] == pytest.approx(HEAT)
    grid["buses"][1]["kv"] = 20
    assert "`kv`" in refusal(tmp_path, flows, grid=grid)


def test_a_unit_gives_nothing_once_its_breaker_opens_and_could_give_what_it_gave(tmp_path):
    flows = table("time,G2 (MW)", "16:00,130", "17:00,130")
    result = imported(tmp_path, flows, table(BREAKER, "16:30,G2,trip"), grid=two_ties(local_mw=100))
    assert calim.tables(result, lines="L1")["flows"].flow_mw.tolist() == [10, 75, 75]


BREAKER = "time,element,state"


@pytest.mark.parametrize(
    ("opens", "closes"), [("OPEN", "CLOSED"), ("1", "2"), ("Tripped", "on"), ("off", "Close")]
)
def test_a_breaker_outranks_the_readings(opens, closes, tmp_path):
    breakers = table(BREAKER, f"16:20:01,L1,{closes}", f"16:15:00,L1,{opens}", "16:17:00,L1,3")
    result = imported(tmp_path, WIDE, breakers)
    assert (result.summary["seconds_above_calim"], result.summary["lines_tripped"]) == ({"L1": 899}, ["L1"])
    assert "indeterminate in 1 row, from line 4" in notes(result)


def test_a_line_is_out_while_either_end_is_open_and_a_plain_opening_is_no_trip(tmp_path):
    operations = ("16:05,N,open", "16:06,S,open", "16:12,N,closed", "16:20,S,closed")
    source = {"file": "soe.csv", "columns": {"N": "L1", "S": "L1"}}
    path = written(tmp_path, WIDE, table(BREAKER, *operations))
    path.write_text(path.read_text().replace('"soe.csv"', str(source).replace("'", '"')))
    with pytest.warns(UserWarning, match="L1 is measured as live at 2026-07-14 16:10:00"):
        summary = calim.import_incident(path).summary
    assert (summary["seconds_above_calim"], summary["lines_tripped"]) == ({"L1": 600}, [])


@pytest.mark.parametrize("between", ["hold", "linear"])
@pytest.mark.parametrize("zero_at", ["16:24:30", "16:30:00"])
def test_the_flow_stops_when_the_breaker_opens(between, zero_at, tmp_path):
    flows = table("time,L1 (MW)", "16:10:00,110", f"{zero_at},0", "17:00:00,0")
    result = imported(tmp_path, flows, table(BREAKER, "16:24:30.25,L1,TRIP"), source={"between": between})
    assert result.summary["seconds_above_calim"] == {"L1": 870.25}


@pytest.mark.parametrize(
    ("flows", "breakers", "keys", "said"),
    [
        (WIDE.replace("110", "1.1.0"), None, {}, "flows.csv:3: L1 (MW): '1.1.0' is not a number"),
        (WIDE.replace("110", "1e30"), None, {}, "flows.csv:3: L1 (MW): 1e+30 is no measurement"),
        (WIDE.replace("2026-07-14 16:10:00", ""), None, {}, "flows.csv:3: time: this row has no time"),
        (WIDE.replace("2026-07-14", "03/04/2026"), None, {}, "set `date_order`"),
        (WIDE.replace("(MW)", "(MWh)"), None, {}, "'L1 (MWh)' is in 'mwh'"),
        (WIDE.replace("L1", "Ll"), None, {}, "nothing here is asked for, such as 'Ll (MW)'"),
        ("time,L1 (MW)\n", None, {}, "a header and no rows"),
        ("time,L1 (MW)\n2026-07-14 16:00,5", None, {}, "for one instant"),
        (WIDE, None, {"lines": {"L1": {"calim_a": 1000}}}, "lines.L1: L1 has a flow in MW"),
        (WIDE, None, {"lines": {"L1": {"kv": 220}}}, "no limit for L1"),
        (WIDE, None, {"lines": {"L1": {"calim_a": 1, "calim_mw": 1}}}, "not both"),
        (WIDE, None, {"lines": {"L1": {"calim_ma": 1}}}, "did you mean"),
        (WIDE, None, {"source": {"between": "spline"}}, "measurements[0].between"),
        (
            rows("{d},{v},127", "time,L1 (MVA),L1 (kV)"),
            None,
            {"lines": {"L1": {"calim_mw": 9, "kv": 220}}},
            "phases",
        ),
        (
            rows("{d},{v},95", "time,L1 (MW),air_c"),
            None,
            {"lines": {"L1": {"calim_mw": 9, "conductor": "Hawk"}}},
            "air_c",
        ),
        (
            rows("{d},{v},{v}", "time,G1 (MW),G1 (MW)"),
            None,
            {"grid": two_ties()},
            "G1 (MW): this column is repeated",
        ),
        (WIDE, table(BREAKER, "16:20,L1,ajar"), {}, "soe.csv:2: state: 'ajar' is not open, closed or trip"),
        (WIDE, table("time,state", "16:20,open"), {}, "no `element` column"),
        (WIDE, f"{BREAKER}\n600,L1,open", {}, "its times have no date"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(flows, breakers, keys, said, tmp_path):
    assert said in refusal(tmp_path, flows, breakers, **keys)
    assert not (tmp_path / "run.jsonl").exists()
