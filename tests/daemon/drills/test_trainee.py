"""The trainee's actions, against figures worked out by hand from the rules."""

import math
import random

import pytest

from calim.daemon.drills.playthrough import resumed
from calim.daemon.drills.refusals import Refusal
from calim.daemon.journal.reader import Log
from calim.scenarios.input.faults import InputError
from support.desk import Desk
from support.scenarios import demand, random_scenario, two_bus
from support.secure import corridor, trip


def three_units(**g3):
    """Of 300, 200 and 100 MW, each giving 50 MW and moving 10 MW a minute; G4 is stopped."""
    units = [
        {"id": f"G{n}", "bus": "A", "mw": 50, "max_mw": most} for n, most in ((1, 300), (2, 200), (3, 100))
    ]
    units[2].update(g3)
    units.append({"id": "G4", "bus": "B", "min_mw": 12, "max_mw": 20, "online": False, "start_time": 300})
    document = two_bus(150, line={"calim_mw": 400}, generators={"*": {"ramp_mw_per_min": 10}})
    document["grid"]["generators"] = units
    document["loads"] = {"D1": {"max_shed_mw": 90}}
    return Desk(document)


def test_the_others_share_a_set_point_by_size_and_within_ramps():
    desk = three_units()
    desk.do("set_output", generator="G3", mw=100)
    assert desk.at(150).generation_mw == pytest.approx([35, 40, 75, 0])
    assert desk.at(300).generation_mw == pytest.approx([20, 30, 100, 0])


def test_set_points_under_way_survive_later_actions():
    desk = three_units()
    desk.do("set_output", generator="G3", mw=100)
    desk.at(60)
    desk.do("set_output", generator="G2", mw=20)
    desk.do("shed_load", load="D1", mw=15)
    assert desk.at(60).generation_mw == pytest.approx([44 - 15, 46, 60, 0])
    assert desk.at(300).generation_mw == pytest.approx([15, 20, 100, 0])


def test_a_set_unit_moves_only_as_the_last_resort_and_the_trainee_is_told():
    desk = three_units()
    desk.do("set_output", generator="G3", mw=100)
    desk.at(300)
    assert "set-point of G3" in desk.preview("shed_load", load="D1", mw=60)["reason"]
    desk.do("shed_load", load="D1", mw=60)
    assert desk.at(300).generation_mw == pytest.approx([0, 0, 90, 0])


def test_shedding_is_instant_and_restoring_waits_for_the_ramps():
    desk = three_units()
    desk.do("shed_load", load="D1", mw=60)
    assert desk.at(0).generation_mw == pytest.approx([20, 30, 40, 0])
    desk.do("restore_load", load="D1")
    assert desk.at(90).shed_mw == pytest.approx([30])
    assert desk.at(180).state == "normal"


def test_shedding_a_load_ends_its_restoration():
    desk = three_units()
    desk.do("shed_load", load="D1", mw=60)
    desk.do("restore_load", load="D1")
    desk.at(90)
    desk.do("shed_load", load="D1", mw=6)
    assert desk.at(900).shed_mw == pytest.approx([36])


def test_a_started_unit_arrives_at_its_minimum():
    desk = three_units()
    desk.do("start_unit", generator="G4")
    assert desk.at(299).generation_mw[3] == 0
    assert desk.at(300).generation_mw[3] == pytest.approx(12)


@pytest.mark.parametrize(
    ("action", "reason"),
    [
        ({"type": "set_output", "generator": "G3", "mw": 101}, "G3 can give 0 MW to 100 MW"),
        ({"type": "set_output", "generator": "G1", "mw": 151}, "fall by 101 MW, and can fall by only 100 MW"),
        ({"type": "set_output", "generator": "G4", "mw": 15}, "G4 is stopped"),
        ({"type": "set_output", "generator": "g2", "mw": 15}, "did you mean 'G2'"),
        ({"type": "start_unit", "generator": "G1"}, "G1 is running"),
        ({"type": "shed_load", "load": "D1", "mw": 91}, "at most 90 MW of D1"),
        ({"type": "shed_load", "load": "D1", "mw": -1}, "must be more than 0"),
        ({"type": "restore_load", "load": "D1"}, "D1 is not shed"),
        ({"type": "close_line", "line": "L1"}, "already closed"),
    ],
)
def test_the_impossible_is_refused_with_its_reason_and_leaves_no_trace(action, reason):
    desk = three_units()
    before = desk.log()
    for attempt in (desk.preview, desk.do):
        with pytest.raises((Refusal, InputError), match=reason):
            attempt(**action)
    assert desk.log() == before


def test_a_preview_gives_flows_and_time_left_and_changes_nothing():
    desk = Desk(two_bus(events=[demand(60, 140), demand(61, 80)]))
    desk.at(60)
    before, preview = desk.log(), desk.preview("shed_load", load="D1", mw=10)
    (line,) = preview["lines"]
    assert preview["flows_mw"] == {"L1": 130}
    assert line["time_left_before_s"] == pytest.approx(600 * math.log((1.96 - 0.64) / (1.96 - 1.2)))
    assert line["time_left_s"] == pytest.approx(600 * math.log((1.69 - 0.64) / (1.69 - 1.2)))
    assert desk.log() == before


def test_switching_obeys_protection_and_a_fault_cannot_be_closed_onto():
    document = two_bus(events=[{"at": 60, "type": "line_trip", "line": "L1"}])
    document["grid"]["lines"].append({"id": "L2", "from": "A", "to": "B", "x_pu": 1, "calim_mw": 30})
    desk = Desk(document)
    assert desk.preview("open_line", line="L1")["lines"][0]["time_left_s"] == 0
    desk.do("open_line", line="L1")
    assert desk.at(0).shed_mw == pytest.approx([80])
    desk.do("close_line", line="L1")
    desk.do("restore_load", load="D1")
    assert desk.at(1).state == "normal"
    desk.at(60)
    with pytest.raises(Refusal, match="has a fault"):
        desk.do("close_line", line="L1")
    with pytest.raises(Refusal, match="cut off"):
        desk.do("restore_load", load="D1")


def test_advice_is_the_same_however_often_it_is_asked_for_and_whatever_is_coming():
    once, often = (
        Desk(two_bus(events=[demand(60, 140), demand(120, 80)])),
        Desk(two_bus(events=[demand(60, 140)])),
    )
    for t_s in (0, 60, 70):
        often.at(t_s)
        often.do("request_advice")
    once.at(70)
    once.do("request_advice")
    assert once.trainee.advice | {"seq": 0} == often.trainee.advice | {"seq": 0}
    assert once.trainee.advice["flows_mw"] == {"L1": pytest.approx(140)}  # It has time left, so it may stay.


def test_advice_sheds_while_a_person_still_has_time_to_accept_it():
    desk = Desk(two_bus(events=[demand(60, 105)]))
    desk.at(60 + 900 - 121)
    desk.do("request_advice")
    early = desk.trainee.advice
    desk.at(60 + 900 - 100)
    with pytest.raises(Refusal, match="ask again"):
        desk.do("accept_advice", advice=early["seq"])
    desk.do("request_advice")
    desk.do("accept_advice", advice=desk.trainee.advice["seq"])
    assert early["rung"] == "overload"
    assert desk.at(2000).shed_mw == pytest.approx([5])


@pytest.mark.parametrize("seed", range(12))
def test_any_play_keeps_the_balance_and_comes_back_from_its_log_byte_for_byte(seed):
    desk, rng, done = Desk(random_scenario(seed, full=True)), random.Random(seed), 0
    grid = desk.run.scenario.grid
    for t_s in sorted(rng.uniform(0, 5900) for _ in range(60)):
        unit, load, line = (rng.choice(elements) for elements in (grid.generators, grid.loads, grid.lines))
        actions = [
            {"type": "set_output", "generator": unit.id, "mw": rng.uniform(unit.min_mw, unit.max_mw)},
            {"type": "start_unit", "generator": unit.id},
            {"type": "set_output", "generator": unit.id, "mw": rng.choice([unit.min_mw, unit.max_mw])},
            {"type": rng.choice(["shed_load", "restore_load"]), "load": load.id, "mw": rng.choice([None, 5])},
            {"type": rng.choice(["open_line", "close_line", "close_line"]), "line": line.id},
            {"type": rng.choice(["request_advice", "accept_advice", "acknowledge"])},
        ]
        desk.at(t_s)
        try:
            desk.do(**rng.choice(actions))
            done += 1
        except Refusal as refusal:
            assert "in the island of bus" not in str(refusal)
        now = desk.run.simulation.condition
        assert now.surplus_mw(now.point) == pytest.approx(0, abs=1e-3)
    again = resumed(Log(desk.log()), desk.run.t_s)
    assert done > 5
    assert again.written == desk.run.written
    assert (again.operator_log.orders.held, again.operator_log.unacknowledged) == (
        desk.run.operator_log.orders.held,
        desk.run.operator_log.unacknowledged,
    )


def advised_mw(desk, then_s):
    desk.do("request_advice")
    desk.do("accept_advice")
    return desk.at(then_s).generation_mw


@pytest.mark.parametrize(
    ("policy", "sent_mw"),
    [({}, 160), ({"margin": 0.3}, 140), ({"secure_by": "preventive"}, 100), ({"secure_by": "curative"}, 127)],
)
def test_advice_keeps_the_scenario_s_margin_and_security(policy, sent_mw):
    assert advised_mw(Desk(corridor(ramp=10, policy=policy)), 900)[0] == pytest.approx(sent_mw, abs=0.01)


def test_advice_in_an_emergency_does_not_undo_what_security_moved():
    """Two corridors that do not meet. The second stays secure when the first loses a line."""
    document = corridor(ramp=10, policy={"secure_by": "curative"}, events=[trip("line", "L2", 1200)])
    for elements in document["grid"].values():
        elements += [
            each | {key: f"{each[key]}x" for key in each.keys() & {"id", "bus", "from", "to"}}
            for each in elements
        ]
    desk = Desk(document)
    assert advised_mw(desk, 1200) == pytest.approx([127, 33, 127, 33], abs=0.01)
    assert advised_mw(desk, 1500) == pytest.approx([100, 60, 127, 33], abs=0.01)
    assert "Ask again once the state is normal" in desk.records("decision")[-1]["reason"]
