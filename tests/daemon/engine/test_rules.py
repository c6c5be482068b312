"""The rules of a run, each against a closed form."""

from math import log

import pytest

import calim
from calim.model.conductor import thermal_constants
from calim.scenarios.schema.weather import to_conductor
from support.scenarios import demand, of_kind, two_bus


def local(max_mw=100, **more):
    """A unit beside the load."""
    return {"id": "G2", "bus": "B", "max_mw": max_mw, **more}


def decisions(result):
    return {r["t"]: r for r in of_kind(result.records, "decision")}


def above_s(result):
    return result.summary["seconds_above_calim"].get("L1", 0)


def test_an_emergency_cleared_at_once_is_logged_with_no_length():
    result = calim.run(two_bus(90, units=[local()], events=[demand(60, 120)]))
    changes = [(r["t"], r["to"]) for r in of_kind(result.records, "state_changed")]
    assert changes == [(60, "emergency"), (60, "normal")]
    assert of_kind(result.records, "overload_ended")[0]["duration_s"] == 0
    assert result.summary["seconds_above_calim"] == {}


def test_governors_share_by_size_within_limits():
    units = [local(100, mw=0), {"id": "G3", "bus": "B", "mw": 48, "max_mw": 50}]
    document = two_bus(10, units=units, events=[demand(60, 100)], policy="none")
    document["grid"]["loads"][0]["mw"] = 58
    point = of_kind(calim.run(document).records, "operating_point", cause="governors")[0]
    assert point["generation_mw"] == pytest.approx({"G1": 40, "G2": 10, "G3": 50})


def test_under_frequency_shedding_passes_max_shed_only_when_it_must():
    document = two_bus(
        events=[
            {"at": at, "type": "generator_limits", "generator": "G1", "max_mw": mw}
            for at, mw in ((60, 65), (120, 50))
        ]
    )
    document["grid"]["loads"] = [
        {"id": "D1", "bus": "B", "mw": 40, "weight": 1, "max_shed_mw": 10},
        {"id": "D2", "bus": "B", "mw": 40, "weight": 2, "max_shed_mw": 10},
    ]
    result = calim.run(document)
    shed = [r["shed_mw"] for r in of_kind(result.records, "operating_point", cause="underfrequency")]
    assert shed == [{"D1": 10, "D2": 5}, {"D1": 20, "D2": 10}]
    assert (decisions(result)[60]["rung"], decisions(result)[120]["rung"]) == ("shed", "exhausted")
    assert decisions(result)[60]["tried"][0]["short_mw"] == 15
    assert decisions(result)[120]["tried"][-1]["short_mw"] == 10
    by_cause = result.summary["energy_not_served_by_cause_mwh"]
    assert by_cause == pytest.approx(
        {"ordered": 0, "underfrequency": (15 * 60 + 30 * 3480) / 3600, "cut_off": 0}
    )


def test_a_surplus_runs_units_below_minimum_and_then_curtails():
    document = two_bus(50, events=[demand(60, 45), demand(120, 20), demand(180, 80)])
    document["grid"]["generators"][0]["min_mw"] = 40
    document["grid"]["loads"] = [{"id": "D1", "bus": "B", "mw": 80}, {"id": "D2", "bus": "B", "mw": -30}]
    result = calim.run(document)
    first, second = of_kind(result.records, "operating_point", cause="surplus")
    assert (first["generation_mw"], first["below_minimum"]) == ({"G1": 15}, ["G1"])
    assert (second["generation_mw"], second["curtailed_mw"]) == ({"G1": 0}, {"D2": -10})
    assert of_kind(result.records, "operating_point", t=180)[0]["curtailed_mw"] == {"D2": 0}
    assert result.summary["energy_not_served_mwh"] == 0


def test_cheaper_units_move_first_and_the_grid_returns_to_its_schedule():
    units = [local(15, cost_per_mwh=10), {"id": "G3", "bus": "B", "max_mw": 100, "cost_per_mwh": 50}]
    document = two_bus(90, units=units, events=[demand(60, 125), demand(120, 90)])
    document["grid"]["generators"][0]["cost_per_mwh"] = 20
    outputs = {}
    for record in of_kind(calim.run(document).records, "operating_point"):
        outputs[record["t"]] = {**outputs.get(max(outputs, default=0), {}), **record["generation_mw"]}
    assert outputs[60] == pytest.approx({"G1": 100, "G2": 15, "G3": 10})
    assert outputs[120] == pytest.approx({"G1": 90, "G2": 0, "G3": 0})


def test_priorities_are_strict_however_small_the_weight():
    document = two_bus(events=[demand(60, 120)], loads={"D1": {"weight": 1e-6}})
    document["policy"] = {"overload_cost": [[1.0, 1e6]]}
    assert decisions(calim.run(document))[60]["rung"] == "overload"


@pytest.mark.parametrize(("back_at", "second_s"), [("40min", 300), ("41min", 900)])
def test_only_a_whole_rest_clears_the_clock(back_at, second_s):
    result = calim.run(two_bus(events=[demand("1min", 105), demand("11min", 90), demand(back_at, 105)]))
    assert above_s(result) == 600 + second_s


def test_a_flow_within_the_tolerance_is_not_above_calim():
    result = calim.run(two_bus(events=[demand(60, 100.0005)]))
    assert (result.summary["highest_rung"], result.summary["final_state"]) == ("redispatch", "normal")


def test_a_line_that_starts_too_hot_has_no_allowance():
    result = calim.run(two_bus(115, dispatch="given"))
    assert (above_s(result), decisions(result)[0]["total_shed_mw"]) == (0, 15)


def test_a_decision_says_why_what_and_how_long():
    first, second = (decisions(calim.run("unit-loss"))[t] for t in (300, 1200))
    assert first["reason"] == (
        "Redispatch leaves L8 50 MW over CALIM. Moving: G2 -269 MW, G3 +137 MW, G4 +125 MW and 2 more. "
        "Holding L8 at 112 % for up to 15 min; 66 MW will be shed then."
    )
    assert [(t["rung"], t["over_mw"]) for t in second["tried"]] == [
        (rung, {"L8": pytest.approx(50.0335, abs=1e-3)}) for rung in ("redispatch", "overload")
    ]


def test_a_gradual_demand_moves_in_steps_until_another_event_takes_over():
    events = [demand(0, 0, over="8min"), demand("4.5min", 60)]
    points = of_kind(calim.run(two_bus(events=events)).records, "operating_point")
    outputs = [(r["t"], r["generation_mw"]["G1"]) for r in points if r["generation_mw"]]
    assert outputs == [(0, 80), (60, 70), (120, 60), (180, 50), (240, 40), (270, 60)]


class TestRamps:
    """Governors put a quarter of any rise on G2."""

    def run(self, mw, ramp, **more):
        return calim.run(two_bus(events=[demand(60, mw)], units=[local(ramp_mw_per_min=ramp)], **more))

    def test_overload_carries_the_grid_and_load_is_shed_only_when_it_cannot_last(self):
        result = self.run(120, 0.5)  # 110 MW on the line, and still 102.5 when its clock runs out.
        assert [decisions(result)[t]["rung"] for t in (60, 960)] == ["overload", "shed"]
        assert decisions(result)[960]["total_shed_mw"] == pytest.approx(2.5)
        assert result.summary["energy_not_served_mwh"] == pytest.approx(2.5 / 2 * 5 / 60, abs=1e-5)
        assert result.summary["seconds_in_state"] == {"normal": 2400, "emergency": 900, "restorative": 300}

    def test_a_move_stops_at_the_window_and_is_planned_again(self):
        result = self.run(120, 1, policy={"window": "4min"})
        assert [(t, r["rung"]) for t, r in decisions(result).items()][1:4] == [
            (60, "overload"),
            (300, "overload"),
            (540, "redispatch"),
        ]
        assert above_s(result) == pytest.approx(600 - 0.06)

    def test_a_stability_limit_leaves_no_time_to_ramp(self):
        result = self.run(120, 2, line={"limit": "stability"})
        assert above_s(result) == 0
        assert result.summary["energy_not_served_mwh"] == pytest.approx(10 / 2 * 5 / 60, abs=1e-5)

    def test_a_slow_cheap_unit_does_not_use_up_the_allowance_when_a_quick_one_can_help(self):
        units = [
            local(ramp_mw_per_min=0.2),
            {"id": "G3", "bus": "B", "max_mw": 100, "cost_per_mwh": 90, "ramp_mw_per_min": 20},
        ]
        result = calim.run(two_bus(events=[demand(60, 130)], units=units))
        assert above_s(result) == pytest.approx(900 / 16, abs=0.1)

    def test_a_move_goes_on_through_a_disturbance_that_the_policy_has_not_seen(self):
        events = [demand(60, 120), {"at": 200, "type": "generator_limits", "generator": "G1", "max_mw": 290}]
        result = calim.run(two_bus(events=events, units=[local(ramp_mw_per_min=2)], policy={"delay": 100}))
        assert above_s(result) == pytest.approx(100 + 300, abs=0.1)


class TestDelay:
    def test_an_expiry_that_the_policy_knows_of_is_met_on_time(self):
        events = [demand(60, 105), demand(900, 106)]
        result = calim.run(two_bus(events=events, policy={"delay": 120}))
        assert (result.summary["lines_tripped"], decisions(result)[960]["total_shed_mw"]) == ([], 6)

    def test_one_that_comes_before_it_has_reacted_is_not(self):
        result = calim.run(two_bus(events=[demand(60, 160)], policy={"delay": "5min"}))
        (trip,) = of_kind(result.records, "line_tripped")
        assert (trip["t"], trip["cause"]) == (
            pytest.approx(60 + 600 * log((2.56 - 0.64) / (2.56 - 1.2)), abs=1e-5),
            "heat",
        )


class TestQuickStart:
    def test_only_the_quickest_unit_that_helps_is_ordered(self):
        stopped = {"online": False, "max_mw": 50}
        units = [
            {"id": "far", "bus": "A", "start_time": 60, **stopped},
            {"id": "slow", "bus": "B", "start_time": 800, **stopped},
            {"id": "quick", "bus": "B", "start_time": 300, **stopped},
        ]
        result = calim.run(two_bus(events=[demand(60, 110)], units=units))
        assert [(r["generator"], r["arrives_s"]) for r in of_kind(result.records, "start_ordered")] == [
            ("quick", 360)
        ]
        assert [r["t"] for r in of_kind(result.records, "generator_started")] == [360]

    def test_load_is_shed_until_a_late_unit_arrives(self):
        result = calim.run(two_bus(events=[demand(60, 110)], units=[local(online=False, start_time="27min")]))
        assert result.summary["energy_not_served_mwh"] == pytest.approx(2)

    def test_a_dead_island_is_started(self):
        events = [{"at": 60, "type": "line_trip", "line": "L1"}]
        result = calim.run(two_bus(events=events, units=[local(min_mw=20, online=False, start_time="6min")]))
        assert result.summary["energy_not_served_by_cause_mwh"]["cut_off"] == pytest.approx(8)
        assert result.summary["final_state"] == "normal"

    def test_a_unit_that_trips_while_starting_does_not_arrive_until_ordered_again(self):
        events = [
            demand(60, 110),
            *(
                {"at": at, "type": f"generator_{kind}", "generator": "G2"}
                for at, kind in ((100, "trip"), (400, "restore"))
            ),
        ]
        result = calim.run(two_bus(events=events, units=[local(online=False, start_time=200)]))
        assert [r["t"] for r in of_kind(result.records, "generator_started")] == [600]


class TestProtection:
    def test_the_relay_acts_before_the_policy(self):
        result = calim.run(two_bus(events=[demand(60, 200)]))
        kinds = [r["event"] for r in result.records if r["t"] == 60]
        assert kinds.index("line_tripped") < kinds.index("islands_changed") < kinds.index("decision")
        assert of_kind(result.records, "line_tripped")[0]["cause"] == "trip_loading"

    @pytest.mark.parametrize("exempt", [{"line": {"protection": False}}, {"protection": False}])
    def test_an_exempt_line_never_trips(self, exempt):
        result = calim.run(two_bus(events=[demand(60, 250)], policy="none", **exempt))
        assert (result.summary["lines_tripped"], above_s(result)) == ([], 3540)

    def test_no_plan_takes_a_line_to_its_relay(self):
        # Governors put 110 MW on each line. L2 must come down to 100, and L1 can take only 5 of that.
        document = two_bus(0, line={"trip_loading": 1.15}, events=[demand(60, 220)])
        grid = document["grid"]
        grid["lines"].append({**grid["lines"][0], "id": "L2", "from": "C", "limit": "stability"})
        grid["generators"].append({"id": "G2", "bus": "C", "max_mw": 300})
        result = calim.run(document)
        assert result.summary["lines_tripped"] == []
        assert decisions(result)[60]["total_shed_mw"] == pytest.approx(5, abs=0.01)

    def test_a_rating_is_named_when_it_runs_out(self):
        ratings = [
            {"mw": 120, "duration": "20min", "name": "LTE"},
            {"mw": 140, "duration": "5min", "name": "STE"},
        ]
        result = calim.run(two_bus(events=[demand(60, 125)], line={"ratings": ratings}))
        assert [(r["t"], r["rating"]) for r in of_kind(result.records, "allowance_used")] == [
            (360, "STE"),
            (1260, "LTE"),
        ]


def test_islands_do_not_hold_each_other_back():
    # The island of B stays on overload, while the other gets its load back.
    document = two_bus(events=[demand(60, 110)])
    document["grid"]["buses"] = [{"id": bus} for bus in "ABC"]
    document["grid"]["generators"].append({"id": "G2", "bus": "C", "mw": 30, "max_mw": 50})
    document["grid"]["loads"].append({"id": "D2", "bus": "C", "mw": 30})
    document["events"] += [
        {"at": at, "type": f"generator_{kind}", "generator": "G2"}
        for at, kind in ((30, "trip"), (390, "restore"))
    ]
    by_load = calim.run(document).summary["energy_not_served_by_load_mwh"]
    assert by_load == pytest.approx({"D2": 3, "D1": 10 * 2640 / 3600})


def test_weather_changes_calim_and_temperature_carries_over():
    events = [{"at": 60, "type": "weather", "wind_m_per_s": 0}]
    scenario = calim.load(
        two_bus(
            100,
            line={"conductor": {"name": "Drake", "emergency_c": 85}, "max_overload": "2h"},
            events=events,
            policy="none",
        )
    )
    conductor = to_conductor(scenario.grid.lines[0].conductor)
    calm = type(conductor.rating_weather)(**{**vars(conductor.rating_weather), "wind_m_per_s": 0})
    records = calim.run(scenario).records
    (started,), (ended,) = of_kind(records, "overload_started"), of_kind(records, "overload_ended")
    assert started["loading"] == pytest.approx(1 / thermal_constants(conductor, calm).calim_scale)
    assert started["temperature_c"] == pytest.approx(75, abs=1e-3)
    assert (ended["cause"], ended["peak_temperature_c"]) == ("opened", pytest.approx(85, abs=1e-3))


@pytest.mark.parametrize(
    ("given_mw", "load_mw", "expected"), [(82, 80, "given"), (60, 80, "economic"), (110, 110, "economic")]
)
def test_auto_dispatch(given_mw, load_mw, expected):
    document = two_bus(load_mw, units=[local(cost_per_mwh=5)])
    document["grid"]["generators"][0]["mw"] = given_mw
    records = calim.run(document).records
    assert records[0]["dispatch"] == expected
    assert records[1]["generation_mw"] == pytest.approx(
        {"G1": min(load_mw, 100), "G2": max(load_mw - 100, 0)}
    )


def test_weights_far_apart_keep_their_order():
    document = two_bus(events=[demand(60, 60)], policy="shed-first")
    document["grid"]["loads"] = [
        {"id": f"D{n}", "bus": "B", "mw": 20, "weight": weight, "max_shed_mw": 8}
        for n, weight in enumerate([1e12, 1e-3, 2e12, 1], start=1)
    ]
    with pytest.warns(UserWarning, match="weights run from 0.001 to 2e"):
        result = calim.run(document)
    assert of_kind(result.records, "operating_point", cause="shed")[0]["shed_mw"] == {
        "D1": 4,
        "D2": 8,
        "D4": 8,
    }


@pytest.mark.parametrize("ramp_mw_per_min", [3, 7, 11])
def test_load_comes_back_in_the_least_time_that_the_ramps_allow(ramp_mw_per_min):
    """G2 and G3 can give 30 MW in 30 / (ramp + 1) minutes. G2 alone is the schedule, and would be slower."""
    units = [local(100, mw=0, ramp_mw_per_min=ramp_mw_per_min), local(100, id="G3", ramp_mw_per_min=1)]
    events = [{"at": 0, "type": "generator_trip", "generator": unit} for unit in ("G2", "G3")]
    events += [{"at": 30, "type": "generator_limits", "generator": "G1", "max_mw": 50}]
    events += [{"at": 60, "type": "generator_restore", "generator": unit} for unit in ("G2", "G3")]
    result = calim.run(two_bus(units=units, events=events))
    back_s = 60 * 30 / (ramp_mw_per_min + 1)
    assert result.summary["seconds_in_state"]["restorative"] == pytest.approx(30 + back_s, abs=1e-3)
    assert result.summary["energy_not_served_mwh"] == pytest.approx(30 * (30 + back_s / 2) / 3600, abs=1e-5)


def test_a_unit_that_comes_on_picks_up_no_load_that_would_overload_a_line():
    units = [{"id": "G2", "bus": "A", "min_mw": 30, "max_mw": 50, "online": False, "ramp_mw_per_min": 1}]
    events = [demand(60, 120), {"at": 600, "type": "generator_restore", "generator": "G2"}]
    result = calim.run(two_bus(units=units, events=events, policy="shed-first"))
    assert [r["t"] for r in of_kind(result.records, "overload_started")] == [60]
    assert result.summary["energy_not_served_mwh"] == pytest.approx(20 * 3540 / 3600)


def test_a_reason_names_a_load_that_takes_another_s_place_in_the_shed():
    document = two_bus(events=[demand(60, 105), demand(1200, 105, load="D2"), demand(1500, 90)])
    document["grid"]["lines"].append({"id": "L2", "from": "A", "to": "C", "x_pu": 0.1, "calim_mw": 100})
    document["grid"]["loads"].append({"id": "D2", "bus": "C", "mw": 80})
    assert "In place of other loads, shedding D2 5 MW" in decisions(calim.run(document))[1500]["reason"]


def test_a_reason_gives_the_time_that_the_failed_redispatch_had():
    units = [local(ramp_mw_per_min=2)]
    result = calim.run(two_bus(line={"limit": "stability"}, units=units, events=[demand(60, 120)]))
    assert decisions(result)[60]["reason"].startswith(
        "Redispatch with no time to ramp leaves L1 10 MW over CALIM. L1 has a stability limit. "
        "Shedding 10 MW: D1 10 MW. Then restoring 10 MW. Moving over 5 min"
    )
