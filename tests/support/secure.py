"""Random grids that security costs something on, and each outage of one as a run."""

import warnings

import numpy as np

import calim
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
