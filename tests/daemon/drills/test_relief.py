"""The relief list, against the engine's own flows; advice that keeps; and the devices as actions."""

import pytest

from calim.daemon.drills.playthrough import resumed
from calim.daemon.drills.refusals import Refusal
from calim.daemon.drills.syllabus import LEVELS
from calim.daemon.journal.reader import Log
from calim.scenarios.library import bundled
from calim.scenarios.loading.scenario import load_scenario
from support.desk import Desk, follow_the_relief_list, with_devices
from support.scenarios import demand, two_bus


@pytest.mark.parametrize(
    ("name", "flows"), [*((name, "dc") for name in bundled("scenarios")), ("inertia-buys-a-start", "ac")]
)
def test_who_follows_the_list_at_a_person_s_pace_trips_no_line(name, flows):
    assert follow_the_relief_list(Desk(name, flows=flows))["lines_tripped"] == []


def test_the_list_counts_on_a_breaker_that_has_been_ordered():
    assert follow_the_relief_list(Desk("inertia-buys-a-switching"))["energy_not_served_mwh"] == 0


def test_every_bundled_drill_has_a_level():
    assert set(LEVELS) == {name for name in bundled("scenarios") if not name.startswith("thesis")}


@pytest.mark.parametrize(
    ("name", "line", "flows"), [("unit-loss", "L8", "dc"), ("cascade", "L23", "dc"), ("cascade", "L23", "ac")]
)
def test_relief_per_mw_is_what_a_small_order_gives(name, line, flows):
    desk = Desk(name, flows=flows, protection=False)
    now = desk.at(600)
    relief, was_mw = desk.trainee.relief(line), abs(now.flow_mw[now.grid.lines.ids.index(line)])

    def gives(**action):
        preview = desk.preview(**action)
        return 10 * (was_mw - abs(preview.get("current_mw", preview["flows_mw"])[line]))

    close = {"abs": 1e-4 if flows == "dc" else 0.05}
    for section in ("units", "loads", "pairs"):
        ranked = [entry["relief_per_mw"] for entry in relief[section]]
        assert ranked and ranked == sorted(ranked, reverse=True)
    for entry in [entry for entry in relief["units"] if entry["direction"] != "start"][:6]:
        mw = now.generation_mw[now.grid.units.ids.index(entry["id"])] + (
            0.1 if entry["direction"] == "raise" else -0.1
        )
        assert gives(type="set_output", generator=entry["id"], mw=mw) == pytest.approx(
            entry["relief_per_mw"], **close
        )
    for entry in relief["loads"][:4]:
        assert gives(type="shed_load", load=entry["id"], mw=0.1) == pytest.approx(
            entry["relief_per_mw"], **close
        )
    for entry in relief["pairs"]:
        assert gives(type="move_pair", up=entry["up"], down=entry["down"], mw=0.1) == pytest.approx(
            entry["relief_per_mw"], **close
        )


def test_an_order_is_sized_to_clear_the_line_and_says_if_it_is_in_time():
    units = [
        {"id": name, "bus": "B", "mw": 0, "max_mw": 50, "ramp_mw_per_min": ramp}
        for name, ramp in (("FAST", 7), ("SLOW", 1))
    ]
    desk = Desk(two_bus(120, line={"max_heat": 9}, units=units, dispatch="given"))
    listed = {entry["id"]: entry for entry in desk.trainee.relief("L1")["units"]}
    assert [(listed[name]["takes_s"], listed[name]["in_time"]) for name in ("FAST", "SLOW")] == [
        (180, True),
        (1260, False),
    ]
    desk.do(**listed["FAST"]["action"])
    after = desk.trainee.relief("L1")
    assert (after["needed_mw"], after["clears_s"]) == (0, pytest.approx(20 * 60 / 7, abs=0.02))


def test_advice_accepted_while_demand_drifts_leads_where_it_would_have_at_once():
    prompt, late = (Desk("demand-peak", events=load_scenario("demand-peak").events[3:]) for _ in range(2))
    for desk, t_s in ((prompt, 87 * 60), (late, 88 * 60)):
        desk.at(87 * 60)
        desk.do("request_advice")
        shown = desk.trainee.advice
        desk.at(t_s)
        again = desk.preview("accept_advice", advice=shown["seq"])
        desk.do("accept_advice", advice=shown["seq"])
    now = late.at(88 * 60)
    assert shown["generation_mw"] and now.generation_mw == pytest.approx(prompt.at(88 * 60).generation_mw)
    assert list(again["flows_mw"].values()) == pytest.approx(now.flow_mw, abs=1e-5)


def test_advice_accepted_later_is_the_plan_that_was_shown():
    desk = Desk(two_bus(events=[demand(60, 140)]))
    desk.at(60)
    desk.do("request_advice")
    shown = desk.trainee.advice
    assert "will be shed" not in shown["reason"] and "you must shed 27 MW" in shown["reason"]
    desk.at(180)
    desk.do("accept_advice")
    assert desk.at(180).flow_mw == pytest.approx([shown["flows_mw"]["L1"]])


@pytest.mark.parametrize("t_s", [800, 900, 1100])
def test_advice_leaves_a_person_time_to_accept_it(t_s):
    desk = Desk("cascade")
    desk.at(t_s)
    desk.do("request_advice")
    desk.at(t_s + 100)
    desk.do("accept_advice", advice=desk.trainee.advice["seq"])
    desk.at(desk.run.simulation.condition.move.ends_s)
    assert desk.records("line_tripped") == []


def test_advice_that_has_become_too_slow_is_not_carried_out():
    desk = Desk("cascade")
    desk.at(600)
    desk.do("request_advice")
    shown = desk.trainee.advice
    assert shown["trips"] == []
    desk.at(600 + desk.run.simulation.condition.time_left_s.min() - 20)
    with pytest.raises(Refusal, match="ask again"):
        desk.do("accept_advice", advice=shown["seq"])


@pytest.mark.parametrize(("kind", "takes_s"), [("link", 132), ("shifter", 0), ("breaker", 120)])
def test_a_device_in_the_list_does_what_the_list_and_the_preview_say(kind, takes_s):
    desk = Desk(with_devices())
    (entry,) = [e for e in desk.trainee.relief("L1")["devices"] if e["kind"] == kind]
    preview = desk.preview(**entry["action"])
    desk.do(**entry["action"])
    assert (entry["takes_s"], preview["ramp_s"]) == pytest.approx((takes_s, takes_s))
    now = desk.at(preview["ramp_s"])
    assert (
        now.flow_mw[0] == pytest.approx(preview["flows_mw"]["L1"]) == pytest.approx(110 - entry["relief_mw"])
    )
    assert now.state == "normal"
    assert resumed(Log(desk.log()), desk.run.t_s).written == desk.run.written


def test_a_switchable_line_takes_its_time_and_a_battery_runs_out_in_the_preview():
    desk = Desk(with_devices())
    (note,) = desk.preview("set_output", generator="BAT", mw=30)["notes"]
    assert note == {"at_s": pytest.approx(5 / 30 * 3600), "text": "BAT is empty"}
    desk.do("open_line", line="L1")
    assert desk.at(119).network.in_service[0] and not desk.at(120).network.in_service[0]
    with pytest.raises(Refusal, match="cannot be switched again until"):
        desk.do("close_line", line="L1")
