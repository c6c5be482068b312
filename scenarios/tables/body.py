"""From a table's rows to its columns."""

import csv
import io
import re
from array import array
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, zip_longest
from typing import Any

import numpy as np

from calim.scenarios.input.faults import Fault, InputError
from calim.scenarios.tables.blocks import blocks, plain_columns
from calim.scenarios.tables.cells import Cell, Row, as_text, too_large
from calim.scenarios.tables.units import as_unit

_PRICE_OR_NO_UNIT = re.compile(r"[(\[]?(.{1,3}/mwh|-?)[)\]]?", re.IGNORECASE)


class Body:
    """Gathers the rows under `header`. `first` has the next row, if there is one: it may give the units."""

    def __init__(
        self, header: Row, first: list[Row], file: str, delimiter: str | None, most_cells: int
    ) -> None:
        self._header, self._file, self._delimiter, self._most_cells = header[1], file, delimiter, most_cells
        self._titles = [" ".join(as_text(cell).split()) for cell in header[1]]
        self._width = max(at + 1 for at, title in enumerate(self._titles) if title)
        self._first = first[0][1] if first else ()
        # A title that is merged over two rows stands in both.
        pairs = zip_longest(header[1], self._first, fillvalue="")
        under = ["" if cell == above else str(cell) for above, cell in pairs]
        self.has_units = bool(first) and _are_units(under)
        self._units = under if self.has_units else []
        self.lines = array("q")
        self._parts: list[list[Any]] = [[] for _ in range(self._width)]

    def name_pairs(self, above: Sequence[Cell]) -> None:
        """A historian heads a pair of columns with one tag: over the first, or in the row `above` both."""
        if len(self._first) > self._width and self._first[self._width] != "" and not any(self._titles[1::2]):
            self._width += 1
            self._titles, self._parts = [*self._titles, ""], [*self._parts, []]
        tags = [" ".join(as_text(cell).split()) for cell in above] + [""] * self._width
        if len(above) > 1 and {title.casefold() for title in self._titles[1 : self._width : 2]} == {"value"}:
            for at in range(1, self._width, 2):
                self._titles[at] = tags[at] or tags[at - 1] or self._titles[at]

    def add_rows(self, rows: Iterable[Row]) -> None:
        rows = (row for row in rows if row[1] != self._header)  # Files that were joined repeat the header.
        while batch := list(islice(rows, 200)):
            self.lines.extend(line for line, _ in batch)
            if self._width * len(self.lines) > self._most_cells:
                raise too_large(self._file, self._most_cells)
            by_column = zip(*(_fitted(row, self._width, self._file) for row in batch), strict=True)
            for part, cells in zip(self._parts, by_column, strict=True):
                part += ["\0".join(cells)] if self._delimiter else cells

    def add_text(self, text: str, after_line: int) -> bool:
        """The quick way with all that follows a line. It is not taken if a cell may be quoted."""
        before = re.match(rf"(?:.*\n){{{after_line - 1}}}()(?:.*\n)", text)
        if (
            not (self._delimiter and "\t" <= self._delimiter <= "~" and self._delimiter != " " and before)
            or text.find('"', before.start(1)) >= 0
        ):
            return False
        line = after_line + 1
        for block in blocks(text, start=before.end()):
            block, count = block.removesuffix("\n"), block.count("\n") + 1
            if columns := plain_columns(block, self._delimiter, self._width, self._header):
                self.lines.frombytes(np.arange(line, line + block.count("\n") + 1, dtype=np.int64).tobytes())
                for part, cells in zip(self._parts, columns, strict=True):
                    part.append(cells)
            else:
                self.add_rows(
                    filled_rows(parsed_rows(block, self._delimiter, self._file, line), deque(maxlen=0))
                )
            line += count
        return True

    def columns(self) -> Iterator[tuple[str, str, str | list[Cell]]]:
        """Each one's title, name and content."""
        for title, unit in islice(zip_longest(self._titles, self._units, fillvalue=""), self._width):
            part = self._parts.pop(0)
            yield title, _with_unit(title, unit), "\0".join(part) if self._delimiter and self.lines else part


def parsed_rows(text: str, delimiter: str, file: str, first_line: int = 1) -> Iterator[Row]:
    # A last line of its own shows a quotation that never closes: it would be swallowed.
    lines = chain(chain.from_iterable(io.StringIO(f"{block}\n") for block in blocks(text)), "\n")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ")
    line, last = first_line, text.count("\n") + 1
    try:
        for cells in reader:
            if line - first_line < last < reader.line_num:
                raise InputError(Fault("a quotation mark here is never closed", file, line))
            yield line, list(map(str.strip, cells))
            line = reader.line_num + first_line
    except csv.Error:
        raise InputError(Fault("a cell here is too long: is a quotation mark missing?", file, line)) from None


def filled_rows(rows: Iterable[Row], comments: deque[Row]) -> Iterator[Row]:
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
