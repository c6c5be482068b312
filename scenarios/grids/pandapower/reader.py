"""pandapower nets, live or as JSON. An id is the table and the index: `line_3`, `ext_grid_0`."""

import copy
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from calim.scenarios.grids.conventions import given, rating_mw
from calim.scenarios.grids.draft import GridDraft
from calim.scenarios.grids.elements import Kind
from calim.scenarios.grids.groups import Groups
from calim.scenarios.grids.pandapower.branches import BRANCH_ENDS, Branch, convert_branches, shifter_fields
from calim.scenarios.grids.pandapower.links import Links
from calim.scenarios.grids.pandapower.loads import Loads, Regulators
from calim.scenarios.grids.pandapower.safe_json import load_net
from calim.scenarios.grids.pandapower.units import Units, is_slack
from calim.scenarios.input.extras import import_extra, quiet, refusing
from calim.scenarios.input.faults import Fault, InputError
from calim.scenarios.schema.grid import ReadGrid

_WINDINGS = ("hv", "mv", "lv")
_UNITS = ("ext_grid", "gen", "sgen", "storage")
_LOADS = ("load", "motor", "shunt", "ward", "xward", "svc", "ssc")
_READ = (*BRANCH_ENDS, *_UNITS, *_LOADS, "switch", "dcline", "vsc")
_NO_CURRENT_LIMIT_KA = 9999  # Converted cases mark an unrated line with 99999.
_SWITCH_X_SHARE = 1 / math.sqrt(5)  # pandapower's switches have r = 2 x.
_ON_DEAD_BUSES = "Buses that are out of service, and all that hangs on them"


def read_pandapower(source: object) -> ReadGrid:
    """Read a JSON file's path, or a live net, which is left as it was."""
    file = str(source) if isinstance(source, str | Path) else None
    with quiet("pandapower"), refusing(file, "cannot be read as a pandapower net"):
        pandapower = import_extra("pandapower", "pandapower", "A pandapower net")
        net = load_net(pandapower, Path(file)) if file else copy.deepcopy(source)
        if not isinstance(net, pandapower.pandapowerNet):
            raise InputError(Fault("not a pandapower net", file))
        return _Reader(pandapower, net, file).read()


class _Reader:
    def __init__(self, pandapower: Any, net: Any, file: str | None) -> None:
        self.pandapower = pandapower
        self.net = net
        self.draft = GridDraft(file)
        self.kv: dict[int, float] = net.bus.vn_kv.to_dict()
        self.bus_ids: dict[int, str] = {}  # Of the buses in service.
        self.slacks: list[str] = []

    def read(self) -> ReadGrid:
        self._check_buses()
        self._open_empty_branches()
        self._add_buses()
        self._add_branches()
        solved = self._solve()
        self._add_units(solved)
        regulators = Regulators(self.pandapower, self.net, self.draft)
        self._add_loads(regulators)
        self._add_dc_links(solved, regulators)
        self._note_islands_without_slack()
        self._note_unread_tables()
        title = str(self.net.name or Path(self.draft.file or "").stem)
        return self.draft.finish(title or None, float(self.net.sn_mva), self.slacks)

    def _rows(self, table: str) -> Iterator[tuple[str, dict[str, Any]]]:
        if table in self.net:
            for index, row in zip(self.net[table].index, self.net[table].to_dict("records"), strict=True):
                yield f"{table}_{index}", {**row, "index": index}

    def _check_buses(self) -> None:
        """Before pandapower meets an unknown bus, which it reports as an index error or not at all."""
        for table, ends in BRANCH_ENDS.items():
            for name, row in self._rows(table):
                for index in (row[end] for end in ends if row[end] not in self.kv):
                    self.draft.refuse("lines", name, f"there is no bus {index}")
        self.draft.stop_if_faulty()

    def _open_empty_branches(self) -> None:
        """pandapower divides by the number of circuits."""
        for table in ("line", "trafo"):
            frame = self.net[table]
            for index in frame.index[frame.parallel == 0]:
                self.draft.note(
                    "warning", "Branches with `parallel` 0 are out of service", f"{table}_{index}"
                )
                frame.loc[index, "parallel"], frame.loc[index, "in_service"] = 1, False

    def _buses(self, kind: Kind, name: str, *indices: int) -> list[str]:
        """The buses' ids, or nothing if one of them is not part of the grid."""
        for index in indices:
            if index not in self.kv:
                self.draft.refuse(kind, name, f"there is no bus {index}")
                return []
            if index not in self.bus_ids:
                self.draft.note("left out", _ON_DEAD_BUSES, name)
                return []
        return [self.bus_ids[index] for index in indices]

    def _add_buses(self) -> None:
        live = {row["index"]: row for _, row in self._rows("bus") if row["in_service"]}
        couplers = [(name, row) for name, row in self._rows("switch") if row["et"] == "b" and row["closed"]]
        couplers = [(name, row) for name, row in couplers if row["bus"] in live and row["element"] in live]
        fused = Groups(map(str, live))
        for _, row in couplers:
            if not given(row.get("z_ohm"), 0) > 0:
                fused.join(str(row["bus"]), str(row["element"]))
        for index in self.kv:
            if index not in live:
                self.draft.note("left out", _ON_DEAD_BUSES, f"bus {index}")
            elif self.bus_ids.setdefault(index, fused.first(str(index))) == str(index):
                self.draft.bus(str(index), area=_area(live[index].get("zone")), kv=self.kv[index])
            else:
                merged = f"{index} into {self.bus_ids[index]}"
                self.draft.note("assumed", "Buses joined by a closed switch are merged", merged)
        for name, row in couplers:
            if given(row.get("z_ohm"), 0) > 0:
                x_pu = row["z_ohm"] * _SWITCH_X_SHARE * self.net.sn_mva / self.kv[row["bus"]] ** 2
                limit = _line_rating_mw(given(row.get("in_ka"), 0), self.kv[row["bus"]])
                self.draft.line(
                    name,
                    self.bus_ids[row["bus"]],
                    self.bus_ids[row["element"]],
                    x_pu,
                    r_pu=2 * x_pu,
                    calim_mw=limit,
                )

    def _add_branches(self) -> None:
        branches = convert_branches(self.pandapower, self.net)
        opened = {
            (row["et"], row["element"], row["bus"]) for _, row in self._rows("switch") if not row["closed"]
        }
        for table, switch_type in (("line", "l"), ("trafo", "t"), ("impedance", None)):
            for (name, row), branch in zip(self._rows(table), branches.get(table, ()), strict=True):
                ends = [row[end] for end in BRANCH_ENDS[table]]
                fed = [
                    end
                    for end in ends
                    if end in self.bus_ids and (switch_type, row["index"], end) not in opened
                ]
                if buses := self._buses("lines", name, *ends):
                    closed = row["in_service"] and len(fed) == 2
                    self._add_branch(name, buses, branch, row, closed, self._rating_mw(table, name, row))
                if row["in_service"] and len(fed) == 1 and (buses or table == "line"):
                    self._add_charging(name, self.bus_ids[fed[0]], branch, at_from_end=fed[0] == ends[0])
        for number, (star, row) in enumerate(self._rows("trafo3w")):
            self.draft.star_bus(star, kv=self.kv[row["hv_bus"]])
            legs = branches["trafo3w"][number :: len(self.net.trafo3w)]
            for winding, branch in zip(_WINDINGS, legs, strict=True):
                name, index = f"{star}_{winding}", row[f"{winding}_bus"]
                for bus in self._buses("lines", name, index):
                    closed = row["in_service"] and ("t3", row["index"], index) not in opened
                    limit = rating_mw(row[f"sn_{winding}_mva"] * _usable_share(row))
                    self._add_branch(
                        name, [bus, star] if winding == "hv" else [star, bus], branch, row, closed, limit
                    )
                    if row["in_service"] and not closed:
                        self._add_charging(name, star, branch, at_from_end=winding != "hv")

    def _add_branch(
        self,
        name: str,
        buses: list[str],
        branch: Branch,
        row: dict[str, Any],
        closed: bool,
        limit: float | None,
    ) -> None:
        shifter = shifter_fields(branch, row)
        if shifter and not shifter["shift_step_deg"]:
            text = "Phase shifters with uneven steps move continuously, and keep their ratio and impedance"
            self.draft.note("approximated", text, name)
        if not branch.is_symmetric:
            self.draft.ac_note("impedances that differ by direction have their `ft` values both ways", name)
        fields = branch.fields() | shifter
        self.draft.line(name, buses[0], buses[1], branch.x_pu, in_service=closed, calim_mw=limit, **fields)

    def _add_charging(self, name: str, bus: str, branch: Branch, *, at_from_end: bool) -> None:
        if mvar := given(branch.charging_pu(at_from_end=at_from_end), 0) * self.net.sn_mva:
            self.draft.ac_note("the Mvar of a branch that is open at one end are a shunt at the other", name)
            self.draft.shunt(bus, mvar)

    def _rating_mw(self, table: str, name: str, row: dict[str, Any]) -> float | None:
        if table == "impedance":
            self.draft.note("assumed", "Impedances have no rating, as their sn_mva is only a base", name)
            return None
        if row.get("max_loading_percent") == 0:
            self.draft.note("assumed", "A max_loading_percent of 0 is taken for 100", name)
        if not (given(row.get("max_i_ka", 1), 0) and given(row.get("df"), 1)):
            self.draft.note(
                "warning", "Branches whose max_i_ka is missing or 0, or whose df is 0, have no limit", name
            )
        if table == "trafo":
            return rating_mw(row["sn_mva"] * _usable_share(row))
        return _line_rating_mw(given(row["max_i_ka"], 0), self.kv[row["from_bus"]] * _usable_share(row))

    def _solve(self) -> dict[str, float]:
        """Slacks and converters have no set output: take it from pandapower's own DC flow."""
        try:
            self.pandapower.rundcpp(self.net)
        except Exception as error:
            self.draft.note(
                "assumed", f"pandapower's DC flow fails ({error}), so external grids start at 0 MW"
            )
            return {}
        results = (row for table in ("ext_grid", "gen", "vsc") for row in self._rows(f"res_{table}"))
        return {name.removeprefix("res_"): row["p_mw"] for name, row in results if math.isfinite(row["p_mw"])}

    def _add_units(self, solved: dict[str, float]) -> None:
        curves = (row for table in ("poly_cost", "pwl_cost") for _, row in self._rows(table))
        units = Units(self.draft, curves, (row for _, row in self._rows("q_capability_curve_table")))
        for table in _UNITS:
            for name, row in self._rows(table):
                for bus in self._buses("generators", name, row["bus"]):
                    mw = row.get("p_mw", 0.0) * given(row.get("scaling"), 1)
                    if is_slack(table, row):
                        self.slacks.append(name)
                        mw = solved.get(name, mw)
                    units.add(table, name, bus, row, mw)

    def _note_islands_without_slack(self) -> None:
        island_of, slacks = self.draft.islands().first, set(self.slacks)
        running = {u["id"]: island_of(u["bus"]) for u in self.draft.elements["generators"] if u["online"]}
        supplied = {island for name, island in running.items() if name in slacks}
        if apart := [name for name, island in running.items() if island not in supplied]:
            text = "pandapower leaves an island with no slack dark, but here these units supply theirs"
            self.draft.note("warning", text, *apart)

    def _note_unread_tables(self) -> None:
        """Any table of things at buses, so also those of other versions and of users' own making."""
        for table in self.net:
            columns = map(str, getattr(self.net[table], "columns", ()))
            at_buses = any(column == "bus" or column.endswith("_bus") for column in columns)
            if at_buses and table not in (*_READ, "measurement") and not table.startswith(("res_", "_")):
                for name, row in self._rows(table):
                    if given(row.get("in_service"), 1):
                        self.draft.note("warning", "These kinds of element are left out", name)
        for name, _ in self._rows("controller"):
            self.draft.note("left out", "Controllers, so taps and set points stay as they were saved", name)

    def _add_loads(self, regulators: Regulators) -> None:
        loads = Loads(self.net, self.draft, regulators)
        for table in _LOADS:
            for name, row in self._rows(table):
                for bus in self._buses("loads", name, row["bus"]):
                    loads.add(table, name, bus, row)

    def _add_dc_links(self, solved: dict[str, float], regulators: Regulators) -> None:
        links = Links(self.draft, regulators)
        for name, row in self._rows("dcline"):
            indices = [row["from_bus"], row["to_bus"]]
            for end, index in zip(("from", "to"), indices, strict=True) if row["in_service"] else ():
                self._buses("loads", f"{name}_{end}", index)
            links.add_line(name, [self.bus_ids.get(index) for index in indices], row)
        for name, row in self._rows("vsc"):
            for bus in self._buses("loads", name, row["bus"]) if row["in_service"] else ():
                links.add_converter(name, bus, row, solved.get(name))
        links.pair_converters(self.net)


def _area(zone: object) -> str | None:
    if isinstance(zone, str):
        return zone or None
    return None if math.isnan(given(zone, math.nan)) else f"{given(zone, 0):.15g}"


def _usable_share(row: dict[str, Any]) -> float:
    """A max_loading_percent of 0 frees a branch in pandapower's optimal flow, but it heats all the same."""
    loading = (given(row.get("max_loading_percent"), 0) or 100) / 100
    return loading * given(row.get("df"), 1) * given(row.get("parallel"), 1)


def _line_rating_mw(current_ka: float, kv: float) -> float | None:
    return None if current_ka >= _NO_CURRENT_LIMIT_KA else rating_mw(math.sqrt(3) * kv * current_ka)
