"""Every folder under cases/, through the command.

Its scenario.yaml is run, or its incident.yaml imported, and the log must verify. `expected.json` may hold:

summary, flows_mw   the keys given must match; a map under them must match whole
decisions           each is held against the last decision at its `t`
records             each must match some record of the log, in the fields given
command, output     one more command, where {log} stands for the log, and what its JSON must hold
says, error         words in what the last command prints, or in the refusal
tolerance           for every number, in place of the usual one
"""

import json
from pathlib import Path

import pytest

from support.command import calim_command

CASES = sorted(path.parent for path in (Path(__file__).parent / "cases").glob("*/*/expected.json"))


def matches(wanted, found, tolerance, key="", *, whole=True):
    if isinstance(wanted, dict):
        fits = isinstance(found, dict) and (
            wanted.keys() == found.keys() if whole else wanted.keys() <= found.keys()
        )
        return fits and all(
            matches(wanted[k], found[k], tolerance, f"{key}.{k}", whole=whole) for k in wanted
        )
    if isinstance(wanted, bool) or not isinstance(wanted, int | float):
        return wanted == found
    # Seconds get 0.1: "above CALIM" starts 0.001 MW up, which closed forms for ramps leave out.
    in_seconds = "seconds" in key or key.endswith((".t", "_s"))
    near = {"abs": tolerance} if tolerance else {"rel": 1e-4, "abs": 0.1 if in_seconds else 5e-3}
    return found == pytest.approx(wanted, **near)


def assert_holds(wanted, found, tolerance, *, whole=True):
    for key, value in wanted.items():
        assert matches(value, found.get(key), tolerance, f".{key}", whole=whole), (key, found.get(key), value)


def assert_logged(expected, log):
    records, tolerance = list(map(json.loads, log.read_text().splitlines())), expected.get("tolerance")
    for decision in expected.get("decisions", []):
        then = [r for r in records if r["event"] == "decision" and matches(decision["t"], r["t"], None, ".t")]
        assert_holds(decision, then[-1], tolerance)
    for record in expected.get("records", []):
        assert any(matches(record, each, tolerance, whole=False) for each in records), record


def commands(folder, expected, log):
    if "flows_mw" in expected:
        yield ["flow", "scenario.yaml"]
    else:
        for verb, file in (("run", "scenario.yaml"), ("import", "incident.yaml")):
            if (folder / file).exists():
                yield from ([verb, file, "--log", log], ["verify", log])
    if "command" in expected:
        yield [word.format(log=log) for word in expected["command"]]


@pytest.mark.parametrize("folder", CASES, ids=lambda folder: f"{folder.parent.name}/{folder.name}")
def test_case(folder, tmp_path, monkeypatch):
    expected, log = json.loads((folder / "expected.json").read_text()), tmp_path / "run.jsonl"
    tolerance = expected.get("tolerance")
    monkeypatch.chdir(folder)
    for words in commands(folder, expected, log):
        done = calim_command(*words, "--json")
        if "error" in expected:
            assert done.status == 2
            assert all(word in done.stderr for word in expected["error"]), done.stderr
            return
        found = done.json()
        if "flows_mw" in expected:
            assert_holds(expected["flows_mw"], found["flows_mw"], tolerance)
        elif "--log" in words:
            assert_holds(expected.get("summary", {}), found, tolerance)
            assert_logged(expected, log)
    assert_holds(expected.get("output", {}), found, tolerance, whole=False)
    assert [word for word in expected.get("says", []) if word not in done.stdout + done.stderr] == []
