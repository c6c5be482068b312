"""A PSS/E case's records, given the meaning that PSS/E gives them where PowSyBl would differ or say nothing.

It loses rates B and C, switching devices, and any record with a negative, unknown or repeated key. It runs
machines on load buses, and fails on a blank that has a default.
"""

from calim.scenarios.grids.conventions import rating_mw
from calim.scenarios.grids.draft import GridDraft
from calim.scenarios.grids.powsybl.raw import dc_lines
from calim.scenarios.grids.powsybl.raw.layout import SECTIONS, RawCase, Record, layout
from calim.scenarios.input.faults import InputError

_UNREAD = ("impedance correction", "multi-terminal DC", "GNE device", "induction machine")
_LOAD_BUS, _SWING, _ISOLATED = 1, 3, 4
# The fields that name an element's buses, the one that tells it from others there, and PowSyBl's id for it.
_ELEMENTS = {
    "load": (("ibus",), "loadid", "B{}-L{}"),
    "generator": (("ibus",), "machid", "B{}-G{}"),
    "branch": (("ibus", "jbus"), "ckt", "L-{}-{}"),
    "transformer": (("ibus", "jbus", "kbus"), "ckt", "T-{}-{}"),
    "two-terminal DC": (("ipr", "ipi"), "name", "TwoTerminalDc-{1}"),
    "VSC": (("ibus1", "ibus2"), "name", "VscDcTransmissionLine-{1}"),
}
_CODES = {
    "bus": {"ide": (1, 4)},
    "transformer": {"stat": (0, 4), "cw": (1, 3), "cz": (1, 3), "cm": (1, 2)},
    "two-terminal DC": {"mdc": (0, 2)},
    "VSC": {"mdc": (0, 1), "type1": (0, 2), "type2": (0, 2)},
    **{kind: {"stat": (0, 1)} for kind in ("load", "generator", "branch")},
}
_REQUIRED = {"branch": ("xpu",), "transformer": ("x1_2",), "two-terminal DC": ("setvl", "vschd")}
_SWITCH_X_PU = "0.0001"


class RawRecords:
    """Mends `case` for PowSyBl, and keeps by PowSyBl's ids what that will not. Notes go to the draft."""

    def __init__(self, case: RawCase, draft: GridDraft) -> None:
        self.case, self._draft = case, draft
        self.rates: dict[str, dict[str, float | None]] = {}
        self.transfers: dict[str, dc_lines.Transfer] = {}
        self.off: set[str] = set()  # Within a substation, PowSyBl goes by the breakers alone.
        self._units_at: dict[int, list[str]] = {}
        if case.header.whole("ic") == 1:
            raise InputError(case.header.fault("this file only adds to another case (IC is 1)", draft.file))
        case.header.cells |= {"ic": "0", "sbase": case.header.cells.get("sbase", "100"), "rev": "35"}
        if case.header.number("sbase") <= 0:
            self._refuse(case.header, "SBASE must be positive")
        self._set_aside_unread()
        self._buses = {bus.whole("ibus"): bus for bus in self._checked("bus")}
        draft.stop_if_faulty()  # Or all that hangs on a faulty bus would be reported too.
        for kind in _ELEMENTS:
            for record in self._checked(kind):
                self._read_element(record)
        self._hold_shunts()
        draft.stop_if_faulty()

    def slacks(self) -> list[list[str]]:
        """The units on each swing bus, in the file's order."""
        return [self._units_at.get(bus, []) for bus in self._buses if self._type(bus) == _SWING]

    def _refuse(self, record: Record, cause: str) -> None:
        self._draft.faults.append(record.fault(cause, self._draft.file))

    def _type(self, bus: int) -> int:
        return self._buses[bus].whole("ide", _LOAD_BUS)

    def _set_aside_unread(self) -> None:
        sections = self.case.sections
        for name in filter(sections.get, _UNREAD):
            self._draft.note("warning", "These sections of the RAW file are left out", name)
        for device in (each for each in sections["FACTS"] if each.whole("jbus")):
            self._draft.note("warning", "FACTS devices in series are left out", device.cells.get("name", "?"))
        for switch in sections["switch"]:
            closed = {"stat": str(int(switch.whole("stat", 1) > 0))}
            cells = {"xpu": _SWITCH_X_PU} | switch.cells | closed
            sections["branch"].append(Record("branch", cells, switch.line, switch.row))
        sections |= {kind: [] for kind in SECTIONS if kind == "switch" or not layout(kind)[0]}

    def _hold_shunts(self) -> None:
        """PSS/E starts a switched shunt at BINIT, and PowSyBl at the step nearest to that."""
        for shunt in self.case.sections["switched shunt"]:
            mvar = shunt.number("binit") if shunt.whole("stat", 1) else 0.0
            for block in "12345678":
                shunt.cells |= {f"s{block}": "1", f"n{block}": "0", f"b{block}": "0"}
            shunt.cells |= {"binit": repr(mvar), "n1": "1", "b1": repr(mvar or 1.0)}
        for shunt in self.case.sections["shunt"]:
            if not shunt.whole("stat", 1):
                shunt.cells |= {"gl": "0", "bl": "0"}

    def _checked(self, kind: str) -> list[Record]:
        """A section's sound records. As in PSS/E, a later one replaces an earlier one with its key."""
        kept: dict[tuple[object, ...], Record] = {}
        for record in filter(self._is_sound, self.case.sections[kind]):
            buses, name = self._key(record)
            key = (name,) if kind in ("two-terminal DC", "VSC") else (*sorted(buses), name.strip())
            if earlier := kept.get(key):
                self._draft.note(
                    "warning",
                    "A record that repeats an id replaces the earlier one, as in PSS/E; "
                    "to keep both, give each its own id",
                    f"the {kind} of {_place(record)} replaces {_place(earlier)}",
                )
            kept[key] = record
        self.case.sections[kind] = list(kept.values())
        return self.case.sections[kind]

    def _key(self, record: Record) -> tuple[list[int], str]:
        ends, label, _ = _ELEMENTS.get(record.kind, (("ibus",), "", ""))
        return [record.whole(end) for end in ends if record.whole(end)], record.cells.get(label, "1")

    def _is_sound(self, record: Record) -> bool:
        kind, cells, faults = record.kind, record.cells, len(self._draft.faults)
        ends = _ELEMENTS[kind][0] if kind != "bus" else ("ibus",)
        for end in ends:
            bus = abs(record.whole(end))  # A minus sign only marks the metered end.
            cells[end] = str(bus)
            if not bus and end != "kbus":
                self._refuse(record, f"this {kind} lacks its bus number {end.upper()}")
            elif bus and kind != "bus" and bus not in self._buses:
                self._refuse(record, f"there is no bus {bus}")
        if "ide" in cells:
            cells["ide"] = str(abs(record.whole("ide")))  # A solve marks a unit at its reactive limit by -2.
        for name in (*_REQUIRED.get(kind, ()), *(("x2_3", "x3_1") if record.whole("kbus") else ())):
            if name not in cells:
                self._refuse(record, f"this {kind} lacks {name.upper()}, which has no default")
        for name, (least, most) in _CODES[kind].items():
            if not least <= record.whole(name, least) <= most:
                self._refuse(record, f"{name.upper()} is {cells[name]}, but must be from {least} to {most}")
        return len(self._draft.faults) == faults

    def _read_element(self, record: Record) -> None:
        kind, (buses, label) = record.kind, self._key(record)
        record.cells[_ELEMENTS[kind][1]] = label
        where = "-".join(map(str, buses))
        name = _ELEMENTS[kind][2].format(where, label)
        is_dc = kind in ("two-terminal DC", "VSC")
        running = dc_lines.is_running(record) if is_dc else record.whole("stat", 1) > 0
        if running and len(buses) < 3 and _ISOLATED in map(self._type, buses):
            self._draft.note(
                "assumed", "What hangs on an isolated bus (type 4) is off", f"{kind} {where}-{label}"
            )
            running = False
        if running and kind == "generator" and self._type(buses[0]) == _LOAD_BUS:
            text = "Machines on a load bus (type 1) are off, as in PSS/E; to run one, make its bus type 2"
            self._draft.note("warning", text, name)
            running = False
        if not running:
            record.cells["mdc" if is_dc else "stat"] = "0"
            self.off.add(name)
        if kind == "generator":
            self._read_unit(record, name, running=running)
        elif kind == "branch":
            self._keep_rates(name, record, "rate")
        elif kind == "transformer":
            self._read_transformer(record, name, buses)
        elif is_dc and running:
            self._read_dc_line(record, name)
        elif running:
            self._read_load(record, name, where)

    def _read_load(self, load: Record, name: str, bus: str) -> None:
        if load.whole("dgenm") == 1 and load.number("dgenp"):
            self._draft.note("warning", "Generation within loads is left out at bus", bus)
        if any(map(load.number, ("ip", "iq", "yp", "yq"))):
            self._draft.ac_note("loads of constant current or admittance take what they would at 1 pu", name)
            load.cells["yq"] = repr(0.0 - load.number("yq"))  # It is negative for an inductive load.

    def _read_unit(self, unit: Record, name: str, *, running: bool) -> None:
        """PowSyBl refuses the whole case over one pair of limits that are the wrong way round."""
        self._units_at.setdefault(unit.whole("ibus"), []).append(name)
        min_mw, max_mw = unit.number("pb", -9999), unit.number("pt", 9999)
        if min_mw > max_mw and running:
            self._refuse(unit, f"the minimum of {name}, {min_mw:g} MW, is above its maximum, {max_mw:g} MW")
        elif min_mw > max_mw:
            self._draft.note(
                "assumed", "Stopped units whose minimum passes their maximum have it lowered", name
            )
            unit.cells["pb"] = str(max_mw)
        self._put_in_order(unit, name, ("qb", -9999), ("qt", 9999))

    def _put_in_order(
        self, record: Record, name: str, low: tuple[str, float], high: tuple[str, float]
    ) -> None:
        """Each limit is a field and its default."""
        if (most := record.number(*low)) > (least := record.number(*high)):
            text = "Limits of reactive power or of tap control that are the wrong way round are swapped"
            self._draft.note("assumed", text, name)
            record.cells |= {low[0]: str(least), high[0]: str(most)}

    def _read_transformer(self, record: Record, name: str, buses: list[int]) -> None:
        for pair in ("1_2", "2_3", "3_1"):
            record.cells.setdefault(f"r{pair}", "0")
            record.cells.setdefault(f"sbase{pair}", self.case.header.cells["sbase"])
            if (pair == "1_2" or len(buses) == 3) and not record.number(f"x{pair}"):
                self._refuse(record, f"X{pair} is 0, but two windings must have a reactance between them")
        for side, bus in enumerate(buses, 1):
            in_kv = record.whole("cw") == 2
            record.cells.setdefault(
                f"windv{side}", self._buses[bus].cells.get("baskv", "0") if in_kv else "1"
            )
            if record.number(f"windv{side}") <= 0:
                self._refuse(record, f"WINDV{side} must be positive")
            for band in ("r", "v") if record.whole(f"cod{side}") else ():
                self._put_in_order(record, name, (f"{band}mi{side}", 0.9), (f"{band}ma{side}", 1.1))
            if len(buses) == 3:
                self._keep_rates(f"{name}_{side}", record, f"wdg{side}rate")
        if len(buses) == 2:
            self._keep_rates(name, record, "wdg1rate")

    def _read_dc_line(self, link: Record, name: str) -> None:
        transfer = dc_lines.voltage_source if link.kind == "VSC" else dc_lines.two_terminal
        try:
            self.transfers[name] = transfer(link)
        except ValueError as error:
            self._refuse(link, str(error))

    def _keep_rates(self, name: str, record: Record, prefix: str) -> None:
        rates_mw = [record.number(f"{prefix}{number}") for number in (1, 2, 3)]
        if min(rates_mw) < 0:
            self._draft.note("warning", "A negative rate is taken as no limit", name)
        rate_b, rate_c = (rating_mw(max(mw, 0.0)) for mw in rates_mw[1:])
        self.rates[name] = {"rate_b_mw": rate_b, "rate_c_mw": rate_c}


def _place(record: Record) -> str:
    return record.row or f"line {record.line}"
