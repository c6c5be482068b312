"""A PyPSA network's lines and transformers: their impedances and limits, and whether they are built."""

import math
from collections.abc import Callable
from typing import Any

from calim.scenarios.grids.conventions import given, rating_mw
from calim.scenarios.grids.draft import GridDraft
from calim.scenarios.grids.pypsa.ac import branch_fields, shifter_fields
from calim.scenarios.grids.pypsa.components import LEAST_MW, Components, Row

BASE_MVA = 100.0  # PyPSA's own base is 1 MVA.
BRANCHES = ("lines", "transformers")


def with_impedances(pypsa: Any, network: Any) -> Any:
    """A copy of its buses and branches. `Network.copy` refuses a network that has been solved."""
    passive = pypsa.Network()
    for table in ("line_types", "transformer_types", "buses", *BRANCHES):
        passive.c[table].static = network.c[table].static.copy()
    for table in BRANCHES:  # A branch that is not yet built gets the impedance of one circuit.
        static = passive.c[table].static
        static["num_parallel"] = static.num_parallel.replace(0, 1)
    static = passive.c.transformers.static
    static["s_nom"] = static.s_nom.where(static.s_nom != 0, static.s_nom_opt.clip(lower=LEAST_MW))
    passive.calculate_dependent_values()
    return passive


def add_branches(
    draft: GridDraft, network: Any, passive: Any, components: Components, line_id: Callable[[str, str], str]
) -> None:
    """`passive` is from `with_impedances`. `line_id` gives the id for a table and a name in it."""
    carriers: dict[str, str] = network.c.buses.static.carrier.to_dict()
    statics = [network.c[table].static for table in BRANCHES]
    any_rated = any(static.s_nom.any() or static.s_nom_opt.any() for static in statics)
    for table in BRANCHES:
        derived = passive.c[table].static.to_dict("index")
        for source_name, row in components.rows(table):
            name, values = line_id(table, source_name), derived[source_name]
            if table == "transformers" and row["type"]:
                row["s_nom"] = values["s_nom"]
            size_mw = components.size_mw(row, "s_nom")
            if table == "transformers":  # Its reactance is on its size: with none, nothing passes.
                size_mw = size_mw or 0.0
            elif not (size_mw or any_rated or row["s_nom_extendable"]):
                size_mw = None
            elif size_mw is None and row["active"] and not _has_no_circuit(row):
                draft.note("warning", "Lines with no s_nom have no limit", name)
            is_open, calim_mw = _capacity(draft, name, row, size_mw)
            # Resistance shares the flow in a DC grid as reactance does in an AC one.
            is_dc, shift_deg = carriers.get(row["bus0"]) == "DC", values.get("phase_shift", 0.0)
            impedance = values["r_pu_eff" if is_dc else "x_pu_eff"]
            if is_dc:
                draft.ac_note("the lines of DC grids are reactances with no losses", name)
            if impedance == 0 and row["active"] and not is_open:
                draft.note("warning", "Branches with no impedance tie their buses to one angle", name)
            draft.line(
                name,
                row["bus0"],
                row["bus1"],
                impedance * BASE_MVA if {row["bus0"], row["bus1"]} <= carriers.keys() else 1.0,
                shift_deg=shift_deg,
                in_service=row["active"] and not is_open,
                calim_mw=calim_mw,
                **({} if is_dc else branch_fields(values, BASE_MVA) | shifter_fields(row, shift_deg)),
            )


def _capacity(draft: GridDraft, name: str, row: Row, size_mw: float | None) -> tuple[bool, float | None]:
    """Whether a branch may carry nothing; and its limit, which then holds if a scenario restores it."""
    limit_mw = 0.0 if row["s_max_pu"] == 0 else (math.inf if size_mw is None else size_mw) * row["s_max_pu"]
    if not (_has_no_circuit(row) or abs(limit_mw) < LEAST_MW):
        return False, rating_mw(limit_mw)
    if row["active"]:
        text = "Branches that are not built, or may carry nothing, are out of service"
        draft.note("warning", text, name)
    return True, rating_mw(size_mw or given(row["s_nom"], 0) or LEAST_MW)


def _has_no_circuit(row: Row) -> bool:
    """PyPSA-Eur's mark for a line that is planned. Without a type, PyPSA ignores the number."""
    return bool(row["type"] and row["num_parallel"] == 0)
