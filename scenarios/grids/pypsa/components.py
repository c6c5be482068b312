"""A PyPSA network's tables at its first snapshot, and the sizes that their zeros stand for."""

import math
from collections.abc import Iterator
from typing import Any

from calim.scenarios.grids.conventions import given

Row = dict[str, Any]

LEAST_MW = 0.001  # Less is what a solver leaves of nothing.
_SIZED_BY = {
    **dict.fromkeys(("generators", "storage_units", "links", "processes"), "p_nom"),
    **dict.fromkeys(("lines", "transformers"), "s_nom"),
    "stores": "e_nom",
}


class Components:
    def __init__(self, network: Any) -> None:
        self._network = network
        # Files need not hold the objective, but `optimize` gives every component an optimised size.
        self.optimised: bool = network.is_solved or any(
            network.c[table].static[f"{nominal}_opt"].any() for table, nominal in _SIZED_BY.items()
        )

    def rows(self, table: str) -> Iterator[tuple[str, Row]]:
        """Each element's values, with those that vary in time taken at the first snapshot."""
        component = self._network.c[table]
        rows: dict[str, Row] = component.static.to_dict("index")
        for attribute, series in component.dynamic.items():
            if not series.empty:
                for name, value in series.iloc[0].dropna().items():
                    rows.get(name, {})[attribute] = value
        for name, row in rows.items():
            if self._network.has_periods and "build_year" in row:
                row["active"] &= 0 <= self._network.periods[0] - row["build_year"] < row["lifetime"]
            yield name, row

    def size_mw(self, row: Row, nominal: str) -> float | None:
        """None where it was never given: 0 is PyPSA's default, and means nothing only once optimised."""
        size_mw = float(row[nominal])
        if row[f"{nominal}_extendable"]:
            least_mw, chosen_mw = (given(row.get(f"{nominal}_{part}"), 0) for part in ("min", "opt"))
            if self.optimised and (row["active"] or chosen_mw):
                size_mw = chosen_mw
            else:
                size_mw = given(row.get(f"{nominal}_set"), size_mw)
            size_mw = max(size_mw, least_mw)
        if math.isnan(size_mw) or abs(size_mw) >= LEAST_MW:
            return size_mw
        return 0.0 if self.optimised else None
