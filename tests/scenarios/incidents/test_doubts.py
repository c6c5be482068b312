"""Records that are easily misread: each gets the right answer, or a word on why it may not."""

import pytest

import calim
from support.command import calim_command
from support.incidents import imported, notes, table, two_ties
from support.scenarios import of_kind

FLOWS = table("time,L1 (MW)", "16:00,80", "16:10,120", "16:20,80", "16:30,80")


def above_s(result):
    return result.summary["seconds_above_calim"]


def test_a_list_with_the_newest_first_keeps_the_order_of_a_reclosing(tmp_path):
    rows = ("16:25,L1,closed", "16:12,L1,closed", "16:12,L1,trip", "16:01,L1,closed")
    result = imported(tmp_path, FLOWS, table("time,element,state", *rows))
    assert (above_s(result), result.summary["lines_tripped"]) == ({"L1": 600}, ["L1"])


@pytest.mark.parametrize("header", ["time,L1 [MW],Frequenz [Hz],Air (°C)", "time,L1,Frequenz,Air\n,MW,Hz,°C"])
def test_a_frequency_or_a_temperature_is_no_line(tmp_path, header):
    flows = table(header, "16:00,48,50.01,41", "16:10,20,49.99,41")
    result = imported(tmp_path, flows, lines={"*": {"calim_mw": 40}})
    assert above_s(result) == {"L1": 600}
    assert "nobody asked for 'Frequenz" in notes(result)


def test_renamed_weather_keeps_its_unit(tmp_path):
    def hottest_c(air, wind="Wind (m/s)", sun="Sun (W/m²)"):
        flows = table(f"time,L1 (A),{air},{wind},{sun}", "16:00,0,35,1,0", "16:10,0,35,1,0")
        columns = {air: "air_c", wind: "wind_m_per_s", sun: "sun_w_per_m2"}
        lines = {"L1": {"calim_a": 900, "kv": 220, "conductor": "Drake"}}
        imported(tmp_path, flows, source={"columns": columns}, lines=lines)
        return calim.tables(tmp_path / "run.jsonl", lines="L1")["flows"]["temperature_c"].max()

    assert hottest_c("Air (°C)") == pytest.approx(hottest_c("Air", "Wind", "Sun"))
    for titles in (["Air (°F)"], ["Air", "Wind (km/h)"]):
        with pytest.raises(calim.InputError, match="convert this column"):
            hottest_c(*titles)


def test_milliseconds_in_a_column_and_states_as_decimals(tmp_path):
    breakers = table("time,ms,element,state", "16:12:00,750,L1,1.0", "16:15:00,5,L1,2.0")
    assert above_s(imported(tmp_path, FLOWS, breakers))["L1"] == pytest.approx(120.75 + 299.995)
    with pytest.raises(calim.InputError, match=r"soe.csv:2: ms: '7500' is not from 0 to 999"):
        imported(tmp_path, FLOWS, breakers.replace("750", "7500"))


@pytest.mark.parametrize(("l1", "l2", "model_mw"), [(120, 0.1, 120), (60, 60, 60)])
def test_a_line_that_is_dead_until_it_closes_starts_open(tmp_path, l1, l2, model_mw):
    flows = table("time,L1 (MW),L2 (MW),G2 (MW)", f"16:00,{l1},{l2},30", "16:10,60,60,30", "16:30,60,60,30")
    result = imported(tmp_path, flows, table("time,element,state", "16:10,L2,closed"), grid=two_ties())
    compared = calim.tables(tmp_path / "run.jsonl")["comparison"].set_index("line")
    assert compared["model_peak_mw"]["L1"] == pytest.approx(model_mw)
    assert not of_kind(result.records, "line_tripped")


@pytest.mark.parametrize(
    ("header", "usual", "odd"), [("L1 (MW)", "80", "-9999"), ("L1 (MW),L1 limit (MW)", "80,100", "80,0")]
)
def test_a_loading_that_cannot_be_true_is_warned_of(tmp_path, header, usual, odd):
    flows = table(f"time,{header}", f"16:00,{usual}", f"16:10,{odd}", f"16:20,{usual}")
    assert "over 5 times the limit on L1 at 2026-07-14 16:10:00" in notes(imported(tmp_path, flows))


def test_a_start_within_an_overload_is_noted(tmp_path):
    assert "above CALIM" not in notes(imported(tmp_path, FLOWS))
    assert "begins with L1 above CALIM" in notes(imported(tmp_path, FLOWS, start="2026-07-14 16:15:00"))


def test_a_negative_shed_is_warned_of(tmp_path):
    flows = table("time,L1 (MW),D1 shed (MW)", "16:00,60,0", "16:10,50,-20", "16:20,60,0")
    assert "shed of D1 is negative" in notes(imported(tmp_path, flows, grid=two_ties()))


def test_a_column_of_names_is_no_line(tmp_path):
    flows = table("time;origem;val", "16:00; NORTE;80", "16:10; NORTE;120", "16:20; NORTE;80")
    result = imported(tmp_path, flows, lines={"*": {"calim_mw": 100}})
    assert "'origem' has no numbers" in notes(result)
    assert (above_s(result), result.summary.get("seconds_unknown") or {}) == ({"val": 600}, {})


def test_impossible_weather_is_refused_by_its_row(tmp_path):
    flows = table("time,L1 (MW),air_c", "16:00,80,25", "16:10,80,-999", "16:20,80,25")
    with pytest.raises(calim.InputError, match=r"flows.csv:3: air_c: must be at least -60"):
        imported(tmp_path, flows)


@pytest.mark.parametrize("flows", [table("time,L1 (MW)", "16:00,80"), FLOWS.replace("MW", "A")])
def test_every_fault_of_a_lone_table_names_it(tmp_path, flows):
    (path := tmp_path / "flows.csv").write_text(flows)
    told = calim_command("import", path, "--calim", "100", "--log", tmp_path / "run.jsonl").stderr
    assert "flows.csv" in told and "lines.*" not in told
