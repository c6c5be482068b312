"""Devices for tests, as parts of documents."""

from pathlib import Path

CASES = Path(__file__).parents[1] / "cases" / "remedies"


def battery(capacity_mwh, stored_mwh, **storage):
    """30 MW either way, at the bus B."""
    storage |= {"capacity_mwh": capacity_mwh, "stored_mwh": stored_mwh}
    storage = {"charge_efficiency": 1, "discharge_efficiency": 1} | storage
    return {"id": "BAT", "bus": "B", "mw": 0, "min_mw": -30, "max_mw": 30, "storage": storage}
