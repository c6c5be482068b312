"""Devices at their edges: empty, cut off, reversing. Every loss has a closed form."""

import numpy as np
import pytest

import calim
from calim.daemon.analysis.verify import verify
from calim.daemon.engine.start import starting
from calim.daemon.journal.phrases import grid_phrase
from calim.daemon.journal.reader import Log
from calim.model import moves
from calim.model.plan_checks import check_plan
from calim.model.point import Point
from support.devices import battery
from support.scenarios import demand, of_kind, two_bus

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LOSS = "energy_not_served_mwh"


def checked(scenario, **options):
    result = calim.run({"dispatch": "given", "duration": "1h", **scenario}, **options)
    assert verify(Log(result.records))["ok"]
    return result


def line(name, **more):
    return {"id": name, "from": name[0], "to": name[1], "x_pu": 0.1, **more}


def event(at, kind, **fields):
    return {"at": at, "type": kind, **fields}


def triangle(peak_mw, *events, units=()):
    """AB takes two thirds of what goes to B, so 90 MW can arrive, and all with AB open."""
    lines = [line("AB", calim_mw=60, switchable=True, max_overload=0), line("AC"), line("CB")]
    scenario = two_bus(75, units=units, events=[demand(600, peak_mw), *events])
    scenario["grid"]["lines"] = lines
    return scenario


def linked(link, units=(), events=(), **more):
    """The link DC joins the islands AC and BD. G1 is at A, and D1 at D."""
    grid = {
        "buses": [{"id": bus} for bus in "ABCD"],
        "lines": [line("AC"), line("BD", r_pu=0.03, b_pu=0.2)],
        "links": [{"id": "DC", "from": "C", "to": "B", "min_mw": -50, "max_mw": 50, **link}],
        "generators": [{"id": "G1", "bus": "A", "mw": link.get("mw", 0), "max_mw": 300}, *units],
        "loads": [{"id": "D1", "bus": "D", "mw": 20}],
    }
    return {"grid": grid, "events": list(events), **more}


def switchings(result):
    return [(record["t"], record["closed"]) for record in of_kind(result.records, "line_switched")]


def test_a_limit_that_is_set_while_storage_is_empty_holds_once_it_has_recharged():
    limit = event(1800, "generator_limits", generator="BAT", max_mw=10)
    events = [demand(600, 120), limit, demand(2000, 60), demand(3300, 120)]
    result = checked(two_bus(line={"max_overload": 0}, units=[battery(5, 5)], events=events))
    assert result.summary[LOSS] == pytest.approx((20 * 500 + 10 * 300) / 3600)


@pytest.mark.parametrize("policy", ["ladder", "shed-first", "lookahead"])
@pytest.mark.parametrize(("trips_s", "closes_s"), [(900, 720 + 900 + 120), (2000, 2120)])
def test_an_opened_line_is_closed_for_load_that_a_trip_has_cut_off(policy, trips_s, closes_s):
    result = checked(triangle(100, event(trips_s, "line_trip", line="AC")), policy=policy)
    assert switchings(result) == [(720, False), (closes_s, True)]
    lost_mws = 10 * 120 + 100 * (closes_s - trips_s) + 40 * (3600 - closes_s)
    assert result.summary[LOSS] == pytest.approx(lost_mws / 3600)
    closing = [r["reason"] for r in of_kind(result.records, "decision") if "Closing" in r["reason"]]
    assert closing and not any("radial" in reason for reason in closing)


@pytest.mark.parametrize("flows", ["dc", "ac"])
def test_an_opened_line_is_closed_for_an_island_that_is_short(flows):
    unit = {"id": "G2", "bus": "B", "max_mw": 30, "v_pu": 1}
    result = checked({**triangle(150, event(2000, "line_trip", line="AC"), units=[unit]), "flows": flows})
    assert switchings(result) == [(720, False), (2120, True)]
    assert result.summary[LOSS] == pytest.approx((30 * 120 + 120 * 120 + 60 * 1480) / 3600, rel=5e-3)


@pytest.mark.parametrize(("peak_mw", "expected"), [(91, [(720, False)]), (90.99, [])])
def test_a_saving_of_exactly_one_mw_is_worth_an_opening(peak_mw, expected):
    assert switchings(checked(triangle(peak_mw))) == expected


def test_the_reason_names_a_held_link_that_is_an_islands_only_supply():
    result = checked(linked({"mw": 20, "grid_forming": True}, events=[demand(600, 30)]))
    assert "DC is not controllable. 10 MW stays shed." in of_kind(result.records, "decision")[-1]["reason"]


def test_a_plan_can_hold_a_link_half_way_through_its_reversal():
    """Once G2 trips, DC turns from -10 MW at the pace of G1. G2 is back just after it has passed zero."""
    link = {"mw": -10, "controllable": True, "loss_fraction": 0.1}
    units = [
        {"id": "G2", "bus": "D", "mw": 19, "max_mw": 100},
        {"id": "G3", "bus": "B", "mw": 12, "max_mw": 12},
    ]
    events = [event(600, "generator_trip", generator="G2"), event(690, "generator_restore", generator="G2")]
    scenario = linked(link, units, events)
    scenario["grid"]["generators"][0] |= {"mw": 0, "ramp_mw_per_min": 10}
    scenario["grid"]["loads"].append({"id": "D2", "bus": "A", "mw": 10})
    assert checked(scenario).summary["final_state"] == "normal"


@pytest.mark.parametrize(("window_s", "output_mw"), [(900, 290), (0.1, 290 + (10 / 0.9 - 9) / 2)])
def test_a_plan_can_hold_a_link_that_a_reversal_has_left_on_its_schedule(window_s, output_mw):
    """Half way from -10 to 10 MW, the from end draws nothing, and the to end (10 / 0.9 - 9) / 2 MW."""
    scenario = two_bus(290)
    scenario["grid"]["lines"][0]["calim_mw"] = 1000
    link = {"min_mw": -10, "max_mw": 10, "controllable": True, "loss_fraction": 0.1}
    scenario["grid"]["links"] = [{"id": "DC", "from": "A", "to": "B", "ramp_mw_per_min": 1, **link}]
    scenario["grid"]["generators"][0]["ramp_mw_per_min"] = 1
    now, no_shed = starting(calim.load(scenario)).condition, np.zeros(3)
    now = now.at(Point(np.array([290 + 10 / 0.9 - 10]), no_shed, np.array([-10.0])))
    now = now.moving_to(Point(np.array([291.0]), no_shed, np.array([10.0])), 100).later(50)
    plan = calim.Ladder(window=window_s).decide(now)
    check_plan(now, plan)
    assert plan.generation_mw == pytest.approx([output_mw])


@pytest.mark.parametrize("more", [{"events": [demand(60, 5, load="D*")]}, {"loads": {"D*": {"mw": 5}}}])
def test_a_glob_that_sets_loads_and_a_links_ends_alike_is_warned_of(more):
    with pytest.warns(UserWarning) as warned:
        calim.load({**linked({"mw": 20, "grid_forming": True}), "duration": "1h", **more})
    assert any("'D*' matches the ends of DC as well as other loads" in str(each.message) for each in warned)


def test_a_links_ends_are_not_counted_as_loads():
    grid = calim.load({**linked({"mw": 20, "grid_forming": True}), "duration": "1h"}).grid
    phrase = grid_phrase(None, grid.lines, grid.generators, grid.loads, grid.links)
    assert phrase == "Grid: 2 lines, 1 link, 1 unit and 1 load"


@pytest.mark.parametrize("link", [{}, {"loss_mw": 1}, {"from": "B", "to": "C", "loss_fraction": 0.03}])
@pytest.mark.parametrize("controllable", [False, True])
def test_an_idle_link_that_forms_an_island_gives_what_its_lines_lose(link, controllable):
    """BD's charging current, half of 0.2 pu, loses 0.1^2 x 0.03 pu. `verify` adds up each bus."""
    unit, trip = (
        {"id": "G2", "bus": "D", "mw": 20, "max_mw": 50},
        event(600, "generator_trip", generator="G2"),
    )
    link = {**link, "grid_forming": True, "controllable": controllable}
    result = checked(linked(link, [unit], [trip], flows="ac"))
    assert of_kind(result.records, "operating_point", t=600)[0]["losses_mw"] == pytest.approx(0.03, abs=0.002)
    assert result.summary[LOSS] == pytest.approx(0 if controllable else 20 * 3000 / 3600, abs=1e-3)


@pytest.mark.parametrize("flows", ["dc", "ac"])
def test_an_idle_link_takes_up_an_island_whose_battery_is_empty(flows):
    """5 MWh carry 20 MW for a quarter of an hour. The link is back after half an hour."""
    events = [event(1800, "link_restore", link="DC")]
    link = {"controllable": True, "in_service": False}
    result = checked(linked(link, [{**battery(5, 5), "mw": 20}], events, flows=flows))
    assert result.summary[LOSS] == pytest.approx(5, abs=0.1)


def test_shed_that_passes_between_linked_islands_is_all_made_at_once():
    """The shed rises from 95 to 140 MW, while D2 gets some back. G2 must make way for all 45 MW."""
    scenario = linked({"mw": 10, "controllable": True}, [{"id": "G2", "bus": "D", "max_mw": 250}])
    scenario["grid"]["loads"] = [
        {"id": name, "bus": bus, "mw": mw}
        for name, bus, mw in (("D1", "A", 90), ("D2", "C", 135), ("D3", "B", 135))
    ]

    def point(output_mw, shed_mw, link_mw):
        return Point(
            np.array(output_mw, float), np.array([*shed_mw, 0, 0], float), np.array([link_mw], float)
        )

    now = starting(calim.load({**scenario, "duration": "1h"})).condition
    now = now.at(point([140, 125], [40, 55, 0], 10))
    first = moves.instant_part(now, point([140, 80], [70, 45, 25], 30))
    assert (first.shed_mw.sum(), *first.generation_mw) == pytest.approx((140, 140, 80))
    assert now.surplus_mw(first) == pytest.approx([0, 0], abs=1e-5)


def test_shed_for_a_links_own_losses_waits_until_they_arise():
    """10 MW more on DC lose 1 MW, and no unit falls."""
    link = {"from": "A", "to": "B", "mw": 0, "max_mw": 50, "controllable": True, "loss_fraction": 0.1}
    scenario = two_bus()
    scenario["grid"]["links"] = [{"id": "DC", **link}]
    now = starting(calim.load(scenario)).condition
    first = moves.instant_part(now, Point(now.generation_mw, np.array([1.0, 0, 0]), np.array([10.0])))
    assert now.surplus_mw(first) == pytest.approx([0])


def test_so_does_shed_in_another_island():
    """The same, but the MW is shed at A, and comes over DC to the losses of a link within BD."""
    scenario = linked({"mw": 20, "controllable": True}, [battery(0, 0)], duration="1h")
    inner = {"id": "IN", "from": "B", "to": "D", "max_mw": 50, "controllable": True, "loss_fraction": 0.1}
    scenario["grid"]["links"].append(inner)
    scenario["grid"]["loads"].append({"id": "D2", "bus": "A", "mw": 30})
    now = starting(calim.load(scenario)).condition
    target = Point(now.generation_mw, np.array([0, 1.0, 0, 0, 0, 0]), np.array([21.0, 10.0]))
    assert now.surplus_mw(target) == pytest.approx([0, 0])
    assert now.surplus_mw(moves.instant_part(now, target)) == pytest.approx([0, 0])


@pytest.mark.parametrize("dispatch", ["given", "economic"])
def test_a_link_gives_an_islands_losses_from_the_start(dispatch):
    result = checked(linked({"controllable": True}, [battery(5, 0)], flows="ac", dispatch=dispatch))
    assert of_kind(result.records, "operating_point")[0]["link_mw"]["DC"] >= 0.029
    assert result.summary[LOSS] == 0


def test_a_collapse_that_limits_restoration_is_not_blamed_on_slow_units():
    scenario = two_bus(
        50, line={"x_pu": 0.45, "calim_mw": 500, "r_pu": 0}, events=[demand(600, 150)], flows="ac"
    )
    scenario["grid"]["generators"][0]["v_pu"] = 1
    result = checked({**scenario, "policy": {"name": "ladder", "min_voltage_pu": None}})
    assert "no AC solution was found for more" in of_kind(result.records, "decision")[-1]["reason"]


def test_an_island_is_dark_if_only_an_empty_battery_and_a_link_from_nowhere_could_give_its_losses():
    empty = {**battery(5, 0), "bus": "D"}
    link = {"grid_forming": True, "controllable": True}
    result = checked(linked(link, [empty], [event(600, "generator_trip", generator="G1")], flows="ac"))
    assert of_kind(result.records, "operating_point", t=600)[-1]["losses_mw"] == 0


@pytest.mark.parametrize(("lasts_s", "used"), [(0.1, False), (30, True)])
def test_in_ac_a_plan_leaves_alone_a_battery_that_holds_a_trace(lasts_s, used):
    """Its share of a change in losses leaves such traces, and each use would bring two more decisions."""
    unit, weak = battery(5, 30 * lasts_s / 3600), {"calim_mw": 60, "max_overload": 0, "r_pu": 0.01}
    scenario = two_bus(50, line=weak, units=[unit], events=[demand(600, 80)], flows="ac")
    first = of_kind(checked(scenario).records, "decision", t=600)[0]
    assert (first["rung"] == "redispatch") == used
