"""RAW text of versions 32 to 35 as records, and records as the text of version 35."""

import re
from collections.abc import Iterator
from itertools import islice

from calim.scenarios.grids.draft import GridDraft
from calim.scenarios.grids.powsybl.raw.layout import SECTIONS, RawCase, Record, layout, plain_text
from calim.scenarios.grids.powsybl.sizes import MAX_BUSES, MAX_RAW_LINES, too_large
from calim.scenarios.input.faults import Fault, InputError

_VERSIONS = ("32", "33", "34", "35")
_SINCE_34 = ("system", "switch")
# An apostrophe before a letter ends no name: 'O'NEILL' is one.
_FIELD = re.compile(r"""\s*(?:/.*|('(?:[^']|'(?=[A-Za-z])){0,200}'|"[^"]{0,200}"|[^\s,/]+|(?=,))\s*,?)""")
_END_OF_SECTION = re.compile(r"\s*0\s*(,\s*)?(/.*)?|\s*0\s*(?![DdEe][+-]?\d)[A-Za-z].*")
_MOST_FIELDS = 60
_END = "0 /"


def read_raw(text: str, draft: GridDraft) -> RawCase:
    """Faults in single records go to the draft."""
    if text.count("\n") > MAX_RAW_LINES:
        raise too_large(draft.file, MAX_RAW_LINES, "lines")
    return _Parser(text.split("\n"), draft).case()


def text_35(case: RawCase, most_records: int | None = None) -> str:
    """With `most_records`, only the first so many, and no substations."""
    lines = [*_written(case.header), "", ""]
    left = sum(map(len, case.sections.values())) if most_records is None else most_records
    for kind in SECTIONS:
        for record in case.sections[kind][:left]:
            lines += _written(record)
            left -= 1
        lines.append(_END)
    return "\n".join([*lines, *(case.substations if most_records is None else ()), "Q", ""])


def _written(record: Record) -> Iterator[str]:
    cells = record.cells
    for fields in record.layout():
        row = (
            f"'{cells[name]}'" if mark == "$" and name in cells else cells.get(name, "")
            for name, mark in fields
        )
        yield ",".join(row).rstrip(",")


def _fields(line: str) -> list[str]:
    found = islice(_FIELD.finditer(line.rstrip()), _MOST_FIELDS)
    return [match[1] for match in found if match[1] is not None]


class _Parser:
    def __init__(self, lines: list[str], draft: GridDraft) -> None:
        self._lines, self._draft = lines, draft
        self._first = next((at for at, line in enumerate(lines) if not line.startswith("@!")), 0)
        version = "".join(_fields(lines[self._first])[2:3]).partition(".")[0]
        if version not in _VERSIONS:
            found = f"this is version {version}" if version.isdigit() else "its first line names no version"
            cause = f"cannot be read: {found}. Save it from PSS/E as RAW version 32 to 35"
            raise InputError(Fault(cause, draft.file, self._first + 1))
        self._version = int(version)

    def case(self) -> RawCase:
        places, rest = self._sections()
        if len(places["bus"]) > MAX_BUSES:
            raise too_large(self._draft.file, MAX_BUSES, "buses")
        header = next(self._records("case", [self._first]), None)
        sections = {kind: list(self._records(kind, places[kind])) for kind in SECTIONS}
        self._draft.stop_if_faulty()
        assert header
        substations = [self._substation_line(at) for at in rest]
        if self._version == 34 and set(substations) - {_END}:
            self._draft.note("left out", "The substations of version 34: buses and branches stand as listed")
        return RawCase(
            header, sections, substations if self._version == 35 else [], rest[0] + 1 if rest else None
        )

    def _sections(self) -> tuple[dict[str, list[int]], list[int]]:
        """The lines of each section, and those after the last."""
        names = [name for name in SECTIONS if self._version >= 34 or name not in _SINCE_34]
        places: dict[str, list[int]] = {name: [] for name in SECTIONS}
        ended, rest = 0, list[int]()
        for at, line in enumerate(self._lines[self._first + 3 :], self._first + 3):
            data = line.partition("/")[0].strip()
            if data in ("Q", "q"):
                return places, rest
            if not data or data.startswith("@!"):
                continue
            if ended == len(names):
                rest.append(at)
            elif _END_OF_SECTION.fullmatch(line):
                ended += 1
            else:
                if names[ended] == "system" and data[0].isdigit():
                    ended = 1  # A bus: some writers leave out the system's section.
                places[names[ended]].append(at)
        if ended <= names.index("VSC"):
            cause = f"the file ends within its {names[ended]} data, with no `Q` line: is it cut short?"
            raise InputError(Fault(cause, self._draft.file, len(self._lines) - (not self._lines[-1])))
        return places, rest

    def _records(self, kind: str, places: list[int]) -> Iterator[Record]:
        """A faulty record of several lines ends its section, as the next one's start is in doubt."""
        lines, first = iter(places), layout(kind, self._version)[0]
        for at in lines:
            record = Record(kind, {}, at + 1)
            try:
                written = _fields(self._lines[at])
                if (
                    kind == "branch"
                    and self._version >= 34
                    and re.fullmatch(r"[\d.]+", "".join(written[6:7]))
                ):
                    raise ValueError(f"in version {self._version}, a quoted name comes before the rates")
                record.fill(first, written)
                for fields in record.layout(self._version)[1:]:
                    if (following := next(lines, None)) is None:
                        self._draft.faults.append(
                            record.fault(f"this {kind} lacks some of its lines", self._draft.file)
                        )
                        return
                    at = following
                    record.fill(fields, _fields(self._lines[at]))
            except ValueError as error:
                self._draft.faults.append(Fault(f"{error}, in the {kind} data", self._draft.file, at + 1))
                if len(layout(kind)) > 1:
                    return
            else:
                yield record

    def _substation_line(self, at: int) -> str:
        if _END_OF_SECTION.fullmatch(self._lines[at]):
            return _END
        cells = _fields(self._lines[at])
        return ",".join(f"'{plain_text(cell)}'" if cell[:1] in ("'", '"') else cell for cell in cells)
