import math
from itertools import pairwise

import pytest

import calim
from calim.daemon.analysis.comparison import differing
from calim.daemon.analysis.verify import verify
from calim.daemon.analysis.whatif import Changes, WhatIf
from calim.daemon.journal.reader import Log
from calim.model.policy import NoAction
from support.command import calim_command
from support.logs import bundled_run, changed, drill, random_run, saved
from support.scenarios import of_kind

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SHED_MW = 65.842534  # What the thesis's grid must shed without unit 1.


@pytest.fixture
def log(tmp_path):
    return saved(tmp_path / "run.jsonl", bundled_run("unit-loss").records)


def alternative(log, *words):
    """The what-if's summary. Its own log must verify, and report the same."""
    new = log.with_name("new.jsonl.gz")
    summary = calim_command("whatif", log, *words, "--log", new, "--force", "--json").json()["alternative"]
    assert verify(Log(new))["ok"]
    assert differing("summary", summary, calim_command("report", new, "--json").json()) is None
    return summary


def assert_unchanged_from_anywhere(records, count):
    """At instants, and between them: so within overloads and moves too."""
    times_s = sorted({record["t"] for record in records})
    times_s = sorted([*times_s, *(round(a + (b - a) / 3, 3) for a, b in pairwise(times_s))])
    for at_s in {*times_s[:: max(1, len(times_s) // count) | 1], times_s[-1]}:
        summary = WhatIf(Log(records), at_s, Changes()).run(None)
        assert differing("summary", records[-1]["summary"], summary) is None, at_s


@pytest.mark.parametrize("name", ["unit-loss", "cascade", "split", "inertia-buys-a-start", "heat-wave"])
def test_nothing_changed_gives_the_original_summary(name):
    assert_unchanged_from_anywhere(bundled_run(name).records, 3 if name == "heat-wave" else 7)


@pytest.mark.parametrize("seed", range(6))
def test_nothing_changed_on_random_grids(seed):
    assert_unchanged_from_anywhere(random_run(seed, True).records, 3)


def test_nothing_changed_in_a_drill_repeats_the_operator():
    assert_unchanged_from_anywhere(drill(), 14)


def test_shedding_first_loses_the_fifteen_minutes(log):
    both = calim_command("whatif", log, "--at", "4min", "--policy", "shed-first", "--json").json()
    assert both["original"]["energy_not_served_mwh"] == pytest.approx(43.90, abs=0.005)
    assert both["alternative"]["energy_not_served_mwh"] == pytest.approx(60.36, abs=0.005)
    assert (
        "43.90 MWh    60.36 MWh  +16.46 MWh"
        in calim_command("whatif", log, "--at", "4min", "--policy", "shed-first").stdout
    )


@pytest.mark.parametrize(
    ("words", "minutes_shed", "minutes_above"),
    [
        (["--at", "12min", "--policy", "shed-first"], 48, 7),
        (["--at", "00:04:00", "--set", "overload_limit=1"], 55, 0),
        (["--at", "12min", "--drop", "generator_restore"], 70, 15),  # The clock carries over.
        (["--at", "5min", "--drop", "at: 5min, generator: G1"], 0, 0),
        (["--at", "0", "--add", "{at: 30min, type: generator_restore, generator: G1}"], 10, 15),
        (["--at", "25min", "--add", "type=generator_restore generator=*"], 5, 15),
    ],
)
def test_changes_take_effect_from_the_branch(log, words, minutes_shed, minutes_above):
    summary = alternative(log, *words)
    assert summary["seconds_in_state"]["emergency"] == 60 * minutes_above
    if "generator_restore" not in words:  # Else the line rests, and takes its overload again.
        assert summary["energy_not_served_mwh"] == pytest.approx(SHED_MW * minutes_shed / 60, abs=1e-3)
    else:
        assert summary["seconds_in_state"]["restorative"] == 60 * minutes_shed


def test_heat_carries_over_the_branch(log):
    """From 0.925 at the trip, L8 has 7 min at 111.86 % before shed-first takes over."""

    steady = ((422 + 50.033371) / 422) ** 2
    heat = steady - (steady - 0.925287) * math.exp(-420 / 600)
    assert alternative(log, "--at", "12min", "--policy", "shed-first")["peak_heat"] == pytest.approx(
        heat, 1e-5
    )


def test_another_policy_meets_the_instructors_events_but_not_the_operators_actions(tmp_path):
    log = saved(tmp_path / "drill.jsonl", drill())
    summary = alternative(log, "--at", "50", "--policy", "ladder")
    commands = [record["type"] for record in of_kind(Log(tmp_path / "new.jsonl.gz"), "command")]
    assert commands == ["policy", "line_trip", "line_restore", "demand"]
    assert (summary["duration_s"], summary["lines_tripped"]) == (3600, [])


def test_orders_that_no_longer_fit_are_left_out_with_a_warning(tmp_path):
    log = saved(tmp_path / "drill.jsonl", drill())
    done = calim_command("whatif", log, "--at", "2026-07-14T19:00:30Z", "--drop", "at: 1min")
    assert done.status == 0
    assert "no longer fit, from 16:01:40" in done.stderr


def test_a_policy_that_only_the_log_names_is_followed_but_never_loaded(tmp_path):
    records = changed(calim.run("unit-loss", policy=NoAction()).records, 0, policy="mine:Policy")
    log = saved(tmp_path / "run.jsonl", records)
    assert alternative(log, "--at", "6min") == records[-1]["summary"]
    done = calim_command("whatif", log, "--at", "6min", "--drop", "G1")
    assert (done.status, "choose one with --policy" in done.stderr) == (2, True)
    assert alternative(log, "--at", "6min", "--policy", "ladder")["lines_tripped"] == []


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--at", "2h"], "--at: 02:00:00 is past the log's end"),
        (["--at", "soon"], "--at: "),
        (["--at", "1min", "--policy", "lader"], "did you mean 'ladder'"),
        (["--at", "1min", "--set", "dealy=1min"], "did you mean 'delay'"),
        (["--at", "1min", "--set", "delay"], "--set: write keys and values"),
        (["--at", "9min", "--add", "at=2min type=line_trip line=L1"], "--add: 00:02:00 is not from --at"),
        (["--at", "1min", "--add", "type: line_trip, line: L99"], "there is no line 'L99'"),
        (["--at", "9min", "--drop", "generator_trip"], "there are: generator_restore (G1 is back at 01:00"),
    ],
)
def test_a_bad_question_is_refused_before_anything_is_written(log, words, message):
    done = calim_command("whatif", log, *words, "--log", log.with_name("new.jsonl"))
    assert (done.status, list(log.parent.iterdir())) == (2, [log])
    assert message in done.stderr


def test_the_log_is_never_overwritten(log):
    before = log.read_bytes()
    assert calim_command("whatif", log, "--at", "1min", "--log", log, "--force").status == 2
    assert calim_command("report", log, "--html", log, "--force").status == 2
    assert log.read_bytes() == before


def test_changed_settings_are_told_with_their_units(log):
    text = WhatIf(Log(log), "4min", Changes(settings=["delay=90", "overload_limit=1.1"])).description
    assert "overload_limit is 1.1 instead of 1.27; delay is 1 min 30 s instead of 0 s" in text
