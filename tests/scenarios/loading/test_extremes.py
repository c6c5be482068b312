"""Any number in any field gives a run or a refusal: never an internal failure, a NaN or a hang."""

import copy
import json

import pytest

import calim
from support.scenarios import demand, two_bus

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]


def full_scenario():
    unit = {
        "id": "G2",
        "bus": "B",
        "mw": 5,
        "min_mw": 1,
        "max_mw": 12,
        "cost_per_mwh": 9,
        "ramp_mw_per_min": 1,
    }
    line = {"time_constant": 600, "max_heat": 1.2, "max_overload": 900, "rest": 1800, "trip_loading": 2}
    events = [
        demand(60, 180),
        {"at": 1500, "type": "demand", "scale": 1.1, "over": 120},
        {"at": 2000, "type": "generator_limits", "generator": "G1", "min_mw": 10, "max_mw": 250},
    ]
    stopped = {"id": "G3", "bus": "B", "max_mw": 5, "online": False, "start_time": 1000}
    document = two_bus(line={**line, "shift_deg": 1}, units=[unit, stopped], events=events, duration=3600)
    second = {"id": "L2", "from": "A", "to": "B", "x_pu": 0.3, "calim_mw": 40}
    document["grid"]["lines"].append({**second, "ratings": [{"mw": 50, "duration": 600}]})
    document["grid"]["loads"][0] |= {"weight": 2, "max_shed_mw": 60}
    document["grid"]["base_mva"] = 100
    document["profiles"] = [{"times_s": [3000], "series": [{"kind": "load", "id": "D1", "values": [90]}]}]
    settings = {"overload_limit": 1.27, "min_hold": 300, "delay": 10, "window": 900}
    return {**document, "policy": {**settings, "overload_cost": [[1, 1], [1.1, 3]]}}


def numbers(part, path=()):
    if isinstance(part, dict | list):
        for key, value in part.items() if isinstance(part, dict) else enumerate(part):
            yield from numbers(value, (*path, key))
    elif type(part) in (int, float):
        yield path


@pytest.mark.parametrize("path", list(numbers(full_scenario())), ids=lambda path: ".".join(map(str, path)))
@pytest.mark.parametrize("value", [1e300, 1e12, 9e6, 1e-7, 1e-300, 0, -1e300])
def test_an_extreme_number(path, value):
    document = part = copy.deepcopy(full_scenario())
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = value
    try:
        scenario = calim.load(document)
    except calim.InputError as error:
        assert all(fault.field for fault in error.faults)
    else:
        records = calim.run(scenario).records
        assert len(json.dumps(records, allow_nan=False)) < 1e6
