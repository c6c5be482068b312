"""The one reader of tables: CSV in its many dialects, and the sheets of workbooks."""

import re
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count, islice
from pathlib import Path

import numpy as np

from calim.model.arrays import Ints
from calim.scenarios.input.faults import Fault, InputError, Note, quoted, suggestion
from calim.scenarios.input.limits import MAX_FILE_BYTES, MAX_TABLE_CELLS, MAX_TITLE_ROWS
from calim.scenarios.input.sources import TableFormat
from calim.scenarios.input.text import decode, read_bytes
from calim.scenarios.tables.blocks import blocks
from calim.scenarios.tables.body import Body, filled_rows, parsed_rows
from calim.scenarios.tables.cells import Cell, Row, as_text, too_large
from calim.scenarios.tables.units import split_unit

WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
HOW_TO_MAP = "(`columns` can rename it, or map it to `ignore`)"

REMARKS = frozenset(("note", "notes", "comment", "comments", "description", "remark", "remarks"))

_EXPORT_ROOM = 8  # An export is read into arrays, so it may be this many times as large as other tables.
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

    def chunks(self) -> Iterator[Sequence[Cell]]:
        """Its cells, some at a time, and none kept."""
        if isinstance(self.content, str):
            return (block.split("\0") for block in blocks(self.content, "\0"))
        return iter([self.content])

    def coded(self) -> tuple[list[Cell], Ints]:
        """Its distinct cells as they first occur, and each row's place among them."""
        places: dict[Cell, int] = defaultdict(count().__next__)
        codes = [np.fromiter(map(places.__getitem__, cells), np.intp, len(cells)) for cells in self.chunks()]
        return list(places), np.concatenate(codes)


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


def folded(name: str) -> str:
    """A column's name without letter case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def read_table(
    path: Path,
    settings: TableFormat,
    expected: Callable[[str], bool],
    notes: list[Note],
    *,
    export: bool = False,
) -> Table:
    """`expected` knows the names that a header may have, which tell it from a title above it.

    In an `export`, `columns` may also name what is in the cells, and a tag may head a pair of columns.
    """
    room, text = _EXPORT_ROOM if export else 1, ""
    renamed = {title.strip().casefold(): name for title, name in settings.columns.items()}

    def known(title: str) -> bool:
        return title.casefold() in renamed or expected(title)

    if path.suffix.lower() in WORKBOOKS:
        from calim.scenarios.tables.workbook import read_sheet

        sheet, rows = read_sheet(path, settings.sheet)
        file, delimiter = f"{path} [{sheet}]", None
    else:
        file = str(path)
        delimiter, text = _split(_text(path, settings, room, notes), known)
        if text.count(delimiter) + text.count("\n") > room * MAX_TABLE_CELLS:
            raise too_large(file, room * MAX_TABLE_CELLS)
        rows = parsed_rows(text, delimiter, file)
    top, rows = _top(rows, known)
    last_line, is_long = top[-1][0] if top else 0, len(top) > MAX_TITLE_ROWS
    if export:  # PI DataLink can count each tag's values above them.
        top = [row for row in top if "Number of Values:" not in row[1]]
    if not top:
        raise InputError(Fault("the table is empty", file))
    at = _header_at(top, known)[1]
    at += export and _heads_pairs(top[at : at + 2])
    body = Body(top[at], top[at + 1 : at + 2], file, delimiter, room * MAX_TABLE_CELLS)
    if export:
        body.name_pairs(top[at - 1][1] if at else ())
    body.add_rows(top[at + 1 + body.has_units :])
    if not (is_long and body.add_text(text, last_line)):
        body.add_rows(rows)
    every = (Column(*each) for each in body.columns())
    columns = [column for column in every if column.title or any(cell != "" for cell in column.coded()[0])]
    table = Table(file, top[at][0], body.lines, columns, delimiter, settings.decimal)
    return replace(table, columns=_renamed(table, renamed, strict=not export))


def _text(path: Path, settings: TableFormat, room: int, notes: list[Note]) -> str:
    content = read_bytes(path, room * MAX_FILE_BYTES)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(Fault("this is a workbook or an archive: give its name the right ending", str(path)))
    text, guessed = decode(content, str(path), settings.encoding)
    if guessed:
        notes.append(Note("assumed", f"{path.name} is read as {guessed}; `encoding` sets another."))
    return text


def _split(text: str, known: Callable[[str], bool]) -> tuple[str, str]:
    """The delimiter, which is the one that gives the best header; and the text that it delimits."""
    if declared := _DECLARED.match(text):
        return declared[1], text[declared.end() - 1 :]
    return max(_DELIMITERS, key=lambda each: _header_score(text[:2_000_000], each, known)), text


def _header_score(text: str, delimiter: str, known: Callable[[str], bool]) -> tuple[int, int]:
    top = _top(_until_faulty(parsed_rows(text, delimiter, "")), known)[0]
    return _header_at(top, known)[0] if top else (0, 0)


def _until_faulty(rows: Iterator[Row]) -> Iterator[Row]:
    with suppress(InputError):
        yield from rows


def _top(rows: Iterator[Row], known: Callable[[str], bool]) -> tuple[list[Row], Iterator[Row]]:
    """The rows that may be the header, and the rest. NumPy writes its header as a comment."""
    comments: deque[Row] = deque(maxlen=MAX_TITLE_ROWS)
    rows = filled_rows(rows, comments)
    top = list(islice(rows, MAX_TITLE_ROWS + 1))
    above: list[Row] = [
        (line, [str(cells[0]).lstrip("# "), *cells[1:]])
        for line, cells in comments
        if top and line < top[0][0]
    ]
    if above and _header_at(above[-1:], known)[0][0] > _header_at(top, known)[0][0] == 0:
        top.insert(0, above[-1])
    return top, rows


def _header_at(top: list[Row], known: Callable[[str], bool]) -> tuple[tuple[int, int], int]:
    """The score and place of the first row with the most known names. Numbers may be data, not names."""
    scores = []
    for _, cells in top:
        words = [cell for cell in cells[:200] if isinstance(cell, str) and any(map(str.isalpha, cell[:100]))]
        filled = len(cells) - cells.count("")
        scores.append((sum(map(known, words)), filled))
    at = max(range(len(top)), key=lambda row: (scores[row][0], scores[row][1] > 1))
    return scores[at], at


def _heads_pairs(rows: list[Row]) -> bool:
    """Whether the first row has tags, over a second of `Timestamp, Value, Timestamp, Value`."""
    return len(rows) == 2 and {folded(as_text(cell)) for cell in rows[1][1][1::2]} - {""} == {"value"}


def _renamed(table: Table, renamed: dict[str, str], *, strict: bool) -> list[Column]:
    titles = [column.title for column in table.columns]
    if strict and (absent := min(renamed.keys() - {title.casefold() for title in titles}, default=None)):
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
