"""One of a grid's tables as rows of values, under the schema's keys."""

import re
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Any

from calim.model.wording import listed
from calim.scenarios.documents import Document, validate
from calim.scenarios.faults import Fault, Findings, InputError, Note, quoted
from calim.scenarios.quantities import Spec
from calim.scenarios.readers.grid_columns import REQUIRED, Part, cell_kind, spellings
from calim.scenarios.readers.table import Column, Table, folded, read_table
from calim.scenarios.readers.table_numbers import BLANKS, Numbers, is_numeric
from calim.scenarios.sources import TableFormat

_FLAGS = {
    **dict.fromkeys(
        ("1", "true", "yes", "y", "on", "in", "closed", "inservice", "wahr", "vrai", "sim"), True
    ),
    **dict.fromkeys(("0", "false", "no", "n", "off", "out", "open", "outofservice", "falsch", "faux"), False),
    **{"verdadeiro": True, "verdadero": True, "falso": False, "não": False},
}
_USUAL_UNIT = re.compile(r"[(\[](mw|mva|deg|mw/min)[)\]]$", re.IGNORECASE)
_MAY_BE_INFINITE = ("calim_mw", "rate_b_mw", "rate_c_mw", "ramp_mw_per_min", "max_mw", "min_mw")


@dataclass(frozen=True)
class Rows:
    """A blank cell is left out of its row."""

    table: Table
    columns: dict[str, Column]
    values: list[dict[str, Any]]

    def fault(self, row: int, key: str | None, cause: str) -> Fault:
        return self.table.fault(cause, self.columns.get(key or ""), row)

    def as_spec(self, model: type[Spec], row: int, fields: dict[str, Any]) -> Any:
        try:
            return validate(model, Document(fields))
        except InputError as error:
            raise InputError(self.fault(row, fault.field, fault.cause) for fault in error.faults) from None


def read_rows(part: Part, path: Path, settings: TableFormat, found: Findings) -> Rows:
    table = read_table(path, settings, lambda name: _name(part, name) in _known(part), found.notes)
    columns, own = _recognised(part, table), Findings()
    _note_unused(part, table, columns, found)
    numbers = Numbers(table, [c for key, c in columns.items() if cell_kind(part, key) == "number"], own)
    cells: dict[str, list[Any]] = {}
    for key, column in columns.items():
        kind = cell_kind(part, key)
        if kind == "number":
            cells[key] = numbers.read(column, infinite=key in _MAY_BE_INFINITE)
        elif kind == "flag":
            cells[key] = _flags(table, column, own)
        elif kind == "duration":
            cells[key] = [
                None if t.lower() in BLANKS else f"{t}:00" if t.count(":") == 1 else t for t in column.texts
            ]
        else:
            cells[key] = [text or None for text in column.texts]
    for key in columns.keys() & {*REQUIRED[part], "id"}:
        empty = [row for row, value in enumerate(cells[key]) if value is None]
        if not (key == "x_pu" and "x_ohm" in columns):
            own.add(*(table.fault("this cell is empty", columns[key], row) for row in empty[:10]))
    if own.faults:
        raise InputError(sorted(own.faults, key=str))
    rows = zip(*cells.values(), strict=True)
    return Rows(
        table, columns, [{k: v for k, v in zip(cells, row, strict=True) if v is not None} for row in rows]
    )


@cache
def _known(part: Part) -> frozenset[str]:
    return frozenset(name for names in spellings(part).values() for name in names)


def _name(part: Part, title: str) -> str:
    """Folded. The units that are assumed anyway may follow in brackets; any other makes it another name."""
    name = folded(title) + "percent" * ("%" in title)
    bare = folded(_USUAL_UNIT.sub("", title))
    return bare if name not in _known(part) and bare in _known(part) and "%" not in title else name


def _flags(table: Table, column: Column, found: Findings) -> list[bool | None]:
    words = [text.replace(",", ".").removesuffix(".0") for text in column.texts]
    flags = [_FLAGS.get(word if word.startswith("-") else folded(word)) for word in words]
    for row, (word, flag) in enumerate(zip(words, flags, strict=True)):
        if flag is None and word.lower() not in BLANKS and not found.full:
            found.add(table.fault(f"must be 1 or 0, or true or false, not {quoted(word)}", column, row))
    return flags


def _recognised(part: Part, table: Table) -> dict[str, Column]:
    named: dict[str, list[Column]] = {}
    for column in table.columns:
        name = _name(part, column.name)
        if name == "limit" and any(map(is_numeric, column.cells)):
            name = "limitmw"
        named.setdefault(name, []).append(column)
    columns, faults = {}, []
    for key, names in spellings(part).items():
        candidates = [named[name] for name in names if name in named]
        mapped = [[c] for alike in candidates for c in alike if c.mapped]
        if best := next(iter(mapped or candidates), None):
            columns[key] = best[0]
            faults += [table.fault("this column is repeated", column) for column in best[1:2]]
    for key in REQUIRED[part]:
        if key not in columns and not (key == "x_pu" and "x_ohm" in columns):
            titles = listed([quoted(column.title) for column in table.columns], 12)
            cause = (
                f"the {part} need a column `{key}`; if it is one of {titles}, map it under `{part}.columns`"
            )
            faults.append(table.fault(cause))
    if faults:
        raise InputError(faults)
    return columns


def _note_unused(part: Part, table: Table, columns: dict[str, Column], found: Findings) -> None:
    used = set(map(id, columns.values()))
    unused = [column for column in table.columns if id(column) not in used]
    names = spellings(part)
    known = _known(part)
    wanted = {
        name: key for key in names if key not in columns and not key[-1].isdigit() for name in names[key]
    }
    for column in unused[:200]:
        name = _name(part, column.name)[:60]
        if column.mapped and name not in known:
            cause = (
                f"`columns` maps this to {quoted(column.name)}, but the {part} have only {', '.join(names)}"
            )
            raise InputError(table.fault(cause, column))
        close = (
            get_close_matches(name, wanted, n=1, cutoff=0.8) if len(name) > 3 and name not in known else []
        )
        if close and not name.startswith(("q", "mvar")):
            found.warn(
                f"The column {quoted(column.title)} of {table.name} is not read. If it holds "
                f"`{wanted[close[0]]}`, map it to that under `{part}.columns`; if not, to `ignore`."
            )
    if unused:
        found.notes.append(
            Note("left out", f"Columns of {table.name}: {listed([c.title for c in unused], 8)}.")
        )
