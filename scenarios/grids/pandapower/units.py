"""pandapower's sources and stores as units, with the limits and costs that its optimal flow gives them."""

import math
from collections.abc import Iterable
from typing import Any

from calim.scenarios.grids import costs
from calim.scenarios.grids.draft import Bound, GridDraft, given
from calim.scenarios.grids.sizes import in_order, is_placeholder

Row = dict[str, Any]


def is_slack(table: str, row: Row) -> bool:
    return table == "ext_grid" or (table == "gen" and bool(given(row.get("slack"), 0)))


class Units:
    def __init__(self, draft: GridDraft, curves: Iterable[Row]) -> None:
        self._draft = draft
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
        self._draft.generator(
            name, bus, sign * mw, low, high, row["in_service"], cost_per_mwh=sign * price.per_mwh
        )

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
