"""Chapter IV, recomputed by separate LP solves, in pu on 500 MVA. Both solvers must give each figure."""

import json

import pytest

import calim
from support.command import calim_command
from support.scenarios import of_kind

both = pytest.mark.parametrize("solver", ["highs", "thesis"])
RAISE_ONLY = {f"G{n}": {"min_mw": mw} for n, mw in ((2, 250), (3, 125), (4, 375), (5, 200), (6, 400))}


def pu(value):
    return pytest.approx(500 * value, abs=500 * 1e-6)


def decision(name, solver, **changes):
    scenario = {**calim.load(name).document(), **changes}
    return of_kind(calim.run(scenario, solver=solver).records, "decision", t=300)[-1]


@both
def test_unit_4_lost_needs_only_redispatch(solver):
    assert decision("thesis-redispatch", solver)["rung"] == "redispatch"


def test_the_thesis_s_own_redispatch_loads_line_11_most(tmp_path):
    units = {"G1": {"mw": 250}, "G2": {"mw": 400}, "G3": {"mw": 200}, "G4": {"online": False}}
    (path := tmp_path / "s.json").write_text(
        json.dumps({"grid": "thesis10", "duration": 1, "generators": units})
    )
    flows_mw = calim_command("flow", path, "--json").json()["flows_mw"]
    assert max(flows_mw, key=lambda line: abs(flows_mw[line])) == "L11"
    assert flows_mw["L11"] / 500 == pytest.approx(0.7672, abs=5e-5)


@both
@pytest.mark.parametrize(("generators", "over_pu"), [({}, 0.100067), (RAISE_ONLY, 0.127532)])
def test_unit_1_lost_overloads_line_8(solver, generators, over_pu):
    failed = decision("thesis-no-redispatch", solver, generators=generators)["tried"][0]
    assert (failed["rung"], failed["over_mw"]) == ("redispatch", {"L8": pu(over_pu)})
    held = decision("thesis-overload", solver, generators=generators)
    assert (held["rung"], held["total_overload_mw"]) == ("overload", pu(over_pu))


@both
@pytest.mark.parametrize(
    ("mw", "weighted_pu", "total_pu"), [(300, 0.192883, 0.247354), (350, 0.128589, 0.166987)]
)
def test_least_weighted_shed(solver, mw, weighted_pu, total_pu):
    shed = decision(f"thesis-shed-{mw}", solver)
    assert (shed["weighted_shed"], shed["total_shed_mw"]) == (pu(weighted_pu), pu(total_pu))


@both
def test_growth_saturates_line_11(solver):
    words = ["--growth", 1.25, "--max-added", 150, "--solver", solver, "--json"]
    planned = calim_command("plan", "thesis10", *words).json()
    assert (planned["overload_mw"], planned["at_limit"]) == ({"L11": pu(0.0613)}, ["L8"])
    assert sum(planned["added_mw"].values()) == pytest.approx(362.5)


@both
def test_growth_with_the_rounded_demands_of_table_4_3(solver, tmp_path):
    # Each load is split in two: a part whose growth is the table's, and a fixed rest.
    table_pu = {"D0": 0.688, "D1": 0.375, "D2": 0.313, "D6": 0.375, "D7": 0.938, "D8": 0.313, "D9": 0.625}
    grid = calim.load({"grid": "thesis10", "duration": 1}).document()["grid"]
    today_mw = {load["id"]: load["mw"] for load in grid["loads"]}
    for load in list(grid["loads"]):
        load["mw"] = (500 * table_pu[load["id"]] - today_mw[load["id"]]) / 0.25
        rest_mw = today_mw[load["id"]] - load["mw"]
        grid["loads"].append({"id": f"F{load['id']}", "bus": load["bus"], "mw": rest_mw, "fixed": True})
    (path := tmp_path / "grid.json").write_text(json.dumps(grid))
    planned = calim_command(
        "plan", path, "--growth", 1.25, "--max-added", 150, "--solver", solver, "--json"
    ).json()
    assert planned["overload_mw"] == {"L11": pu(0.061747)}
