"""What only the XML of an .xlsx file shows: how far its cells reach, and those that hold no value."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from xml.etree import ElementTree

from calim.scenarios.input.limits import MAX_TABLE_CELLS
from calim.scenarios.tables.cells import too_large

# A cell with content: one that is only formatted closes at once.
_FILLED_CELL = re.compile(
    rb"""[<:]c\s[^<>]{0,200}?\br=["']([A-Za-z]{1,7})(\d{1,10})["'][^<>]{0,200}+(?<!/)>"""
)
_FORMULA_OR_ERROR = re.compile(rb"""[<:]f[ >]|\st=["']e["']""")
_PLACE = re.compile(r"([A-Za-z]{1,7})([1-9]\d{0,9})")
_UNCALCULATED = "=formula not calculated; open and save the workbook"


def check_extent(path: Path) -> None:
    """The library holds a sheet as a full rectangle, so one far cell would exhaust the memory."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            rows, letters = 0, {b"A"}
            for chunk in _chunks(archive, member):
                if cells := _FILLED_CELL.findall(chunk):
                    letters.update(column for column, _ in cells)
                    rows = max(rows, *(int(row) for _, row in cells))
            if rows * max(_column_number(each.decode()) for each in letters) > MAX_TABLE_CELLS:
                raise too_large(str(path))


def unreadable_cells(path: Path, sheet: str) -> Iterator[tuple[int, int, str]]:
    """Errors such as #REF!, and formulas that were never calculated. The library shows both as empty.

    Each comes as its row and column, from 0, and a text that no reader takes for a number.
    """
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        member = _member_of(archive, sheet)
        if not (member and any(map(_FORMULA_OR_ERROR.search, _chunks(archive, member)))):
            return
        with archive.open(member) as stream:
            for _, element in ElementTree.iterparse(stream):
                if element.tag.endswith("}row"):
                    yield from filter(None, map(_unreadable, element))
                    element.clear()


def _unreadable(cell: ElementTree.Element) -> tuple[int, int, str] | None:
    parts = {part.tag.rpartition("}")[2]: part.text for part in cell}
    kind = cell.get("t")
    uncalculated = "f" in parts and not parts.get("v") and kind not in ("str", "inlineStr")
    place = _PLACE.fullmatch(cell.get("r", "")) if parts and (kind == "e" or uncalculated) else None
    if not place:
        return None
    row, column = int(place[2]), _column_number(place[1])
    return (row - 1, column - 1, parts.get("v") or _UNCALCULATED) if row * column <= MAX_TABLE_CELLS else None


def _member_of(archive: zipfile.ZipFile, sheet: str) -> str | None:
    names = archive.namelist()
    if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= set(names):
        return None
    entries = _attributes(archive, "xl/workbook.xml", "}sheet")
    ids = [
        entry[key] for entry in entries if entry.get("name") == sheet for key in entry if key.endswith("}id")
    ]
    for link in _attributes(archive, "xl/_rels/workbook.xml.rels", "}Relationship"):
        member = str("xl" / PurePosixPath(link.get("Target", ""))).lstrip("/")
        if link.get("Id") in ids and member in names:
            return member
    return None


def _attributes(archive: zipfile.ZipFile, member: str, tag: str) -> Iterator[dict[str, str]]:
    with archive.open(member) as stream:
        for _, element in ElementTree.iterparse(stream):
            if element.tag.endswith(tag):
                yield dict(element.attrib)
            element.clear()


def _chunks(archive: zipfile.ZipFile, member: str) -> Iterator[bytes]:
    """They overlap, so that no tag is cut in two."""
    tail = b""
    with archive.open(member) as stream:
        while chunk := stream.read(4_000_000):
            yield tail + chunk
            tail = chunk[-500:]


def _column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * int(26**at) for at, letter in enumerate(reversed(letters.upper())))
