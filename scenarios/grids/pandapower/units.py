"""pandapower's sources and stores as units, with the limits and costs that its optimal flow gives them."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from calim.scenarios.grids import costs
from calim.scenarios.grids.conventions import given, holding
from calim.scenarios.grids.draft import Bound, GridDraft
from calim.scenarios.grids.sizes import in_order, is_placeholder
from calim.scenarios.grids.storage import storage_fields

Row = dict[str, Any]


def is_slack(table: str, row: Row) -> bool:
    return table == "ext_grid" or (table == "gen" and bool(given(row.get("slack"), 0)))


class Units:
    def __init__(self, draft: GridDraft, curves: Iterable[Row], capability: Iterable[Row]) -> None:
        self._draft = draft
        self._capability: dict[object, list[Row]] = {}
        for point in sorted(capability, key=lambda point: given(point["p_mw"], 0)):
            self._capability.setdefault(point["id_q_capability_curve"], []).append(point)
        active = (row for row in curves if row.get("power_type") != "q")
        self._curves = {f"{row['et']}_{int(row['element'])}": row for row in active}
        if not self._curves:
            draft.note("assumed", costs.MISSING)

    def add(self, table: str, name: str, bus: str, row: Row, mw: float) -> None:
        sign = -1 if table == "storage" else 1  # A store's power is what it takes.
        low, high = in_order(*self._limits_mw(table, name, row, mw))
        price = _price(self._curves.get(name), *costs.priced_range(mw, low, high))
        if price.curved:
            self._draft.note("approximated", costs.CURVED, name)
        if self._curves and name not in self._curves:
            self._draft.note("assumed", "Units with no cost for active power are free", name)
        low, high = (low, high) if sign > 0 else (-high, -low)
        fields: dict[str, Any] = self._reactive(table, name, row)
        if table == "storage" and (high > 0 or given(row.get("max_e_mwh"), 0)):
            fields["storage"] = self._storage(name, row)
        self._draft.generator(
            name, bus, sign * mw, low, high, row["in_service"], cost_per_mwh=sign * price.per_mwh, **fields
        )

    def _reactive(self, table: str, name: str, row: Row) -> dict[str, float]:
        scaling, v_pu = given(row.get("scaling"), 1), given(row.get("vm_pu"), 1)
        mvar = given(row.get("q_mvar"), 0) * scaling
        if table == "storage":
            return {"mvar": 0.0 - mvar}
        low, high = self._limits_mvar(name, row)
        if table == "sgen":
            limits = holding(1.0, low * scaling, high * scaling) if scaling > 0 else {}
            return {"mvar": mvar} | {key: limits[key] for key in limits if key != "v_pu"}
        if is_slack(table, row) and len(holding(v_pu, low, high)) > 1:
            self._draft.ac_note("slacks have no reactive limits, as in `runpp`", name, kind="assumed")
            return holding(v_pu)
        return holding(v_pu, low, high)

    def _limits_mvar(self, name: str, row: Row) -> tuple[float, float]:
        points = self._capability.get(given(row.get("id_q_capability_characteristic"), math.nan))
        if not (points and given(row.get("reactive_capability_curve"), 0)):
            return given(row.get("min_q_mvar"), -math.inf), given(row.get("max_q_mvar"), math.inf)
        self._draft.ac_note("units keep the reactive limits that their curves give at the start", name)
        mw, low, high = ([point[key] for point in points] for key in ("p_mw", "q_min_mvar", "q_max_mvar"))
        return float(np.interp(row["p_mw"], mw, low)), float(np.interp(row["p_mw"], mw, high))

    def _storage(self, name: str, row: Row) -> dict[str, float] | None:
        """Only the energy above `min_e_mwh` can be used. A `max_e_mwh` of 0 stands in for a missing one."""
        least_mwh, most_mwh = given(row.get("min_e_mwh"), 0), given(row.get("max_e_mwh"), 0) or math.nan
        stored_mwh = most_mwh * given(row.get("soc_percent"), math.nan) / 100
        return storage_fields(self._draft, name, most_mwh - least_mwh, stored_mwh - least_mwh)

    def _limits_mw(self, table: str, name: str, row: Row, mw: float) -> tuple[float, float]:
        """In the table's own sense of power."""
        # On an external grid, the flag is about voltage. Where it is missing, only a `gen` is controllable.
        if table != "ext_grid" and not given(row.get("controllable"), table == "gen"):
            self._draft.note(
                "assumed", "Units that are not controllable can be curtailed, but not raised", name
            )
            return min(mw, 0.0), max(mw, 0.0)
        slack = is_slack(table, row)
        low, high = (given(row.get(key), math.nan) for key in ("min_p_mw", "max_p_mw"))
        size_mw = given(row.get("sn_mva"), 0) if table == "gen" and not slack else 0.0
        if math.isnan(high) and size_mw > 0:
            self._draft.note("assumed", "Units with no max_p_mw are limited to their sn_mva", name)
            high = max(size_mw, mw, given(low, 0))
        bounds: tuple[Bound, Bound] = ("max_mw", "min_mw") if table == "storage" else ("min_mw", "max_mw")
        if is_placeholder(low) or (math.isnan(low) and (slack or table == "storage")):
            self._draft.placeholder(name, bounds[0])
        if is_placeholder(high) or math.isnan(high):
            self._draft.placeholder(name, bounds[1])
        low = given(low, -math.inf if slack else min(mw, 0.0, given(high, 0)))
        return low, given(high, math.inf if slack else max(low, mw, 0.0))


def _price(curve: Row | None, low_mw: float, high_mw: float) -> costs.Price:
    if curve is None:
        return costs.Price(0.0, False)
    if "points" not in curve:
        terms = [given(curve["cp2_eur_per_mw2"], 0), curve["cp1_eur_per_mw"], 0]
        return costs.polynomial_price(terms, low_mw, high_mw)
    mw, cost = [curve["points"][0][0]], [0.0]
    for start, end, slope in curve["points"]:
        if end > start:
            mw.append(end)
            cost.append(cost[-1] + slope * (end - start))
    return costs.piecewise_price(mw, cost, low_mw, high_mw)
