"""One of a grid's tables as rows of values, under the schema's keys."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import compress
from pathlib import Path
from typing import Any

from calim.model.wording import listed
from calim.scenarios.grids.tables.columns import (
    AC_KEYS,
    QUANTITIES,
    REQUIRED,
    TELLING,
    ZERO_IS_NO_LIMIT,
    Part,
    cell_kind,
    column_name,
    known_names,
    spellings,
)
from calim.scenarios.input.documents import Document, validate
from calim.scenarios.input.faults import AC_ONLY, Fault, Findings, InputError, Note, quoted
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
_IF_BLANK = {
    "calim_mw": "no limit",
    "in_service": "in service",
    "online": "running",
    "cost_per_mwh": "no cost",
}
_MAY_BE_INFINITE = (
    "calim_mw",
    "rate_b_mw",
    "rate_c_mw",
    "ramp_mw_per_min",
    "max_mw",
    "min_mw",
    "max_mvar",
    "min_mvar",
)
# A workbook holds a cell that shows 25% as 0.25.
_LIKELY_SHARE = {"soc_percent": 1.0, "loss_percent": 0.1}
_LIKE_AC = re.compile(r"[rbg]|[rb](ohm|us)?(per)?km|c(nf)?(per)?km|resistance|susceptance|charging")


class MissingColumnError(InputError):
    """The table may be of another kind."""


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
            raise InputError(
                self.fault(row, (fault.field or "").rpartition(".")[2], fault.cause) for fault in error.faults
            ) from None


def read_rows(part: Part, path: Path, settings: TableFormat, found: Findings) -> Rows:
    table = read_table(path, settings, lambda name: column_name(part, name) in known_names(part), found.notes)
    columns, own = _recognised(part, table), Findings()
    _note_unused(part, table, columns, found)
    try:
        cells = _cells(part, table, columns, own)
    except InputError as error:
        own.add(*error.faults)
    if own.faults:
        columns, own = _without_bad_ac(part, table, columns, found), Findings()
        cells = _cells(part, table, columns, own)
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


def _cells(part: Part, table: Table, columns: dict[str, Column], found: Findings) -> dict[str, list[Any]]:
    numbers = Numbers(table, [c for key, c in columns.items() if cell_kind(part, key) == "number"], found)
    cells: dict[str, list[Any]] = {}
    for key, column in columns.items():
        kind = cell_kind(part, key)
        if kind == "number":
            cells[key] = numbers.read(column, QUANTITIES.get(key), infinite=key in _MAY_BE_INFINITE)
        elif kind == "flag":
            cells[key] = _flags(table, column, found)
        elif kind == "duration":
            cells[key] = numbers.durations(column)
        else:
            cells[key] = [text or None for text in column.texts]
    for key in columns.keys() & _LIKELY_SHARE:
        if 0 < max((c for c in columns[key].cells if isinstance(c, float)), default=0) <= _LIKELY_SHARE[key]:
            cause = "these may be percentages or shares: give `stored_mwh` or `loss_fraction` instead"
            found.add(table.fault(cause, columns[key]))
    return cells


def _without_bad_ac(
    part: Part, table: Table, columns: dict[str, Column], found: Findings
) -> dict[str, Column]:
    kept = {key: column for key, column in columns.items() if key not in AC_KEYS}
    for key in (key for key in columns if key in AC_KEYS):
        trial = Findings()
        with trial.gathering():
            _cells(part, table, kept | {key: columns[key]}, trial)
        if not trial.faults:
            kept[key] = columns[key]
        else:
            text = f"the column {quoted(columns[key].title)} of {table.name} is not read: {trial.faults[0]}."
            found.notes.append(Note("left out", f"{AC_ONLY}{text}"))
    return kept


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
        name = column_name(part, column.name)
        if column.mapped and name not in known_names(part):  # So that its unit is refused by name.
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
            if key not in AC_KEYS:
                faults += [table.fault("this column is repeated", column) for column in best[1:2]]
    if "x_pu" not in columns:  # Beside a reactance in ohms, a bare R or B is hardly in per unit.
        for key in columns.keys() & {"r_pu", "b_pu", "g_pu"}:
            if "pu" not in folded(columns[key].name):
                del columns[key]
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
        raise (InputError if columns.keys() >= set(REQUIRED[part]) else MissingColumnError)(faults)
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
    known = known_names(part)
    missing = (key for key in names if key not in columns and key not in AC_KEYS and not key[-1].isdigit())
    wanted = {name: key for key in missing for name in names[key]}
    for column in unused[:200]:
        name = column_name(part, column.name)[:60]
        if column.mapped and name not in known:
            cause = (
                f"`columns` maps this to {quoted(column.name)}, but the {part} have only {', '.join(names)}"
            )
            raise InputError(table.fault(cause, column))
        bare, unit = split_unit(column.name)
        unread, like = f"The column {quoted(column.title)} of {table.name} is not read.", folded(bare)[:60]
        if part == "lines" and _LIKE_AC.fullmatch(like) and known.get(name) not in columns:
            text = f"the column {quoted(column.title)} of {table.name} is not read: its unit is unknown."
            found.notes.append(Note("left out", f"{AC_ONLY}{text}"))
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
