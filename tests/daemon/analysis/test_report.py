import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import calim
from calim.daemon.analysis.series import Traces
from calim.daemon.analysis.tables import NAMES, tables
from support.command import calim_command
from support.logs import bundled_run, changed, drill, saved
from support.scenarios import demand, two_bus

SHED_MW = 65.842534  # What the thesis's grid must shed without unit 1.


@pytest.fixture
def log(tmp_path):
    return saved(tmp_path / "run.jsonl", bundled_run("unit-loss").records)


def squeezed(text):
    return " ".join(text.split())


def test_the_terminal_tells_what_happened_and_why(log):
    text = squeezed(calim_command("report", log).stdout)
    for part in (
        "00:05:00 G1 trips overload emergency",
        "L8 00:05:00 15 min 116 % 1.18 15 min relieved",
        "From 00:20:00, ordered: 43.90 MWh Redispatch leaves L8 50 MW over CALIM. L8 has used up",
        "D1 25 MW 01:00:00 40 min 16.67 MWh",
        "normal 35 min emergency 15 min restorative 40 min",
    ):
        assert part in text


def test_the_end_of_a_restoration_is_no_routine_step(tmp_path):
    """All 80 MW is lost with the only unit, which comes back at 2 min and climbs 10 MW a minute."""
    kinds = {60: "generator_trip", 120: "generator_restore"}
    scenario = two_bus(events=[{"at": at, "type": kind, "generator": "G1"} for at, kind in kinds.items()])
    scenario["grid"]["generators"][0]["ramp_mw_per_min"] = 10
    text = squeezed(calim_command("report", saved(tmp_path / "a.jsonl", calim.run(scenario).records)).stdout)
    assert re.search(r"00:10:00 All load is served again (\w+ )?normal", text)


def test_the_summary_is_rebuilt_not_copied(tmp_path):
    records = changed(bundled_run("unit-loss").records, -1, summary={"energy_not_served_mwh": 1.0})
    done = calim_command("report", saved(tmp_path / "run.jsonl", records), "--json")
    assert done.json()["energy_not_served_mwh"] == pytest.approx(SHED_MW * 40 / 60)
    assert "calim verify" in done.stderr


def test_a_span_counts_only_what_is_inside_it(log):
    summary = calim_command("report", log, "--from", "10min", "--to", "00:30:00", "--json").json()
    assert summary["seconds_in_state"] == {"normal": 0, "emergency": 600, "restorative": 600}
    assert (summary["duration_s"], summary["seconds_above_calim"]) == (1200, {"L8": 600})
    assert summary["energy_not_served_mwh"] == pytest.approx(SHED_MW / 6)
    text = squeezed(calim_command("report", log, "--from", "30min", "--to", "40min").stdout)
    assert "From 00:30:00, ordered: 10.97 MWh Redispatch leaves" in text
    assert "G1 trips" not in text


def test_lines_can_be_chosen(log):
    assert "L8 passes" not in calim_command("report", log, "--line", "L1,L2").stdout
    assert calim_command("report", log, "--line", "L1*", "--json").json()["seconds_above_calim"] == {}
    text = calim_command("report", log, "--line", "L8").stdout
    assert ("L8 passes" in text, "G1 is back" in text) == (True, False)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--line", "L99"], "--line: there is no line 'L99'"),
        (["--from", "2h"], "--from: 02:00:00 is past the log's end, 01:30:00"),
        (["--format", "parquet"], "add --tables"),
        (["--from", "20min", "--to", "10min"], "must end after it starts"),
    ],
)
def test_a_bad_filter_is_refused(log, words, message):
    done = calim_command("report", log, *words)
    assert (done.status, message in done.stderr) == (2, True)


def test_frames_hold_the_closed_forms():
    """105 % from 1 to 6 min and again from 11 to 13 min, on a line that was at 80 %."""
    events = [demand(60, 105), demand(360, 80), demand(660, 105), demand(780, 80)]
    frames = tables(calim.run(two_bus(events=events, policy="none")))
    assert tuple(frames) == NAMES
    assert frames["episodes"][["start_s", "duration_s", "total_s"]].values.tolist() == [
        [60, 300, 300],
        [660, 120, 420],
    ]
    assert frames["states"].groupby("state")["duration_s"].sum().to_dict() == {
        "emergency": 420,
        "normal": 3180,
    }
    step = frames["flows"].query("t_s == 360")
    assert step["flow_mw"].tolist() == [105, 80]
    assert step["heat"].tolist() == pytest.approx([1.1025 - 0.4625 * math.exp(-0.5)] * 2, abs=1e-6)
    assert frames["dispatch"]["to_mw"].tolist() == [80, 105, 80, 105, 80]
    assert frames["shedding"].empty


def test_shed_that_a_move_passes_to_another_load_counts_from_the_start_of_the_move():
    class Passing:
        def decide(self, condition):
            plans = {0: ([70, 0], [20, 0]), 60: ([60, 10], [0, 20])}
            return (
                calim.Plan(*(np.array(mw, dtype=float) for mw in plans[condition.t_s]))
                if condition.t_s in plans
                else None
            )

    scenario = two_bus(
        units=[{"id": "G2", "bus": "B", "max_mw": 50, "ramp_mw_per_min": 1}], events=[demand(60, 60)]
    )
    scenario["grid"]["loads"] = [{"id": "D1", "bus": "B", "mw": 60}, {"id": "D2", "bus": "B", "mw": 30}]
    spell = tables(calim.run({**scenario, "dispatch": "given"}, policy=Passing()))["shedding"].iloc[-1]
    assert (spell["load"], spell["start_s"]) == ("D2", 60)
    assert spell["energy_mwh"] == pytest.approx(20 * (600 / 2 + 2940) / 3600)


def test_a_drills_frames_have_times_of_day_ramps_and_causes():
    frames = tables(drill(), lines="L1", start="2min")
    assert frames["flows"]["time"][0] == pd.Timestamp("2026-07-14T16:02:00-03:00")
    assert frames["flows"]["temperature_c"].notna().all()
    assert frames["dispatch"]["ramp_s"][0] == 80  # Of a move of 100 s that began at 100 s.
    lost = frames["shedding"].query("start_s == 700").iloc[0]
    assert (lost["load"], lost["cause"], lost["reason"][:11]) == ("D2", "cut_off", "L3 is lost.")


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_files_hold_the_frames_and_are_not_overwritten(log, kind):
    folder = log.parent / "new" / "tables"
    assert calim_command("report", log, "--tables", folder, "--format", kind).status == 0
    for name, frame in tables(log).items():
        read = getattr(pd, f"read_{kind}")(folder / f"{name}.{kind}")
        pd.testing.assert_frame_equal(read, frame, check_dtype=False)
    assert calim_command("report", log, "--tables", folder, "--format", kind).status == 2


def test_names_stay_text_in_the_terminal_and_in_csv(tmp_path):
    scenario = two_bus(line={"id": "=1+[red]É"}, events=[demand(60, 110)])
    records = changed(calim.run(scenario).records, 2, reason="@SUM(A1) \x1b[2J")
    done = calim_command("report", saved(tmp_path / "run.jsonl", records), "--tables", tmp_path)
    assert ("=1+[red]É" in done.stdout, "\x1b" in done.stdout) == (True, False)
    assert pd.read_csv(tmp_path / "episodes.csv")["line"][0] == "'=1+[red]É"
    assert pd.read_csv(tmp_path / "decisions.csv")["reason"][0].startswith("'@SUM")


def test_control_characters_in_an_id_stay_out_of_csv(tmp_path):
    scenario = two_bus(line={"id": "\tL\x00\x1b[2J\r\n\x9b1"}, events=[demand(60, 110)])
    log = saved(tmp_path / "run.jsonl", calim.run(scenario).records)
    assert calim_command("report", log, "--tables", tmp_path).status == 0
    assert pd.read_csv(tmp_path / "episodes.csv")["line"][0] == r"\tL\x00\x1b[2J\r\n\x9b1"
    for file in tmp_path.glob("*.csv"):
        assert file.read_text("utf-8-sig").replace("\n", "").isprintable()


def test_a_long_trace_is_thinned_but_keeps_its_peaks_and_steps():
    traces, rng = Traces(["noisy", "step"], 0, 50_000), np.random.default_rng(0)
    for t_s in range(50_001):
        traces.add(t_s, np.array([{12_345: 9.0, 40_404: -9.0}.get(t_s, rng.random()), t_s > 30_000]))
    points = traces.points()
    noisy = dict(zip(*points["noisy"], strict=True))
    assert (len(noisy) <= 2400, noisy[12_345], noisy[40_404]) == (True, 9, -9)
    assert points["step"] == [[0, 30_000, 30_001, 50_000], [0, 0, 1, 1]]


def test_one_second_is_one_row_and_no_trip_is_folded_away(tmp_path):
    scenario = two_bus(events=[demand(60, 1400), demand(60.2, 80)], policy="none")
    scenario["grid"]["generators"][0]["max_mw"] = 2000
    line = scenario["grid"]["lines"][0]
    scenario["grid"]["lines"] = [{**line, "id": f"L{n}", "calim_mw": 50} for n in range(12)]
    text = calim_command("report", saved(tmp_path / "run.jsonl", calim.run(scenario).records)).stdout
    sequence = text.partition("Sequence of events")[2]
    assert (sequence.count("00:01:00"), sequence.count("trips at once")) == (1, 12)
    assert ("1 load cut off" in sequence, sequence.count("Nobody acts.")) == (True, 1)


def test_the_guides_examples_run(tmp_path, monkeypatch):
    guide = (Path(__file__).parents[3] / "docs" / "analysis.md").read_text(encoding="utf-8")
    shell, python = (
        re.search(rf"```{kind}\n({start}.*?)```", guide, re.DOTALL)[1]
        for kind, start in (("sh", "calim run"), ("python", ""))
    )
    monkeypatch.chdir(tmp_path)
    assert [calim_command(*line.split()[1:]).status for line in shell.splitlines()] == [0] * 5
    exec(python, {})


def test_a_line_that_each_step_pushes_over_again_is_told_once(tmp_path):
    """Demand climbs 1 MW a minute from 100 MW. G2 takes each step off the line, at once."""
    units = [{"id": "G2", "bus": "B", "max_mw": 50, "cost_per_mwh": 99}]
    scenario = two_bus(100, units=units, events=[demand(60, 120, over="20min"), demand(1500, 140)])
    log = saved(tmp_path / "run.jsonl", calim.run(scenario).records)
    text, every = (calim_command("report", log, *flags).stdout for flags in ([], ["--all"]))
    assert (text.count("L1 passes CALIM"), every.count("L1 passes CALIM")) == (3, 21)
    assert "18 routine steps" in text and "and 18 more, cleared at once" in text


def test_many_lines_at_one_instant_share_a_phrase(tmp_path):
    scenario = two_bus(events=[demand(60, 132)], policy="none", duration=120)
    line = scenario["grid"]["lines"][0]
    scenario["grid"]["lines"] = [{**line, "id": f"L{n}", "calim_mw": 10} for n in range(12)]
    text = calim_command("report", saved(tmp_path / "run.jsonl", calim.run(scenario).records)).stdout
    assert "L0, L1, L2 and 9 more pass CALIM" in text


def test_the_line_that_forced_the_shedding_is_named_and_followed(tmp_path):
    """In series, 25 thermal lines are held at 110 %, and only L25 is cleared at once."""
    lines = [{"id": f"L{n}", "from": n, "to": n + 1, "x_pu": 0.1, "calim_mw": 100} for n in range(26)]
    lines[-1] |= {"calim_mw": 110, "limit": "stability"}
    units, loads = [{"id": "G1", "bus": 0, "mw": 80, "max_mw": 300}], [{"id": "D1", "bus": 26, "mw": 80}]
    grid = {"lines": lines, "generators": units, "loads": loads}
    result = calim.run({"grid": grid, "duration": 120, "events": [demand(60, 120)]})
    assert "shed to relieve L25." in calim_command("report", saved(tmp_path / "a", result.records)).stdout
    assert tables(result)["flows"]["line"][0] == "L25"
