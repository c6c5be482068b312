"""One of a grid's tables as rows of values, under the schema's keys."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from itertools import compress
from pathlib import Path
from typing import Any

from calim.model.wording import listed
from calim.scenarios.grids.tables.columns import (
    QUANTITIES,
    REQUIRED,
    TELLING,
    ZERO_IS_NO_LIMIT,
    Part,
    cell_kind,
    spellings,
)
from calim.scenarios.input.documents import Document, validate
from calim.scenarios.input.faults import Fault, Findings, InputError, Note, quoted
from calim.scenarios.input.quantities import Spec
from calim.scenarios.input.sources import TableFormat
from calim.scenarios.tables.numbers import BLANKS, Numbers, is_numeric
from calim.scenarios.tables.reader import Column, Table, folded, read_table
from calim.scenarios.tables.units import factor, split_unit

_FLAGS = {
    **dict.fromkeys(
        ("1", "true", "yes", "y", "on", "in", "closed", "inservice", "wahr", "vrai", "sim"), True
    ),
    **dict.fromkeys(("0", "false", "no", "n", "off", "out", "open", "outofservice", "falsch", "faux"), False),
    **{"verdadeiro": True, "verdadero": True, "falso": False, "não": False},
}
_PER_MWH = re.compile(r"[(\[].{1,3}/mwh[)\]]$", re.IGNORECASE)
_IF_BLANK = {
    "calim_mw": "no limit",
    "in_service": "in service",
    "online": "running",
    "cost_per_mwh": "no cost",
}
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
            cells[key] = numbers.read(column, QUANTITIES.get(key), infinite=key in _MAY_BE_INFINITE)
        elif kind == "flag":
            cells[key] = _flags(table, column, own)
        elif kind == "duration":
            cells[key] = numbers.durations(column)
        else:
            cells[key] = [text or None for text in column.texts]
    for key in columns.keys() & {*REQUIRED[part], "id"}:
        empty = [row for row, value in enumerate(cells[key]) if value is None]
        if not (key == "x_pu" and "x_ohm" in columns):
            own.add(*(table.fault("this cell is empty", columns[key], row) for row in empty[:10]))
    if own.faults:
        raise InputError(sorted(own.faults, key=str))
    found.notes += own.notes
    _note_odd_cells(table, columns, cells, found)
    rows = zip(*cells.values(), strict=True)
    return Rows(
        table, columns, [{k: v for k, v in zip(cells, row, strict=True) if v is not None} for row in rows]
    )


@cache
def _known(part: Part) -> dict[str, str]:
    """The key that each name stands for."""
    return {name: key for key, names in spellings(part).items() for name in names}


def _name(part: Part, title: str) -> str:
    """Folded. A unit that fits the key may follow in brackets; any other makes it another name."""
    bare, unit = split_unit(_PER_MWH.sub("", title))
    name, known = folded(bare), _known(part)
    if name in ("ramp", "ramprate") and not unit:
        return f"{name}mw"  # A minute, or an hour?
    if "%" in title:  # A transformer's percent is on its own base, unless the scenario says it is `x_pu`.
        return name if name in ("xpu", "maxheat", "triploading") else f"{name}percent"
    for each in (name, f"{name}mw", f"{name}{unit}", f"{name}mva") if unit else ():
        if each in known and factor(unit, QUANTITIES.get(known[each])):
            return each
    return f"{name}in{unit}" if unit else name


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
        if column.mapped and name not in _known(part):  # So that its unit is refused by name.
            name = folded(split_unit(column.name)[0])
        if name == "limit" and any(map(is_numeric, column.cells)):
            name = "limitmw"
        named.setdefault(name, []).append(column)
    columns, faults = {}, []
    for key, names in spellings(part).items():
        candidates = [named[name] for name in names if name in named]
        if key == "id":  # `Unit` may only count the units of a plant, and `Load` be an id or MW.
            candidates = [alike for alike in candidates if alike[0].mapped or not _is_demand(alike[0])]
            candidates.sort(key=lambda alike: len(set(alike[0].cells)) < len(table.lines))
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
            if key == "from" and "bus0" in named:
                cause += ". PyPSA's `x` is in ohms: for its networks, use `export_to_netcdf`"
            faults.append(table.fault(cause))
    if faults:
        raise InputError(faults)
    return columns


def _is_demand(column: Column) -> bool:
    return folded(split_unit(column.name)[0]) == "load" and any(map(is_numeric, column.cells))


def _note_odd_cells(
    table: Table, columns: dict[str, Column], cells: dict[str, list[Any]], found: Findings
) -> None:
    """A blank may be a failed formula or a row cut short, and a `#` an attempt to leave a row out."""

    def lines(rows: Iterable[bool]) -> str:
        return listed([str(line) for line in compress(table.lines, rows)])

    for key, meaning in _IF_BLANK.items():
        if None in cells.get(key, ()):
            blank = lines(value is None for value in cells[key])
            found.warn(f"In {table.name}, {quoted(columns[key].title)} is blank on line {blank}: {meaning}.")
    for key in ("calim_mw", "ramp_mw_per_min"):
        if 0 in cells.get(key, ()):
            title, zero = columns[key].title, lines(value == 0 for value in cells[key])
            text = f"In {table.name}, {quoted(title)} is 0 on line {zero}: no limit."
            found.notes.append(Note("assumed" if folded(title) in ZERO_IS_NO_LIMIT else "warning", text))
    marked = [text.startswith(("#", "%", "//")) for text in table.columns[0].texts]
    if any(marked) and not all(marked):
        found.warn(f"In {table.name}, line {lines(marked)} is read. To leave a row out, start it with '# '.")
    if any(odd := [bool(tap) and not 0.7 <= tap <= 1.4 for tap in cells.get("tap", ())]):
        found.warn(
            f"In {table.name}, {quoted(columns['tap'].title)} multiplies the reactance, but is far from 1 on "
            f"line {lines(odd)}. If it is a tap's position or a ratio of voltages, map it to `ignore`."
        )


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
        bare, unit = split_unit(column.name)
        unread, like = f"The column {quoted(column.title)} of {table.name} is not read.", folded(bare)[:60]
        if name in known or name.startswith(("q", "mvar")) or unit == "mvar":
            continue
        if name in TELLING.get(part, ()):
            found.warn(f"{unread} If that is right, map it to `ignore` under `{part}.columns`.")
        elif len(name) > 3 and (close := get_close_matches(like, wanted, n=1, cutoff=0.8)):
            key = wanted[close[0]]
            fix = "map it to that" if factor(unit, QUANTITIES.get(key)) else "convert it to that key's unit"
            found.warn(
                f"{unread} If it holds `{key}`, {fix}; if not, map it to `ignore` under `{part}.columns`."
            )
    if unused:
        found.notes.append(
            Note("left out", f"Columns of {table.name}: {listed([c.title for c in unused], 8)}.")
        )
