"""A trainee at a drill with no server, and one who does only what the relief list says."""

import json

from calim.daemon.drills.commands import read_command
from calim.daemon.drills.playthrough import Playthrough
from calim.daemon.drills.refusals import Refusal
from calim.daemon.drills.trainee import Trainee
from calim.scenarios.loading.scenario import build_scenario, load_scenario
from support.scenarios import two_bus

PACE_S = 60  # To notice, read the list, preview an order and give it.


class Desk:
    def __init__(self, scenario, **changes):
        scenario = load_scenario(scenario) if isinstance(scenario, str) else build_scenario(scenario)
        self.run = Playthrough(scenario.model_copy(update=changes), "manual")
        self.trainee = Trainee(self.run)

    def do(self, type, **fields):
        self.trainee.obey(read_command({"type": type, **fields}, self.run.scenario), advice_allowed=True)

    def preview(self, type, **fields):
        return self.trainee.preview(
            read_command({"type": type, **fields}, self.run.scenario), advice_allowed=True
        )

    def at(self, t_s):
        self.run.advance(t_s)
        return self.run.simulation.condition

    def log(self):
        return b"".join(line for line, _ in self.run.written)

    def records(self, event):
        return [record for record in map(json.loads, self.log().splitlines()) if record["event"] == event]


def follow_the_relief_list(desk):
    """One order at a time, each given `PACE_S` after the list that offered it was read."""
    while not desk.run.at_end:
        now = desk.run.simulation.condition
        urgent = sorted(now.above_calim.nonzero()[0], key=lambda line: now.time_left_s[line])
        action = next(filter(None, (_first_offer(desk, now.grid.lines.ids[line]) for line in urgent)), None)
        desk.at(desk.run.t_s + PACE_S)
        try:
            if action and not desk.run.at_end:
                desk.do(**action)
        except Refusal:  # The grid has changed meanwhile.
            continue
    desk.run.finish()
    return desk.run.summary


def _first_offer(desk, line):
    """From the top, as the console lists them: the first that is in time."""
    relief = desk.trainee.relief(line)
    entries = [entry for section in ("devices", "units", "pairs", "loads") for entry in relief[section]]
    offers = (entry["action"] for entry in entries if entry["action"] and entry["in_time"])
    return next(offers, None) if relief["needed_mw"] else None


def with_devices():
    """L1 and the way round by C share 220 MW equally, so L1 is at 110 %. Every kind of device can help."""
    line = {"x_pu": 0.05, "calim_mw": 300}
    shifter = {"shift_range_deg": [-10, 10], "shift_step_deg": 2, "controllable": True}
    battery = {
        "id": "BAT",
        "bus": "B",
        "mw": 0,
        "max_mw": 30,
        "storage": {"capacity_mwh": 5, "stored_mwh": 5},
    }
    link = {"id": "DC", "from": "A", "to": "B", "mw": 0, "min_mw": -80, "max_mw": 80, "controllable": True}
    document = two_bus(220, line={"max_heat": 9, "switchable": True}, units=[battery], dispatch="given")
    document["grid"]["lines"] += [
        {"id": "P", "from": "A", "to": "C", **line, **shifter},
        {"id": "L3", "from": "C", "to": "B", **line},
    ]
    document["grid"]["links"] = [link | {"ramp_mw_per_min": 10}]
    return document
