"""A grid from a folder of tables, or from the sheets of a workbook."""

import re
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

from calim.model.wording import listed
from calim.scenarios.grids import costs
from calim.scenarios.grids.conventions import rating_mw
from calim.scenarios.grids.notes import Notes
from calim.scenarios.grids.sizes import in_order
from calim.scenarios.grids.tables import ac, devices
from calim.scenarios.grids.tables.ac import Fields
from calim.scenarios.grids.tables.columns import AC_KEYS, HEAT_RATE_STEPS, TABLE_NAMES, Part
from calim.scenarios.grids.tables.finding import find_tables
from calim.scenarios.grids.tables.rows import MissingColumnError, Rows, read_rows
from calim.scenarios.grids.tables.settling import settled
from calim.scenarios.input.documents import Document, validate
from calim.scenarios.input.faults import AC_ONLY, Findings, InputError, Note, quoted, suggestion
from calim.scenarios.input.quantities import Spec
from calim.scenarios.input.sources import GridTables
from calim.scenarios.schema.grid import (
    BusSpec,
    GeneratorSpec,
    GridSpec,
    LineSpec,
    LinkSpec,
    LoadSpec,
    ReadGrid,
)
from calim.scenarios.schema.names import spaced

Made = Iterator[tuple[type[Spec], Fields]]


def read_grid_tables(path: Path, settings: GridTables, *, confined: bool = False) -> ReadGrid:
    """Where a table has no ids, they are as from MATPOWER: `L<row>`, `G<row>` and `D<bus>`."""
    found = Findings()
    tables: dict[Part, list[Rows]] = {part: [] for part in TABLE_NAMES}
    for part, file, table_format in find_tables(path, settings, confined, found):
        try:
            tables[part].append(read_rows(part, file, table_format, found))
        except MissingColumnError as error:
            if part != "links" or settings.links:
                found.add(*error.faults)
            else:  # The name is used for other things too.
                found.warn(f"The table of links is not read: {error.faults[0]}.")
        except InputError as error:
            found.add(*error.faults)
    found.stop_if_faulty()
    grid = _Assembly(tables, settings.base_mva or 100.0, found).grid(path.resolve().stem)
    if settings.base_mva is None:
        found.notes.append(
            Note("assumed", "Reactances are in per unit on 100 MVA; `base_mva` sets another base.")
        )
    return ReadGrid(settled(grid, found), found.notes)


class _Assembly:
    def __init__(self, tables: dict[Part, list[Rows]], base_mva: float, found: Findings) -> None:
        self._tables, self._base_mva, self._found = tables, base_mva, found
        self._made: dict[type[Spec], dict[str, Any]] = {
            BusSpec: {},
            LineSpec: {},
            GeneratorSpec: {},
            LoadSpec: {},
            LinkSpec: {},
        }
        self._reactive_loads: list[str] = []
        self._buses = {fields["id"]: fields for rows in tables["buses"] for fields in rows.values}
        self._isolated = {
            bus for bus, fields in self._buses.items() if _bus_type(fields) in ("4", "isolated")
        }
        self._notes = Notes()
        self._spellings: dict[str, list[str]] = {}
        for bus in self._buses:
            self._spellings.setdefault(_bus_key(bus), []).append(bus)

    def grid(self, title: str) -> GridSpec:
        self._add("buses", "", self._bus)
        self._add("lines", "L", self._line)
        self._add("generators", "G", self._generator)
        self._add("loads", "D", self._load)
        self._add("dc_lines", "HVDC", self._link)
        self._add("links", "DC", self._link)
        for name in self._reactive_loads:  # They come last, so that others keep their places.
            self._made[LoadSpec][name] = self._made[LoadSpec].pop(name)
        self._found.stop_if_faulty()
        self._note_missing_columns()
        self._found.notes += self._notes.merged()
        buses, lines, units, loads, links = (tuple(made.values()) for made in self._made.values())
        slack = {
            bus for bus, fields in self._buses.items() if _bus_type(fields) in ("3", "ref", "slack", "swing")
        }
        reached = {bus for line in lines for bus in (line.from_bus, line.to_bus)} | {u.bus for u in units}
        reached |= {bus for link in links for bus in (link.from_bus, link.to_bus)}
        if cut_off := [load.bus for load in loads if self._buses and load.mw and load.bus not in reached]:
            self._found.warn(f"Bus {listed(cut_off)} has demand, but no line or unit. Is it a row of totals?")
        reference = tuple(unit.id for unit in units if unit.online and unit.bus in slack)
        return GridSpec.model_construct(
            name=title,
            base_mva=self._base_mva,
            buses=buses,
            lines=lines,
            generators=units,
            loads=loads,
            links=links,
            reference=reference,
        )

    def _add(self, part: Part, prefix: str, make: Callable[[Fields], Made]) -> None:
        numbered = ((rows, row) for rows in self._tables[part] for row in range(len(rows.values)))
        for number, (rows, row) in enumerate(numbered, 1):
            fields = rows.values[row]
            ends: Fields = {key: self._spelled(fields[key]) for key in ("bus", "from", "to") if key in fields}
            fields |= ends
            if "id" not in fields:
                fields["id"] = self._load_id(fields["bus"]) if part == "loads" else f"{prefix}{number}"
            if self._found.full:
                return
            if self._isolated.intersection(ends.values() or [fields["id"]]):
                self._notes.add("left out", "Isolated buses, and all that hangs on them", fields["id"])
                continue
            for key, bus in ends.items():
                if self._buses and bus not in self._buses:
                    self._found.add(
                        rows.fault(row, key, f"there is no bus {quoted(bus)}: {suggestion(bus, self._buses)}")
                    )
            try:
                for model, made in make(fields):
                    known = {
                        key: made[key] for key in made if key in model.model_fields or key in ("from", "to")
                    }
                    if made["id"] in self._made[model]:
                        raise ValueError(
                            f"the id {quoted(made['id'])} is used twice; `ignore` the ids to number rows"
                        )
                    self._made[model][made["id"]] = self._spec(rows, model, row, known)
            except InputError as error:
                self._found.add(*error.faults)
            except ValueError as error:
                self._found.add(rows.fault(row, None, str(error)))

    def _spec(self, rows: Rows, model: type[Spec], row: int, fields: Fields) -> Any:
        """Without the bad values that DC flow has no use for."""
        try:
            return validate(model, Document(fields))
        except InputError as error:
            bad = {fault.field for fault in error.faults} & {*AC_KEYS, "kv", "tap_ratio"}
        for key in (key for key in fields if key in bad and (fields[key] or key != "kv")):
            text = f"{AC_ONLY}these values cannot be right, and count as not given"
            self._notes.add("left out", text, f"{key} of {fields['id']} ({fields[key]:g})")
        return rows.as_spec(model, row, {key: value for key, value in fields.items() if key not in bad})

    def _spelled(self, bus: str) -> str:
        """As the table of buses has it; with no such table, as it was first written."""
        if bus in self._buses:
            return bus
        first, *others = self._spellings.setdefault(_bus_key(bus), [bus])
        if first == bus or others:
            return bus
        text = "These are taken for one bus, unless a table of buses lists both"
        self._notes.add("assumed" if self._buses else "warning", text, f"{bus} = {first}")
        return first

    def _load_id(self, bus: str) -> str:
        name, count = f"D{bus}", 1
        while name in self._made[LoadSpec]:
            count += 1
            name = f"D{bus}_{count}"
        return name

    def _bus(self, fields: Fields) -> Made:
        bus = fields["id"]
        yield BusSpec, fields
        mvar = fields.get("load_mvar")
        if mvar and not fields.get("load_mw") and self._tables["loads"]:
            text = "there is a table of loads, so the Mvar listed with these buses are not read"
            self._notes.add("left out", f"{AC_ONLY}{text}", bus)
        elif fields.get("load_mw") and self._tables["loads"]:
            self._notes.add(
                "warning", "There is a table of loads, so the demand listed with these buses is not read", bus
            )
        elif fields.get("load_mw"):
            yield LoadSpec, {"id": f"D{bus}", "bus": bus, "mw": fields["load_mw"], "mvar": mvar}
        elif mvar:
            yield LoadSpec, {"id": f"D{bus}", "bus": bus, "mw": 0.0, "mvar": mvar, "fixed": True}
            self._reactive_loads.append(f"D{bus}")
        if fields.get("shunt_mw"):
            yield (
                LoadSpec,
                {"id": f"S{bus}", "bus": bus, "mw": fields["shunt_mw"], "fixed": True, "shunt": True},
            )

    def _line(self, fields: Fields) -> Made:
        if fields["from"] == fields["to"]:
            raise ValueError(f"this line has bus {quoted(fields['to'])} at both ends")
        x_pu = fields["x_pu"] if "x_pu" in fields else self._per_unit(fields)
        rates: Fields = {
            key: rating_mw(fields[key]) for key in ("calim_mw", "rate_b_mw", "rate_c_mw") if key in fields
        }
        more = ac.line_fields(fields, lambda: self._base_ohm(fields), self._notes) | devices.shifter_fields(
            fields
        )
        yield LineSpec, {**fields, **rates, **more, "x_pu": x_pu * (fields.get("tap") or 1.0)}

    def _base_ohm(self, fields: Fields) -> float | None:
        at_ends = {self._buses.get(fields[end], {}).get("kv") for end in ("from", "to")}
        kv = fields.get("kv") or (at_ends.pop() if len(at_ends) == 1 else None)
        return kv * kv / self._base_mva if kv else None

    def _per_unit(self, fields: Fields) -> float:
        if "x_ohm" not in fields or not (base_ohm := self._base_ohm(fields)):
            raise ValueError(
                "give `x_pu`; or `x_ohm` with a `kv`, for the line or the same at both its buses"
            )
        return float(fields["x_ohm"] / base_ohm)

    def _generator(self, fields: Fields) -> Made:
        low, high = in_order(fields.get("min_mw", 0.0), fields["max_mw"])
        if low > high and not fields.get("online", True):
            text = "Stopped units whose minimum passes their maximum have it lowered"
            self._notes.add("assumed", text, fields["id"])
            low = high
        elif low > high:
            raise ValueError(f"the minimum, {low:g} MW, is above the maximum, {high:g} MW")
        low, high = self._notes.bounded(fields["id"], low, high)
        made = {**fields, "min_mw": low, "max_mw": high}
        made["ramp_mw_per_min"] = rating_mw(fields.get("ramp_mw_per_min", 0))
        if not fields.get("online", True):
            made["mw"] = 0.0
        if "start_time_h" in fields:
            made.setdefault("start_time", fields["start_time_h"] * 3600)
        if "cost_per_mwh" not in fields and "fuel_price" in fields:
            made["cost_per_mwh"] = self._fuel_cost(fields) + fields.get("vom", 0.0)
        made |= ac.unit_fields(fields, _bus_type(self._buses.get(fields["bus"], {})), self._notes)
        yield GeneratorSpec, made | devices.storage_fields(fields, self._notes)

    def _fuel_cost(self, fields: Fields) -> float:
        """From incremental heat rates in BTU/kWh, each up to a share of the maximum; else the average."""
        steps = [
            step for step in HEAT_RATE_STEPS if f"output_pct_{step}" in fields and f"hr_incr_{step}" in fields
        ]
        shares = [fields.get("output_pct_0", 0.0), *(fields[f"output_pct_{step}"] for step in steps)]
        bands = zip(pairwise(shares), (fields[f"hr_incr_{step}"] for step in steps), strict=True)
        rising = [(upper - lower, rate) for (lower, upper), rate in bands if upper > lower]
        if not any(rate for _, rate in rising) and "hr_avg_0" in fields:
            rising = [(1.0, fields["hr_avg_0"])]
        if len({rate for _, rate in rising}) > 1 and fields["fuel_price"]:
            self._notes.add("approximated", costs.CURVED, fields["id"])
        if not rising and fields["fuel_price"]:
            self._notes.add(
                "warning", "Units with a fuel price and no heat rate have no fuel cost", fields["id"]
            )
        width = sum(share for share, _ in rising) or 1.0
        return float(fields["fuel_price"] * sum(share * rate for share, rate in rising) / width / 1000)

    def _load(self, fields: Fields) -> Made:
        if fields.get("in_service", True):
            yield LoadSpec, fields | ac.load_fields(fields, self._notes)
        else:
            self._notes.add("left out", "Loads that are out of service", fields["id"])

    def _link(self, fields: Fields) -> Made:
        name = fields["id"]
        if fields["from"] == fields["to"]:
            self._notes.add("left out", "DC lines from a bus to itself", name)
            return
        yield LinkSpec, {**fields, **devices.link_fields(fields), "ends": (f"{name}_from", f"{name}_to")}
        link = self._made[LinkSpec][name]
        if link.in_service:
            for end, bus, mw in zip(link.ends, (link.from_bus, link.to_bus), link.drawn_mw, strict=True):
                yield LoadSpec, {"id": end, "bus": bus, "mw": mw + 0.0, "fixed": True}

    def _note_missing_columns(self) -> None:
        given = {key for rows in self._tables["generators"] for key in rows.columns}
        if not given & {"cost_per_mwh", "fuel_price"}:
            self._found.notes.append(Note("assumed", f"{costs.MISSING}."))
        if "online" not in given:
            self._found.notes.append(Note("assumed", "The units have no status, so all are running."))
        if not self._made[LoadSpec]:
            self._found.warn(
                "The grid has no demand: add a table of loads, or a `load_mw` column to the buses."
            )


def _bus_key(bus: str) -> str:
    """pandas writes 7 as 7.0 in a column that has a gap."""
    return bus[:-2] if re.fullmatch(r"\d+[.,]0", bus) else spaced(bus)


def _bus_type(fields: Fields) -> str:
    return str(fields.get("type", "")).lower().removesuffix(".0")
