"""What gives and takes reactive power in PowSyBl's model. Only a unit holds a voltage, and only its own."""

import math
from collections.abc import Mapping
from typing import Any

from calim.scenarios.grids.conventions import given, holding
from calim.scenarios.grids.draft import GridDraft

Row = dict[str, Any]


class Reactive:
    """What cannot regulate here is held where the file's own solution has it."""

    def __init__(self, draft: GridDraft, buses: Mapping[str, Row], level_kv: Mapping[str, float]) -> None:
        self._draft = draft
        self._kv = {bus: level_kv[row["voltage_level_id"]] for bus, row in buses.items()}
        solved = any(given(row["v_angle"], 0) for row in buses.values())
        self._solved_pu = {
            bus: row["v_mag"] / self._kv[bus] for bus, row in buses.items() if solved and row["v_mag"] > 0
        }

    def unit(self, name: str, row: Row, kv: float) -> dict[str, float]:
        if not row.get("voltage_regulator_on"):
            return {"mvar": given(row["target_q"], 0)}
        if row["reactive_limits_kind"] == "CURVE":
            self._draft.ac_note("capability curves give the limits at the file's MW", name)
        limits = given(row["min_q_at_target_p"], -math.inf), given(row["max_q_at_target_p"], math.inf)
        return holding(self._held_pu(name, row, kv), *limits)

    def _held_pu(self, name: str, row: Row, kv: float) -> float:
        own, far = row["bus_id"], row.get("regulated_bus_id")
        v_pu: float = row["target_v"] / self._kv.get(far or own, kv)
        if not far or far == own:
            return v_pu
        if local_kv := given(row["equivalent_local_target_v"], 0):
            v_pu, how = local_kv / kv, "at their local target"
        elif own in self._solved_pu:
            v_pu, how = self._solved_pu[own], "at its voltage in the file"
        else:
            how = "at the same set-point in per unit"
        self._draft.ac_note(f"units with remote voltage control hold their own bus {how}", name)
        return v_pu

    def add_shunt(self, name: str, row: Row) -> None:
        self._add_admittance(row)
        if row["voltage_regulation_on"]:
            self._draft.ac_note("switched shunts stay as they are", name)

    def _add_admittance(self, row: Row) -> None:
        square_kv = self._kv[row["bus_id"]] ** 2
        self._draft.shunt(row["bus_id"], given(row["b"], 0) * square_kv, given(row["g"], 0) * square_kv)

    def add_svc(self, name: str, row: Row) -> None:
        bus = row["bus_id"]
        if row["regulation_mode"] != "VOLTAGE":
            self._draft.reactive_load(name, bus, given(row["target_q"], 0))
        elif math.isnan(row["q"]):
            self._draft.ac_note(
                "SVCs and STATCOMs with no output in the file give none", name, kind="left out"
            )
        else:
            self._draft.shunt(bus, -row["q"] / self._solved_pu.get(bus, 1.0) ** 2)
            self._draft.ac_note("SVCs are fixed shunts, at their output in the file", name)

    def converter_mvar(self, name: str, row: Row, taken_mw: float) -> float:
        """What a converter takes."""
        if "power_factor" in row:
            factor = abs(row["power_factor"])
            return abs(taken_mw) * math.tan(math.acos(factor)) if 0 < factor < 1 else 0.0
        if not row["voltage_regulator_on"]:
            return -given(row["target_q"], 0)
        self._draft.ac_note(
            "converters hold no voltage, and give the Mvar of the file's solution, if any", name
        )
        return given(row["q"], 0)

    def boundary_mvar(self, name: str, row: Row, generation: Row, mw: float) -> float:
        """What a line that leaves the model takes at the file's voltage. The rest is the bus's shunt."""
        bus = row["bus_id"]
        self._add_admittance(row)
        self._draft.ac_note(
            "lines that leave the model are reckoned at the file's voltage, and hold none", name
        )
        mvar: float = row["q0"] - given(generation.get("target_q"), 0)
        if generation.get("voltage_regulator_on"):
            mvar = -given(row["boundary_q"], -mvar)
        v_pu = self._solved_pu.get(bus, 1.0)
        lost_mva = _series_loss_mva(complex(mw, mvar), complex(row["r"], row["x"]), self._kv[bus] * v_pu)
        self._draft.shunt(bus, 0.0, lost_mva.real / v_pu**2)
        return mvar + lost_mva.imag


def _series_loss_mva(delivered_mva: complex, ohm: complex, sending_kv: float) -> complex:
    """The far end's squared voltage u solves u^2 - (V^2 - 2 Re(Z S*)) u + |Z S|^2 = 0, or else is V^2."""
    half = sending_kv**2 / 2 - (ohm * delivered_mva.conjugate()).real
    room = half**2 - abs(ohm * delivered_mva) ** 2
    square_kv = half + math.sqrt(room) if room >= 0 and half > 0 else sending_kv**2
    return ohm * abs(delivered_mva) ** 2 / square_kv
