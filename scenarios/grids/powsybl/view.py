"""A network's tables in PowSyBl's bus view: where each end stands, and what it is rated."""

import math
from collections import defaultdict

from calim.scenarios.grids.draft import GridDraft
from calim.scenarios.grids.powsybl.branches import SIDES
from calim.scenarios.grids.powsybl.files import Loaded
from calim.scenarios.grids.powsybl.ratings import PERMANENT, Limit, merged_rating
from calim.scenarios.grids.powsybl.reactive import Reactive, Row


class View:
    """`off` are the elements that a RAW file has out of service, whatever PowSyBl made of them."""

    def __init__(self, loaded: Loaded, draft: GridDraft) -> None:
        network, self.raw = loaded.network, loaded.raw
        self.network, self.draft = network, draft
        self.off = self.raw.off if self.raw else set()
        self.kv: dict[str, float] = network.get_voltage_levels().nominal_v.to_dict()
        self.buses = self.table("buses")
        self.reactive = Reactive(draft, self.buses, self.kv)
        self.bus_of_node = network.get_bus_breaker_view_buses().bus_id.to_dict()
        self.bus_of_level = {row["voltage_level_id"]: bus for bus, row in reversed(self.buses.items())}
        # By element and side, then by quantity.
        self.limits: dict[tuple[str, str], dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
        for row in network.get_loading_limits().reset_index().to_dict("records"):
            self.limits[row["element_id"], SIDES[row["side"]]][row["type"]].append(row)

    def table(self, name: str) -> dict[str, Row]:
        rows: dict[str, Row] = getattr(self.network, f"get_{name}")(all_attributes=True).to_dict("index")
        return rows

    def known_bus(self, row: Row, side: str = "") -> str:
        """An end's bus. A disconnected end gets the one it would come back on, as far as that is known."""
        bus = row[f"bus{side}_id"] or self.bus_of_node.get(row[f"bus_breaker_bus{side}_id"])
        return str(bus or self.bus_of_level.get(row[f"voltage_level{side}_id"], ""))

    def bus(self, row: Row, side: str = "") -> str:
        if not (bus := self.known_bus(row, side)):
            level = row[f"voltage_level{side}_id"]
            bus = self.bus_of_level[level] = f"{level}_0"
            self.draft.bus(bus, kv=self.kv[level])
        return bus

    def kv_at(self, row: Row, side: str = "") -> float:
        return self.kv[row[f"voltage_level{side}_id"]]

    def rating(self, *ends: tuple[str, Row, str]) -> Row:
        groups = []
        for name, row, side in ends:
            for quantity, limits in self.limits.get((name, side), {}).items():
                to_mw = math.sqrt(3) * self.kv_at(row, side) / 1000 if quantity == "CURRENT" else 1.0
                usable = (limit for limit in limits if limit["value"] > 0)
                if any(x["value"] == 0 and x["acceptable_duration"] == PERMANENT for x in limits):
                    text = "A permanent limit of 0 is left out; set `lines: {ID: {calim_mw: ...}}` for"
                    self.draft.note("warning", text, name)
                groups.append(
                    [Limit(x["value"] * to_mw, x["acceptable_duration"], x["name"]) for x in usable]
                )
        calim_mw, ratings = merged_rating(groups)
        return {"calim_mw": calim_mw, "ratings": ratings}

    def synchronous(self, *buses: str) -> bool:
        return len({self.buses[bus]["synchronous_component"] for bus in buses}) == 1
