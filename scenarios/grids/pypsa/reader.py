"""PyPSA networks, live or saved, at their first snapshot."""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from calim.model.wording import listed
from calim.scenarios.grids.conventions import given
from calim.scenarios.grids.draft import GridDraft
from calim.scenarios.grids.elements import Kind
from calim.scenarios.grids.links import End
from calim.scenarios.grids.pypsa.ac import set_voltages
from calim.scenarios.grids.pypsa.branches import BASE_MVA, BRANCHES, add_branches, with_impedances
from calim.scenarios.grids.pypsa.checks import check_tables
from calim.scenarios.grids.pypsa.components import LEAST_MW, Components, Row
from calim.scenarios.grids.pypsa.links import add_link, ports
from calim.scenarios.grids.pypsa.stores import Store, add_store, find_stores
from calim.scenarios.grids.pypsa.units import Units, stands_for_shedding
from calim.scenarios.input.extras import import_extra, quiet, refusing
from calim.scenarios.input.faults import Fault, InputError, quoted
from calim.scenarios.schema.grid import ReadGrid

_ELECTRIC = ("", "ac", "dc", "hvac", "hvdc", "electricity", "electric", "electrical", "elec", "el", "power")


def read_pypsa(source: object, *, stores_as_loads: bool = False) -> ReadGrid:
    """Read a netCDF file, a CSV folder, or a live network, which is left as it was."""
    file = str(source) if isinstance(source, str | Path) else None
    with quiet("pypsa"), refusing(file, "cannot be read as a PyPSA network"):
        pypsa = import_extra("pypsa", "pypsa", "A PyPSA network")
        network = _load(pypsa, Path(file)) if file else source
        if not isinstance(network, pypsa.Network):
            raise InputError(Fault("not a PyPSA network", file))
        if network.has_scenarios:
            raise InputError(Fault("holds several scenarios: choose one with `get_scenario`", file))
        reader = _Reader(pypsa, network, file)
        read = reader.read(stores_as_loads=stores_as_loads)
    if not reader.idle_loads:
        return read
    again = partial(read_pypsa, source, stores_as_loads=True)
    return replace(read, idle_loads=tuple(reader.idle_loads), without_storage=again)


def _load(pypsa: Any, path: Path) -> Any:
    if not path.exists():
        raise InputError(Fault("there is no such file", str(path)))
    network = pypsa.Network()
    # Otherwise PyPSA asks the internet for its newest version.
    with pypsa.option_context("general.allow_network_requests", False):
        if path.is_dir():
            network.import_from_csv_folder(path)
        else:
            network.import_from_netcdf(path)
    return network


class _Reader:
    def __init__(self, pypsa: Any, network: Any, file: str | None) -> None:
        self.network = network
        self.draft = GridDraft(file)
        self.carriers: dict[str, str] = network.c.buses.static.carrier.to_dict()
        self.electric: set[str] = set()
        self.taken: set[tuple[Kind, str]] = set()
        self.stores: dict[str, Store] = {}
        self.given_mw: dict[str, float] = {}  # By each of those, to the grid.
        self.idle_loads: list[str] = []
        check_tables(network, self.draft)
        self.components = Components(network)
        self._rows = self.components.rows
        self.units = Units(self.draft, network)
        self.passive = with_impedances(pypsa, network)

    def read(self, *, stores_as_loads: bool) -> ReadGrid:
        snapshots = self.network.snapshots
        if len(snapshots) > 1:
            self.draft.note(
                "assumed", f"Only the first of {len(snapshots):,} snapshots is read ({snapshots[0]})"
            )
        self._find_electric_buses()
        if not stores_as_loads:
            self.stores = {
                store.name: store for store in find_stores(self.network, self.components, self.electric)
            }
        self._add_buses()
        add_branches(self.draft, self.network, self.passive, self.components, partial(self._id, "lines"))
        slacks, others = self._add_units()
        self._add_loads()
        self._add_links()
        for name, store in self.stores.items():
            solved_mwh, mw = self.network.c.stores.dynamic.e.get(name), self.given_mw.get(name, 0.0)
            add_store(self.draft, self._id("generators", "stores", name), store, mw, solved_mwh)
        self._hold_dc_grids()
        title = self.network.name if self.network.name != "Unnamed Network" else None
        return self.draft.finish(title or None, BASE_MVA, slacks, others)

    def _id(self, kind: Kind, table: str, name: str) -> str:
        """PyPSA's names are unique only within a table."""
        while (kind, name) in self.taken:
            name = f"{table}_{name}"
        self.taken.add((kind, name))
        return name

    def _is_kept(self, name: str, bus: str) -> bool:
        """An unknown bus is kept, for the draft to report."""
        if bus in self.carriers and bus not in self.electric:
            text = f"Buses of the carrier {quoted(self.carriers[bus])}, and all that hangs on them"
            self.draft.note("left out", text, name)
            return False
        return True

    def _find_electric_buses(self) -> None:
        self.electric = {
            bus for bus, carrier in self.carriers.items() if carrier.strip().lower() in _ELECTRIC
        }
        for table in BRANCHES:
            self.electric.update(self.network.c[table].static.bus0, self.network.c[table].static.bus1)
        if self.carriers and not self.electric:
            carriers = listed(sorted(set(map(quoted, self.carriers.values()))))
            cause = (
                f"no bus carries electricity: their carriers are {carriers}, and not AC, DC or electricity"
            )
            raise InputError(Fault(cause, self.draft.file))

    def _add_buses(self) -> None:
        buses = self.network.c.buses.static
        within = {store.row["bus"] for store in self.stores.values() if store.links}
        placed = buses.x.any() or buses.y.any()
        for name, row in self._rows("buses"):
            if name not in within and self._is_kept(name, name):
                position = {axis: row[axis] for axis in "xy" if placed and math.isfinite(row[axis])}
                country = row.get("country")
                area = country if country and isinstance(country, str) else None
                self.draft.bus(name, area=area, kv=None if row["v_nom"] == 1 else row["v_nom"], **position)

    def _set_mw(self, name: str, row: Row, result: str = "p") -> float | None:
        if not math.isnan(row["p_set"]):
            return float(row["p_set"])
        if row.get(result):
            self.draft.note("assumed", "Where p_set is missing, the last solved power is taken", name)
        return given(row[result], 0) if result in row else 0.0 if self.components.optimised else None

    def _add_units(self) -> tuple[list[str], list[str]]:
        slacks: list[str] = []
        others: list[str] = []
        controls: dict[str, str] = {}
        for table in ("generators", "storage_units"):
            for source_name, row in self._rows(table):
                if not self._is_kept(source_name, row["bus"]):
                    continue
                if table == "generators" and stands_for_shedding(source_name, row):
                    self._leave_out_shedding(source_name, row)
                    continue
                name = self._id("generators", table, source_name)
                size_mw, set_mw = self.components.size_mw(row, "p_nom"), self._set_mw(name, row)
                self.units.add(
                    name, row | {"name": source_name}, size_mw, set_mw, is_storage=table != "generators"
                )
                if table == "generators":
                    (slacks if row["control"] == "Slack" else others).append(name)
                    controls[name] = row["control"]
        set_voltages(self.draft, controls, {name: row["v_mag_pu_set"] for name, row in self._rows("buses")})
        return slacks, others

    def _leave_out_shedding(self, name: str, row: Row) -> None:
        self.draft.note(
            "warning", "Generators that stand for shed load are no supply, and are left out", name
        )
        if given(row["p_set"], given(row.get("p"), 0)) * row["sign"] >= LEAST_MW:
            text = "PyPSA sheds load at the first snapshot, but here the whole demand stands; see"
            self.draft.note("warning", text, name)

    def _add_loads(self) -> None:
        reactive: list[tuple[str, str, str, float]] = []
        for table in ("loads", "stores", "shunt_impedances"):
            for name, row in self._rows(table):
                if not row["active"]:
                    self.draft.note("left out", "Loads, stores and links that are not active", name)
                elif table == "stores" and (store := self.stores.get(name)):
                    mw, mvar = self._set_mw(name, row) or 0.0, -given(row["q_set"], 0) * (not store.links)
                    self.given_mw[name] = mw * (not store.links)
                    if mw and row["bus"] in self.electric:
                        self._add_idle_load(self._id("loads", table, name), store, mvar=mvar or None)
                    elif mvar:
                        reactive.append((table, name, store.bus, mvar))
                elif self._is_kept(name, row["bus"]):
                    mw, mvar = self._taken(table, name, row)
                    if mw or table == "loads":
                        name, is_shunt = self._id("loads", table, name), table == "shunt_impedances"
                        self.draft.load(
                            name, row["bus"], mw, fixed=table != "loads", mvar=mvar or None, shunt=is_shunt
                        )
                    elif mvar:
                        reactive.append((table, name, row["bus"], mvar))
        for table, name, bus, mvar in reactive:
            self.draft.reactive_load(self._id("loads", table, name), bus, mvar)

    def _add_idle_load(self, name: str, store: Store, **fields: object) -> None:
        """One that the first release read for a store or its links. A scenario may still name it."""
        self.idle_loads.append(name)
        self.draft.load(name, store.bus, 0.0, fixed=True, **fields)

    def _taken(self, table: str, name: str, row: Row) -> tuple[float, float]:
        """MW and Mvar. Those of a shunt go to its bus."""
        if table == "shunt_impedances":
            kv = self.network.c.buses.static.v_nom.get(row["bus"], 0)
            self.draft.shunt(row["bus"], row["b"] * kv**2)
            return -row["sign"] * (row["g"] * kv**2), 0.0
        mw = -row["sign"] * (self._set_mw(name, row) or 0.0)
        if table == "stores":
            text = "Stores that are read as fixed loads hold their power whatever their energy"
            self.draft.note("warning" if mw < 0 else "approximated", text, name)
        return mw, -row["sign"] * given(row["q_set"], 0)

    def _add_links(self) -> None:
        """Those that are not active come last, so that they take no other's id."""
        rows = [(table, *each) for table in ("links", "processes") for each in self._rows(table)]
        store_of = {("links", link): store for store in self.stores.values() for link in store.links}
        for table, name, row in sorted(rows, key=lambda each: not each[2]["active"]):
            size_mw, ends, per_mw = self.components.size_mw(row, "p_nom"), [], []
            if store := store_of.get((table, name)):
                mw = self._set_mw(name, row, "p0") or 0.0
                for port, bus, share in ports(table, row):
                    self.given_mw[store.name] -= mw * share * (bus == store.bus)
                    if bus in self.electric:
                        self._add_idle_load(self._id("loads", table, f"{name}_bus{port}"), store)
                continue
            mw = self._link_mw(table, name, row, size_mw) if row["active"] else given(row["p_set"], 0)
            for port, bus, share in ports(table, row):
                if self._is_kept(f"{name}_bus{port}", bus) and (row["active"] or bus in self.electric):
                    ends.append(End(self._id("loads", table, f"{name}_bus{port}"), bus, mw * share))
                    per_mw.append(share)
            for end in ends if row["active"] else ():
                self.draft.load(end.id, end.bus, end.taken_mw, fixed=True)
            name, before = self._id("links", table, name), len(self.draft.elements["links"])
            add_link(self.draft, name, ends, per_mw, row, size_mw, self.units.link_ramp(name, row, size_mw))
            if not row["active"] and len(self.draft.elements["links"]) == before:
                self.draft.note("left out", "Loads, stores and links that are not active", name)

    def _link_mw(self, table: str, name: str, row: Row, size_mw: float | None) -> float:
        mw = self._set_mw(name, row, "p0" if table == "links" else "p")
        if mw is None:
            self.draft.note("warning", "Links with no p_set and no solved flow carry nothing", name)
        elif size_mw and abs(mw) > size_mw * max(1, row["p_max_pu"], -row["p_min_pu"]) + LEAST_MW:
            self.draft.note("warning", "Links are set to more than their p_nom", name)
        return mw or 0.0

    def _hold_dc_grids(self) -> None:
        """A DC grid is fed by links alone, but an island with no unit would be dark."""
        islands = self.draft.islands()
        supplied = {islands.first(unit["bus"]) for unit in self.draft.elements["generators"]}
        for line in self.draft.elements["lines"]:
            bus = islands.first(line["from"])
            if self.carriers.get(bus) == "DC" and bus not in supplied:
                supplied.add(bus)
                name = self._id("generators", "buses", f"{bus}_reference")
                self.draft.generator(name, bus, 0.0, 0.0, 0.0, True)
                self.draft.note("assumed", "Each DC grid has a unit of 0 MW as its reference", name)
