"""Scenarios that name a link's ends as loads. The expected losses are those of the release 0fbce64."""

import pytest

import calim
from support.inputs import write

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LOSS = "energy_not_served_mwh"
START, END = "HVDC1_from", "HVDC1_to"
GRID = """function mpc = g
mpc.version = '2'; mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 150 0 0 0 1 1 0 230 1 1.1 0.9;
           3 1 20 0 0 0 2 1 0 230 1 1.1 0.9];
mpc.gen = [1 172 0 100 -100 1 100 1 400 0];
mpc.branch = [1 2 0 0.1 0 90 0 0 0 0 1; 1 3 0 0.1 0 200 0 0 0 0 1; 3 2 0 0.1 0 200 0 0 0 0 1];
mpc.dcline = [1 2 1 50 48 0 0 1 1 0 100 -10 10 -10 10 1 0.02];
"""


def both_set(from_mw, to_mw, **more):
    ends = {START: from_mw, END: to_mw}.items()
    return {"events": [{"at": 600, "type": "demand", "load": end, "mw": mw, **more} for end, mw in ends]}


SERIES = [
    {"kind": "load", "id": START, "values": [50, 10]},
    {"kind": "load", "id": END, "values": [-48, -8.8]},
]


@pytest.mark.parametrize(
    ("more", "demand_mw", "losses_mwh"),
    [
        ({}, [150, 20, 50, -48], (0, 0)),
        ({"loads": {START: {"mw": 10}, END: {"mw": -9}}}, [150, 20, 10, -9], (16, 12)),
        ({"loads": {"HVDC*": {"mw": 0}}}, [150, 20, 0, 0], (25, 20.508)),
        (both_set(10, -8.8), [150, 20, 10, -8.8], (9.45, 8.1)),
        (both_set(10, -8.8, over=300), [150, 20, 10, -8.8], (8.64, 8.248)),
        ({"profiles": [{"times_s": [0, 600], "series": SERIES}]}, [150, 20, 10, -8.8], (9.45, 8.1)),
        ({"events": [{"at": 600, "type": "demand", "scale": 1.3}]}, [195, 26, 50, -48], (15.613, 13.001)),
    ],
)
def test_it_runs_as_in_the_release(tmp_path, more, demand_mw, losses_mwh):
    scenario, seen = calim.load({"grid": write(tmp_path / "g.m", GRID), "duration": "1h", **more}), []

    class Watcher:
        def decide(self, now):
            seen.append(now)

    calim.run(scenario, policy=Watcher)
    assert seen[-1].grid.loads.ids == ("D2", "D3", START, END)
    assert seen[-1].demand_mw == pytest.approx(demand_mw)
    found = [calim.run(scenario, policy=policy).summary[LOSS] for policy in ("ladder", "lookahead")]
    assert found == pytest.approx(losses_mwh, abs=1e-3)
