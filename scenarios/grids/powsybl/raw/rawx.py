"""RAWX, the JSON form of a PSS/E case, as the same records."""

import json
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from calim.scenarios.grids.draft import GridDraft
from calim.scenarios.grids.powsybl.raw.layout import SECTIONS, RawCase, Record, layout, plain_text
from calim.scenarios.grids.powsybl.sizes import MAX_BUSES, too_large
from calim.scenarios.input.faults import Fault, InputError

_TABLES = {
    "shunt": "fixshunt",
    "branch": "acline",
    "switch": "sysswd",
    "two-terminal DC": "twotermdc",
    "VSC": "vscdc",
    "impedance correction": "impcor",
    "multi-terminal DC": "ntermdc",
    "FACTS": "facts",
    "switched shunt": "swshunt",
    "GNE device": "gne",
    "induction machine": "indmach",
}
_IN_SUBSTATION = {
    "subnode": "inode name ibus stat vm va",
    "subswd": "inode jnode swdid name type stat nstat xpu rate1 rate2 rate3",
    "subterm": "ibus inode type {} eqid",
}
_FAR_BUSES = {"B": "jbus", "2": "jbus", "3": "jbus kbus"}  # By the type of what a terminal joins.

Row = dict[str, Any]


def read_rawx(text: str, draft: GridDraft) -> RawCase:
    """Faults in single records go to the draft."""
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(Fault(f"cannot be read as JSON: {error.msg}", draft.file, error.lineno)) from None
    network = document.get("network") if isinstance(document, dict) else None
    tables = _Tables(network if isinstance(network, dict) else {}, draft)
    if not tables.rows("caseid"):
        raise InputError(Fault("cannot be read: it has no `network` with a `caseid`", draft.file))
    if len(tables.rows("bus")) > MAX_BUSES:
        raise too_large(draft.file, MAX_BUSES, "buses")
    headers = list(tables.records("case", "caseid"))
    sections = {kind: list(tables.records(kind, _TABLES.get(kind, kind))) for kind in SECTIONS}
    draft.stop_if_faulty()
    if int(version := headers[0].number("rev", 35)) != 35:
        raise InputError(Fault(f"cannot be read: this is version {version:g}, not 35", draft.file))
    return RawCase(headers[0], sections, list(tables.substations()))


class _Tables:
    def __init__(self, network: dict[str, Any], draft: GridDraft) -> None:
        self._network, self._draft = network, draft

    def rows(self, table: str) -> list[Row]:
        match self._network.get(table):
            case {"fields": list(fields), "data": list(data)}:
                rows = data if all(isinstance(row, list) for row in data) else [data]
                names = [str(name).lower() for name in fields]
                return [dict(zip(names, row, strict=False)) for row in rows]
            case None | {"fields": list()}:
                return []
        raise InputError(Fault("must have lists of `fields` and `data`", self._draft.file, field=table))

    def records(self, kind: str, table: str) -> Iterator[Record]:
        fields = [field for line in layout(kind) for field in line]
        for number, row in enumerate(self.rows(table), 1):
            record = Record(kind, {}, row=f"{table} row {number}")
            try:
                record.fill(fields, [_cell(row.get(field.name)) for field in fields])
            except ValueError as error:
                self._draft.faults.append(record.fault(str(error), self._draft.file))
            yield record

    def substations(self) -> Iterator[str]:
        parts: dict[tuple[str, object], list[Row]] = defaultdict(list)
        for table in _IN_SUBSTATION:
            for row in self.rows(table):
                parts[table, row.get("isub")].append(row)
        for station in self.rows("sub"):
            yield ",".join(_cell(station.get(name)) for name in ("isub", "name", "lati", "long", "srg"))
            for table, names in _IN_SUBSTATION.items():
                for row in parts[table, station.get("isub")]:
                    wanted = names.format(_FAR_BUSES.get(str(row.get("type")).strip(), ""))
                    yield ",".join(_cell(row.get(name)) for name in wanted.split())
                yield "0 /"
        yield "0 /"


def _cell(value: object) -> str:
    """As RAW writes it."""
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = plain_text(f"'{value}'".replace("\n", " ").replace("\r", " "))
    return f"'{text}'" if text else ""
