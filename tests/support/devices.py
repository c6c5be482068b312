"""Devices for tests, as parts of documents."""

from pathlib import Path

CASES = Path(__file__).parents[1] / "cases" / "remedies"


def battery(capacity_mwh, stored_mwh, **storage):
    """30 MW either way, at the bus B."""
    storage |= {"capacity_mwh": capacity_mwh, "stored_mwh": stored_mwh}
    storage = {"charge_efficiency": 1, "discharge_efficiency": 1} | storage
    return {"id": "BAT", "bus": "B", "mw": 0, "min_mw": -30, "max_mw": 30, "storage": storage}


def all_four(**more):
    """A triangle whose weak side AB is pressed from 10 min on, with one device of each kind."""
    lines = [
        {"id": "AB", "from": "A", "to": "B", "x_pu": 0.1, "calim_mw": 60, "switchable": True},
        {"id": "AC", "from": "A", "to": "C", "x_pu": 0.1, "calim_mw": 200},
        {"id": "CB", "from": "C", "to": "B", "x_pu": 0.1, "calim_mw": 200},
    ]
    lines[1] |= {"shift_range_deg": [-0.5, 0.5], "controllable": True}
    link = {"id": "DC", "from": "A", "to": "B", "mw": 0, "min_mw": -10, "max_mw": 10, "controllable": True}
    return {
        "duration": "1h",
        "dispatch": "given",
        "grid": {
            "lines": lines,
            "links": [link],
            "generators": [{"id": "G1", "bus": "A", "mw": 75, "max_mw": 500}, battery(2, 2)],
            "loads": [{"id": "D1", "bus": "B", "mw": 75}],
        },
        "events": [
            {"at": "10min", "type": "demand", "load": "D1", "mw": 120},
            {"at": "20min", "type": "link_trip", "link": "DC"},
            {"at": "25min", "type": "demand", "load": "D1", "mw": 75},
        ],
        **more,
    }
