"""PSS/E RAW, CGMES, UCTE and XIIDM through pypowsybl, with the meaning of its load flows."""

from collections import defaultdict
from pathlib import Path

from calim.scenarios.grids import costs
from calim.scenarios.grids.conventions import given, is_nines
from calim.scenarios.grids.draft import Bound, GridDraft
from calim.scenarios.grids.powsybl.branches import BASE_MVA, shifters
from calim.scenarios.grids.powsybl.connections import add_connections
from calim.scenarios.grids.powsybl.files import Loaded, load_network
from calim.scenarios.grids.powsybl.inverters import note_endless
from calim.scenarios.grids.powsybl.view import View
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
        self.network, self.raw, self.slacks, inverters = loaded
        self.view, self.draft, self.inverters = View(loaded, draft), draft, inverters or {}
        self.unsized: set[str] = set()

    def read(self, name: str) -> ReadGrid:
        self._add_buses()
        add_connections(self.view)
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
                line["in_service"] &= line["id"] not in self.view.off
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

    def _add_buses(self) -> None:
        levels = self.network.get_voltage_levels()
        countries = self.network.get_substations().country
        areas = levels.substation_id.map(countries).dropna().to_dict()
        areas |= {
            level: area for area, level in self.network.get_areas_voltage_levels().voltage_level_id.items()
        }
        for bus, row in self.view.buses.items():
            self.draft.bus(bus, area=areas.get(row["voltage_level_id"]) or None, kv=self.view.kv_at(row))
            mvar = given(row["fictitious_q0"], 0)
            if mw := given(row["fictitious_p0"], 0):
                self.draft.load(f"{bus}_fictitious", bus, mw, fixed=True, mvar=mvar or None)
            elif mvar:
                self.draft.reactive_load(f"{bus}_fictitious", bus, mvar)

    def _add_loads(self) -> None:
        for name, row in self.view.table("loads").items():
            if row["bus_id"] and name not in self.view.off:
                fixed = row["type"] == "FICTITIOUS"
                self.draft.load(name, row["bus_id"], row["p0"], fixed=fixed, mvar=row["q0"] or None)
            else:
                self.draft.note("left out", "Loads that are out of service", name)

    def _add_units(self) -> None:
        batteries = self.view.table("batteries")
        for name, control in self.network.get_extensions("voltageRegulation").to_dict("index").items():
            batteries.get(name, {}).update(control)
        for name in batteries:
            note_endless(self.draft, name)
        for name, row in (self.view.table("generators") | batteries).items():
            online = bool(row["bus_id"]) and name not in self.view.off
            name = name.strip()
            row |= self.inverters.get(name, {})
            limits, fields = (
                (row["min_p"], row["max_p"]),
                self.view.reactive.unit(name, row, self.view.kv_at(row)),
            )
            self.draft.generator(
                name,
                self.view.bus(row),
                row["target_p"],
                *limits,
                online,
                storage=row.get("storage"),
                **fields,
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
        for name, row in self.view.table("shunt_compensators").items():
            if row["bus_id"]:
                self.view.reactive.add_shunt(name.strip(), row)
                if given(row["g"], 0):
                    self.draft.note("left out", "The losses of shunts under DC flow, as in PowSyBl's", name)
        for name, row in self.view.table("static_var_compensators").items():
            if row["bus_id"] and row["regulating"]:
                self.view.reactive.add_svc(name.strip(), row)

    def _note_omissions(self) -> None:
        self.draft.note("assumed", costs.MISSING)
        if self.network.source_format == "PSS/E" and not self.raw:
            self.draft.note("left out", "Rates B and C, which PowSyBl does not read from this form of RAW")
        for taps in (self.network.get_ratio_tap_changers(), self.network.get_phase_tap_changers()):
            for name in taps.index[taps.regulating].unique():
                self.draft.ac_note("regulating taps stay where they are", name.strip())
        if self.view.table("dc_nodes"):
            self.draft.note("warning", "The detailed DC grid is left out, with the power that it carries")

    def _trim_ids(self) -> None:
        """RAW pads its ids, as in `B113-G1 `, and nobody could name such an id in a table."""
        for kind in ("lines", "generators", "loads"):
            for element in self.draft.elements[kind]:
                element["id"] = element["id"].strip()
