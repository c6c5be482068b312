"""Every folder under cases/, through the command.

`expected.json` may hold `summary` and `flows_mw` (the keys given must match), `decisions` (each is held
against the last decision at its `t`) and `error` (words that the refusal must contain).
"""

import json
from pathlib import Path

import pytest

from support.command import calim_command

CASES = sorted(path.parent for path in (Path(__file__).parent / "cases").glob("*/*/expected.json"))


def assert_matches(expected, found):
    for key, value in expected.items():
        # Seconds get 0.1: "above CALIM" starts 0.001 MW up, which closed forms for ramps leave out.
        near = {"rel": 1e-4, "abs": 0.1 if "seconds" in key else 1e-3}
        assert found[key] == (value if isinstance(value, str | list) else pytest.approx(value, **near)), key


@pytest.mark.parametrize("folder", CASES, ids=lambda folder: f"{folder.parent.name}/{folder.name}")
def test_case(folder, tmp_path):
    expected, scenario = json.loads((folder / "expected.json").read_text()), folder / "scenario.yaml"
    if "flows_mw" in expected:
        assert_matches(expected["flows_mw"], calim_command("flow", scenario, "--json").json()["flows_mw"])
        return
    done = calim_command("run", scenario, "--log", tmp_path / "run.jsonl", "--json")
    if "error" in expected:
        assert done.status == 2
        assert all(word in done.stderr for word in expected["error"]), done.stderr
        return
    assert_matches(expected.get("summary", {}), done.json())
    records = [json.loads(line) for line in (tmp_path / "run.jsonl").read_text().splitlines()]
    for decision in expected.get("decisions", []):
        then = [r for r in records if r["event"] == "decision" and abs(r["t"] - decision["t"]) < 1e-3]
        assert_matches(decision, then[-1])
