"""`calim run --solver thesis`."""

import json

import pytest
from test_cases import CASES, assert_holds

from calim.model.solvers.thesis import MAX_BUSES
from support.command import calim_command
from support.scenarios import of_kind, two_bus

EXPECTED = {folder: json.loads((folder / "expected.json").read_text()) for folder in CASES}
RUNS = [
    folder
    for folder in CASES
    if EXPECTED[folder].keys() & {"summary", "decisions"} and (folder / "scenario.yaml").exists()
]


@pytest.mark.parametrize("folder", RUNS, ids=lambda folder: f"{folder.parent.name}/{folder.name}")
def test_a_case_has_its_known_answer(folder, tmp_path):
    log = tmp_path / "run.jsonl"
    done = calim_command("run", folder / "scenario.yaml", "--solver", "thesis", "--log", log, "--json")
    tolerance = EXPECTED[folder].get("tolerance")
    assert_holds(EXPECTED[folder].get("summary", {}), done.json(), tolerance)
    decisions = of_kind(map(json.loads, log.read_text().splitlines()), "decision")
    for expected in EXPECTED[folder].get("decisions", []):
        assert_holds(
            expected, [each for each in decisions if abs(each["t"] - expected["t"]) < 1e-3][-1], tolerance
        )


def test_the_trace_goes_to_stderr():
    (folder,) = (folder for folder in CASES if folder.name == "convex-overload-cost")
    done = calim_command("run", folder / "scenario.yaml", "--solver", "thesis", "--trace", "--json")
    assert done.json()["highest_rung"] == "overload"
    assert "step 1: x" in done.stderr
    assert "phase 2: optimal by (2.18)" in done.stderr


def test_a_grid_beyond_the_practical_size_is_refused(tmp_path):
    scenario, path = two_bus(), tmp_path / "large.json"
    spurs = [{"id": f"S{n}", "from": "A", "to": f"N{n}", "x_pu": 0.1} for n in range(MAX_BUSES - 1)]
    scenario["grid"]["lines"] += spurs
    path.write_text(json.dumps(scenario))
    done = calim_command("run", path, "--solver", "thesis")
    assert done.status == 2
    assert f"{MAX_BUSES:,} buses" in done.stderr
