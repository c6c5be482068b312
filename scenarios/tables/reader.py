"""The one reader of tables: CSV in its many dialects, and the sheets of workbooks."""

import csv
import io
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import Any

from calim.scenarios.input.faults import Fault, InputError, Note, quoted, suggestion
from calim.scenarios.input.limits import MAX_TABLE_CELLS, MAX_TITLE_ROWS
from calim.scenarios.input.sources import TableFormat
from calim.scenarios.input.text import decode, read_bytes
from calim.scenarios.tables.cells import Cell, Row, too_large
from calim.scenarios.tables.units import as_unit, split_unit

WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
HOW_TO_MAP = "(`columns` can rename it, or map it to `ignore`)"

REMARKS = frozenset(("note", "notes", "comment", "comments", "description", "remark", "remarks"))

_PRICE_OR_NO_UNIT = re.compile(r"[(\[]?(.{1,3}/mwh|-?)[)\]]?", re.IGNORECASE)
_DELIMITERS = ",;\t|"
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    """`title` is as the file has it, and `name` as the scenario renames it. Cells are trimmed.

    A text file's cells stay joined by NUL until needed: a year of them takes a tenth of the memory so.
    """

    title: str
    name: str
    content: str | list[Cell]
    mapped: bool = False

    @cached_property
    def cells(self) -> Sequence[Cell]:
        return self.content.split("\0") if isinstance(self.content, str) else self.content

    @property
    def texts(self) -> list[str]:
        return [cell if isinstance(cell, str) else as_text(cell) for cell in self.cells]


@dataclass(frozen=True)
class Table:
    """`lines` has each row's line in the file. A workbook has no `delimiter`."""

    file: str
    header_line: int
    lines: Sequence[int]
    columns: list[Column]
    delimiter: str | None
    decimal: str | None

    def fault(self, cause: str, column: Column | None = None, row: int | None = None) -> Fault:
        line = self.header_line if row is None else self.lines[row]
        return Fault(cause, self.file, line, quoted(column.title)[1:-1] if column else None)

    @property
    def name(self) -> str:
        return Path(self.file).name


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def folded(name: str) -> str:
    """A column's name without letter case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def read_table(
    path: Path, settings: TableFormat, expected: Callable[[str], bool], notes: list[Note]
) -> Table:
    """`expected` knows the names that a header may have, which tell it from a title above it."""
    renamed = {title.strip().casefold(): name for title, name in settings.columns.items()}

    def known(title: str) -> bool:
        return title.casefold() in renamed or expected(title)

    if path.suffix.lower() in WORKBOOKS:
        from calim.scenarios.tables.workbook import read_sheet

        sheet, rows = read_sheet(path, settings.sheet)
        file, delimiter = f"{path} [{sheet}]", None
    else:
        file, content = str(path), read_bytes(path)
        if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise InputError(Fault("this is a workbook or an archive: give its name the right ending", file))
        text, guessed = decode(content, file, settings.encoding)
        if guessed:
            notes.append(Note("assumed", f"{path.name} is read as {guessed}; `encoding` sets another."))
        delimiter, rows = _split(text, file, known)
    top, rows = _top(rows, known)
    if not top:
        raise InputError(Fault("the table is empty", file))
    at = _header_at(top, known)[1]
    lines, columns = _columns(top[at], chain(top[at + 1 :], rows), file, all_text=bool(delimiter))
    table = Table(file, top[at][0], lines, columns, delimiter, settings.decimal)
    return replace(table, columns=_renamed(table, renamed))


def _split(text: str, file: str, known: Callable[[str], bool]) -> tuple[str, Iterator[Row]]:
    """The delimiter is the one that gives the best header."""
    if declared := _DECLARED.match(text):
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        delimiter = max(_DELIMITERS, key=lambda each: _header_score(text[:2_000_000], each, known))
    if text.count(delimiter) + text.count("\n") > MAX_TABLE_CELLS:
        raise too_large(file)
    return delimiter, _parsed(text, delimiter, file)


def _header_score(text: str, delimiter: str, known: Callable[[str], bool]) -> tuple[int, int]:
    top = _top(_until_faulty(_parsed(text, delimiter, "")), known)[0]
    return _header_at(top, known)[0] if top else (0, 0)


def _until_faulty(rows: Iterator[Row]) -> Iterator[Row]:
    with suppress(InputError):
        yield from rows


def _parsed(text: str, delimiter: str, file: str) -> Iterator[Row]:
    text = text if text.endswith("\n") else text + "\n"
    # A last line of its own shows a quotation that never closes: it would be swallowed.
    reader = csv.reader(io.StringIO(text + "\n"), delimiter=delimiter, skipinitialspace=delimiter != " ")
    line, last = 1, text.count("\n")
    try:
        for cells in reader:
            if line <= last < reader.line_num:
                raise InputError(Fault("a quotation mark here is never closed", file, line))
            yield line, list(map(str.strip, cells))
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(Fault("a cell here is too long: is a quotation mark missing?", file, line)) from None


def _top(rows: Iterator[Row], known: Callable[[str], bool]) -> tuple[list[Row], Iterator[Row]]:
    """The rows that may be the header, and the rest. NumPy writes its header as a comment."""
    comments: deque[Row] = deque(maxlen=MAX_TITLE_ROWS)
    rows = _filled(rows, comments)
    top = list(islice(rows, MAX_TITLE_ROWS + 1))
    above: list[Row] = [
        (line, [str(cells[0]).lstrip("# "), *cells[1:]])
        for line, cells in comments
        if top and line < top[0][0]
    ]
    if above and _header_at(above[-1:], known)[0][0] > _header_at(top, known)[0][0] == 0:
        top.insert(0, above[-1])
    return top, rows


def _filled(rows: Iterable[Row], comments: deque[Row]) -> Iterator[Row]:
    """Without empty rows and `#` comments."""
    for line, cells in rows:
        if cells.count("") < len(cells):
            first = cells[0]
            if isinstance(first, str) and first.startswith("#") and _is_comment(first, cells):
                comments.append((line, cells))
            else:
                yield line, cells


def _is_comment(first: str, cells: Sequence[Cell]) -> bool:
    return first.startswith("# ") or cells.count("") == len(cells) - 1


def _header_at(top: list[Row], known: Callable[[str], bool]) -> tuple[tuple[int, int], int]:
    """The score and place of the first row with the most known names. Numbers may be data, not names."""
    scores = []
    for _, cells in top:
        words = [cell for cell in cells[:200] if isinstance(cell, str) and any(map(str.isalpha, cell[:100]))]
        filled = len(cells) - cells.count("")
        scores.append((sum(map(known, words)), filled))
    at = max(range(len(top)), key=lambda row: (scores[row][0], scores[row][1] > 1))
    return scores[at], at


def _columns(
    header: Row, body: Iterator[Row], file: str, *, all_text: bool
) -> tuple[list[int], list[Column]]:
    names = titles = [" ".join(as_text(cell).split()) for cell in header[1]]
    width = max(at + 1 for at, title in enumerate(titles) if title)
    first = list(islice(body, 1))
    # A title that is merged over two rows stands in both.
    under = (
        [
            "" if cell == above else str(cell)
            for above, cell in zip_longest(header[1], first[0][1], fillvalue="")
        ]
        if first
        else []
    )
    if first and _are_units(under):
        first.clear()
        names = [_with_unit(*pair) for pair in zip_longest(titles, under, fillvalue="")]
    rows = (
        row for row in chain(first, body) if row[1] != header[1]
    )  # Files that were joined repeat the header.
    lines: list[int] = []
    parts: list[list[Any]] = [[] for _ in range(width)]
    while batch := list(islice(rows, 200)):
        lines += [line for line, _ in batch]
        if width * len(lines) > MAX_TABLE_CELLS:
            raise too_large(file)
        by_column = zip(*(_fitted(row, width, file) for row in batch), strict=True)
        for part, cells in zip(parts, by_column, strict=True):
            part += ["\0".join(cells)] if all_text else cells
    contents = ("\0".join(part) if all_text and lines else part for part in parts)
    columns = (Column(*each) for each in zip(titles, names, contents, strict=False))
    return lines, [column for column in columns if column.title or column.cells.count("") < len(lines)]


def _fitted(row: Row, width: int, file: str) -> Sequence[Any]:
    line, cells = row
    if len(cells) > width and cells[width:].count("") < len(cells) - width:
        cause = f"this row goes on past the header's {width} columns: is a name missing, or a comma stray?"
        raise InputError(Fault(cause, file, line))
    return cells if len(cells) == width else [*cells[:width], *[""] * (width - len(cells))]


def _are_units(cells: list[str]) -> bool:
    """Bare letters such as A and D are more likely ids."""
    return all(as_unit(cell) or _PRICE_OR_NO_UNIT.fullmatch(cell) for cell in cells) and not all(
        cell in ("", "A", "D", "H", "S") for cell in cells
    )


def _with_unit(title: str, unit: str) -> str:
    """A row of units under the header belongs to the names, where a wrong unit will be noticed."""
    unit = unit.strip("()[]-")
    return f"{title} ({unit})" if unit and not title.lower().endswith(f"_{unit.lower()}") else title


def _renamed(table: Table, renamed: dict[str, str]) -> list[Column]:
    titles = [column.title for column in table.columns]
    if absent := min(renamed.keys() - {title.casefold() for title in titles}, default=None):
        raise InputError(
            table.fault(f"`columns` names {quoted(absent)}, which is not here: {suggestion(absent, titles)}")
        )
    columns = []
    for number, column in enumerate(table.columns, 1):
        name, mapped = renamed.get(column.title.casefold(), column.name), column.title.casefold() in renamed
        if name == "ignore":
            continue
        if (unit := split_unit(column.name)[1]) and not split_unit(name)[1]:
            name = f"{name} ({unit})"  # A new name does not change what the cells are in.
        columns.append(Column(column.title or f"column {number}", name, column.content, mapped))
    return columns
