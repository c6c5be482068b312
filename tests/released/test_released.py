"""What a release stored opens whole, and what it said is still said. `keep.py` made the samples."""

import gzip
import json
import shutil
from pathlib import Path

import pytest

from support.command import calim_command
from support.daemon import Daemon, Drill, answer
from support.studies import rows_of

HERE = Path(__file__).parent
LOGS = sorted(HERE.glob("*/logs/*.jsonl.gz"))
DRILLS = sorted(HERE.glob("*/drills/*"))
RELEASES = sorted(path.parent for path in HERE.glob("*/commands.json"))
WORDING = {"reason", "tried", "notes", "version", "text"}


def named(path):
    return path.name.partition(".")[0]


def records_of(path):
    text = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    return [json.loads(line) for line in text.splitlines()]


def losses(then, now, path=""):
    """Where `now` no longer says what `then` did. It may say more, and in other words."""
    if isinstance(then, dict) and isinstance(now, dict):
        kept = then.keys() - WORDING
        return [loss for key in kept for loss in losses(then[key], now.get(key, "gone"), f"{path}.{key}")]
    if isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        return [
            loss
            for at, pair in enumerate(zip(then, now, strict=True))
            for loss in losses(*pair, f"{path}[{at}]")
        ]
    same = then == now or (isinstance(then, float) and now == pytest.approx(then, abs=1e-4))
    return [] if same else [f"{path}: {then!r} is now {now!r}"[:200]]


def test_verify_finds_the_flows_that_the_first_release_got_wrong():
    """It put 115 MW on a radial line that feeds 100. The log still opens, as the other tests show."""
    done = calim_command("verify", HERE / "0fbce64/logs/noise-reactance.jsonl.gz")
    assert (done.status, "out of balance" in done.stdout + done.stderr) == (1, True)


@pytest.mark.parametrize("log", [log for log in LOGS if named(log) != "noise-reactance"], ids=named)
def test_a_log_verifies(log):
    verdict = calim_command("verify", log, "--json").json()
    assert (verdict["ok"], verdict["complete"]) == (True, True)
    assert verdict["records_checked"] == len(records_of(log))


@pytest.mark.parametrize("log", LOGS, ids=named)
def test_a_log_is_reported_with_its_own_summary(log, tmp_path):
    report = calim_command("report", log, "--html", tmp_path / "run.html", "--json").json()
    assert losses(records_of(log)[-1]["summary"], report) == []


@pytest.mark.parametrize("log", LOGS, ids=named)
def test_a_what_if_keeps_the_past(log, tmp_path):
    new = tmp_path / "new.jsonl"
    calim_command("whatif", log, "--at", "10min", "--policy", "shed-first", "--log", new, "--json").json()
    past = [record for record in records_of(log) if record["t"] < 600]
    assert losses(past, records_of(new)[: len(past)]) == []


@pytest.mark.parametrize("name", ["ladder", "none", "shed-first", "thesis-solver"])
@pytest.mark.parametrize("release", RELEASES, ids=named)
def test_a_stored_scenario_runs_as_it_did(release, name, tmp_path):
    then = records_of(release / "logs" / f"{name}.jsonl.gz")
    (tmp_path / "s.json").write_text(json.dumps(then[0]["scenario"]))
    now = calim_command("run", tmp_path / "s.json", "--solver", then[0]["solver"], "--json").json()
    assert losses(then[-1]["summary"], now) == []


@pytest.mark.parametrize("release", RELEASES, ids=named)
def test_commands_give_programs_what_they_gave(release, monkeypatch):
    monkeypatch.chdir(HERE / "inputs")
    for words, then in json.loads((release / "commands.json").read_text()).items():
        assert losses(then, calim_command(*words.split(), "--json").json(), words) == []


@pytest.mark.parametrize("sample", DRILLS, ids=named)
def test_a_drill_comes_back_and_goes_on(sample, tmp_path):
    then = json.loads((sample / "view.json").read_text())
    shutil.copytree(sample / then["id"], tmp_path / "data" / "drills" / then["id"])
    with Daemon(tmp_path) as daemon:
        drill = Drill(daemon.http, then["id"], "")
        now = drill.view()
        assert then.keys() <= now.keys()
        # What counts as an alarm is advice to a person, and no part of what was stored.
        assert losses({k: v for k, v in then.items() if k not in ("alarms", "unacknowledged")}, now) == []
        assert drill.do("advance", seconds=3600)["status"] == "finished"
        log = drill.get("log").content
        assert answer(drill.get("debrief"))["trainee"]["summary"]["duration_s"] == then["duration_s"]
    assert log.startswith((sample / then["id"] / "log.jsonl").read_bytes())
    (tmp_path / "log.jsonl").write_bytes(log)
    verdict = json.loads(calim_command("verify", tmp_path / "log.jsonl", "--json").stdout)
    assert verdict["complete"] == (named(sample) != "noise-reactance")


@pytest.mark.parametrize("release", RELEASES, ids=named)
def test_a_study_is_reported_on_without_a_new_run(release, tmp_path, monkeypatch):
    out = shutil.copytree(release / "study", tmp_path / "out")
    rows, then = rows_of(out), json.loads((out / "summary.json").read_text())
    monkeypatch.setattr("highspy.Highs.run", None)
    now = calim_command(
        "study", HERE / "inputs" / "study.yaml", "--out", out, "--workers", 1, "--json"
    ).json()
    assert losses(rows, rows_of(out)) == []
    for label, figures in then["policies"].items():
        means = {name: figure["mean"] for name, figure in figures.items() if "mean" in figure}
        assert {name: now["policies"][label][name]["mean"] for name in means} == pytest.approx(means)
