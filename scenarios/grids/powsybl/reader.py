"""PSS/E RAW, CGMES, UCTE and XIIDM through pypowsybl, with the meaning of its load flows."""

import math
from collections import defaultdict
from pathlib import Path

from calim.scenarios.grids import costs
from calim.scenarios.grids.draft import Bound, GridDraft, given, is_nines
from calim.scenarios.grids.powsybl import dc_links
from calim.scenarios.grids.powsybl.branches import BASE_MVA, SIDES, plain_line, shifters, winding
from calim.scenarios.grids.powsybl.files import Loaded, load_network
from calim.scenarios.grids.powsybl.inverters import note_endless
from calim.scenarios.grids.powsybl.ratings import PERMANENT, Limit, merged_rating
from calim.scenarios.grids.powsybl.reactive import Reactive, Row
from calim.scenarios.input.extras import quiet, refusing
from calim.scenarios.input.faults import Fault, InputError
from calim.scenarios.schema.grid import UNLIMITED_MW, ReadGrid


def read_powsybl(path: str | Path) -> ReadGrid:
    """Read a file, or a CGMES folder or zip. Buses are those of PowSyBl's bus view."""
    path = Path(path)
    with quiet("powsybl"), refusing(str(path), "cannot be read by PowSyBl"):
        draft = GridDraft(str(path))
        try:
            return _Reader(load_network(path, draft), draft).read(path.stem)
        except MemoryError:
            raise InputError(
                Fault("reading it needs more memory than calim may use here", str(path))
            ) from None


class _Reader:
    def __init__(self, loaded: Loaded, draft: GridDraft) -> None:
        network, self.raw, self.slacks, inverters = loaded
        self.inverters = inverters or {}
        self.network, self.draft = network, draft
        self.off = self.raw.off if self.raw else set()
        self.unsized: set[str] = set()
        self.kv: dict[str, float] = network.get_voltage_levels().nominal_v.to_dict()
        self.buses = self._table("buses")
        self.reactive = Reactive(draft, self.buses, self.kv)
        self.boundary_lines = self._table("boundary_lines")
        self.bus_of_node = network.get_bus_breaker_view_buses().bus_id.to_dict()
        self.bus_of_level = {row["voltage_level_id"]: bus for bus, row in reversed(self.buses.items())}
        # By element and side, then by quantity.
        self.limits: dict[tuple[str, str], dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
        for row in network.get_loading_limits().reset_index().to_dict("records"):
            self.limits[row["element_id"], SIDES[row["side"]]][row["type"]].append(row)

    def read(self, name: str) -> ReadGrid:
        self._add_buses()
        self._add_two_ended_branches()
        self._add_three_winding_transformers()
        self._add_boundary_lines()
        self._add_dc_lines()
        self._add_loads()
        self._add_units()
        self._add_compensators()
        self._note_omissions()
        self._trim_ids()
        # PSS/E turns a phase shifter smoothly, whatever its number of taps.
        ranges = shifters(self.network, self.draft, stepped=not self.raw)
        for line in self.draft.elements["lines"]:
            line |= ranges.get(line["id"], {})
            if self.raw:
                line |= self.raw.rates.get(line["id"], {})
                line["in_service"] &= line["id"] not in self.off
        units = sorted(
            self.draft.elements["generators"],
            key=lambda u: (u["id"] in self.inverters, u["id"] in self.unsized, -u["max_mw"]),
        )
        rank = {unit["id"]: at for at, unit in enumerate(units) if unit["online"]}
        running = (
            [unit for unit in on_bus if unit in rank] for on_bus in self.slacks or self._marked_slacks()
        )
        slacks = [min(on_bus, key=rank.__getitem__) for on_bus in running if on_bus]
        return self.draft.finish(name, BASE_MVA, slacks, rank)

    def _marked_slacks(self) -> list[list[str]]:
        """The units on each slack bus; failing those, the units that CGMES gives a reference priority."""
        units_at = defaultdict(list)
        for unit in self.draft.elements["generators"]:
            units_at[unit["bus"]].append(unit["id"])
        buses = dict.fromkeys(self.network.get_extensions("slackTerminal").bus_id)
        priorities = self.network.get_extensions("referencePriorities").priority
        ranked = priorities[priorities > 0].sort_values(kind="stable").index
        return [units_at[bus] for bus in buses] or [[unit.strip()] for unit in ranked]

    def _table(self, name: str) -> dict[str, Row]:
        rows: dict[str, Row] = getattr(self.network, f"get_{name}")(all_attributes=True).to_dict("index")
        return rows

    def _known_bus(self, row: Row, side: str = "") -> str:
        """An end's bus. A disconnected end gets the one it would come back on, as far as that is known."""
        bus = row[f"bus{side}_id"] or self.bus_of_node.get(row[f"bus_breaker_bus{side}_id"])
        return str(bus or self.bus_of_level.get(row[f"voltage_level{side}_id"], ""))

    def _bus(self, row: Row, side: str = "") -> str:
        if not (bus := self._known_bus(row, side)):
            level = row[f"voltage_level{side}_id"]
            bus = self.bus_of_level[level] = f"{level}_0"
            self.draft.bus(bus, kv=self.kv[level])
        return bus

    def _kv(self, row: Row, side: str = "") -> float:
        return self.kv[row[f"voltage_level{side}_id"]]

    def _rating(self, *ends: tuple[str, Row, str]) -> Row:
        groups = []
        for name, row, side in ends:
            for quantity, limits in self.limits.get((name, side), {}).items():
                to_mw = math.sqrt(3) * self._kv(row, side) / 1000 if quantity == "CURRENT" else 1.0
                usable = (limit for limit in limits if limit["value"] > 0)
                if any(x["value"] == 0 and x["acceptable_duration"] == PERMANENT for x in limits):
                    text = "A permanent limit of 0 is left out; set `lines: {ID: {calim_mw: ...}}` for"
                    self.draft.note("warning", text, name)
                groups.append(
                    [Limit(x["value"] * to_mw, x["acceptable_duration"], x["name"]) for x in usable]
                )
        calim_mw, ratings = merged_rating(groups)
        return {"calim_mw": calim_mw, "ratings": ratings}

    def _add_buses(self) -> None:
        levels = self.network.get_voltage_levels()
        countries = self.network.get_substations().country
        areas = levels.substation_id.map(countries).dropna().to_dict()
        areas |= {
            level: area for area, level in self.network.get_areas_voltage_levels().voltage_level_id.items()
        }
        for bus, row in self.buses.items():
            self.draft.bus(bus, area=areas.get(row["voltage_level_id"]) or None, kv=self._kv(row))
            mvar = given(row["fictitious_q0"], 0)
            if mw := given(row["fictitious_p0"], 0):
                self.draft.load(f"{bus}_fictitious", bus, mw, fixed=True, mvar=mvar or None)
            elif mvar:
                self.draft.reactive_load(f"{bus}_fictitious", bus, mvar)

    def _add_two_ended_branches(self) -> None:
        for name, row in (self._table("lines") | self._table("2_windings_transformers")).items():
            kv = self._kv(row, "1"), self._kv(row, "2")
            if "rho" in row:
                fields = winding(row, "", *kv)
            else:
                ends = complex(row["g1"], row["b1"]), complex(row["g2"], row["b2"])
                fields = plain_line(complex(row["r"], row["x"]), *ends, *kv)
            if bool(row["bus1_id"]) != bool(row["bus2_id"]):
                self.draft.ac_note("branches that are open at one end give no charging", name)
            self.draft.line(
                name,
                self._bus(row, "1"),
                self._bus(row, "2"),
                in_service=bool(row["bus1_id"] and row["bus2_id"]),
                **fields,
                **self._rating((name, row, "1"), (name, row, "2")),
            )

    def _add_three_winding_transformers(self) -> None:
        for name, row in self._table("3_windings_transformers").items():
            star = name.strip()
            self.draft.star_bus(star, kv=row["rated_u0"])
            for side in "123":
                self.draft.line(
                    f"{star}_{side}",
                    self._bus(row, side),
                    star,
                    in_service=bool(row[f"bus{side}_id"]),
                    **winding(row, side, self._kv(row, side), row["rated_u0"]),
                    **self._rating((name, row, side)),
                )

    def _add_boundary_lines(self) -> None:
        for name, tie in self._table("tie_lines").items():
            halves = [tie["boundary_line1_id"], tie["boundary_line2_id"]]
            first, second = (self.boundary_lines[half] for half in halves)
            series_ohm = complex(first["r"] + second["r"], first["x"] + second["x"])
            ends = complex(first["g"], first["b"]), complex(second["g"], second["b"])
            self.draft.line(
                name,
                self._bus(first),
                self._bus(second),
                in_service=bool(first["bus_id"] and second["bus_id"]),
                **plain_line(series_ohm, *ends, self._kv(first), self._kv(second)),
                **self._rating((halves[0], first, ""), (halves[1], second, "")),
            )
        generation = self._table("boundary_lines_generation")
        for name, row in self.boundary_lines.items():
            if not row["paired"] and row["bus_id"]:
                mw = row["p0"] - given(generation.get(name, {}).get("target_p"), 0)
                mvar = self.reactive.boundary_mvar(name, row, generation.get(name, {}), mw)
                self.draft.load(name, row["bus_id"], mw, fixed=True, mvar=mvar or None)
                self.draft.note("approximated", "Lines that leave the model are fixed loads", name)

    def _add_dc_lines(self) -> None:
        stations = self._table("vsc_converter_stations") | self._table("lcc_converter_stations")
        droops = self.network.get_extensions("hvdcAngleDroopActivePowerControl").to_dict("index")
        operated = self.network.get_extensions("hvdcOperatorActivePowerRange").to_dict("index")
        for name, row in self._table("hvdc_lines").items():
            ends = {
                end: stations[end] for end in (row["converter_station1_id"], row["converter_station2_id"])
            }
            buses = [self._known_bus(end) for end in ends.values()]
            droop, own = droops.get(name, {}), self.raw.transfers.get(name) if self.raw else None
            transfer = own or dc_links.own_transfer(row, ends, operated.get(name))
            if self.network.source_format == "CGMES":  # PowSyBl makes a rating up from the setpoint.
                transfer = transfer._replace(range_mw=None)
            if all(end["bus_id"] for end in ends.values()) and name not in self.off:
                if droop.get("enabled") and droop["droop"] and row["max_p"] and self._synchronous(*buses):
                    dc_links.add_emulating_line(self.draft, name, buses, droop, row["max_p"])
                else:
                    dc_links.add_link(self.draft, self.reactive, name, ends, transfer)
            elif all(buses) and not self.raw:  # A blocked line of RAW does not say if it is set in MW.
                dc_links.add_idle_link(self.draft, name, buses[0], buses[1], transfer)
            else:
                self.draft.note("left out", "DC lines that are out of service", name)

    def _synchronous(self, *buses: str) -> bool:
        return len({self.buses[bus]["synchronous_component"] for bus in buses}) == 1

    def _add_loads(self) -> None:
        for name, row in self._table("loads").items():
            if row["bus_id"] and name not in self.off:
                fixed = row["type"] == "FICTITIOUS"
                self.draft.load(name, row["bus_id"], row["p0"], fixed=fixed, mvar=row["q0"] or None)
            else:
                self.draft.note("left out", "Loads that are out of service", name)

    def _add_units(self) -> None:
        batteries = self._table("batteries")
        for name, control in self.network.get_extensions("voltageRegulation").to_dict("index").items():
            batteries.get(name, {}).update(control)
        for name in batteries:
            note_endless(self.draft, name)
        for name, row in (self._table("generators") | batteries).items():
            online = bool(row["bus_id"]) and name not in self.off
            name = name.strip()
            row |= self.inverters.get(name, {})
            limits, fields = (row["min_p"], row["max_p"]), self.reactive.unit(name, row, self._kv(row))
            self.draft.generator(
                name, self._bus(row), row["target_p"], *limits, online, storage=row.get("storage"), **fields
            )
            # A limit that the file lacks comes as 9999 from RAW and UCTE, and as 1e308 from CGMES.
            reach_mw: dict[Bound, float] = {"min_mw": -row["min_p"], "max_mw": row["max_p"]}
            unknown = [
                bound for bound, mw in reach_mw.items() if mw >= UNLIMITED_MW or (mw > 0 and is_nines(mw))
            ]
            self.draft.placeholder(name, *unknown)
            if "max_mw" in unknown:
                self.unsized.add(name)

    def _add_compensators(self) -> None:
        for name, row in self._table("shunt_compensators").items():
            if row["bus_id"]:
                self.reactive.add_shunt(name.strip(), row)
                if given(row["g"], 0):
                    self.draft.note("left out", "The losses of shunts under DC flow, as in PowSyBl's", name)
        for name, row in self._table("static_var_compensators").items():
            if row["bus_id"] and row["regulating"]:
                self.reactive.add_svc(name.strip(), row)

    def _note_omissions(self) -> None:
        self.draft.note("assumed", costs.MISSING)
        if self.network.source_format == "PSS/E" and not self.raw:
            self.draft.note("left out", "Rates B and C, which PowSyBl does not read from this form of RAW")
        for taps in (self.network.get_ratio_tap_changers(), self.network.get_phase_tap_changers()):
            for name in taps.index[taps.regulating].unique():
                self.draft.ac_note("regulating taps stay where they are", name.strip())
        if self._table("dc_nodes"):
            self.draft.note("warning", "The detailed DC grid is left out, with the power that it carries")

    def _trim_ids(self) -> None:
        """RAW pads its ids, as in `B113-G1 `, and nobody could name such an id in a table."""
        for kind in ("lines", "generators", "loads"):
            for element in self.draft.elements[kind]:
                element["id"] = element["id"].strip()
