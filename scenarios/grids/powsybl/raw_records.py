"""A look at a PSS/E RAW file's own records, for what PowSyBl drops in silence.

It loses rates B and C, switching devices, and any record with a negative, unknown or repeated key. It also
takes a file that is cut short for a smaller grid.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from calim.scenarios.grids.draft import GridDraft, rating_mw
from calim.scenarios.grids.powsybl.raw_34 import branch_33, text_33, winding_33
from calim.scenarios.input.faults import Fault, InputError, quoted

_VERSIONS = ("32", "33", "34", "35")
_SECTIONS = (
    "system, bus, load, shunt, generator, branch, switch, transformer, area, two-terminal DC, VSC, "
    "impedance correction, multi-terminal DC, multi-section, zone, transfer, owner, FACTS, switched shunt, "
    "GNE device, induction machine"
)
_SINCE_34 = ("system", "switch")
_UNREAD = ("impedance correction", "multi-terminal DC", "GNE device", "induction machine")
# Where a record has its status, and from which version on it is elsewhere.
_STATUS_AT = {"load": 2, "generator": 14, "branch": 13, "transformer": 11}
_STATUS_MOVED = {"generator": (35, 15), "branch": (34, 23)}
_ISOLATED = "4"
_DATA = re.compile(r"""(?:'[^']*'|"[^"]*"|[^/])*""")
_FIELD = re.compile(r"""\s*('[^']*'|"[^"]*"|[^\s,]+|(?=,))\s*,?""")
_END_OF_SECTION = re.compile(r"\s*0\s*(,?\s*/.*|[A-Za-z].*)?")


class _Record(NamedTuple):
    at: int  # Its line, from 0.
    fields: list[str]

    def text(self, place: int) -> str:
        return self.fields[place].strip("'\" ") if place < len(self.fields) else ""


class RawRecords:
    """`text` is the file, mended for PowSyBl. Notes and faults go to the draft."""

    def __init__(self, text: str, draft: GridDraft) -> None:
        self._draft, self._lines = draft, text.split("\n")
        self._rates: dict[str, dict[str, float | None]] = {}
        self._seen: dict[tuple[object, ...], int] = {}
        self._end_of_branches = 0
        first = next((at for at, line in enumerate(self._lines) if not line.startswith("@!")), 0)
        version = self._record(first).text(2)
        if version not in _VERSIONS:
            found = f"this is version {version}" if version.isdigit() else "its first line names no version"
            cause = f"cannot be read: {found}. Save it from PSS/E as RAW version 32 to 35"
            raise InputError(Fault(cause, draft.file, first + 1))
        if self._record(first).text(0) == "1":
            raise InputError(Fault("this file only adds to another case (IC is 1)", draft.file, first + 1))
        self._version = int(version)
        self._status_at = _STATUS_AT | {
            kind: place for kind, (since, place) in _STATUS_MOVED.items() if self._version >= since
        }
        self._delimiter = "," if "," in self._lines[first].partition("/")[0] else " "
        sections = self._sections(first + 3)
        self._bus_types = {self._buses("bus", bus, 1)[0]: bus.text(3) for bus in sections["bus"]}
        self._check_elements(sections)
        for name in filter(sections.get, _UNREAD):
            draft.note("warning", "These sections of the RAW file are left out", name)
        for device in (each for each in sections["FACTS"] if each.text(2) not in ("", "0")):
            draft.note("warning", "FACTS devices in series are left out", device.text(0))
        draft.stop_if_faulty()
        self.text = self._as_33(first, sections) if self._version == 34 else "\n".join(self._lines)

    def rates(self, line_id: str) -> dict[str, float | None]:
        """Rates B and C of a line, by PowSyBl's id."""
        return self._rates.get(line_id.replace(" ", ""), {})

    def _as_33(self, header_at: int, sections: dict[str, list[_Record]]) -> str:
        mended = {each.at: self._record(each.at).fields for records in sections.values() for each in records}
        branches = sections["branch"] + sections["switch"]
        for branch in branches:
            mended[branch.at] = branch_33(mended[branch.at])
        for _, windings in self._transformers(sections["transformer"]):
            mended |= {winding.at: winding_33(winding.fields) for winding in windings}
        merged = sections | {"branch": branches}
        fields = {name: [mended[each.at] for each in records] for name, records in merged.items()}
        return text_33(self._record(header_at).fields, fields)

    def _record(self, at: int) -> _Record:
        data = _DATA.match(self._lines[at])
        return _Record(at, _FIELD.findall(data[0].rstrip() if data else ""))

    def _refuse(self, record: _Record, cause: str) -> None:
        self._draft.faults.append(Fault(cause, self._draft.file, record.at + 1))

    def _sections(self, start: int) -> dict[str, list[_Record]]:
        names = [name for name in _SECTIONS.split(", ") if self._version >= 34 or name not in _SINCE_34]
        sections: dict[str, list[_Record]] = {name: [] for name in names}
        ended = 0
        for at, line in enumerate(self._lines[start:], start):
            if ended == len(names) or line.partition("/")[0].strip() == "Q":
                return sections
            if _END_OF_SECTION.fullmatch(line):
                self._lines[at] = "0 /"
                ended += 1
                if names[ended - 1] == "branch":
                    self._end_of_branches = at
            elif not line.startswith("@!") and (record := self._record(at)).fields:
                if self._version == 34 and not ended and record.text(0).isdigit():
                    ended = 1  # A bus: some writers leave out the system's section.
                sections[names[ended]].append(record)
        if ended <= names.index("VSC"):
            cause = f"the file ends within its {names[ended]} data, with no `Q` line: is it cut short?"
            raise InputError(Fault(cause, self._draft.file))
        return sections

    def _check_elements(self, sections: dict[str, list[_Record]]) -> None:
        for kind in ("load", "generator"):
            for record in sections[kind]:
                self._attach(kind, record, 1)
                if kind == "load" and record.text(16) == "1" and self._number(record, 14):
                    self._draft.note("warning", "Generation within loads is left out at bus", record.text(0))
        for record in [*sections["branch"], *map(self._as_branch, sections.get("switch", ()))]:
            named = self._version >= 34
            if named and re.fullmatch(r"[\d.]+", "".join(record.fields[6:7])):
                self._refuse(record, f"in version {self._version}, a quoted name comes before the rates")
            self._keep_rates(f"L-{self._attach('branch', record, 2)}", record, 7 if named else 6)
        if self._version == 35 and (switches := sections["switch"]):
            # They join the branches once the line between is moved.
            self._lines[self._end_of_branches] = ""
            self._lines[switches[-1].at] += "\n0 /"
        for first, windings in self._transformers(sections["transformer"]):
            ends = len(windings)
            name = f"T-{self._attach('transformer', first, ends)}"
            for side, winding in enumerate(windings if ends == 3 else windings[:1], 1):
                self._keep_rates(f"{name}_{side}" if ends == 3 else name, winding, 3)

    def _as_branch(self, switch: _Record) -> _Record:
        """A switching device has the ends, circuit, reactance, twelve rates and status of a branch."""
        fields = switch.fields
        no_shunts = ["0"] * 4 if len(fields) > 16 else []
        branch = [*fields[:3], "0", *fields[3:4], "0", "' '", *fields[4:16], *no_shunts, *fields[16:17]]
        self._lines[switch.at] = self._delimiter.join(branch)
        return _Record(switch.at, branch)

    def _transformers(self, records: list[_Record]) -> Iterator[tuple[_Record, list[_Record]]]:
        """Each has a line of keys, one of impedances, and one for each winding."""
        at = 0
        while at < len(records):
            end = at + (4 if records[at].text(2) in ("", "0") else 5)
            if end > len(records):
                self._refuse(records[at], "this transformer lacks some of its lines")
                return
            yield records[at], records[at + 2 : end]
            at = end

    def _buses(self, kind: str, record: _Record, ends: int) -> list[int]:
        """Also refuses a repeated key. A minus sign only marks the metered end."""
        try:
            buses = [abs(int(record.text(end))) for end in range(ends)]
        except ValueError:
            self._refuse(record, f"this {kind} record must start with {ends} bus number{'s' * (ends > 1)}")
            self._draft.stop_if_faulty()
        key = (kind, *buses, "" if kind == "bus" else self._circuit(kind, record))
        if self._seen.setdefault(key, record.at) != record.at:
            self._refuse(record, f"this {kind} is also on line {self._seen[key] + 1}")
        return buses

    def _circuit(self, kind: str, record: _Record) -> str:
        return record.text({"branch": 2, "transformer": 3}.get(kind, 1))

    def _attach(self, kind: str, record: _Record, ends: int) -> str:
        """Checks and mends an element's record, and returns its buses and circuit as ids have them."""
        buses = self._buses(kind, record, ends)
        name = "-".join([*map(str, buses), self._circuit(kind, record)])
        fields = [*map(str, buses), *record.fields[ends:]]
        for bus in buses:
            if bus not in self._bus_types:
                self._refuse(record, f"there is no bus {bus}")
        status_at = self._status_at[kind]
        if ends < 3 and record.text(status_at) != "0" and _ISOLATED in map(self._bus_types.get, buses):
            self._draft.note("assumed", "What hangs on an isolated bus (type 4) is off", f"{kind} {name}")
            fields += ["0"] * (status_at + 1 - len(fields))
            fields[status_at] = "0"
        if fields != record.fields:
            self._lines[record.at] = self._delimiter.join(fields)
        return name

    def _number(self, record: _Record, place: int) -> float:
        try:
            return float(record.text(place) or 0)
        except ValueError:
            self._refuse(record, f"{quoted(record.text(place))} is not a number")
            return 0.0

    def _keep_rates(self, name: str, record: _Record, rate_a_at: int) -> None:
        rate_b, rate_c = (rating_mw(self._number(record, rate_a_at + step)) for step in (1, 2))
        self._rates[name.replace(" ", "")] = {"rate_b_mw": rate_b, "rate_c_mw": rate_c}
