"""PowSyBl's branches, in ohms and siemens, as lines in per unit; and their phase shifters."""

from collections import defaultdict
from typing import Any

import numpy as np

from calim.scenarios.grids.draft import GridDraft

BASE_MVA = 100.0
SIDES = {"ONE": "1", "TWO": "2", "THREE": "3", "NONE": "", "": ""}
_EVEN_DEG = 1e-3


def per_unit(
    series_ohm: complex,
    from_siemens: complex,
    to_siemens: complex,
    from_kv: float,
    to_kv: float,
    rho: float = 1.0,
) -> dict[str, Any]:
    """`rho` is an ideal transformer's ratio at the from end. All else stands behind it."""
    base_ohm = to_kv**2 / BASE_MVA
    both, extra = 2 * to_siemens * base_ohm, (from_siemens - to_siemens) * base_ohm
    given = {
        "r_pu": series_ohm.real / base_ohm,
        "g_pu": both.real,
        "b_pu": both.imag,
        "from_g_pu": extra.real,
        "from_b_pu": extra.imag,
    }
    x_pu = series_ohm.imag / rho * BASE_MVA / (from_kv * to_kv)
    return {"x_pu": x_pu, "tap_ratio": to_kv / (rho * from_kv)} | {key: pu for key, pu in given.items() if pu}


def plain_line(
    series_ohm: complex, from_siemens: complex, to_siemens: complex, from_kv: float, to_kv: float
) -> dict[str, Any]:
    """Between two nominal voltages a line has a tap in per unit, unless its shunts are there to undo that.

    PowSyBl gives it such shunts if its source was in per unit. Both forms are the same two-port.
    """
    if from_kv != to_kv and series_ohm:
        rho = to_kv / from_kv
        from_left = (from_siemens + (1 - rho) / series_ohm) / rho**2
        to_left = to_siemens + (1 - 1 / rho) / series_ohm
        if abs(from_left) + abs(to_left) < abs(from_siemens) + abs(to_siemens):
            same_x = {"x_pu": series_ohm.imag * BASE_MVA / (from_kv * to_kv), "tap_ratio": 1.0}
            return per_unit(series_ohm * rho, from_left, to_left, from_kv, to_kv, rho) | same_x
    return per_unit(series_ohm, from_siemens, to_siemens, from_kv, to_kv)


def winding(row: dict[str, Any], side: str, from_kv: float, to_kv: float) -> dict[str, Any]:
    """A transformer, or a side of one with three windings, at its present taps."""
    r, x, g, b = (row[f"{part}{side}_at_current_tap"] for part in "rxgb")
    shift = {"shift_deg": 0.0 - row[f"alpha{side}"]}
    return per_unit(complex(r, x), complex(g, b), 0j, from_kv, to_kv, row[f"rho{side}"]) | shift


def shifters(network: Any, draft: GridDraft, *, stepped: bool) -> dict[str, dict[str, object]]:
    """The range and step of each phase shifter, by its line's id."""
    shifts_deg: dict[str, set[float]] = defaultdict(set)
    steps = network.get_phase_tap_changer_steps()
    for (name, _), side, alpha in zip(steps.index, steps.side, steps.alpha, strict=True):
        shifts_deg[f"{name.strip()}_{SIDES[side]}" if SIDES[side] else name.strip()].add(0.0 - alpha)
    fields: dict[str, dict[str, object]] = {}
    for name, shifts in shifts_deg.items():
        if len(shifts) < 2:
            continue
        fields[name] = {"shift_range_deg": (min(shifts), max(shifts))}
        draft.note("approximated", "Phase shifters keep the impedance and ratio of their present tap", name)
        even_deg, step_deg = np.linspace(min(shifts), max(shifts), len(shifts), retstep=True)
        off_deg = np.abs(even_deg - sorted(shifts)).max()
        if stepped and off_deg < step_deg / 2:
            fields[name]["shift_step_deg"] = float(step_deg)
        if stepped and off_deg > _EVEN_DEG:
            how = "take their mean step" if off_deg < step_deg / 2 else "move without steps"
            draft.note("approximated", f"Phase shifters with uneven steps {how}", name)
    return fields
