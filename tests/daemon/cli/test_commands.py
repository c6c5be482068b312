import errno
import json
import os
import re
import signal
import subprocess
import sys

import pytest

from calim import InputError
from calim.daemon.cli import output
from calim.model.solvers.highs import HighsSolver
from calim.scenarios.library import bundled
from support.command import calim_command
from support.logs import bundled_run, saved
from support.scenarios import demand, two_bus


def test_run_prints_a_timeline_and_the_outcome():
    done = calim_command("run", "unit-loss")
    rows = [line.split() for line in done.stdout.splitlines()]
    assert (done.status, done.stderr) == (0, "")
    assert ["00:05:00", "G1", "trips", "overload", "emergency"] in rows
    assert ["L8", "15", "min"] in rows
    assert "Energy not served: 43.90 MWh" in done.stdout


def test_an_existing_log_is_kept_unless_forced(tmp_path):
    (log := tmp_path / "run.jsonl").write_text("precious")
    done = calim_command("run", "unit-loss", "--log", log)
    assert (done.status, log.read_text()) == (2, "precious")
    assert "run.jsonl: already exists" in done.stderr
    assert calim_command("run", "unit-los", "--log", log, "--force").status == 2
    assert log.read_text() == "precious"
    assert calim_command("run", "unit-loss", "--log", log, "--force").status == 0
    assert json.loads(log.read_text().splitlines()[-1])["event"] == "run_finished"


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["run", "unit-loss", "--policy", "shedfirst"], "shed-first"),
        (["run", "unit-loss", "--log", "no/such/folder/run.jsonl"], "cannot be written"),
        pytest.param(
            ["run", "unit-loss", "--log", "/dev/full", "--force"],
            "/dev/full",
            marks=pytest.mark.skipif(sys.platform != "linux", reason="only Linux has this device"),
        ),
        (["run", "unit-loss", "--trace"], "--solver thesis"),
        (["run", "pglib:case14_ieee"], "is a grid"),
        (["flow", "nothing.m"], "nothing.m"),
        (["init", "--from", "nothing"], "unit-loss"),
    ],
)
def test_bad_input_exits_with_2(words, said):
    done = calim_command(*words)
    assert done.status == 2
    assert said in done.stderr


def test_an_internal_failure_exits_with_3(monkeypatch):
    monkeypatch.setattr(HighsSolver, "solve", lambda *_: None)
    done = calim_command("run", "unit-loss", "--json")
    assert (done.status, done.stdout) == (3, "")
    assert "SolverError" in done.stderr


def test_a_grid_with_no_ratings_gets_a_warning_beside_the_json(tmp_path):
    (path := tmp_path / "s.json").write_text(json.dumps(two_bus(line={"calim_mw": None})))
    done = calim_command("run", path, "--json")
    assert "warning" in done.stderr and "rating" in done.stderr
    assert done.json()["final_state"] == "normal"


@pytest.mark.parametrize("command", ["run", "flow", "screen", "check"])
def test_users_text_stays_text(tmp_path, command):
    document = two_bus(110, line={"id": "[red]L\u202e"}, name="\x1b[2J[bold]", dispatch="given")
    (path := tmp_path / "s.json").write_text(json.dumps(document))
    done = calim_command(command, path)
    assert "[red]L\\u202e" in done.stdout
    assert "\x1b" not in done.stdout


def test_flow_with_the_reference_slack(tmp_path):
    document = two_bus(units=[{"id": "G2", "bus": "B", "mw": 20, "max_mw": 100}], dispatch="given")
    (path := tmp_path / "s.json").write_text(json.dumps(document))
    assert calim_command("flow", path, "--json").json()["generation_mw"] == {"G1": 65, "G2": 15}
    found = calim_command("flow", path, "--slack", "reference", "--json").json()
    assert (found["generation_mw"], found["flows_mw"]) == ({"G1": 60, "G2": 20}, {"L1": 60})


def test_check_says_what_it_found(tmp_path):
    document = two_bus(110, dispatch="given")
    document["grid"]["lines"].append({"id": "L2", "from": "C", "to": "D", "x_pu": 0.1})
    document["grid"]["generators"][0]["mw"] = 107
    (path := tmp_path / "s.json").write_text(json.dumps(document))
    facts = calim_command("check", path, "--json").json()
    expected = {
        "islands": 2,
        "mismatch_mw": -3,
        "overloaded": ["L1"],
        "unrated_lines": ["L2"],
        "assumed_lines": ["L1"],
    }
    assert {key: facts[key] for key in expected} == expected


def test_init_writes_a_scenario_that_runs_and_keeps_what_is_there(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert calim_command("init").status == 0
    assert calim_command("run", "scenario.yaml", "--json").json()["highest_rung"] == "shed"
    assert calim_command("init", "--from", "split").status == 2
    assert calim_command("init", "--from", "split", "--force").status == 0
    assert (tmp_path / "scenario.yaml").read_bytes() == bundled("scenarios")["split"].read_bytes()


def test_list_describes_all_that_is_bundled():
    shelves = calim_command("list", "--json").json()
    assert {"thesis10", "rts24"} == set(shelves["grids"])
    assert all(description for shelf in shelves.values() for description in shelf.values())


def test_run_imports_nothing_heavy():
    script = "import sys, calim.daemon.cli as c\ntry: c.main()\nfinally: print(*sys.modules, file=sys.stderr)"
    done = subprocess.run(
        [sys.executable, "-c", script, "run", "unit-loss"], capture_output=True, text=True, check=True
    )
    assert not {"pandas", "plotly", "linerate", "fastapi", "pyarrow", "scipy.optimize"} & set(
        done.stderr.split()
    )


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
def test_ctrl_c_leaves_a_readable_log(tmp_path):
    events = [demand(60, 105), demand(120, 95, over="100d")]
    (path := tmp_path / "s.json").write_text(json.dumps(two_bus(events=events, duration="101d")))
    words = [sys.executable, "-u", "-m", "calim", "run", path, "--log", tmp_path / "run.jsonl"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stdout if "Holding L1" in line)
        process.send_signal(signal.SIGINT)
        stderr = process.communicate(timeout=60)[1]
    assert (process.returncode, "Traceback" in stderr) == (130, False)
    assert "run.jsonl holds the run as far as it got" in stderr
    done = calim_command("report", tmp_path / "run.jsonl", "--json")
    assert done.json()["highest_rung"] in ("overload", "shed")


def test_every_command_has_whole_help_and_all_but_serve_have_json():
    listing = calim_command("-h").stdout.partition("Commands:")[2]
    names = re.findall(r"^  (\w+)", listing, re.MULTILINE)
    assert "run" in names and "..." not in listing
    assert [name for name in names if "--json" not in calim_command(name, "-h").stdout] == ["serve"]


@pytest.mark.parametrize("command", ["run", "flow", "screen"])
def test_a_file_of_another_kind_is_sent_to_its_command(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    calim_command("init", "--from", "rts-peak")
    saved(tmp_path / "run.jsonl", bundled_run("unit-loss").records)
    for name, other in (("study.yaml", "study"), ("rts-peak", "study"), ("run.jsonl", "report")):
        done = calim_command(command, name)
        assert (done.status, done.stderr.count("\n"), f"`calim {other}`" in done.stderr) == (2, 1, True)


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("run s.json --log s.json --force", "reads or writes it already"),
        ("run s.json --log folder", "is a folder"),
        ("report run.jsonl --html folder --force", "is a folder"),
        ("report run.jsonl --html a.html --tables s.json", "s.json is not a folder"),
        ("whatif run.jsonl --at 1min --log new.jsonl --html no/a.html", "there is no folder no"),
        ("init no/a.yaml", "there is no folder no"),
    ],
)
def test_a_bad_output_is_refused_before_anything_is_written(tmp_path, monkeypatch, line, said):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "folder").mkdir()
    (tmp_path / "s.json").write_text(json.dumps(two_bus()))
    saved(tmp_path / "run.jsonl", bundled_run("unit-loss").records)
    done = calim_command(*line.split())
    assert (done.status, done.stdout, said in done.stderr) == (2, "", True)
    assert {path.name for path in tmp_path.iterdir()} == {"folder", "s.json", "run.jsonl"}
    assert json.loads((tmp_path / "s.json").read_text()) == two_bus()


def test_force_replaces_a_log_but_no_file_that_the_scenario_names(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    named = {"grid.json": json.dumps(two_bus()["grid"]), "events.csv": "at,type,scale\n60,demand,1.1\n"}
    scenario = json.dumps({"grid": "grid.json", "events": "events.csv", "duration": 120})
    for name, text in {**named, "s.json": scenario}.items():
        (tmp_path / name).write_text(text)
    for name, text in named.items():
        done = calim_command("run", "s.json", "--log", name, "--force")
        assert (done.status, "no log replaces" in done.stderr) == (2, True)
        assert (tmp_path / name).read_text() == text
    assert [calim_command("run", "s.json", "--log", "log.json", "--force").status for _ in "12"] == [0, 0]


@pytest.mark.parametrize(("flags", "status"), [([], 141), (["--json"], 141), (["--log", "run.jsonl"], 0)])
def test_a_closed_pipe_ends_a_command_quietly_but_cuts_no_log_short(tmp_path, flags, status):
    reader, writer = os.pipe()
    os.close(reader)
    words = [sys.executable, "-u", "-m", "calim", "run", "unit-loss", *flags]
    done = subprocess.run(words, stdout=writer, stderr=subprocess.PIPE, cwd=tmp_path, timeout=60)
    os.close(writer)
    assert (done.returncode, done.stderr) == (status, b"")
    if "--log" in flags:
        assert calim_command("verify", tmp_path / "run.jsonl", "--json").json()["complete"]


@pytest.mark.parametrize(
    ("platform", "number", "raised", "text"),
    [
        ("win32", errno.EINVAL, SystemExit, "141"),
        ("win32", errno.ENOSPC, InputError, "cannot be written"),
        ("linux", errno.EINVAL, InputError, "cannot be written"),
    ],
)
def test_an_invalid_argument_is_a_closed_pipe_on_windows_alone(tmp_path, platform, number, raised, text):
    def write(_text):
        raise OSError(number, os.strerror(number))

    with (tmp_path / "out").open("w") as stream, pytest.MonkeyPatch.context() as patch:
        patch.setattr(stream, "write", write)
        patch.setattr(sys, "stdout", stream)
        patch.setattr(sys, "platform", platform)
        with pytest.raises(raised, match=text):
            output.say("a row")


def test_a_table_lines_up_wide_letters_and_fits_a_narrow_terminal(capsys, monkeypatch):
    header, rows = ["id", "extra", "MW"], ["A long heading", ["東京", "x" * 80, "1"], ["L1", "", "20"]]
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    output.table(header, rows, "<<>", spare=["extra"])
    shown = re.sub(r"\x1b\[[\d;]*m", "", capsys.readouterr().out)
    assert shown.splitlines() == ["  id    MW", "  A long heading", "  東京   1", "  L1    20"]
