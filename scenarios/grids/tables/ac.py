"""The AC data of a table's row, under the schema's keys."""

import math
from collections.abc import Callable
from typing import Any

from calim.scenarios.grids.notes import Notes
from calim.scenarios.input.faults import AC_ONLY
from calim.scenarios.schema.grid import UNLIMITED_MW

Fields = dict[str, Any]

_HOLDING_BUSES = ("2", "3", "pv", "ref", "slack", "swing")


def line_fields(fields: Fields, base_ohm: Callable[[], float | None], notes: Notes) -> Fields:
    made = {"tap_ratio": fields.get("tap") or 1.0}
    for key, other in (("r_pu", "r_ohm"), ("b_pu", "b_microsiemens"), ("g_pu", "g_microsiemens")):
        if key not in fields and fields.get(other):
            if ohm := base_ohm():
                made[key] = fields[other] / ohm if key == "r_pu" else fields[other] * 1e-6 * ohm
            else:
                text = f"`{other}` is not read where neither the line nor both its buses have one `kv`"
                notes.add("left out", f"{AC_ONLY}{text}", fields["id"])
    return made


def unit_fields(fields: Fields, bus_type: str, notes: Notes) -> Fields:
    """Where a unit holds its voltage, its `mvar` is only the result of some earlier flow."""
    low, high = (
        None if abs(fields.get(key, math.inf)) >= UNLIMITED_MW else fields[key]
        for key in ("min_mvar", "max_mvar")
    )
    if low is not None and high is not None and low > high:
        notes.add("left out", f"{AC_ONLY}reactive limits in the wrong order are swapped", fields["id"])
        low, high = high, low
    made = {"min_mvar": low, "max_mvar": high}
    if bus_type in ("1", "pq") and fields.keys() & {"v_pu", "mvar"}:
        return made | {"v_pu": None, "mvar": fields.get("mvar", 0.0)}
    return made | {"mvar": None} if "v_pu" in fields or bus_type in _HOLDING_BUSES else made


def load_fields(fields: Fields, notes: Notes) -> Fields:
    """A negative power factor is a leading one."""
    if "mvar" in fields or "power_factor" not in fields:
        return {}
    if not 0 < abs(share := fields["power_factor"]) <= 1:
        notes.add("left out", f"{AC_ONLY}power factors that are 0 or above 1 are not read", fields["id"])
        return {}
    return {"mvar": math.copysign(math.tan(math.acos(abs(share))), share) * fields["mw"]}
