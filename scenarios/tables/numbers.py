"""A table's cells as numbers, with either decimal mark. What could mean two things is refused."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property

import numpy as np

from calim.model.arrays import Floats, Mask
from calim.scenarios.input.faults import Findings, InputError, quoted
from calim.scenarios.tables.blocks import plain_readings
from calim.scenarios.tables.cells import Cell
from calim.scenarios.tables.reader import Column, Table
from calim.scenarios.tables.units import Quantity, factor, split_unit, wrong_unit

BLANKS = frozenset(("", "-", "\u2013", "\u2014", "na", "n/a", "#n/a", "null", "none"))

_BEGINS_A_NUMBER = re.compile(r"[-+\u2212(]?[.,]?\d")
_SPACED = re.compile(r"[-+]?[1-9]\d{0,2}(?:[ '\u2019\xa0\u202f\u2009]\d{3})+(?:[.,]\d*)?")
_POINT, _COMMA = (
    re.compile(rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:{group}\d{{3}})+|\d+)(?:{mark}\d*)?|{mark}\d+)(?:e[-+]?\d+)?")
    for mark, group in ((r"\.", ","), (",", r"\."))
)


class Numbers:
    """Reads the numeric `columns` of one table. A clear cell in any of them settles 1.234 and 1,234."""

    def __init__(self, table: Table, columns: Iterable[Column], found: Findings) -> None:
        self._table, self._columns, self._found = table, list(columns), found

    def read(
        self, column: Column, quantity: Quantity | None, *, infinite: bool = False
    ) -> list[float | None]:
        """In our unit of that quantity. None where a cell is blank. A bad cell is reported, and is NaN."""
        unit = split_unit(column.name)[1]
        if (size := factor(unit, quantity)) is None:
            self._found.add(self._table.fault(wrong_unit(unit, quantity), column))
            return [math.nan] * len(column.cells)
        values = self._as_written(column, quantity in ("ratio", "percent"), infinite)
        if quantity == "percent":
            signed = (str(cell).endswith("%") for cell in column.cells)
            return [v and round(100 * v, 12) if share else v for v, share in zip(values, signed, strict=True)]
        if size == 1:
            return values
        if unit == "%" and 0 < max((c for c in column.cells if isinstance(c, float)), default=0) <= 2:
            # A workbook holds a cell that shows 110% as 1.1.
            cause = "these may be percentages or shares: rename the column, with (pu) for shares"
            self._found.add(self._table.fault(cause, column))
        own = (str(cell).lower().endswith(("%", "mw")) for cell in column.cells)
        return [
            v if v is None or done else float(f"{v * size:.15g}") for v, done in zip(values, own, strict=True)
        ]

    def readings(self, column: Column) -> tuple[Floats, Mask, list[str]]:
        """An export's values as written, NaN for a word; which cells have anything; and the words."""
        if isinstance(column.content, str) and (quick := plain_readings(column.content, self._is_plain)):
            return quick
        (cells, code), words = column.coded(), list[str]()
        mark = {"point": ".", "comma": ","}.get(self._mark or "", ".")
        plain = re.compile(rf"-?\d{{1,30}}(?:[{mark}]\d{{1,30}})?" if self._mark else r"-?\d{1,30}").fullmatch
        values = np.full(len(cells), math.nan)
        for at, cell in enumerate(cells):
            if isinstance(cell, float) or plain(cell):
                values[at] = cell if isinstance(cell, float) else float(cell.replace(",", "."))
            elif _BEGINS_A_NUMBER.match(cell):
                try:
                    values[at] = self.number(_without_unit(cell, column))
                except ValueError as error:
                    raise InputError(
                        self._table.fault(str(error), column, int((code == at).argmax()))
                    ) from None
            elif cell:
                words.append(cell)
        return values[code], code != (cells.index("") if "" in cells else -1), words

    def durations(self, column: Column) -> list[str | float | None]:
        """Text for the schema to read; or seconds, for numbers under a unit. 01:30 is hours and minutes."""
        unit = split_unit(column.name)[1]
        if (size := factor(None if unit and ":" in unit else unit, "time")) is None:
            raise InputError(self._table.fault(wrong_unit(unit, "time"), column))
        values: list[str | float | None] = []
        for row, (cell, text) in enumerate(zip(column.cells, column.texts, strict=True)):
            try:
                blank = text.lower() in BLANKS
                values.append(
                    None
                    if blank
                    else (self.number(cell) or 0) * size
                    if is_numeric(cell)
                    else with_seconds(text, unit)
                )
            except ValueError as error:
                raise InputError(self._table.fault(str(error), column, row)) from None
        if not unit and any(isinstance(value, float) and 0 < value < 60 for value in values):
            self._found.warn(
                f"The numbers under {quoted(column.title)} in {self._table.name} are taken as seconds. "
                "Give their unit, as in 10min, or after the column's name, as in (min)."
            )
        return values

    def _as_written(self, column: Column, percent: bool, infinite: bool) -> list[float | None]:
        with suppress(ValueError):
            if isinstance(column.content, str) and (values := self._all_plain(column.content)):
                return values
        values = []
        for row, cell in enumerate(column.cells):
            try:
                values.append(self.number(cell, percent=percent, infinite=infinite))
            except ValueError as error:
                values.append(math.nan)
                if not self._found.full:
                    self._found.add(self._table.fault(str(error), column, row))
        return values

    def _all_plain(self, text: str) -> list[float | None] | None:
        """The fast path, for a column that needs no more than `float`."""
        if not self._is_plain(text):
            return None
        values = list(map(float, text.replace(",", ".").split("\0")))
        return list(values) if math.isfinite(sum(values)) else None

    def _is_plain(self, text: str) -> bool:
        mark = {"point": ".", "comma": ","}.get(self._mark or "")
        return "_" not in text and not any(other in text for other in ".," if other != mark)

    def number(self, cell: Cell, *, percent: bool = False, infinite: bool = False) -> float | None:
        if isinstance(cell, float):
            value = cell
        elif (text := _tidy(cell)) in BLANKS:
            return None
        elif percent and text.endswith("%"):
            if text.startswith("+"):
                raise ValueError(f"{quoted(cell)} looks like a change: for a tenth more, write 110%")
            value = self._value(text[:-1].strip(), cell) / 100
        elif re.fullmatch("[-+]?(inf|infinity|nan)", text):
            value = float(text)
        else:
            value = self._value(text, cell)
        if math.isnan(value) or (math.isinf(value) and not infinite):
            raise ValueError(f"{quoted(cell)} is not a finite number")
        return value

    def _value(self, text: str, cell: str) -> float:
        readings, stated = _readings(text), self._table.decimal
        if not readings:
            raise ValueError(f"{quoted(cell)} is not a number")
        if stated and stated not in readings:
            raise ValueError(f"{quoted(cell)} is not a number with a decimal {stated}")
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        if (mark := self._mark) and (stated or self._marks_seen or ("," in text) == (mark == "comma")):
            return readings[mark]
        low, high = sorted(readings.values(), key=abs)
        raise ValueError(f"{quoted(cell)} may be {low:g} or {high:g}: set `decimal` to point or comma")

    @cached_property
    def _mark(self) -> str | None:
        """With no evidence: commas delimit where points are decimal, and semicolons where commas are."""
        if self._table.decimal or not self._table.delimiter:
            return self._table.decimal
        if not self._marks_seen:
            return {",": "point", ";": "comma"}.get(self._table.delimiter)
        return next(iter(self._marks_seen)) if len(self._marks_seen) == 1 else None

    @cached_property
    def _marks_seen(self) -> set[str]:
        seen: set[str] = set()
        for text in (column.content for column in self._columns if isinstance(column.content, str)):
            for sign in filter(text.__contains__, ".,"):
                telling = rf"\0(?![-+]?[1-9]\d{{0,2}}[.,]\d{{3}}\0)([^\0{sign}]*+[{sign}][^\0]*+)"
                readings = (_readings(_tidy(cell[1])) for cell in re.finditer(telling, f"\0{text}\0"))
                seen.update(next((each for each in readings if len(each) == 1), ()))
        return seen


def with_seconds(text: str, unit: str | None) -> str:
    """01:30 is hours and minutes, as spreadsheets show them, unless the column says otherwise."""
    if text.count(":") != 1:
        return text
    return f"0:{text.zfill(5)}" if unit == "mm:ss" else f"{text}:00"


def _without_unit(cell: str, column: Column) -> str:
    unit = split_unit(column.name)[1]
    return cell[: -len(unit)].rstrip() if unit and cell.casefold().endswith(unit) else cell


def is_numeric(cell: Cell) -> bool:
    return isinstance(cell, float) or bool(_readings(_tidy(cell)))


def _tidy(cell: str) -> str:
    text = cell.lower().replace("\u2212", "-")
    text = text[:-2].rstrip() if text.endswith("mw") and len(text) > 2 else text
    return re.sub(r"[^-+\d.,]", "", text) if _SPACED.fullmatch(text) else text


def _readings(text: str) -> dict[str, float]:
    readings = {}
    if len(text) < 100 and _POINT.fullmatch(text):
        readings["point"] = float(text.replace(",", ""))
    if len(text) < 100 and _COMMA.fullmatch(text):
        readings["comma"] = float(text.replace(".", "").replace(",", "."))
    return readings
