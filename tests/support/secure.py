"""Random grids that security costs something on, and each outage of one as a run."""

import warnings

import numpy as np

import calim
from calim.daemon.engine.start import starting
from support.scenarios import random_scenario


def meshed(seed, *, ramps=True, **more):
    document, rng = random_scenario(seed, full=ramps), np.random.default_rng(seed)
    grid = document["grid"]
    for unit in grid["generators"]:
        unit["max_mw"] = round(1.4 * unit["max_mw"], 1)
        unit["cost_per_mwh"] = round(rng.uniform(10, 80), 1)
    grid["lines"] += [{**line, "id": f"{line['id']}b"} for line in grid["lines"] if rng.random() < 0.4]
    policy = document["policy"] | {"name": "ladder", "delay": float(rng.choice([0, 0, 60, 200]))}
    return {"duration": "1h", "grid": grid, "policy": policy, **more}


def loaded(document):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return calim.load(document)


def run(document):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return calim.run(document)


def trip(kind, name, at=60):
    return {"at": at, "type": f"{kind}_trip", kind: name}


def corridor(line=None, ramp=None, **more):
    """160 MW are wanted at B. Two lines of 100 MW bring it from the cheap unit, and a dear one is at B."""
    lines = [
        {"id": f"L{n}", "from": "A", "to": "B", "x_pu": 0.1, "calim_mw": 100, **(line or {})} for n in "12"
    ]
    units = [
        {"id": "GA", "bus": "A", "mw": 160, "max_mw": 500, "cost_per_mwh": 20},
        {"id": "GB", "bus": "B", "max_mw": 100, "cost_per_mwh": 80, "ramp_mw_per_min": ramp},
    ]
    grid = {"lines": lines, "generators": units, "loads": [{"id": "D", "bus": "B", "mw": 160}]}
    return {"duration": "1h", "contingencies": ["L*"], "grid": grid, **more}


def start(document, dispatch):
    return starting(loaded(document | {"dispatch": dispatch}))


def cost_per_h(started):
    return started.condition.generation_mw @ started.condition.grid.units.cost_per_mwh
