"""A small scenario to vary, and ways to see what loading it says."""

import pytest

from calim.scenarios.input.faults import InputError
from calim.scenarios.loading.scenario import build_scenario

GRID = {
    "buses": [{"id": "A", "area": "south"}, {"id": "B", "area": "north"}],
    "lines": [
        {"id": "L1", "from": "A", "to": "B", "x_pu": 0.1, "calim_mw": 100},
        {"id": "L2", "from": "A", "to": "B", "x_pu": 0.2, "calim_mw": 50},
    ],
    "generators": [{"id": "G1", "bus": "A", "mw": 80, "min_mw": 20, "max_mw": 300}],
    "loads": [{"id": "D1", "bus": "B", "mw": 80}, {"id": "Évora", "bus": "B", "mw": 5}],
}


def built(folder=None, **keys):
    return build_scenario({"grid": GRID, "duration": "1h", **keys}, folder=folder)


def refusal(load, *args, **keys):
    with pytest.raises(InputError) as caught:
        load(*args, **keys)
    return str(caught.value)


def notes(scenario, kind="warning"):
    return "\n".join(note.text for note in scenario.notes if note.kind == kind)


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path
