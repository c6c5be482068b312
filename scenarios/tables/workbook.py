"""A workbook's sheets as rows of text and numbers."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from calim.scenarios.input.archives import check_archive
from calim.scenarios.input.faults import Fault, InputError, quoted, suggestion
from calim.scenarios.input.limits import MAX_FILE_BYTES, MAX_TABLE_CELLS
from calim.scenarios.input.text import normalised
from calim.scenarios.tables.cells import Cell, Row, too_large
from calim.scenarios.tables.ods_cells import check_repeats
from calim.scenarios.tables.xlsx_cells import check_extent, unreadable_cells

_LONG_TIME = re.compile(r"PT(\d{1,6})H(\d\d?)M(\d\d?(?:\.\d+)?)S")  # How .ods holds 24 hours or more.
_DAY_ZERO = datetime(1899, 12, 31)


def sheet_names(path: Path) -> list[str]:
    """The visible sheets."""
    with _opened(path) as book:
        return _visible(book)


def read_sheet(path: Path, name: str | None) -> tuple[str, Iterator[Row]]:
    """A sheet's name and rows. With no name, the only visible sheet that holds anything."""
    with _opened(path) as book:
        check_extent(path)
        if name is None:
            filled = [each for each in _visible(book) if book.get_sheet_by_name(each).height]
            if len(filled) > 1:
                raise InputError(
                    Fault(f"choose one of its sheets with `sheet`: {', '.join(filled)}", str(path))
                )
            name = (filled or book.sheet_names)[0]
        spelled = {each.strip().casefold(): each for each in book.sheet_names}.get(name.strip().casefold())
        if spelled is None:
            cause = f"there is no sheet {quoted(name)}: {suggestion(name, book.sheet_names)}"
            raise InputError(Fault(cause, str(path)))
        sheet = book.get_sheet_by_name(spelled)
        if sheet.end and (sheet.end[0] + 1) * (sheet.end[1] + 1) > MAX_TABLE_CELLS:
            raise too_large(str(path))
        rows = sheet.to_python(skip_empty_area=False)
        _fill_merged(rows, sheet.merged_cell_ranges or ())
        for row, column, text in unreadable_cells(path, spelled):
            rows += [[] for _ in range(row + 1 - len(rows))]
            rows[row] += [""] * (column + 1 - len(rows[row]))
            rows[row][column] = text
    return spelled, ((line, list(map(_cell, cells))) for line, cells in enumerate(rows, 1))


def _fill_merged(rows: list[list[Any]], ranges: Iterable[tuple[tuple[int, int], tuple[int, int]]]) -> None:
    """A cell that is merged down over several rows belongs to each."""
    for (top, column), (bottom, _) in ranges:
        for row in range(top + 1, min(bottom + 1, len(rows))):
            if column >= len(rows[row]) or rows[row][column] != "" or rows[top][column] == "":
                break
            rows[row][column] = rows[top][column]


def _visible(book: CalamineWorkbook) -> list[str]:
    return [sheet.name for sheet in book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]


@contextmanager
def _opened(path: Path) -> Iterator[CalamineWorkbook]:
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(
                Fault(f"the file is larger than the limit of {MAX_FILE_BYTES // 10**6} MB", str(path))
            )
        check_archive(path)
        check_repeats(path)
        with CalamineWorkbook.from_path(str(path)) as book:
            yield book
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the Rust library is no `Exception`.
        raise InputError(Fault(f"the workbook cannot be read: {quoted(error)[1:-1]}", str(path))) from None


def _cell(value: object) -> Cell:
    if type(value) is float:
        return value
    if isinstance(value, str) and (long := _LONG_TIME.fullmatch(value)):
        value = timedelta(hours=int(long[1]), minutes=int(long[2]), seconds=float(long[3]))
    if isinstance(value, time):
        value = datetime.combine(_DAY_ZERO, value)
    elif isinstance(value, date) and not isinstance(value, datetime):
        value = datetime.combine(value, time())
    if isinstance(value, datetime) and value < datetime(1900, 3, 1):  # An elapsed time, shown as a date.
        value -= _DAY_ZERO
    if isinstance(value, timedelta):
        minutes, seconds = divmod(_snapped(abs(value.total_seconds())), 60)
        sign = "-" * (value < timedelta())
        return f"{sign}{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
    if isinstance(value, datetime) and value.year < 9999:
        whole = value.replace(microsecond=0)
        return (whole + timedelta(seconds=_snapped(value.microsecond / 1e6))).isoformat()
    return float(value) if type(value) is int else normalised(str(value)).strip()


def _snapped(seconds: float) -> float:
    """Spreadsheets count in days, so a series of times drifts by milliseconds."""
    return round(seconds) if abs(seconds - round(seconds)) < 0.05 else round(seconds, 3)
