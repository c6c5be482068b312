"""How far an .ods file's cells reach. It may repeat a row, a cell or a space any number of times."""

import zipfile
from pathlib import Path
from xml.parsers import expat

from calim.scenarios.input.faults import Fault, InputError
from calim.scenarios.input.limits import MAX_FILE_BYTES, MAX_TABLE_CELLS
from calim.scenarios.tables.cells import too_large

_CELLS = ("table:table-cell", "table:covered-table-cell")


def check_repeats(path: Path) -> None:
    """The library spells out every repeat of every sheet as it opens the file, so this comes first."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        if "content.xml" in archive.namelist():
            extent, parser = _Extent(str(path)), expat.ParserCreate()
            parser.StartElementHandler, parser.EndElementHandler = extent.enter, extent.leave
            parser.CharacterDataHandler = lambda text: extent.add_text(len(text))
            with archive.open("content.xml") as stream:
                parser.ParseFile(stream)


class _Extent:
    """Empty rows and cells count only before a filled one: spreadsheets pad every sheet to its edge."""

    def __init__(self, file: str) -> None:
        self._file = file
        self._earlier_cells = self._characters = 0
        self._row = self._column = self._height = self._width = 0
        self._row_repeats = self._copies = 1
        self._open_cells = 0

    def enter(self, tag: str, attributes: dict[str, str]) -> None:
        if self._open_cells:  # Tables within a cell's comment or drawing are no sheets.
            self._open_cells += tag in _CELLS
            if tag == "text:s":
                self.add_text(_count(attributes, "text:c"))
        elif tag == "table:table":
            self._earlier_cells += self._height * self._width
            self._row = self._height = self._width = 0
        elif tag == "table:table-row":
            self._row_repeats = _count(attributes, "table:number-rows-repeated")
            self._row, self._column = self._row + self._row_repeats, 0
        elif tag in _CELLS:
            self._enter_cell(attributes)

    def leave(self, tag: str) -> None:
        self._open_cells -= tag in _CELLS

    def add_text(self, length: int) -> None:
        self._characters += length * self._copies * bool(self._open_cells)
        if self._characters > MAX_FILE_BYTES:
            cause = f"its cells hold more than the limit of {MAX_FILE_BYTES // 10**6} MB of text"
            raise InputError(Fault(cause, self._file))

    def _enter_cell(self, attributes: dict[str, str]) -> None:
        repeats = _count(attributes, "table:number-columns-repeated")
        self._open_cells, self._column, self._copies = 1, self._column + repeats, repeats * self._row_repeats
        content = [
            text for key, text in attributes.items() if key.endswith(("value", "value-type", "formula"))
        ]
        if content:
            self._height, self._width = self._row, max(self._width, self._column)
            if self._earlier_cells + self._height * self._width > MAX_TABLE_CELLS:
                raise too_large(self._file)
            self.add_text(max(map(len, content)))


def _count(attributes: dict[str, str], key: str) -> int:
    return max(1, int(attributes.get(key, 1)))
