"""What PyPSA's `pf` reads beyond its `lpf`."""

import math
from typing import Any

from calim.scenarios.grids.conventions import given
from calim.scenarios.grids.draft import GridDraft
from calim.scenarios.grids.pypsa.components import Row


def branch_fields(derived: Row, base_mva: float) -> dict[str, Any]:
    """From PyPSA's values on 1 MVA. A tap on side 1 is its inverse on side 0, with the section rescaled."""
    tap = given(derived.get("tap_ratio"), 1) or 1.0
    on_far_side = derived.get("tap_side") == 1
    scale = base_mva * (tap**2 if on_far_side else 1)
    fields: dict[str, Any] = {
        "r_pu": derived["r_pu"] * scale,
        "g_pu": derived["g_pu"] / scale,
        "b_pu": derived["b_pu"] / scale,
        "tap_ratio": 1 / tap if on_far_side else tap,
    }
    return {key: value for key, value in fields.items() if value}


def shifter_fields(row: Row, shift_deg: float) -> dict[str, Any]:
    low, high = (given(row.get(f"phase_shift_{end}"), math.nan) for end in ("min", "max"))
    return {"shift_range_deg": (min(low, shift_deg), max(high, shift_deg))} if low < high else {}


def set_voltages(draft: GridDraft, controls: dict[str, str], v_pu: dict[str, float]) -> None:
    """`controls` are the generators', in order. An island with no Slack takes its first for one."""
    island_of, units = draft.islands().first, draft.elements["generators"]
    running = [unit for unit in units if unit["online"] and unit["id"] in controls]
    slacks: dict[str, str] = {}
    for unit in sorted(running, key=lambda unit: controls[unit["id"]] != "Slack"):
        slacks.setdefault(island_of(unit["bus"]), unit["id"])
    for unit in units:
        control = controls.get(unit["id"], "PQ")
        if control in ("PV", "Slack") or slacks.get(island_of(unit["bus"])) == unit["id"]:
            del unit["mvar"]
            # PyPSA's defaults alone are no AC data.
            if (set_pu := v_pu.get(unit["bus"], 1.0)) != 1 or control == "PV":
                unit["v_pu"] = set_pu
    if "PV" not in controls.values() and len(running) > len(slacks):
        draft.ac_note("only slacks hold a voltage, as no generator's `control` is PV", kind="assumed")
