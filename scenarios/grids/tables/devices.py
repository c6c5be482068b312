"""The storage, phase shifter or DC link of a table's row."""

import math

from calim.scenarios.grids.conventions import rating_mw
from calim.scenarios.grids.notes import Notes
from calim.scenarios.grids.tables.ac import Fields
from calim.scenarios.schema.grid import UNLIMITED_MW

_EFFICIENCIES = ("charge_efficiency", "discharge_efficiency")


def storage_fields(fields: Fields, notes: Notes) -> Fields:
    """A table fills the cells of units with no storage with blanks or zeros."""
    if not fields.get("capacity_mwh"):
        if fields.get("stored_mwh") or fields.get("soc_percent"):
            notes.add("warning", "Units with a charge but no `capacity_mwh` never run out", fields["id"])
        return {}
    storage = {key: fields[key] for key in ("capacity_mwh", "stored_mwh", *_EFFICIENCIES) if key in fields}
    if "soc_percent" in fields:
        storage.setdefault("stored_mwh", fields["capacity_mwh"] * fields["soc_percent"] / 100)
    if "stored_mwh" not in storage:
        notes.add("assumed", "Storage with no charge given starts full", fields["id"])
    elif storage["stored_mwh"] > storage["capacity_mwh"] > 0:
        raise ValueError(f"the charge, {storage['stored_mwh']:g} MWh, is above the capacity")
    return {"storage": storage}


def shifter_fields(fields: Fields) -> Fields:
    low, high = fields.get("min_shift_deg"), fields.get("max_shift_deg")
    if not (low or high):
        return {"shift_step_deg": None}
    if low is None or high is None:
        raise ValueError("a phase shifter needs both `min_shift_deg` and `max_shift_deg`")
    return {"shift_range_deg": (low, high), "shift_step_deg": fields.get("shift_step_deg") or None}


def link_fields(fields: Fields) -> Fields:
    made = {"ramp_mw_per_min": rating_mw(fields.get("ramp_mw_per_min", 0))}
    if "loss_percent" in fields and "loss_fraction" not in fields:
        made["loss_fraction"] = fields["loss_percent"] / 100
    for key in fields.keys() & {"min_mw", "max_mw"}:
        made[key] = math.copysign(min(abs(fields[key]), UNLIMITED_MW), fields[key])
    return made
