"""A PyPSA generator or storage unit as a unit: its range, price and ramp."""

import math
import re
from typing import Any

from calim.scenarios.grids import costs
from calim.scenarios.grids.conventions import given
from calim.scenarios.grids.draft import GridDraft
from calim.scenarios.grids.pypsa.components import Row
from calim.scenarios.grids.sizes import in_order, is_placeholder
from calim.scenarios.grids.storage import storage_fields
from calim.scenarios.input.limits import MAX_MW

_SHEDDING_CARRIERS = ("load", "voll", "ens", "shedding")
_SHEDDING = re.compile(r"load.?shed|unserved|lost.?load|not.?served|(?-i:\bV[Oo]LL\b)", re.IGNORECASE)
_STANDSTILL_MW_PER_MIN = 1e-6  # A unit's ramp must be above zero.


def stands_for_shedding(name: str, row: Row) -> bool:
    """As `add_load_shedding` and PyPSA-Eur make them. One that only takes power is a flexible demand."""
    carrier = str(row["carrier"]).strip().lower()
    named = carrier in _SHEDDING_CARRIERS or _SHEDDING.search(f"{name}\n{carrier}")
    return bool(named and row["sign"] > 0 and row["p_min_pu"] >= 0)


class Units:
    def __init__(self, draft: GridDraft, network: Any) -> None:
        self._draft, self._snapshot_minutes = draft, _snapshot_minutes(network)
        self._solved_mwh = network.c.storage_units.dynamic.state_of_charge

    def add(
        self, name: str, row: Row, size_mw: float | None, set_mw: float | None, *, is_storage: bool
    ) -> None:
        """The size and the set point are in PyPSA's terms, before `sign`, and None if it has none."""
        sign, mw = row["sign"], set_mw or 0.0
        low, high = self._range_mw(name, row, size_mw, mw)
        curve = [given(row.get("marginal_cost_quadratic"), 0), row["marginal_cost"], 0]
        price = costs.polynomial_price(curve, *costs.priced_range(mw, low, high))
        if price.curved:
            self._draft.note("approximated", costs.CURVED, name)
        online = row["active"] and not (row.get("committable") and given(row.get("status"), 1) < 0.5)
        up, down = (given(row.get(f"ramp_limit_{way}"), math.inf) for way in ("up", "down"))
        if 0 in (up, down) and set_mw is not None and online and low <= high:
            self._draft.note("assumed", "Units with a ramp limit of 0 do not move that way", name)
            held = min(max(mw, low), high)
            low, high = low if down else held, high if up else held
            up, down = up or down, down or up
        low, high = (sign * low, sign * high) if sign > 0 else (sign * high, sign * low)
        self._draft.generator(
            name,
            row["bus"],
            sign * mw,
            low,
            high,
            online,
            cost_per_mwh=price.per_mwh / sign,
            ramp_mw_per_min=self._ramp_mw_per_min(name, {up, down}, abs(sign) * (size_mw or 0.0)),
            mvar=sign * given(row["q_set"], 0),
            storage=self._storage(name, row, size_mw, mw) if is_storage else None,
        )
        if size_mw and is_placeholder(sign * size_mw):
            if low < 0:
                self._draft.placeholder(name, "min_mw")
            if high > 0:
                self._draft.placeholder(name, "max_mw")

    def link_ramp(self, name: str, row: Row, size_mw: float | None) -> float | None:
        shares = {given(row.get(f"ramp_limit_{way}"), math.inf) for way in ("up", "down")}
        return self._ramp_mw_per_min(name, shares, abs(given(size_mw, 0)))

    def _storage(self, name: str, row: Row, size_mw: float | None, mw: float) -> dict[str, float] | None:
        """A cycle starts with the charge that it ends with, which only a solution gives."""
        stored_mwh = row["state_of_charge_initial"]
        if row["cyclic_state_of_charge"] or row.get("cyclic_state_of_charge_per_period"):
            solved = self._solved_mwh.get(row["name"])
            if solved is not None and solved.index.nlevels > 1 and row["cyclic_state_of_charge_per_period"]:
                solved = solved.loc[solved.index[0][0]]
            stored_mwh = math.nan if solved is None else float(solved.iloc[-1])
        elif stored_mwh == 0 and size_mw:
            text = "Storage units start empty, as their state_of_charge_initial is 0 or missing"
            self._draft.note("warning" if mw > 0 else "assumed", text, name)
        if row["inflow"] or row["standing_loss"]:
            self._draft.note("left out", "The inflow and standing loss of storage units", name)
        if size_mw is None and not mw:
            return None
        capacity_mwh, sign = given(size_mw, math.nan) * row["max_hours"], row["sign"]
        charge = row["efficiency_store"] if row["p_min_pu"] < 0 else 1.0
        return storage_fields(
            self._draft, name, sign * capacity_mwh, sign * stored_mwh, charge, row["efficiency_dispatch"]
        )

    def _range_mw(self, name: str, row: Row, size_mw: float | None, mw: float) -> tuple[float, float]:
        if size_mw is None and row["control"] == "Slack" and row["p_max_pu"]:
            self._draft.placeholder(name, "min_mw", "max_mw")
            return -math.inf, math.inf
        if size_mw is None:
            if mw or row["p_nom_extendable"]:
                text = "Units with no p_nom are not raised; to give one its size, set"
                self._draft.note("warning", f"{text} `generators: {{ID: {{max_mw: ...}}}}` for", name)
            return min(mw, 0), max(mw, 0)
        if not size_mw and row["p_nom_extendable"]:
            self._draft.note("assumed", "Units that the optimiser retired or did not build have 0 MW", name)
        low, high = (size_mw * row[limit] if row[limit] else 0.0 for limit in ("p_min_pu", "p_max_pu"))
        if (most_mwh := given(row.get("e_sum_max"), math.inf)) == 0 and low >= 0:
            return 0.0, 0.0
        if most_mwh < math.inf:
            self._draft.note("left out", "Limits on a unit's energy, e_sum_max", name)
        return in_order(low, high)

    def _ramp_mw_per_min(self, name: str, shares: set[float], size_mw: float) -> float | None:
        """PyPSA's ramps are shares of the unit's size for each snapshot."""
        if len(shares) > 1:
            self._draft.note(
                "approximated", "Units that ramp up and down unequally take the slower rate", name
            )
        if min(shares) == math.inf or not size_mw:
            return None
        self._draft.note("assumed", f"Ramp limits are for a snapshot of {self._snapshot_minutes:g} min", name)
        ramp = min(shares) and min(shares) * size_mw / self._snapshot_minutes
        return None if ramp > MAX_MW else ramp or _STANDSTILL_MW_PER_MIN


def _snapshot_minutes(network: Any) -> float:
    """A weighting of 1 is PyPSA's default, which people leave also when snapshots are closer."""
    hours = float(network.snapshot_weightings.stores.iloc[0]) or 1.0
    times = network.snapshots.get_level_values(-1)[:2]
    if hours == 1 and len(times) == 2 and times.dtype.kind == "M":
        step_s = float((times[1] - times[0]).total_seconds())
        return step_s / 60 if 0 < step_s < 3600 else 60
    return 60 * hours
