import json

import pytest

from support.command import calim_command
from support.secure import corridor


@pytest.fixture
def file(tmp_path):
    def written(document):
        (path := tmp_path / "scenario.yaml").write_text(json.dumps(document))
        return path

    return written


def test_the_three_costs_and_what_makes_the_difference(file):
    found = calim_command("dispatch", file(corridor(ramp=1)), "--json").json()
    costs = [found[name]["cost_per_h"] for name in ("economic", "curative", "preventive")]
    assert costs == pytest.approx([3200, 5900, 6800], abs=0.01)
    for name in ("curative", "preventive"):
        assert sum(each["saving_per_mwh"] for each in found[name]["binding"]) == pytest.approx(60, abs=0.01)
        assert {found[name]["binding"][0][key] for key in ("outage", "line")} == {"L1", "L2"}
    assert "saves 900 an hour" in calim_command("dispatch", file(corridor(ramp=1))).stdout


def test_screen_follows_the_contingencies_and_names_what_is_left_out(file):
    found = calim_command("screen", file(corridor(dispatch="preventive")), "--json").json()
    assert found["secure"] and [each["id"] for each in found["contingencies"]] == ["L1", "L2"]
    path = file(corridor(dispatch="preventive", contingencies=None))
    assert calim_command("screen", path, "--json").json()["left_out"] == [
        {"id": "GA", "kind": "generator", "why": "loses load"},
    ]
    for command in ("run", "screen", "check"):
        assert "load is lost whatever the dispatch: GA" in " ".join(
            calim_command(command, path).stdout.split()
        )


def test_under_ac_flow_it_says_how_it_was_planned(file, tmp_path):
    path, log = file(corridor({"r_pu": 0.01}, dispatch="curative", flows="ac")), tmp_path / "run.jsonl"
    assert "is planned on DC flow" in " ".join(calim_command("run", path, "--log", log).stdout.split())
    assert calim_command("verify", log).status == 0


def test_a_contingency_that_names_nothing_is_refused(file):
    done = calim_command("check", file(corridor(contingencies=["L1", "L33"])))
    assert done.status == 2 and "contingencies[1]: there is no line or unit 'L33'" in done.stderr
