"""Logs for tests: a drill with every kind of command, and ways to save and spoil one."""

import copy
import json
from functools import cache

import numpy as np

import calim
from calim.daemon.engine.policies import choose
from calim.daemon.engine.simulation import Simulation
from calim.daemon.journal.writer import Journal
from calim.model.policy import Plan
from calim.scenarios.loading.scenario import check_event
from support.scenarios import random_scenario


@cache
def bundled_run(name):
    return calim.run(name)


@cache
def random_run(seed, full):
    return calim.run(random_scenario(seed, full=full))


def saved(path, records):
    path.write_text("".join(json.dumps(record) + "\n" for record in records), encoding="utf-8")
    return path


def renumbered(records):
    return [{**record, "seq": seq} for seq, record in enumerate(records)]


def changed(records, seq, **fields):
    """A map among `fields` is merged into the record's."""
    records = copy.deepcopy(records)
    for key, value in fields.items():
        records[seq][key] = records[seq][key] | value if isinstance(value, dict) else value
    return records


def drill():
    """An operator struggles for 20 minutes, the ladder takes over, and the drill is ended early."""
    scenario = calim.load(
        {
            "name": "drill",
            "duration": "2h",
            "start": "2026-07-14T16:00:00-03:00",
            "security": True,
            "policy": {"name": "manual", "delay": 20},
            "grid": {
                "lines": [
                    {"id": "L1", "from": "A", "to": "B", "x_pu": 0.1, "calim_mw": 120, "conductor": "Drake"},
                    {"id": "L2", "from": "A", "to": "B", "x_pu": 0.1, "calim_mw": 100, "max_overload": 200},
                    {"id": "L3", "from": "B", "to": "C", "x_pu": 0.1, "calim_mw": 50},
                ],
                "generators": [
                    {"id": "G1", "bus": "A", "mw": 170, "max_mw": 400, "ramp_mw_per_min": 12},
                    {"id": "G2", "bus": "B", "mw": 10, "max_mw": 40, "ramp_mw_per_min": 6},
                    {"id": "G3", "bus": "B", "max_mw": 60, "online": False, "start_time": 900},
                ],
                "loads": [{"id": "D1", "bus": "B", "mw": 160}, {"id": "D2", "bus": "C", "mw": 20}],
            },
            "events": [
                {"at": 60, "type": "demand", "load": "D1", "mw": 225},
                {"at": 2400, "type": "weather", "wind_m_per_s": 0.3},
            ],
            "profiles": [
                {"times_s": [0, 3000], "series": [{"kind": "load", "id": "D2", "values": [20, 30]}]}
            ],
        }
    )
    records = []
    simulation = Simulation(*choose(scenario), Journal(None, [records.append]))

    def order(at, fields, change_mw, shed_mw=(0, 0), start=()):
        simulation.advance(at)
        now = simulation.condition
        plan = Plan(now.generation_mw + change_mw, now.shed_mw + shed_mw, "By hand.", start)
        simulation.order(plan, {**fields, "by": "trainee"})

    def inject(at, event, fields=None):
        simulation.advance(at)
        simulation.inject(check_event(scenario, event), fields)

    order(100, {"type": "set_output", "generator": "G2"}, np.array([-10, 10, 0]))
    order(130.5, {"type": "start_unit", "generator": "G3"}, np.zeros(3), start=(2,))
    simulation.remark({"type": "acknowledge", "alarm": 7})
    order(270, {"type": "shed_load", "load": "D1", "mw": 40}, np.array([-40, 0, 0]), (40, 0))
    inject(270, {"type": "line_restore", "line": "L2"}, {"type": "close_line", "line": "L2", "by": "trainee"})
    inject(700, {"type": "line_trip", "line": "L3"})
    inject(800, {"type": "line_restore", "line": "L3"})
    inject(1100, {"type": "demand", "scale": 1.2, "over": 180})
    simulation.advance(1200)
    scenario, ladder = choose(scenario, "ladder")
    simulation.hand_over(ladder, scenario.policy)
    simulation.advance(3600)
    simulation.finish()
    return records
