"""Devices in reports, tables, what-ifs and verify."""

import math
from functools import cache

import pytest

import calim
from calim.daemon.analysis.account import read_account
from calim.daemon.analysis.findings import findings
from calim.daemon.analysis.verify import verify
from calim.daemon.journal.reader import Log
from calim.model.wording import clock
from support.command import calim_command
from support.devices import all_four
from support.logs import changed, saved
from support.scenarios import of_kind

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LOSS = "energy_not_served_mwh"
# AB takes two thirds of what the lines carry, less what half a degree drives around the loop of 0.3 pu.
LINES_MW = 1.5 * (60 + 100 * math.radians(0.5) / 0.3)
GIVEN_MW = 120 - 10 - LINES_MW
EMPTY_S = 600 + 3600 * 2 / GIVEN_MW


@cache
def records():
    return calim.run(all_four()).records


@pytest.fixture
def log(tmp_path):
    return saved(tmp_path / "run.jsonl", records())


def test_the_findings_tell_of_each_device():
    told = " ".join(findings(read_account(Log(records()))))
    assert f"Storage ran empty: BAT at {clock(EMPTY_S)}." in told
    assert "DC carried 0 MW to 10 MW and AC shifted by -0.5 to 0 degrees." in told
    opened_s = EMPTY_S + 120
    assert (
        f"The policy opened AB at {clock(opened_s)} and closed AB at {clock(opened_s + 900 + 120)}." in told
    )


def test_the_tables_follow_each_device(log, tmp_path):
    tables = calim.tables(log)
    stored, links, shifts = (tables[name] for name in ("storage", "links", "shifters"))
    assert stored[stored.stored_mwh == 0].t_s.min() == pytest.approx(EMPTY_S, abs=1e-3)
    assert stored.output_mw.max() == pytest.approx(GIVEN_MW, abs=1e-4)
    assert links[links.link_mw == 10].t_s.min() == 600 and links[~links.in_service].t_s.min() == 1200
    assert (shifts.shift_deg.min(), shifts.shift_deg.iloc[-1]) == (-0.5, 0)
    assert tables["events"].set_index("element").text["DC"] == "DC is lost"
    assert calim_command("report", log, "--tables", tmp_path / "t").status == 0
    assert {"storage", "links", "shifters"} < {path.stem for path in (tmp_path / "t").iterdir()}


def first(event, key=None, **fields):
    return next(r["seq"] for r in of_kind(records(), event, **fields) if r["t"] and (not key or r.get(key)))


@pytest.mark.parametrize(
    ("event", "change"),
    [
        ("operating_point", {"link_mw": {"DC": 9}}),
        ("operating_point", {"link_mw": {"DC": 11}}),
        ("operating_point", {"link_mw": {"nothing": 1}}),
        ("operating_point", {"shift_deg": {"AC": -0.3}}),
        ("operating_point", {"shift_deg": {"AC": -2}}),
        ("operating_point", {"shift_deg": {"AB": 1}}),
        ("operating_point", {"stored_mwh": {"BAT": 1.5}}),
        ("operating_point", {"stored_mwh": {"G1": 1.5}}),
        ("storage_empty", {"t": 1070}),
        ("switch_ordered", {"acts_s": 1100}),
        ("switch_ordered", {"line": "CB"}),
        ("line_switched", {"t": 1100}),
        ("line_switched", {"closed": True}),
    ],
    ids=str,
)
def test_verify_catches_a_changed_record(event, change):
    seq = first(event, next(iter(change)) if event == "operating_point" else None)
    wrong = verify(Log(changed(records(), seq, **change)))["first_wrong"]
    assert wrong and abs(wrong["seq"] - seq) <= 1


def test_verify_catches_a_line_closed_within_its_cool_down():
    hasty = list(calim.run(all_four(policy={"cool_down": 60})).records)
    wrong = verify(Log([records()[0], *hasty[1:]]))["first_wrong"]
    assert wrong and wrong["t"] < of_kind(records(), "switch_ordered", closed=True)[0]["t"]


def test_a_log_cut_short_anywhere_opens():
    for count in range(2, len(records())):
        assert verify(Log(records()[:count]))["ok"], count
        assert read_account(Log(records()[:count])).end.t_s == records()[count - 1]["t"]


@pytest.mark.parametrize(
    ("words", "changes"),
    [
        (["--set", "switching_time=12min"], {"policy": {"switching_time": 720}}),
        (["--set", "max_open=0"], {"policy": {"max_open": 0}}),
        (["--set", "cool_down=1min"], {"policy": {"cool_down": 60}}),
        (["--drop", "link_trip"], {"events": all_four()["events"][::2]}),
        (
            ["--add", "type=link_trip link=DC at=11min"],
            {"events": [*all_four()["events"], {"at": "11min", "type": "link_trip", "link": "DC"}]},
        ),
    ],
)
def test_a_what_if_is_the_run_that_had_it_so(log, tmp_path, words, changes):
    done = calim_command("whatif", log, "--at", "5min", *words, "--log", tmp_path / "other.jsonl")
    assert done.status == 0, done.stderr
    other = list(Log(tmp_path / "other.jsonl"))

    def course(run):
        return [(r["t"], r["event"]) for r in run if r["t"] > 300]

    assert course(other) == course(calim.run(all_four(**changes)).records) != course(records())
    assert verify(Log(other))["ok"]
