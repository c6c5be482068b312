"""MATPOWER cases, `.m` and `.mat`, with the meaning that MATPOWER's power flows give them."""

import math
import re
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np

from calim.scenarios.grids import costs
from calim.scenarios.grids.draft import GridDraft, Groups, Kind, holding, is_nines, rating_mw
from calim.scenarios.grids.links import End
from calim.scenarios.grids.matpower.case import Case, read_case
from calim.scenarios.grids.matpower.columns import checked_columns
from calim.scenarios.input.faults import Fault, InputError
from calim.scenarios.schema.grid import ReadGrid

_PQ, _PV, _REFERENCE, _ISOLATED = 1, 2, 3, 4
_UNUSED_FIELDS = {
    "if": "interface limits",
    "reserves": "reserves",
    "A": "extra constraints",
    "N": "extra costs",
    "softlims": "soft limits",
}
_UNREAD_NETWORKS = ("busdc", "dcbus", "convdc", "dcconv", "bus3p")
# Labels, and what a solve leaves in a case. Leaving them out changes no flow.
_HARMLESS = re.compile(
    r".*_(names?|labels?|ids?|geo|coords?)|areas|gentype|genfuel|dclinecost|userfcn"
    r"|order|om|x|mu|var|lin|nle|nli|nln|qdc|nlc|cost|raw|task|H|Cw|fparm|l|u|z0|zl|zu"
)
_RING_SWITCH_X_PU = 1e-4  # PSS/E's threshold for a branch of no impedance.
_ON_ISOLATED = "Isolated buses (type 4), and all that hangs on them"


def read_matpower(path: str | Path) -> ReadGrid:
    """Ids are `L<row>`, `G<row>` and `D<bus>`; also `S<bus>`, `SW<row>`, `ST<row>` and `HVDC<row>`."""
    path = Path(path)
    return _Reader(read_case(path)).read(path.stem)


class _Reader:
    def __init__(self, case: Case) -> None:
        self.case = case
        self.draft = GridDraft(case.file)
        self.draft.line_of = self._line_of
        self.bus_types: dict[str, float] = {}
        self.first_running_unit: dict[str, str] = {}

    @cached_property
    def is_pglib(self) -> bool:
        """Its published optima take even a limit of 9999 as it is written."""
        return Path(self.case.file).name.startswith("pglib_opf_")

    def read(self, name: str) -> ReadGrid:
        base_mva = self.case.table("baseMVA")
        if base_mva.size != 1 or not 0 < base_mva.item() < math.inf:
            raise InputError(Fault("must be one positive number", self.case.file, field="baseMVA"))
        self._add_buses()
        self._add_branches()
        self._add_switches()
        self._add_generators()
        self._add_storage()
        self._add_dc_lines()
        self._note_unused_fields()
        self.draft.stop_if_faulty()
        return self.draft.finish(name, base_mva.item(), self._units_on(_REFERENCE), self._units_on(_PV))

    def _line_of(self, kind: Kind, name: str) -> int | None:
        prefix = name.rstrip("0123456789")
        table = {"L": "branch", "SW": "switch", "G": "gen", "ST": "storage", "HVDC": "dcline"}.get(prefix)
        return self.case.line(table, int(name.removeprefix(prefix)) - 1) if table else None

    def _refuse(self, table: str, row: int, cause: str) -> None:
        self.draft.faults.append(self.case.fault(table, row, cause))

    def _columns(self, table: str, names: str) -> list[list[float]]:
        return checked_columns(self.case, table, names.split(), self.draft.faults)

    def _attached(self, table: str, row: int, name: str, *buses: str) -> bool:
        """Whether an element's buses are all part of the grid."""
        for bus in buses:
            bus_type = self.bus_types.get(bus)
            if bus_type == _ISOLATED:
                self.draft.note("left out", _ON_ISOLATED, name)
                return False
            if bus_type is None:
                if bus != "-1":  # Already reported as no bus number at all.
                    self._refuse(table, row, f"there is no bus {bus}")
                return False
        return True

    def _add_buses(self) -> None:
        rows = self._columns("bus", "BUS_I BUS_TYPE PD QD GS BS BUS_AREA BASE_KV")
        for row, (number, bus_type, demand_mw, mvar, shunt_mw, shunt_mvar, area, kv) in enumerate(rows):
            bus = str(int(number))
            if number < 0:
                continue
            if bus in self.bus_types:
                self._refuse("bus", row, f"bus {bus} is listed twice")
            self.bus_types[bus] = bus_type
            if bus_type == _ISOLATED:
                self.draft.note("left out", _ON_ISOLATED, f"bus {bus}")
                continue
            self.draft.bus(bus, area=f"{area:.15g}", kv=kv or None)
            if shunt_mvar:
                self.draft.shunt(bus, shunt_mvar)
            if demand_mw:
                self.draft.load(f"D{bus}", bus, demand_mw, mvar=mvar or None)
            elif mvar:
                self.draft.reactive_load(f"D{bus}", bus, mvar)
            if shunt_mw:
                self.draft.load(f"S{bus}", bus, shunt_mw, fixed=True, shunt=True)

    def _add_branches(self) -> None:
        rows = self._columns("branch", "F_BUS T_BUS BR_R BR_X BR_B TAP SHIFT BR_STATUS RATE_A RATE_B RATE_C")
        for row, (start, end, r_pu, x_pu, b_pu, tap, shift_deg, status, rate_a, rate_b, rate_c) in enumerate(
            rows
        ):
            name, from_bus, to_bus = f"L{row + 1}", str(int(start)), str(int(end))
            if self._attached("branch", row, name, from_bus, to_bus):
                self.draft.line(
                    name,
                    from_bus,
                    to_bus,
                    x_pu * (tap or 1.0),
                    shift_deg=shift_deg,
                    in_service=status > 0,
                    calim_mw=rating_mw(rate_a),
                    rate_b_mw=rating_mw(rate_b),
                    rate_c_mw=rating_mw(rate_c),
                    r_pu=r_pu,
                    b_pu=b_pu,
                    tap_ratio=tap or 1.0,
                )

    def _add_switches(self) -> None:
        """Ties in a ring would leave their flows open, so there each gets a small reactance."""
        switches, joined, rings = [], Groups(self.bus_types), []
        rows = self._columns("switch", "F_BUS T_BUS STATE RATE_A BR_STATUS")
        for row, (start, end, state, rate, status) in enumerate(rows):
            name, ends = f"SW{row + 1}", (str(int(start)), str(int(end)))
            if self._attached("switch", row, name, *ends):
                switches.append((name, ends, bool(state and status), rating_mw(rate)))
                if joined.first(ends[0]) == joined.first(ends[1]):
                    rings.append(ends[0])
                joined.join(*ends)
        ringed = set(map(joined.first, rings))
        for name, ends, closed, calim_mw in switches:
            x_pu = _RING_SWITCH_X_PU if joined.first(ends[0]) in ringed else 0.0
            if x_pu:
                self.draft.note("assumed", f"Switches that form a ring have a reactance of {x_pu} pu", name)
            self.draft.line(name, *ends, x_pu, in_service=closed, calim_mw=calim_mw)

    def _add_generators(self) -> None:
        rows = self._columns("gen", "GEN_BUS PG GEN_STATUS PMAX PMIN RAMP_AGC")
        cost_rows, reactive = self._cost_rows(len(rows)), self._reactive_fields(rows)
        for row, (number, mw, status, max_mw, min_mw, ramp) in enumerate(rows):
            name, bus = f"G{row + 1}", str(int(number))
            if not self._attached("gen", row, name, bus):
                continue
            price = (
                self._price(row, cost_rows[row], *costs.priced_range(mw, min_mw, max_mw)) if cost_rows else 0
            )
            self.draft.generator(
                name,
                bus,
                mw,
                min_mw,
                max_mw,
                status > 0,
                cost_per_mwh=price,
                ramp_mw_per_min=rating_mw(ramp),
                **reactive[row],
            )
            if max_mw > 0 and is_nines(max_mw) and not self.is_pglib:
                self.draft.placeholder(name, "max_mw")
            if min_mw < 0 and is_nines(min_mw) and not self.is_pglib:
                self.draft.placeholder(name, "min_mw")
            if status > 0:
                self.first_running_unit.setdefault(bus, name)
            if min_mw < 0 == max_mw:
                self.draft.note("assumed", "Dispatchable loads are units with a negative output", name)

    def _reactive_fields(self, units: list[list[float]]) -> list[dict[str, float]]:
        """Units on a PQ bus give their Qg. On any other, the last running unit's Vg holds."""
        rows = self._columns("gen", "QG VG QMIN QMAX")
        held_pu = {unit[0]: cells[1] for unit, cells in zip(units, rows, strict=True) if unit[2] > 0}
        fields = []
        for row, (mvar, v_pu, min_mvar, max_mvar) in enumerate(rows):
            number = units[row][0]
            if self.bus_types.get(str(int(number))) == _PQ:
                fields.append({"mvar": mvar})
                continue
            if units[row][2] > 0 and abs(held_pu[number] - v_pu) > 1e-9:
                self.draft.ac_note("units take the Vg of the last running unit on their bus", f"G{row + 1}")
            fields.append(holding(held_pu.get(number, v_pu), min_mvar, max_mvar))
        return fields

    def _add_storage(self) -> None:
        """PowerModels.jl counts `ps` and `qs` as a load's."""
        if not self.case.has_storage:
            return
        names = "storage_bus ps qs energy energy_rating charge_rating discharge_rating"
        rows = self._columns("storage", f"{names} charge_efficiency discharge_efficiency thermal_rating")
        rests = self.case.table("storage")[:, 12:].tolist()
        for row, (number, mw, mvar, mwh, full_mwh, in_mw, out_mw, inward, outward, mva) in enumerate(rows):
            name, bus, (*losses, status) = f"ST{row + 1}", str(int(number)), rests[row]
            if status not in (0, 1):
                self._refuse("storage", row, f"status (the last column) is {status:g}, but must be 0 or 1")
            if mwh > full_mwh:
                self._refuse("storage", row, f"its energy, {mwh:g}, is above its energy_rating, {full_mwh:g}")
            if not self._attached("storage", row, name, bus):
                continue
            storage = {"capacity_mwh": min(full_mwh, 1e12), "stored_mwh": mwh}
            storage |= {"charge_efficiency": inward, "discharge_efficiency": outward}
            limits = 0.0 - min(in_mw, mva), min(out_mw, mva)
            self.draft.generator(name, bus, 0.0 - mw, *limits, status > 0, storage=storage, mvar=0.0 - mvar)
            if any(losses):
                self.draft.note("left out", "The impedance and standing losses of storage", name)

    def _cost_rows(self, units: int) -> list[list[float]]:
        """A second half of the table prices reactive power."""
        rows: list[list[float]] = self.case.table("gencost").tolist()
        if not rows:
            self.draft.note("assumed", costs.MISSING)
        elif len(rows) not in (units, 2 * units):
            self.draft.note("warning", f"Costs are ignored: gencost has {len(rows)} rows for {units} units")
            return []
        return rows[:units]

    def _price(self, row: int, cells: list[float], low_mw: float, high_mw: float) -> float:
        try:
            price = _curve_price(cells, low_mw, high_mw)
        except ValueError as error:
            self._refuse("gencost", row, str(error))
            return 0.0
        if price.curved:
            self.draft.note("approximated", costs.CURVED, f"G{row + 1}")
        return price.per_mwh

    def _add_dc_lines(self) -> None:
        rows = self._columns("dcline", "F_BUS T_BUS BR_STATUS PF QF QT LOSS0 LOSS1")
        ranges = self.case.table("dcline")[:, 9:11].tolist()
        for row, (start, end, status, mw, from_mvar, to_mvar, loss_mw, share) in enumerate(rows):
            name, buses = f"HVDC{row + 1}", (str(int(start)), str(int(end)))
            low_mw, high_mw = (None if math.isnan(limit) else limit for limit in ranges[row])
            if not status and not all(bus in self.bus_types for bus in buses):
                self.draft.note("left out", "DC lines that are out of service, to no bus", name)
            elif not self._attached("dcline", row, name, *buses):
                continue
            elif status:
                first = End(f"{name}_from", buses[0], mw, -from_mvar)
                second = End(f"{name}_to", buses[1], loss_mw + share * mw - mw, -to_mvar)
                self.draft.link(name, first, second, low_mw, high_mw, share)
                self.draft.ac_note("DC lines give their QF and QT, and hold no voltage", name)
                if mw < 0 < share:
                    text = "DC lines that run backwards keep MATPOWER's losses, in which LOSS1 is a gain"
                    self.draft.note("approximated", text, name)
            else:
                losses = {"loss_mw": max(loss_mw, 0.0), "loss_fraction": min(max(share, 0.0), 0.5)}
                self.draft.bare_link(
                    name, buses[0], buses[1], mw, low_mw, high_mw, in_service=False, **losses
                )

    def _note_unused_fields(self) -> None:
        for name in self.case.strays:
            self.draft.note(
                "warning", "These are set, but are no table of the case; check their spelling", name
            )
        ramps = self.case.table("gen")[:, 16:19]
        if ramps.shape[1] == 3 and np.any((ramps[:, 0] == 0) & (ramps[:, 1:] > 0).any(axis=1)):
            self.draft.note("left out", "RAMP_10 and RAMP_30: a unit with no RAMP_AGC moves at once")
        for name in self.case.unread():
            if name in _UNUSED_FIELDS:
                self.draft.note("left out", "Parts of the case's optimal power flow", _UNUSED_FIELDS[name])
            elif name in _UNREAD_NETWORKS:
                self.draft.note("warning", "The networks of MATPOWER's extensions are left out", name)
            elif not _HARMLESS.fullmatch(name):
                self.draft.note("warning", "These tables of the case are not read", name)

    def _units_on(self, bus_type: int) -> list[str]:
        units = self.first_running_unit
        return [units[bus] for bus, found in self.bus_types.items() if found == bus_type and bus in units]


def _curve_price(cells: list[float], low_mw: float, high_mw: float) -> costs.Price:
    model, _, _, count, *rest = cells
    if model not in (1, 2):
        raise ValueError(f"the cost model is {model:g}, but must be 1 (points) or 2 (a polynomial)")
    needed = count * (2 if model == 1 else 1)
    if not (count.is_integer() and 0 <= needed <= len(rest)):
        raise ValueError(f"NCOST (column 4) is {count:g}, but {len(rest)} values follow it")
    terms = rest[: int(needed)]
    if not all(map(math.isfinite, terms)):
        raise ValueError("every cost must be a finite number")
    if model == 2:
        return costs.polynomial_price(terms, low_mw, high_mw)
    points = list(dict.fromkeys(zip(terms[::2], terms[1::2], strict=True)))
    if any(before[0] >= after[0] for before, after in pairwise(points)):
        raise ValueError("the points of a cost curve must rise in MW")
    return costs.piecewise_price([mw for mw, _ in points], [cost for _, cost in points], low_mw, high_mw)
