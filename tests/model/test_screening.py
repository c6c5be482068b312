import json

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

import calim
from calim.daemon.engine.start import starting
from support.command import calim_command
from support.oracle import ColdLadder, DenseGrid
from support.scenarios import of_kind, two_bus


def share_by_steps(generation_mw, needed_mw, units, low_mw, high_mw):
    """Governors, by repeated sharing among those with room. Returns what is left over."""
    for _ in range(len(units) + 1):
        able = [
            u
            for u in units
            if high_mw[u] > 0
            and (generation_mw[u] < high_mw[u] if needed_mw > 0 else generation_mw[u] > low_mw[u])
        ]
        if able:
            was_mw = generation_mw[able].sum()
            wanted_mw = generation_mw[able] + needed_mw * high_mw[able] / high_mw[able].sum()
            generation_mw[able] = np.clip(wanted_mw, low_mw[able], high_mw[able])
            needed_mw -= generation_mw[able].sum() - was_mw
    return needed_mw


def test_screen_agrees_with_full_solves_on_case118():
    scenario = calim.load({"grid": "pglib:case118_ieee", "duration": 1})
    dense, start = DenseGrid(scenario.document()["grid"]), starting(scenario).condition
    calim_mw, line_ids = dense.column(dense.lines, "calim_mw"), np.array(start.grid.lines.ids)
    found = calim_command("screen", "pglib:case118_ieee", "--json").json()
    assert not found["secure"]
    assert [c["id"] for c in found["contingencies"]] == [*line_ids, *start.grid.units.ids]
    rungs, splits = set(), 0
    for number, contingency in enumerate(found["contingencies"]):
        closed, running = line_ids != contingency["id"], np.array(start.grid.units.ids) != contingency["id"]
        islands, label = connected_components(
            np.abs(dense.incidence[closed]).T @ np.abs(dense.incidence[closed])
        )
        low_mw, high_mw = start.fleet.min_mw * running, start.fleet.max_mw * running
        generation_mw, served_mw = start.generation_mw * running, start.demand_mw.copy()
        for island in range(islands):
            units, loads = (
                np.flatnonzero(at[label == island].any(axis=0)) for at in (dense.unit_at, dense.load_at)
            )
            short_mw = share_by_steps(
                generation_mw, served_mw[loads].sum() - generation_mw[units].sum(), units, low_mw, high_mw
            )
            if short_mw > 1e-6:
                served_mw[loads] *= 1 - short_mw / served_mw[loads].sum()
        flows_mw, mismatch_mw = dense.flows(generation_mw, served_mw, closed)
        assert mismatch_mw < 1e-5
        assert contingency["islands"] == islands
        assert contingency["lost_mw"] == pytest.approx((start.demand_mw - served_mw).sum(), abs=1e-5)
        assert contingency["overloaded"] == line_ids[np.abs(flows_mw) > calim_mw + 1e-3].tolist()
        splits += islands > 1
        if contingency["overloaded"] and (number % 12 == 0 or contingency["rung"] != "redispatch"):
            cold = ColdLadder(
                dense, closed=closed, demand_mw=start.demand_mw, low_mw=low_mw, high_mw=high_mw,
                schedule_mw=start.schedule_mw, calim_mw=calim_mw, cost=scenario.policy.overload_cost,
            )  # fmt: skip
            kept = np.exp(-0.5)
            best = cold.solve(
                calim_mw * np.minimum(1.27, np.sqrt((1.2 - start.wear.heat * kept) / (1 - kept))),
                objectives=3,
            )
            expected = (
                "shed"
                if best["weighted_shed"] > 1e-3
                else "overload"
                if best["overload_cost"] > 1e-3
                else "redispatch"
            )
            assert contingency["rung"] == expected
            rungs.add(expected)
    assert rungs == {"redispatch", "overload", "shed"}
    assert splits == 9


def test_changes_of_security_are_logged_and_leave_the_state_alone():
    # Each of two circuits, and of two units, can carry 100 MW alone.
    document = two_bus(80, units=[{"id": "G2", "bus": "A", "max_mw": 300}], security=True)
    document["grid"]["lines"].append({**document["grid"]["lines"][0], "id": "L2"})
    document["events"] = [
        {"at": at, "type": "demand", "scale": scale} for at, scale in ((60, 1.2), (120, 1.3), (180, 1))
    ]
    result = calim.run(document)
    changes = [(r["t"], r["secure"], r["outages"]) for r in of_kind(result.records, "security_changed")]
    assert changes == [(0, True, []), (120, False, ["L1", "L2"]), (180, True, [])]
    assert result.summary["seconds_in_state"]["normal"] == 3600


def test_screen_names_the_lines_that_a_relay_would_trip_first(tmp_path):
    document = two_bus(100, units=[{"id": "G2", "bus": "B", "max_mw": 90}])
    document["grid"]["lines"].append({"id": "L2", "from": "A", "to": "B", "x_pu": 0.9, "calim_mw": 20})
    (file := tmp_path / "two.json").write_text(json.dumps(document))
    found = {c["id"]: c for c in calim_command("screen", file, "--json").json()["contingencies"]}
    assert (found["L1"]["highest_loading"], found["L1"]["trips_at_once"]) == (5, ["L2"])
    assert found["L2"]["trips_at_once"] == []
    assert "L2 (trips at once)" in calim_command("screen", file).stdout
