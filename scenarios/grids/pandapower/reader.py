"""pandapower nets, live or as JSON. An id is the table and the index: `line_3`, `ext_grid_0`."""

import copy
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from calim.scenarios.grids.draft import GridDraft, Groups, Kind, given, rating_mw
from calim.scenarios.grids.pandapower.safe_json import load_net
from calim.scenarios.grids.pandapower.units import Units, is_slack
from calim.scenarios.input.extras import import_extra, quiet, refusing
from calim.scenarios.input.faults import Fault, InputError
from calim.scenarios.schema.grid import ReadGrid

_WINDINGS = ("hv", "mv", "lv")
_BRANCH_ENDS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
}
_UNITS = ("ext_grid", "gen", "sgen", "storage")
_LOADS = ("load", "motor", "shunt", "ward", "xward")
_READ = (*_BRANCH_ENDS, *_UNITS, *_LOADS, "switch", "dcline", "vsc")
_NO_ACTIVE_POWER = ("svc", "ssc", "measurement")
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
        self._add_loads()
        self._add_dc_links(solved)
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
        for table, ends in _BRANCH_ENDS.items():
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
                self.draft.bus(str(index), area=_area(live[index].get("zone")))
            else:
                merged = f"{index} into {self.bus_ids[index]}"
                self.draft.note("assumed", "Buses joined by a closed switch are merged", merged)
        for name, row in couplers:
            if given(row.get("z_ohm"), 0) > 0:
                x_pu = row["z_ohm"] * _SWITCH_X_SHARE * self.net.sn_mva / self.kv[row["bus"]] ** 2
                limit = _line_rating_mw(given(row.get("in_ka"), 0), self.kv[row["bus"]])
                self.draft.line(
                    name, self.bus_ids[row["bus"]], self.bus_ids[row["element"]], x_pu, calim_mw=limit
                )

    def _impedances(self) -> dict[str, list[tuple[float, float]]]:
        """By table, each branch's x (with its tap) and shift, as pandapower converts them."""
        from pandapower.converter.pypower import to_ppc
        from pandapower.pypower.idx_brch import BR_X, SHIFT, TAP

        # Only the branches, so that nothing else in the net can make the conversion fail.
        bare = self.pandapower.create_empty_network(sn_mva=self.net.sn_mva, f_hz=self.net.f_hz)
        for table in ("bus", *_BRANCH_ENDS):
            bare[table] = self.net[table].assign(in_service=True)
        if "trafo_characteristic_table" in self.net:
            bare["trafo_characteristic_table"] = self.net.trafo_characteristic_table
        if not any(len(bare[table]) for table in _BRANCH_ENDS):
            return {}
        self.pandapower.create_ext_grid(bare, bare.bus.index[0])
        to_ppc(bare, init="flat", mode="pf", check_connectivity=False)
        branches = [(row[BR_X] * (row[TAP] or 1), row[SHIFT]) for row in bare._ppc["branch"].real.tolist()]
        return {table: branches[start:end] for table, (start, end) in bare._pd2ppc_lookups["branch"].items()}

    def _add_branches(self) -> None:
        impedances = self._impedances()
        opened = {
            (row["et"], row["element"], row["bus"]) for _, row in self._rows("switch") if not row["closed"]
        }
        for table, switch_type in (("line", "l"), ("trafo", "t"), ("impedance", None)):
            for (name, row), (x_pu, shift) in zip(self._rows(table), impedances.get(table, ()), strict=True):
                ends = [row[end] for end in _BRANCH_ENDS[table]]
                if buses := self._buses("lines", name, *ends):
                    closed = row["in_service"] and all(
                        (switch_type, row["index"], e) not in opened for e in ends
                    )
                    limit = self._rating_mw(table, name, row)
                    self.draft.line(
                        name, buses[0], buses[1], x_pu, shift_deg=shift, in_service=closed, calim_mw=limit
                    )
        for number, (star, row) in enumerate(self._rows("trafo3w")):
            self.draft.star_bus(star)
            legs = impedances["trafo3w"][number :: len(self.net.trafo3w)]
            for winding, (x_pu, shift) in zip(_WINDINGS, legs, strict=True):
                name, index = f"{star}_{winding}", row[f"{winding}_bus"]
                for bus in self._buses("lines", name, index):
                    start, end = (bus, star) if winding == "hv" else (star, bus)
                    closed = row["in_service"] and ("t3", row["index"], index) not in opened
                    limit = rating_mw(row[f"sn_{winding}_mva"] * _usable_share(row))
                    self.draft.line(
                        name, start, end, x_pu, shift_deg=shift, in_service=closed, calim_mw=limit
                    )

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
        units = Units(
            self.draft, (row for table in ("poly_cost", "pwl_cost") for _, row in self._rows(table))
        )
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
            if at_buses and table not in (*_READ, *_NO_ACTIVE_POWER) and not table.startswith(("res_", "_")):
                for name, row in self._rows(table):
                    if given(row.get("in_service"), 1):
                        self.draft.note("warning", "These kinds of element are left out", name)
        for name, _ in self._rows("controller"):
            self.draft.note("left out", "Controllers, so taps and set points stay as they were saved", name)

    def _add_loads(self) -> None:
        for table in _LOADS:
            for name, row in self._rows(table):
                for bus in self._buses("loads", name, row["bus"]):
                    mw = self._demand_mw(table, row)
                    if not row["in_service"] and mw:
                        self.draft.note("left out", "Loads that are out of service", name)
                    elif row["in_service"] and (mw or table == "load"):
                        self.draft.load(name, bus, mw, fixed=table not in ("load", "motor"))
                        if table == "load" and given(row.get("controllable"), 0):
                            self.draft.note("assumed", "Controllable loads are ordinary demand", name)

    def _demand_mw(self, table: str, row: dict[str, Any]) -> float:
        if table == "load":
            return float(row["p_mw"] * row["scaling"])
        if table == "motor":
            return float(
                row["pn_mech_mw"] * row["loading_percent"] / row["efficiency_percent"] * row["scaling"]
            )
        if table != "shunt":
            return float(row["ps_mw"] + row["pz_mw"])
        mw = row["p_mw"] * row["step"]
        if given(row.get("step_dependency_table"), 0):
            steps = self.net.shunt_characteristic_table.set_index(["id_characteristic", "step"])
            mw = steps.p_mw[row["id_characteristic_table"], row["step"]]
        bus_kv = self.kv[row["bus"]]
        return float(mw * (bus_kv / given(row["vn_kv"], bus_kv)) ** 2)

    def _add_dc_links(self, solved: dict[str, float]) -> None:
        for name, row in self._rows("dcline"):
            if not row["in_service"]:
                self.draft.note("left out", "DC lines that are out of service", name)
                continue
            sent_mw = abs(row["p_mw"])
            received_mw = sent_mw * (1 - row["loss_percent"] / 100) - row["loss_mw"]
            taken_mw = (sent_mw, -received_mw) if row["p_mw"] > 0 else (-received_mw, sent_mw)
            for end, mw in zip(("from", "to"), taken_mw, strict=True):
                for bus in self._buses("loads", f"{name}_{end}", row[f"{end}_bus"]):
                    self.draft.dc_end(f"{name}_{end}", bus, mw)
        for name, row in self._rows("vsc"):
            for bus in self._buses("loads", name, row["bus"]) if row["in_service"] else ():
                if row["control_mode_dc"] == "p_mw" and row["control_mode_ac"] != "slack":
                    # pandapower's results give this set point in per unit.
                    self.draft.dc_end(name, bus, -row["control_value_dc"])
                elif name in solved:
                    self.draft.dc_end(name, bus, solved[name])
                else:
                    self.draft.note("warning", "Converters with no flow from pandapower are left out", name)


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
