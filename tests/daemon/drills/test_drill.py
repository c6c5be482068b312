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


def test_it_needs_no_web_framework():
    code = "import sys, calim.daemon.drills.making; sys.exit('starlette' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_drill_that_waits_for_its_class_does_no_work(drill):
    drill.obey({"type": "speed", "speed": 100})
    held_s = drill.obey({"type": "resume"}).view["t"]
    drill.hold()
    time.sleep(0.01)
    assert drill.idle_s is None
    assert drill.obey({"type": "acknowledge"}).view["t"] == held_s
    drill.release()
    drill.tick()
    assert drill.snapshot.view["t"] >= held_s + 1, "its clock went on meanwhile"


def test_inject_is_no_type_but_says_what_is(drill):
    with pytest.raises(InputError, match="line_trip"):
        drill.obey({"type": "inject", "event": {"type": "demand", "scale": 1.1}})
