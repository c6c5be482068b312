"""What pandapower's loads, motors, shunts and wards take, and what its voltage regulators give."""

import math
from functools import cached_property
from typing import Any

from calim.scenarios.grids.conventions import given
from calim.scenarios.grids.draft import GridDraft

Row = dict[str, Any]

_VOLTAGE_SHARES = ("const_z_p_percent", "const_z_q_percent", "const_i_p_percent", "const_i_q_percent")


class Regulators:
    """What holds a voltage but is no unit here keeps the Mvar of pandapower's own AC flow."""

    def __init__(self, pandapower: Any, net: Any, draft: GridDraft) -> None:
        self._pandapower, self._net, self._draft = pandapower, net, draft

    def taken_mvar(self, table: str, name: str, row: Row, column: str = "q_mvar") -> float:
        name += column.removeprefix("q").removesuffix("_mvar")  # With the end of a DC line.
        results = self._net[f"res_{table}"] if self._is_solved else None
        mvar = math.nan if results is None else given(results[column].get(row["index"]), math.nan)
        if results is None or math.isnan(mvar):
            text = "these hold no voltage and give no Mvar, as pandapower's `runpp` gives them none"
            self._draft.ac_note(text, name, kind="left out")
            return 0.0
        self._draft.ac_note("these hold no voltage, but keep the Mvar that `runpp` gives them", name)
        if table == "xward":  # Its source alone.
            mvar -= row["qs_mvar"] + row["qz_mvar"] * self._net.res_bus.vm_pu[row["bus"]] ** 2
        return float(mvar)

    @cached_property
    def _is_solved(self) -> bool:
        for limits in (True, False):
            try:
                self._pandapower.runpp(self._net, enforce_q_lims=limits, numba=False)
            except Exception:
                continue
            return True
        return False


class Loads:
    def __init__(self, net: Any, draft: GridDraft, regulators: Regulators) -> None:
        self._net, self._draft, self._regulators = net, draft, regulators

    def add(self, table: str, name: str, bus: str, row: Row) -> None:
        steady_mva, at_1_pu_mva = self._taken_mva(table, row)
        mw, mvar = steady_mva.real + at_1_pu_mva.real, steady_mva.imag
        if not row["in_service"]:
            if mw:
                self._draft.note("left out", "Loads that are out of service", name)
            return
        self._draft.shunt(bus, -at_1_pu_mva.imag)
        if table in ("xward", "svc", "ssc"):
            mvar += self._regulators.taken_mvar(table, name, row)
        if table == "load":
            self._draft.load(name, bus, mw, mvar=mvar, shunt=self._is_impedance(name, row))
            if given(row.get("controllable"), 0):
                self._draft.note("assumed", "Controllable loads are ordinary demand", name)
        elif mw and not steady_mva.real:
            self._draft.load(name, bus, mw, fixed=True, shunt=True)
            if mvar:
                self._draft.reactive_load(f"{name}_mvar", bus, mvar)
        elif mw:
            self._draft.load(name, bus, mw, fixed=table != "motor", mvar=mvar)
            if at_1_pu_mva.real:
                self._draft.ac_note("wards with both ps_mw and pz_mw take their sum at any voltage", name)
        elif mvar:
            self._draft.reactive_load(name, bus, mvar)

    def _is_impedance(self, name: str, row: Row) -> bool:
        shares = [given(row.get(key), 0) for key in _VOLTAGE_SHARES]
        if any(shares) and shares[:2] != [100, 100]:
            self._draft.ac_note(
                "loads that are partly of constant current or impedance take constant power", name
            )
        return shares[:2] == [100, 100]

    def _taken_mva(self, table: str, row: Row) -> tuple[complex, complex]:
        """The part that is constant, and the part that goes with the square of voltage."""
        if table == "load":
            return complex(row["p_mw"] * row["scaling"], given(row["q_mvar"], 0) * row["scaling"]), 0j
        if table == "motor":
            mw = row["pn_mech_mw"] * row["loading_percent"] / row["efficiency_percent"] * row["scaling"]
            power_factor = min(abs(given(row["cos_phi"], 1)), 1) or 1
            return complex(mw, abs(mw) * math.tan(math.acos(power_factor))), 0j
        if table.endswith("ward"):
            return complex(row["ps_mw"], given(row["qs_mvar"], 0)), complex(
                row["pz_mw"], given(row["qz_mvar"], 0)
            )
        if table != "shunt":
            return 0j, 0j
        mw, mvar = row["p_mw"] * row["step"], given(row["q_mvar"], 0) * row["step"]
        if given(row.get("step_dependency_table"), 0):
            steps = self._net.shunt_characteristic_table.set_index(["id_characteristic", "step"])
            step = steps.loc[row["id_characteristic_table"], row["step"]]
            mw, mvar = step["p_mw"], given(step.get("q_mvar"), 0)
        bus_kv = self._net.bus.vn_kv[row["bus"]]
        share = (bus_kv / given(row["vn_kv"], bus_kv)) ** 2
        return 0j, complex(mw * share, mvar * share)
