"""Orders that overlap, and previews of them, against the ramps and against what then happens."""

import math
import random

import numpy as np
import pytest

from calim.daemon.drills.playthrough import resumed
from calim.daemon.drills.refusals import Refusal
from calim.daemon.journal.reader import Log
from support.command import calim_command
from support.desk import Desk
from support.scenarios import demand, two_bus


def slow_and_fast(**more):
    """G1 has no ramp, and balances. FAST moves 10 MW a minute, SLOW 1 and NOW at once."""
    units = [
        {"id": name, "bus": "B", "mw": 0, "max_mw": 50, **ramp}
        for name, ramp in (("FAST", {"ramp_mw_per_min": 10}), ("SLOW", {"ramp_mw_per_min": 1}), ("NOW", {}))
    ]
    return Desk(two_bus(100, units=units, **more))


def test_each_order_runs_at_its_own_ramp():
    desk = slow_and_fast()
    desk.do("set_output", generator="FAST", mw=40)
    desk.at(60)
    desk.do("set_output", generator="SLOW", mw=20)
    desk.at(120)
    desk.do("set_output", generator="NOW", mw=5)
    for t_s in (120, 200, 240, 600, 1260, 1300):
        fast, slow = min(t_s / 6, 40), min((t_s - 60) / 60, 20)
        assert desk.at(t_s).generation_mw == pytest.approx([95 - fast - slow, fast, slow, 5], abs=1e-4)


def test_a_new_order_for_the_same_unit_replaces_the_old():
    desk = slow_and_fast()
    desk.do("set_output", generator="SLOW", mw=20)
    desk.do("set_output", generator="FAST", mw=50)
    desk.at(120)
    desk.do("set_output", generator="FAST", mw=10)
    assert desk.at(150).generation_mw[1:3] == pytest.approx([15, 2.5], abs=1e-4)
    assert desk.at(600).generation_mw[1:3] == pytest.approx([10, 10], abs=1e-4)


def test_a_pair_moves_two_units_and_no_other():
    desk = slow_and_fast()
    desk.do("set_output", generator="NOW", mw=30)
    desk.do("move_pair", up="FAST", down="NOW", mw=20)
    assert desk.at(60).generation_mw == pytest.approx([70, 10, 0, 20])
    with pytest.raises(Refusal, match="NOW can give 0 MW to 50 MW, not -1 MW"):
        desk.do("move_pair", up="SLOW", down="NOW", mw=11)


def test_a_course_goes_on_through_a_disturbance_and_from_its_log(tmp_path):
    desk = slow_and_fast(events=[demand(100, 90)])
    desk.do("set_output", generator="FAST", mw=40)
    desk.do("set_output", generator="SLOW", mw=20)
    before_mw = desk.at(100).generation_mw
    again = resumed(Log(desk.log()), 100)
    again.advance(1500)
    assert desk.at(1500).generation_mw[1:3] - before_mw[1:3] == pytest.approx([40 - 100 / 6, 20 - 100 / 60])
    assert again.written == desk.run.written
    desk.run.finish()
    (log := tmp_path / "log.jsonl").write_bytes(desk.log())
    for words in (["verify"], ["report"], ["whatif", "--at", "50", "--policy", "ladder"]):
        assert calim_command(words[0], log, *words[1:]).status == 0


@pytest.mark.parametrize("flows", ["dc", "ac"])
def test_in_cascade_a_slow_order_that_helps_does_not_trip_l23(flows):
    alone, both = Desk("cascade", flows=flows), Desk("cascade", flows=flows)
    for desk in (alone, both):
        desk.at(600)
        desk.do("set_output", generator="G23", mw=220)
        desk.at(960)
    preview = both.preview("set_output", generator="G22", mw=100)
    both.do("set_output", generator="G22", mw=100)
    for t_s in (1000, 1100):
        assert both.at(t_s).generation_mw[22] == pytest.approx(
            alone.at(t_s).generation_mw[22], abs=0.01 if flows == "dc" else 0.2
        )
    both.at(3600)
    tripped = [(record["line"], record["t"]) for record in both.records("line_tripped")]
    assert [(trip["line"], trip["at_s"]) for trip in preview["trips"]] == tripped
    assert flows == "ac" or not tripped


def test_a_preview_foretells_a_trip_on_the_way_and_knows_no_event():
    """At 1 MW a minute, L1 is still above CALIM when its 15 minutes are over."""
    slow = {"id": "SLOW", "bus": "B", "mw": 0, "max_mw": 50, "ramp_mw_per_min": 1}
    desk = Desk(two_bus(120, line={"max_heat": 9}, units=[slow], events=[demand(100, 50)], dispatch="given"))
    preview = desk.preview("set_output", generator="SLOW", mw=30)
    assert preview["trips"] == [{"line": "L1", "at_s": pytest.approx(900), "cause": "clock"}]
    assert (preview["state"], preview["open_lines"], preview["total_shed_mw"]) == ("restorative", ["L1"], 70)


def test_a_preview_foretells_a_trip_after_an_order_that_is_too_small():
    desk = Desk(two_bus(events=[demand(60, 140)]))
    desk.at(60)
    (trip,) = desk.preview("shed_load", load="D1", mw=10)["trips"]
    assert trip["at_s"] == pytest.approx(60 + 600 * math.log((1.69 - 0.64) / (1.69 - 1.2)))


def test_a_preview_of_a_start_shows_the_arrival():
    turbine = {"id": "CT", "bus": "B", "min_mw": 12, "max_mw": 20, "online": False, "start_time": 300}
    desk = Desk(two_bus(units=[turbine], events=[demand(60, 110)]))
    desk.at(60)
    preview = desk.preview("start_unit", generator="CT")
    assert (preview["ramp_s"], preview["state"], preview["trips"]) == (300, "normal", [])
    assert (preview["generation_mw"]["CT"], preview["flows_mw"]) == (12, {"L1": 98})


def test_a_blank_restore_brings_back_what_can_come():
    limit = {"at": 10, "type": "generator_limits", "generator": "G1", "max_mw": 60}
    desk = Desk(two_bus(events=[limit]))
    desk.do("shed_load", load="D1", mw=50)
    desk.at(10)
    desk.do("restore_load", load="D1")
    assert desk.at(11).shed_mw == pytest.approx([20])
    with pytest.raises(Refusal, match="none of D1 can come back"):
        desk.do("restore_load", load="D1")


@pytest.mark.parametrize(("seed", "flows"), [(0, "dc"), (1, "dc"), (2, "dc"), (3, "dc"), (4, "ac")])
def test_no_order_is_late_for_a_later_one_and_no_unit_outruns_its_ramp(seed, flows):
    desk, rng = Desk("cascade", events=(), security=False, protection=False, flows=flows), random.Random(seed)
    now = desk.at(0)
    ramp, due = now.grid.units.ramp_mw_per_s, {}
    for unit in rng.sample(np.flatnonzero(now.fleet.max_mw * now.fleet.running > 90).tolist(), 5):
        to_mw = float(
            np.clip(
                now.generation_mw[unit] + rng.uniform(-60, 60), now.fleet.min_mw[unit], now.fleet.max_mw[unit]
            )
        )
        desk.do("set_output", generator=now.grid.units.ids[unit], mw=to_mw)
        alone = resumed(Log(desk.log()), desk.run.t_s)
        while abs(alone.simulation.condition.generation_mw[unit] - to_mw) > 1e-3:
            assert alone.simulation.condition.move
            alone.advance(alone.next_s)
        due[unit], before, now = (alone.t_s, to_mw), desk.at(desk.run.t_s), desk.at(desk.run.t_s + 40)
        assert (np.abs(now.generation_mw - before.generation_mw) <= 40 * ramp + 0.05).all()
    for unit, (t_s, to_mw) in sorted(due.items(), key=lambda item: item[1]):
        assert desk.at(t_s).generation_mw[unit] == pytest.approx(to_mw, abs=0.002 if flows == "dc" else 0.2)
