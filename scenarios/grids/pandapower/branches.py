"""The branches of a net in per unit, as pandapower converts them for its own flows."""

import math
from typing import Any, NamedTuple

from calim.scenarios.grids.conventions import given

BRANCH_ENDS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
}
_TAPPED = ("trafo", "trafo3w")


class Branch(NamedTuple):
    """A tap at the from end, and then a pi section."""

    impedance: complex
    from_shunt: complex
    to_shunt: complex
    tap: float
    shift_deg: float
    is_symmetric: bool
    reach_deg: tuple[float, float] | None = None  # The shifts at its lowest and its highest tap.

    @property
    def x_pu(self) -> float:
        return self.impedance.imag * self.tap

    def fields(self) -> dict[str, float]:
        extra = self.from_shunt - self.to_shunt
        ac = {"r_pu": self.impedance.real, "g_pu": 2 * self.to_shunt.real, "b_pu": 2 * self.to_shunt.imag}
        ac |= {"from_g_pu": extra.real, "from_b_pu": extra.imag}
        return {"shift_deg": self.shift_deg, "tap_ratio": self.tap} | {
            key: pu for key, pu in ac.items() if pu
        }

    def charging_pu(self, *, at_from_end: bool) -> float:
        """What it gives at one end, at 1 pu, while the other is open."""
        near, far = (self.from_shunt, self.to_shunt) if at_from_end else (self.to_shunt, self.from_shunt)
        return (near + far / (1 + far * self.impedance)).imag / (self.tap**2 if at_from_end else 1)


def convert_branches(pandapower: Any, net: Any) -> dict[str, list[Branch]]:
    """By table. A three-winding transformer has one for each winding: first all `hv`, then `mv` and `lv`."""
    if not any(len(net[table]) for table in BRANCH_ENDS):
        return {}
    # Only the branches, so that nothing else in the net can make the conversion fail.
    bare = pandapower.create_empty_network(sn_mva=net.sn_mva, f_hz=net.f_hz)
    for table in ("bus", *BRANCH_ENDS):
        bare[table] = net[table].assign(in_service=True)
    if "trafo_characteristic_table" in net:
        bare["trafo_characteristic_table"] = net.trafo_characteristic_table
    pandapower.create_ext_grid(bare, bare.bus.index[0])
    branches = _converted(bare)
    shifting = {table: [_may_shift(row) for row in net[table].to_dict("records")] for table in _TAPPED}
    if tables := [table for table in _TAPPED if any(shifting[table])]:
        extremes = []
        for tap in ("tap_min", "tap_max"):
            for table in tables:
                bare[table]["tap_pos"] = (
                    net[table][tap].where(shifting[table], net[table].tap_pos).astype(float)
                )
            extremes.append(_converted(bare))
        for table in tables:
            for number, (low, high) in enumerate(zip(*(each[table] for each in extremes), strict=True)):
                if abs(high.shift_deg - low.shift_deg) > 1e-6:
                    reach_deg = low.shift_deg, high.shift_deg
                    branches[table][number] = branches[table][number]._replace(reach_deg=reach_deg)
    return branches


def shifter_fields(branch: Branch, row: dict[str, Any]) -> dict[str, Any]:
    """Only an ideal shifter that is set in degrees has even steps."""
    if branch.reach_deg is None:
        return {}
    angles_deg = (*branch.reach_deg, branch.shift_deg)
    step_deg = abs(given(row.get("tap_step_degree"), 0))
    is_even = _changer(row) == "Ideal" and not given(row.get("tap_dependency_table"), 0) and step_deg
    return {
        "shift_range_deg": (min(angles_deg), max(angles_deg)),
        "shift_step_deg": step_deg if is_even else None,
    }


def _changer(row: dict[str, Any]) -> str:
    return str(row.get("tap_changer_type"))


def _may_shift(row: dict[str, Any]) -> bool:
    turns = _changer(row) == "Ideal" or given(row.get("tap_step_degree"), 0) % 180
    has_range = given(row.get("tap_min"), math.nan) < given(row.get("tap_max"), math.nan)
    return has_range and bool(turns or given(row.get("tap_dependency_table"), 0))


def _converted(net: Any) -> dict[str, list[Branch]]:
    from pandapower.converter.pypower import to_ppc
    from pandapower.pypower import idx_brch as at

    case = to_ppc(net, init="flat", mode="pf", check_connectivity=False)
    rows = net._ppc["branch"].real.tolist()
    # What MATPOWER has no column for comes apart, and only where it is not all zero.
    extras = (
        case[f"branch_{name}"].real.tolist() if f"branch_{name}" in case else [0.0] * len(rows)
        for name in ("g", "g_asym", "b_asym", "r_asym", "x_asym")
    )
    branches = [
        Branch(
            complex(row[at.BR_R], row[at.BR_X]),
            complex(g_pu, row[at.BR_B]) / 2,
            complex(g_pu + more_g_pu, row[at.BR_B] + more_b_pu) / 2,
            row[at.TAP] or 1.0,
            row[at.SHIFT],
            not any(asymmetry),
        )
        for row, g_pu, more_g_pu, more_b_pu, *asymmetry in zip(rows, *extras, strict=True)
    ]
    return {table: branches[start:end] for table, (start, end) in net._pd2ppc_lookups["branch"].items()}
