"""From 10 min, 120 MW is drawn over a line of 100 MW that carried 80. Heat is 1.44 - 0.8 exp(-t / 600)."""

import math
from pathlib import Path

import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import calim
from calim.daemon.analysis.last_chance import last_chance
from calim.daemon.analysis.orders import Change, Order, main_orders
from calim.daemon.analysis.verify import verify
from calim.daemon.analysis.whatif import Changes, WhatIf
from calim.daemon.journal.reader import Log
from support.command import calim_command
from support.logs import bundled_run, saved
from support.scenarios import demand, random_scenario, two_bus

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TRIP_S = 600 + 600 * math.log(0.8 / 0.24)


def left_alone(unit=None, events=(), line=None, **more):
    """G2 stands by at the load. It is too small to take much of the step, or to carry the load alone."""
    units = [] if unit is None else [{"id": "G2", "bus": "B", "max_mw": 30, "cost_per_mwh": 50, **unit}]
    scenario = two_bus(
        units=units, line=line, events=[demand(600, 120), *events], **{"policy": "none", **more}
    )
    scenario["grid"]["generators"][0]["max_mw"] = 1e6 * 0.999  # So that governors leave G2 where it is.
    return scenario


def searched(scenario, **changes):
    return last_chance(Log(calim.run(scenario).records), Changes(**changes))


def test_a_unit_that_moves_at_once_can_wait_for_the_last_second():
    found = searched(left_alone({}))
    assert (found.best.at_s, found.avoids_all, found.lines) == (math.floor(TRIP_S), True, {})
    changes = {change.id: change.to_mw for change in found.best.plan[0].changes}
    assert changes == pytest.approx({"G1": 100, "G2": 20})


def test_a_start_must_be_ordered_in_time_and_shedding_saves_the_line_after_that():
    found = searched(left_alone({"online": False, "start_time": 300}))
    assert (found.best.at_s, found.avoids_all) == (math.floor(TRIP_S - 300), True)
    assert [(c.kind, c.id, c.seconds) for c in found.best.plan[0].changes] == [("start", "G2", 300)]
    saved_line = found.lines["L1"]
    assert (saved_line.at_s, saved_line.alternative["lines_tripped"]) == (math.floor(TRIP_S), [])
    assert saved_line.alternative["energy_not_served_mwh"] == pytest.approx(
        20 * (saved_line.at_s + 300 - TRIP_S) / 3600, abs=1e-3
    )


def test_a_ramp_must_end_before_the_clock_does():
    found = searched(left_alone({"ramp_mw_per_min": 4}, line={"max_heat": 2, "max_overload": 900.5}))
    assert (found.best.at_s, found.avoids_all) == (600 + 900 - 300, True)


def test_a_ramp_must_turn_the_heat_in_time():
    def peak_heat(at_s):
        start = [1.44 - 0.8 * math.exp((600 - at_s) / 600)]
        warming = lambda t, heat: ((1.2 - t / 3000) ** 2 - heat) / 600  # noqa: E731
        return solve_ivp(warming, (0, 600), start, max_step=2).y.max()

    found = searched(left_alone({"ramp_mw_per_min": 2}, line={"max_overload": "1h"}))
    assert found.best.at_s == pytest.approx(
        brentq(lambda at_s: peak_heat(at_s) - 1.2, 700, 1320) - 0.5, abs=0.6
    )


def test_a_loss_that_nothing_could_avoid_does_not_hide_one_that_could():
    scenario = left_alone({}, [{"at": 60, "type": "line_trip", "line": "spur"}])
    scenario["grid"]["lines"].append({"id": "spur", "from": "A", "to": "C", "x_pu": 0.1})
    scenario["grid"]["loads"].append({"id": "D2", "bus": "C", "mw": 6})
    found = searched(scenario)
    assert (found.best.at_s, found.avoids_all) == (math.floor(TRIP_S), False)
    assert found.best.alternative["energy_not_served_by_load_mwh"] == pytest.approx({"D2": 5.9})


def test_where_only_shedding_helps_the_line_is_saved_at_that_price():
    found = searched(left_alone(line={"trip_heat": 1.4}))
    at_s = math.floor(600 + 600 * math.log(0.8 / 0.04))
    assert (found.best.at_s, found.best.alternative["lines_tripped"]) == (at_s, [])
    assert found.best.alternative["energy_not_served_mwh"] == pytest.approx(20 * (3600 - at_s) / 3600)


def test_a_ladder_that_was_late_is_tried_without_its_delay():
    found = searched(left_alone({}, policy={"name": "ladder", "delay": 1000}))
    assert (found.best.at_s, found.avoids_all, found.delay_s) == (math.floor(TRIP_S), True, 1000)


def test_success_need_not_be_monotonic():
    """Taking over before the step, a ladder this slow reacts too late. After it, it acts at once."""
    log, changes = Log(calim.run(left_alone({})).records), Changes("ladder", ["delay=1000"])
    assert WhatIf(log, 0, changes).run(None)["lines_tripped"] == ["L1"]
    found = last_chance(log, changes)
    assert (found.best.at_s, found.avoids_all) == (math.floor(TRIP_S), True)


@pytest.mark.parametrize("seed", [0, 3])
def test_no_later_time_does_as_well_on_a_random_grid(seed):
    log = Log(calim.run(random_scenario(seed, full=True), policy="none").records)
    found = last_chance(log)

    def harm(summary):
        return len(summary["lines_tripped"]), summary["weighted_energy_not_served_mwh"]

    best, after_s = (found.best.alternative, found.best.at_s) if found.best else (found.original, -1)
    for at_s in range(int(after_s) + 1, 6000, 397):
        later = harm(WhatIf(log, at_s, Changes("ladder")).run(None))
        assert later > harm(best) if found.best else later >= (harm(best)[0], harm(best)[1] * 0.9999)


def test_in_an_incident_a_fault_is_not_counted_as_avoided(tmp_path):
    """L2 trips at 60 % at 16:05. L1 is left at 120 %, and trips at 16:30; G2 could take the excess."""
    incident = Path(__file__).parents[2] / "cases/incidents/what-should-have-been-done/incident.yaml"
    calim_command("import", incident, "--log", log := tmp_path / "run.jsonl")
    told = calim_command("whatif", log, "--latest", "--json").json()
    assert (told["verdict"], told["at_s"], told["faults"]) == ("avoided", 1799, [{"t_s": 300, "line": "L2"}])
    assert calim.tables(log)["shedding"]["reason"][0].startswith("L1 trips as recorded")


def test_orders_that_only_trim_a_target_are_told_apart():
    changes = [
        *(Change("output", "G", 0, mw, 60) for mw in (100, 103, 106, 104)),
        Change("shed", "D", 0, 1, 0),
    ]
    plan = [Order(t_s, "", "", [change]) for t_s, change in enumerate(changes)]
    assert [order.t_s for order in main_orders(plan)] == [0, 2, 4]


def test_a_restoration_is_told_once_however_many_readings_renew_it():
    steps = [(0, 120), (120, 0), (114, 0), (60, 0), (0, 2), (2, 0), (1, 0), (50, 0)]
    plan = [Order(t_s, "", "", [Change("shed", "D", *step, 60)]) for t_s, step in enumerate(steps)]
    assert [order.t_s for order in main_orders(plan)] == [0, 1, 4, 5, 7]


def test_the_command_gives_the_plan_and_writes_a_run_that_verifies(tmp_path):
    scenario = left_alone({"ramp_mw_per_min": 4}, line={"max_heat": 2}, start="2026-07-14T16:00:00")
    log, new = saved(tmp_path / "run.jsonl", calim.run(scenario).records), tmp_path / "new.jsonl"
    text = " ".join(calim_command("whatif", log, "--latest", "--log", new).stdout.split())
    assert "The last chance was at 16:20:00. From then, the ladder would have avoided all of it." in text
    assert "Raise G2 by 20 MW to 20 MW in 5 min" in text
    assert "L1 could be saved until 16:24:59, but" in text
    assert verify(Log(new))["ok"]
    told = calim_command("whatif", log, "--latest", "--json").json()
    assert (told["verdict"], told["at_s"], told["time"]) == ("avoided", 1200, "2026-07-14T16:20:00")


@pytest.mark.parametrize(
    ("records", "verdict", "words"),
    [
        (lambda: calim.run(two_bus()).records, "nothing_to_avoid", "nothing to avoid"),
        (lambda: bundled_run("unit-loss").records, "unavoidable", "no last chance"),
        (
            lambda: calim.run(two_bus(events=[demand(60, 250)], policy="none")).records,
            "unavoidable",
            "no last chance",
        ),
    ],
)
def test_there_may_be_none(tmp_path, records, verdict, words):
    log = saved(tmp_path / "run.jsonl", records())
    told = calim_command("whatif", log, "--latest", "--json").json()
    assert (told["verdict"], told["at_s"], told["plan"]) == (verdict, None, [])
    done = calim_command("whatif", log, "--latest", "--log", tmp_path / "new.jsonl")
    assert (words in done.stdout, "no file was written" in done.stderr) == (True, True)


@pytest.mark.parametrize("words", [[], ["--latest", "--at", "1min"]])
def test_one_of_the_two_flags_is_needed(tmp_path, words):
    done = calim_command("whatif", saved(tmp_path / "run.jsonl", bundled_run("unit-loss").records), *words)
    assert (done.status, "either --at" in done.stderr) == (2, True)


def test_a_scripted_trip_of_a_line_that_is_no_longer_overloaded_gets_a_warning(tmp_path):
    scenario = left_alone({}, [{"at": 1000, "type": "line_trip", "line": "L1"}])
    log = saved(tmp_path / "run.jsonl", calim.run(scenario).records)
    for words in (["--at", "700", "--policy", "ladder"], ["--latest"]):
        warning = calim_command("whatif", log, *words).stderr
        assert "still trips L1 at 00:16:40" in warning and "--drop 'at: 1000, line: L1'" in warning
    done = calim_command("whatif", log, "--latest", "--drop", "at: 1000, line: L1", "--json")
    assert (done.json()["at_s"], done.json()["verdict"], done.stderr) == (1000, "avoided", "")
    for words in (["--at", "700"], ["--at", "1100", "--policy", "ladder"]):
        assert calim_command("whatif", log, *words).stderr == ""
