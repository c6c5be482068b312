"""What-ifs from the measured state. L2 trips at 16:05, which leaves 120 MW on L1."""

import json
import math

import pytest

import calim
from support.command import calim_command
from support.incidents import imported, table, two_ties
from support.scenarios import of_kind

HEADER = "time,L1 (MW),L2 (MW),G1 (MW),G2 (MW),D1 (MW),D1 shed (MW)"
START = "16:00:00,60,60,120,30,150,0"
FIRST_TRIP = table("time,element,state", "16:05:00,L2,TRIP")
BOTH_TRIP = FIRST_TRIP + table("", "16:30:00,L1,TRIP")
CASCADE = table(
    HEADER, START, "16:05:00,120,0,120,30,150,0", "16:30:00,0,0,0,30,30,120", "17:00:00,0,0,0,30,30,120"
)


def whatif(folder, at, *flags):
    """The alternative and its records. Its log must verify, and add up in a report."""
    log = folder / "whatif.jsonl"
    words = ("whatif", folder / "run.jsonl", "--at", at, *flags, "--log", log, "--force", "--json")
    alternative = calim_command(*words).json()["alternative"]
    assert calim_command("verify", log, "--json").json()["ok"]
    assert calim_command("report", log, "--json").stderr == ""
    return alternative, [json.loads(line) for line in log.read_text().splitlines()]


def steady(l1="126", header=HEADER, start=START):
    return table(header, start, f"16:05:00,{l1},0,120,30,150,0", f"17:00:00,{l1},0,120,30,150,0")


def trips_s(records):
    return [record["t"] for record in of_kind(records, "line_tripped", line="L1")]


def test_with_nothing_changed_the_records_are_followed(tmp_path):
    original = imported(tmp_path, CASCADE, BOTH_TRIP, grid=two_ties())
    assert whatif(tmp_path, "6min")[0] == original.summary


def test_a_consequence_happens_again_when_the_line_is_as_hot(tmp_path):
    imported(tmp_path, CASCADE, BOTH_TRIP, grid=two_ties())
    assert trips_s(whatif(tmp_path, "6min", "--policy", "none")[1]) == [pytest.approx(1800, abs=1e-3)]
    more = ("--policy", "none", "--add", "at: 6min, type: generator_trip, generator: G2")
    hot, then = (1.44 - 1.08 * math.exp(-seconds / 600) for seconds in (1500, 60))
    sooner_s = 360 + 600 * math.log((2.25 - then) / (2.25 - hot))
    assert trips_s(whatif(tmp_path, "6min", *more)[1]) == [pytest.approx(sooner_s, abs=1e-3)]


def test_a_trip_from_below_calim_happens_whatever_is_done_unless_it_is_dropped(tmp_path):
    imported(tmp_path, CASCADE, BOTH_TRIP, grid=two_ties())
    alternative, records = whatif(tmp_path, "1min", "--policy", "ladder")
    assert of_kind(records, "line_tripped", cause="recorded", line="L2", t=300)
    assert alternative["lines_tripped"] == ["L2"]  # As in the original, so only L1 counts as saved.
    assert (alternative["energy_not_served_mwh"], trips_s(records)) == (0, [])
    for at in ("1min", "5min"):
        alternative, records = whatif(tmp_path, at, "--drop", "L2")
        assert not of_kind(records, "overload_started")
        assert of_kind(records, "command", policy="ladder")


def test_a_line_that_cooled_before_its_trip_does_not_trip_at_the_takeover(tmp_path):
    rows = ("16:05:00,150,0,150,0,150,0", "16:20:00,105,0,105,0,105,0", "16:30:00,0,0,0,30,30,75")
    imported(tmp_path, table(HEADER, START, *rows, "17:00:00,0,0,0,30,30,75"), BOTH_TRIP, grid=two_ties(0))
    assert trips_s(whatif(tmp_path, "21min", "--policy", "none")[1]) == [1800]


def test_a_line_that_outlived_its_allowance_is_not_tripped_for_it(tmp_path):
    original = imported(tmp_path, steady(), FIRST_TRIP, grid=two_ties()).summary
    for at in ("6min", "40min"):
        alternative, records = whatif(tmp_path, at, "--policy", "none")
        assert alternative == original
        assert len(of_kind(records, "allowance_used")) == 1


@pytest.mark.parametrize(
    ("flows", "lines"),
    [
        (steady("-126", start="16:00:00,-60,60,120,30,150,0"), None),
        (steady("126", HEADER.replace("L1 (MW)", "L1 (%)")), None),
        (steady("1260", HEADER.replace("L1 (MW)", "L1 (A)")), {"L1": {"kv": 100 / math.sqrt(3)}}),
    ],
    ids=["far end", "percent", "amperes"],
)
@pytest.mark.parametrize("backwards", [False, True])
def test_the_difference_from_the_model_is_kept_whatever_the_meter(flows, lines, backwards, tmp_path):
    grid = two_ties(30)
    grid["lines"][0] |= {"from": "B", "to": "A"} if backwards else {}
    imported(tmp_path, flows, FIRST_TRIP, grid=grid, lines=lines)
    alternative, _ = whatif(tmp_path, "6min", "--policy", "shed-first")
    assert alternative["energy_not_served_mwh"] == pytest.approx(26 * 54 / 60)


def test_a_meter_that_has_not_seen_a_trip_yet_is_no_difference(tmp_path):
    imported(tmp_path, steady().replace("16:05:00", "16:05:30"), FIRST_TRIP, grid=two_ties(30))
    alternative, _ = whatif(tmp_path, "310s", "--policy", "shed-first")
    assert alternative["energy_not_served_mwh"] == pytest.approx(20 * (3600 - 310) / 3600)
    compared = calim.tables(tmp_path / "run.jsonl")["comparison"].set_index("line").loc["L1"]
    assert (compared.largest_difference_mw, compared.largest_at_s, compared.model_peak_mw) == (6, 330, 120)


def test_a_trip_between_two_readings_is_a_consequence_if_the_model_shows_the_overload(tmp_path):
    flows = table(
        HEADER, START, "16:04:58,60,60,120,30,150,0", "16:05:04,0,0,0,30,30,120", "17:00:00,0,0,0,30,30,120"
    )
    imported(tmp_path, flows, FIRST_TRIP + table("", "16:05:02,L1,TRIP"), grid=two_ties())
    assert whatif(tmp_path, "1min", "--policy", "ladder")[0]["energy_not_served_mwh"] == 0
    assert trips_s(whatif(tmp_path, "1min", "--policy", "none")[1]) == [302]


def test_recorded_limits_and_demand_go_on_after_the_takeover(tmp_path):
    rows = ("16:00:00,60,100,150", "16:20:00,60,50,150", "16:40:00,70,50,170", "17:00:00,70,50,170")
    imported(tmp_path, table("time,L1 (MW),L1 limit (MW),D1 (MW)", *rows), grid=two_ties(30))
    alternative, _ = whatif(tmp_path, "10min", "--policy", "shed-first")
    assert alternative["energy_not_served_mwh"] == pytest.approx((20 + 40) / 3, abs=0.01)


def test_load_lost_before_the_takeover_is_restored_when_it_can_be(tmp_path):
    flows = table(HEADER, START, "16:05:00,100,0,100,30,130,20", "17:00:00,100,0,100,30,130,20")
    imported(tmp_path, flows, FIRST_TRIP, grid=two_ties())
    alternative, _ = whatif(tmp_path, "20min", "--policy", "ladder")
    assert alternative["energy_not_served_by_cause_mwh"]["ordered"] == pytest.approx(20 * 15 / 60)


def test_with_no_grid_there_is_nothing_to_try(tmp_path):
    imported(tmp_path, steady())
    done = calim_command("whatif", tmp_path / "run.jsonl", "--at", "6min", "--policy", "ladder")
    assert (done.status, "no `grid`" in done.stderr) == (2, True)


def test_the_last_chance_is_the_second_before_the_consequence(tmp_path):
    imported(tmp_path, CASCADE, BOTH_TRIP, grid=two_ties())
    found = calim_command("whatif", tmp_path / "run.jsonl", "--latest", "--json").json()
    assert (found["verdict"], found["at_s"]) == ("avoided", 1799)


def test_a_meter_that_has_not_seen_its_line_close_yet_is_no_difference(tmp_path):
    rows = ("16:05:00,120,0,120,30,150,0", "16:10:30,60,60,120,30,150,0", "17:00:00,60,60,120,30,150,0")
    imported(
        tmp_path, table(HEADER, START, *rows), FIRST_TRIP + table("", "16:10:00,L2,CLOSED"), grid=two_ties()
    )
    assert of_kind(whatif(tmp_path, "610s", "--policy", "none")[1], "measurements_ended", offset_mw={})


def test_under_ac_flow_the_meter_is_believed_too(tmp_path):
    grid = two_ties(r_pu=0.01)
    current = steady(header=HEADER.replace("L1 (MW)", "L1 (%)"))  # A meter of MW would get the model's Mvar.
    imported(tmp_path, current, FIRST_TRIP, grid=grid, flows="ac")
    assert whatif(tmp_path, "6min", "--policy", "none")[0]["peak_heat"] == pytest.approx(
        1.26**2 - (1.26**2 - 0.36) * math.exp(-3300 / 600)
    )
    alternative, records = whatif(tmp_path, "6min", "--policy", "ladder")
    assert (alternative["seconds_above_calim"], alternative["energy_not_served_mwh"]) == ({"L1": 60}, 0)
    assert records[0]["scenario"]["flows"] == "ac"
