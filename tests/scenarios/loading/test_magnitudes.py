import pytest

import calim
from calim.daemon.journal.reader import Log
from support.inputs import GRID, built, notes, refusal, write


def with_unit(**keys):
    return {**GRID, "generators": [*GRID["generators"], {"id": "G2", "bus": "B", "max_mw": 10, **keys}]}


@pytest.mark.parametrize("cost", [1e21, -1e21, 1.1e15])
def test_a_huge_cost_is_refused_wherever_it_is_given(tmp_path, cost):
    assert refusal(built, grid=with_unit(cost_per_mwh=cost)).startswith("grid.generators.G2.cost_per_mwh: ")
    assert refusal(built, generators={"G1": {"cost_per_mwh": cost}}).startswith(
        "generators.G1.cost_per_mwh: "
    )
    write(tmp_path / "lines.csv", "from,to,x\nA,B,0.1\n")
    write(tmp_path / "units.csv", f"bus,Pmax,cost\nA,50,{cost}\n")
    assert f"past the limit of {1e15 if cost > 0 else -1e15:g}" in refusal(built, grid=tmp_path)


@pytest.mark.parametrize("policy", ["ladder", "lookahead"])
def test_the_highest_cost_can_be_planned_with(policy):
    # The lines carry 150 MW at most, so the dear unit must give the other 5.
    grid = with_unit(cost_per_mwh=1e15)
    scenario = built(grid=grid, loads={"D1": {"mw": 150}}, dispatch="economic", policy=policy)
    assert calim.run(scenario).summary["energy_not_served_mwh"] == 0


def test_a_log_with_a_huge_cost_still_opens():
    records = list(calim.run(built(grid=with_unit(cost_per_mwh=7))).records)
    records[0]["scenario"]["grid"]["generators"][1]["cost_per_mwh"] = 1e21
    assert Log(records).scenario.grid.generators[1].cost_per_mwh == 1e21


def test_an_inline_placeholder_is_kept_with_a_warning():
    scenario = built(grid=with_unit(max_mw=9999))
    assert scenario.grid.generators[1].max_mw == 9999
    assert "G2 looks like a placeholder" in notes(scenario)
    assert "placeholder" not in notes(built(grid={**with_unit(max_mw=9999), "reference": ["G2"]}))


def test_an_output_outside_its_limits_is_noted():
    assert "which their outputs pass: G2." in notes(built(grid=with_unit(mw=11)), "assumed")
    assert "which their outputs pass" not in notes(built(grid=with_unit(min_mw=2)), "assumed")


@pytest.mark.parametrize(
    ("keys", "field"),
    [
        ({"grid": {**GRID, "base_mva": 5e-324}}, "grid.base_mva"),
        ({"grid": {**GRID, "lines": [{**GRID["lines"][0], "x_pu": -1.7e308}]}}, "grid.lines.L1.x_pu"),
        ({"generators": {"G1": {"ramp_mw_per_min": 5e-324}}}, "generators.G1.ramp_mw_per_min"),
        ({"generators": {"G1": {"start_time": 1.7e308}}}, "generators.G1.start_time"),
        ({"loads": {"D1": {"weight": 1.7e308}}}, "loads.D1.weight"),
    ],
)
def test_a_number_that_would_overflow_is_refused(keys, field):
    assert refusal(built, **keys).startswith(f"{field}: ")
