"""A drill with no server: made, advanced, ordered about, branched and brought back."""

import subprocess
import sys
import time

import pytest

from calim.daemon.drills.commands import NewBranch, NewDrill
from calim.daemon.drills.making import new_branch, new_drill, recovered
from calim.daemon.drills.refusals import Refusal
from calim.daemon.drills.storage import locked
from calim.scenarios.input.faults import InputError
from support.scenarios import demand, two_bus

NEAR = {"id": "G2", "bus": "B", "mw": 0, "max_mw": 50, "ramp_mw_per_min": 10}


@pytest.fixture
def data(tmp_path):
    with locked(tmp_path) as folder:
        yield folder


@pytest.fixture
def drill(data):
    scenario = two_bus(units=[NEAR], events=[demand(60, 122)])
    return new_drill(data, NewDrill(scenario=scenario, policy="manual")).drill


def test_an_order_relieves_a_line_at_the_unit_s_ramp(drill):
    """Governors give G2 a seventh of 42 MW, so L1 carries 116. At 10 MW a minute it clears in 96 s."""
    assert drill.obey({"type": "advance", "seconds": 60}).view["state"] == "emergency"
    drill.obey({"type": "set_output", "generator": "G2", "mw": 30})
    summary = drill.obey({"type": "advance", "seconds": 3600}).view["summary"]
    assert summary["seconds_above_calim"] == {"L1": pytest.approx(96, abs=0.01)}
    with pytest.raises(Refusal, match="over"):
        drill.obey({"type": "resume"})


def test_a_branch_and_a_recovery_keep_the_past(data, drill):
    drill.obey({"type": "advance", "seconds": 100})
    assert new_branch(data, drill, NewBranch(at=30)).drill.snapshot.view["state"] == "normal"
    assert recovered(drill.folder).snapshot.view == drill.snapshot.view


def branch_at(data, at_s, ramp_mw_per_min):
    """From 105 MW, L1 has 15 minutes."""
    near = NEAR | {"ramp_mw_per_min": ramp_mw_per_min}
    scenario = two_bus(105, line={"max_heat": 9}, units=[near], dispatch="given", duration="20min")
    first = new_drill(data, NewDrill(scenario=scenario, policy="manual")).drill
    first.obey({"type": "advance", "seconds": at_s})
    return first, new_branch(data, first, NewBranch(at=at_s)).drill


def advice_in(drill):
    return drill.obey({"type": "request_advice"}).view["advice"]


@pytest.mark.parametrize(("at_s", "ramp_mw_per_min"), [(600, 1), (840, 5)])
def test_advice_in_a_paused_branch_keeps_no_time_for_reading(data, at_s, ramp_mw_per_min):
    """G2 has just the time to take 5 MW off L1."""
    first, again = branch_at(data, at_s, ramp_mw_per_min)
    assert "shed" in advice_in(first)["reason"].lower()
    assert "shed" not in advice_in(again)["reason"].lower()
    again.obey({"type": "accept_advice", "advice": again.snapshot.view["advice"]["seq"]})
    summary = again.obey({"type": "advance", "seconds": 1200}).view["summary"]
    assert (summary["lines_tripped"], summary["energy_not_served_mwh"]) == ([], 0)


def test_such_advice_lapses_with_the_clock_and_puts_no_shedding_off_until_the_trip(data):
    _, again = branch_at(data, 600, 1)
    assert "before the clock runs" in advice_in(again)["reason"]
    assert again.obey({"type": "advance", "seconds": 1}).view["advice"] is None
    again.obey({"type": "advance", "seconds": 289})
    assert advice_in(again)["reason"].startswith("With only 10 s left")
    again.obey({"type": "accept_advice"})
    assert again.obey({"type": "advance", "seconds": 1200}).view["summary"]["lines_tripped"] == []


def test_it_needs_no_web_framework():
    code = "import sys, calim.daemon.drills.making; sys.exit('starlette' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_drill_that_waits_for_its_class_does_no_work(drill):
    drill.obey({"type": "speed", "speed": 100})
    held_s = drill.obey({"type": "resume"}).view["t"]
    drill.hold()
    time.sleep(0.01)
    shown = drill.snapshot
    drill.tick()
    assert drill.snapshot is shown and drill.idle_s >= 0.1
    assert drill.obey({"type": "acknowledge"}).view["t"] == held_s
    drill.release()
    drill.tick()
    assert drill.snapshot.view["t"] >= held_s + 1, "its clock went on meanwhile"


def test_inject_is_no_type_but_says_what_is(drill):
    with pytest.raises(InputError, match="line_trip"):
        drill.obey({"type": "inject", "event": {"type": "demand", "scale": 1.1}})
