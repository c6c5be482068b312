"""MATPOWER cases, `.m` and `.mat`, with the meaning that MATPOWER's power flows give them."""

import gc
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from calim.scenarios.grids.conventions import rating_mw
from calim.scenarios.grids.groups import Groups
from calim.scenarios.grids.links import End
from calim.scenarios.grids.matpower.case import Case, read_case
from calim.scenarios.grids.matpower.tables import ISOLATED, ON_ISOLATED, PV, REFERENCE, Tables
from calim.scenarios.grids.matpower.units import Units
from calim.scenarios.grids.matpower.unread import note_unread
from calim.scenarios.input.faults import Fault, InputError
from calim.scenarios.schema.grid import ReadGrid

_RING_SWITCH_X_PU = 1e-4  # PSS/E's threshold for a branch of no impedance.


def read_matpower(path: str | Path) -> ReadGrid:
    """Ids are `L<row>`, `G<row>` and `D<bus>`; also `S<bus>`, `SW<row>`, `ST<row>` and `HVDC<row>`."""
    path = Path(path)
    with _collector_paused():
        return _Reader(read_case(path)).read(path.stem)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Python would search a large case's many new objects again and again, and find no garbage."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


class _Reader:
    def __init__(self, case: Case) -> None:
        self.case, self.tables = case, Tables(case)
        self.draft = self.tables.draft

    def read(self, name: str) -> ReadGrid:
        base_mva = self.case.table("baseMVA")
        if base_mva.size != 1 or not 0 < base_mva.item() < math.inf:
            raise InputError(Fault("must be one positive number", self.case.file, field="baseMVA"))
        self._add_buses()
        self._add_branches()
        self._add_switches()
        units = Units(self.tables)
        units.add_generators()
        units.add_storage()
        self._add_dc_lines()
        note_unread(self.case, self.draft)
        self.draft.stop_if_faulty()
        return self.draft.finish(name, base_mva.item(), units.on(REFERENCE), units.on(PV))

    def _add_buses(self) -> None:
        rows = self.tables.columns("bus", "BUS_I BUS_TYPE PD QD GS BS BUS_AREA BASE_KV")
        for row, (number, bus_type, demand_mw, mvar, shunt_mw, shunt_mvar, area, kv) in enumerate(rows):
            bus = str(int(number))
            if number < 0:
                continue
            if bus in self.tables.bus_types:
                self.tables.refuse("bus", row, f"bus {bus} is listed twice")
            self.tables.bus_types[bus] = bus_type
            if bus_type == ISOLATED:
                self.draft.note("left out", ON_ISOLATED, f"bus {bus}")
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
        rows = self.tables.columns(
            "branch", "F_BUS T_BUS BR_R BR_X BR_B TAP SHIFT BR_STATUS RATE_A RATE_B RATE_C"
        )
        for row, (start, end, r_pu, x_pu, b_pu, tap, shift_deg, status, rate_a, rate_b, rate_c) in enumerate(
            rows
        ):
            name, from_bus, to_bus = f"L{row + 1}", str(int(start)), str(int(end))
            if self.tables.attached("branch", row, name, from_bus, to_bus):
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
        switches, joined, rings = [], Groups(self.tables.bus_types), []
        rows = self.tables.columns("switch", "F_BUS T_BUS STATE RATE_A BR_STATUS")
        for row, (start, end, state, rate, status) in enumerate(rows):
            name, ends = f"SW{row + 1}", (str(int(start)), str(int(end)))
            if self.tables.attached("switch", row, name, *ends):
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

    def _add_dc_lines(self) -> None:
        rows = self.tables.columns("dcline", "F_BUS T_BUS BR_STATUS PF QF QT LOSS0 LOSS1")
        ranges = self.case.table("dcline")[:, 9:11].tolist()
        for row, (start, end, status, mw, from_mvar, to_mvar, loss_mw, share) in enumerate(rows):
            name, buses = f"HVDC{row + 1}", (str(int(start)), str(int(end)))
            low_mw, high_mw = (None if math.isnan(limit) else limit for limit in ranges[row])
            if not status and not all(bus in self.tables.bus_types for bus in buses):
                self.draft.note("left out", "DC lines that are out of service, to no bus", name)
            elif not self.tables.attached("dcline", row, name, *buses):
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
