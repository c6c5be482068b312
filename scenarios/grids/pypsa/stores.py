"""A PyPSA store as a unit with storage: alone, or with the bus and the links that make it a battery."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

from calim.scenarios.grids.conventions import given
from calim.scenarios.grids.draft import GridDraft
from calim.scenarios.grids.pypsa.components import Components, Row
from calim.scenarios.grids.pypsa.links import ports
from calim.scenarios.grids.storage import storage_fields

_AT_ONE_BUS = ("generators", "storage_units", "loads", "stores", "shunt_impedances")


@dataclass(frozen=True)
class Way:
    """In or out, through a link: the most MW at the grid's bus, if known, and the share that arrives."""

    most_mw: float | None
    efficiency: float
    cost_per_mwh: float = 0.0


@dataclass(frozen=True)
class Store:
    name: str
    row: Row
    size_mwh: float
    bus: str  # Of the grid.
    links: tuple[str, ...] = ()
    charging: Way = Way(None, 1.0)
    giving: Way = Way(None, 1.0)


def find_stores(network: Any, components: Components, electric: set[str]) -> list[Store]:
    """Those of a known size that only the grid charges and draws on."""
    if network.c.stores.static.empty:
        return []
    users = Counter(bus for table in _AT_ONE_BUS for bus in network.c[table].static.bus)
    for table in ("lines", "transformers"):
        users.update([*network.c[table].static.bus0, *network.c[table].static.bus1])
    users.update(bus for _, row in components.rows("processes") for _, bus, _ in ports("processes", row))
    links_at: dict[str, dict[str, Row]] = {}
    for name, row in components.rows("links"):
        for _, bus, _ in ports("links", row):
            links_at.setdefault(bus, {})[name] = row
    found = []
    for name, row in components.rows("stores"):
        size_mwh, bus = components.size_mw(row, "e_nom"), row["bus"]
        if not (row["active"] and row["sign"] == 1 and size_mwh is not None and 0 <= size_mwh < math.inf):
            continue
        store = Store(name, row, size_mwh, bus)
        if users[bus] == 1 and (battery := _behind_links(store, links_at.get(bus, {}), components)):
            store = battery
        if store.bus in electric:
            found.append(store)
    return found


def _behind_links(store: Store, links: dict[str, Row], components: Components) -> Store | None:
    """All its links lead to one bus, with one way out and at most one way in."""
    buses, ways = set[str](), {True: list[Way](), False: list[Way]()}
    for row in links.values():
        outwards, share, size_mw = (
            row["bus0"] == store.bus,
            row["efficiency"],
            components.size_mw(row, "p_nom"),
        )
        if len(ports("links", row)) != 2 or not (row["active"] and share > 0):
            return None
        buses.add(row["bus1" if outwards else "bus0"])
        for forwards, limit in ((True, row["p_max_pu"]), (False, -row["p_min_pu"])):
            if limit > 0:
                most_mw = None if size_mw is None else size_mw * limit * (share if outwards else 1.0)
                way = Way(most_mw, share if forwards else 1 / share, row["marginal_cost"] * forwards)
                ways[outwards == forwards].append(way)
    if len(buses) != 1 or store.bus in buses or len(ways[True]) != 1 or len(ways[False]) > 1:
        return None
    charging = ways[False][0] if ways[False] else Way(0.0, 1.0)
    return Store(store.name, store.row, store.size_mwh, buses.pop(), tuple(links), charging, ways[True][0])


def add_store(draft: GridDraft, name: str, store: Store, mw: float, solved_mwh: Any) -> None:
    """`mw` is what it gives to the grid. A cycle starts with the charge that it ends with."""
    row, giving, charging = store.row, store.giving, store.charging
    floor_mwh, stored_mwh = store.size_mwh * row["e_min_pu"], row["e_initial"]
    if row["e_cyclic"] or row.get("e_cyclic_per_period"):
        stored_mwh = math.nan if solved_mwh is None else float(solved_mwh.iloc[-1])
    elif stored_mwh == floor_mwh and store.size_mwh:
        text = "Stores start empty, as their e_initial is at their lowest level or missing"
        draft.note("warning" if mw > 0 else "assumed", text, name)
    if row["standing_loss"]:
        draft.note("left out", "The standing loss of stores", name)
    if store.links:
        draft.note("assumed", "A store, its bus and its links are one unit with storage", name)
    if giving.most_mw is None or charging.most_mw is None:
        text = "Stores with no rating in MW give or take no more than they do now; to give one its size, set"
        draft.note("warning", f"{text} `generators: {{ID: {{min_mw: ..., max_mw: ...}}}}` for", name)
    capacity_mwh = store.size_mwh * row["e_max_pu"] - floor_mwh
    draft.generator(
        name,
        store.bus,
        mw,
        min(mw, -given(charging.most_mw, 0.0)) + 0.0,
        max(mw, given(giving.most_mw, 0.0)),
        True,
        cost_per_mwh=(row["marginal_cost"] + giving.cost_per_mwh) / giving.efficiency,
        mvar=0.0,
        storage=storage_fields(
            draft, name, capacity_mwh, stored_mwh - floor_mwh, charging.efficiency, giving.efficiency
        ),
    )
