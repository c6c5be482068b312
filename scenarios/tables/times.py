"""The time of each row of a timeline or profile, in seconds from the run's start."""

import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, timedelta
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, TypeVar

from calim.model.wording import duration
from calim.scenarios.input.faults import Findings, InputError, Note, quoted
from calim.scenarios.input.limits import MAX_DURATION_S
from calim.scenarios.input.quantities import UNIT_S, parse_duration_s
from calim.scenarios.input.sources import TimelineSource
from calim.scenarios.input.timestamps import is_timestamp, parse_timestamp, possible_orders
from calim.scenarios.tables.cells import as_text
from calim.scenarios.tables.dates import Placing
from calim.scenarios.tables.numbers import Numbers, is_numeric, with_seconds
from calim.scenarios.tables.reader import Column, Table
from calim.scenarios.tables.time_columns import time_columns, words_in, zone_named
from calim.scenarios.tables.units import split_unit

T = TypeVar("T")

_HALF_DAY = re.compile(r"[\d:.]+ ?[ap]\.?m\.?", re.IGNORECASE)
_CLOCK = re.compile(r"\d+:[0-5]\d(:[0-5]\d(?:[.,]\d+)?)?")
# By the most periods in one day, which has 23 or 25 hours when clocks change.
_PERIODS_A_DAY = {hours * each: 24 * each for each in (1, 2, 4, 6, 12, 60) for hours in (23, 24, 25)}
_DIGITS_OF_A_STAMP = re.compile(r"(?:19|20)\d{10}(?:\d\d)?")
_EXCEL_ZERO = datetime(1899, 12, 30)


class Times(NamedTuple):
    seconds: list[float]
    start: datetime | None
    dated: bool


class TimeReader:
    """`series` is true of a profile, whose rows follow each other and may supply the run's start.

    If rows are `unordered`, a repeated hour is read as the first, and `again_s` has the step to the second.
    """

    def __init__(
        self,
        table: Table,
        source: TimelineSource,
        numbers: Numbers,
        found: Findings,
        *,
        unordered: bool = False,
    ) -> None:
        self._unordered, self.again_s = unordered, dict[int, float]()
        self._table, self._source, self._numbers, self._found = table, source, numbers, found
        self._roles = time_columns(table)

    def read(self, start: datetime | None, *, series: bool) -> Times:
        roles = self._roles
        first = next(iter(roles.values()))
        if not self._table.lines:
            return Times([], start, False)
        if main := next(filter(self._has_dates, map(roles.get, ("time", "date", "day"))), None):
            days = self._dates(main, start)
            roles = {role: column for role, column in roles.items() if column is not main}
            if any(day.time() != datetime.min.time() for day in days):
                roles = {}  # The timestamps are whole, and other columns only repeat their parts.
        elif roles.keys() & {"year", "month"}:
            days = self._days_from_parts()
        elif (elapsed := self._elapsed(start, series)) is not None:
            return Times(elapsed, start, False)
        else:
            assert start
            roles = {"time": roles.get("time") or roles["date"]}
            days = self._days_from(start, roles["time"])
        zone = zone_named(self._roles.values())
        placing = Placing(self._table, first, self._source, zone, series, self._found)
        placing.again_s = self.again_s if self._unordered else None
        since_midnight = self._since_midnight(roles, days)
        # Periods count real time, also on a day of 23 or 25 hours.
        if "period" in roles and "time" not in roles:
            seconds, start = placing.place(days, start, since_midnight)
        else:
            moments = self._each(first, zip(days, since_midnight, strict=True), _later)
            seconds, start = placing.place(moments, start, [0.0] * len(days))
        return Times(seconds, start, True)

    def _each(self, column: Column, items: Iterable[Any], read: Callable[[Any], T]) -> list[T]:
        values, found = [], Findings()
        for row, item in enumerate(items):
            try:
                if item == "":
                    raise ValueError("this row has no time")
                values.append(read(item))
            except (ValueError, OverflowError) as error:
                cause = str(error) if isinstance(error, ValueError) else "this time is out of range"
                found.add(self._table.fault(cause, column, row))
                if found.full:
                    break
        if found.faults:
            raise InputError(found.faults)
        return values

    def _number(self, cell: str | float) -> float:
        if (value := self._numbers.number(cell)) is None:
            raise ValueError("this row has no time")
        return value

    def _whole(self, column: Column, low: int, high: int) -> list[int]:
        def read(cell: str | float) -> int:
            value = (
                int(cell)
                if isinstance(cell, str) and cell.isdecimal() and len(cell) < 9
                else self._number(cell)
            )
            if not (low <= value <= high and value == int(value)):
                raise ValueError(f"must be a whole number from {low} to {high}, not {quoted(as_text(cell))}")
            return int(value)

        return self._each(column, column.cells, read)

    def _days_from(self, start: datetime, clock: Column) -> list[datetime]:
        """For times of day, which begin a new day wherever they pass midnight."""
        seconds = self._each(clock, clock.texts, _time_of_day_s)
        passed = list(accumulate(map(_passes_midnight, seconds, seconds[1:]), initial=0))
        if passed[-1]:
            self._assume(f"the times pass midnight on line {self._table.lines[passed.index(1)]}")
        midnight = datetime.combine(start.date(), datetime.min.time())
        return [midnight + timedelta(days=days) for days in passed]

    def _days_from_parts(self) -> list[datetime]:
        ranges = {"year": (1801, 9899), "month": (1, 12), "day": (1, 31)}
        if missing := [role for role in ranges if role not in self._roles]:
            raise InputError(
                self._table.fault(f"a date in parts needs a column for the {' and the '.join(missing)}")
            )
        parts = [self._whole(self._roles[role], *bounds) for role, bounds in ranges.items()]
        return self._each(self._roles["day"], zip(*parts, strict=True), lambda each: datetime(*each))

    def _has_dates(self, column: Column | None) -> bool:
        if column is None:
            return False
        first = column.cells[0]
        if not is_numeric(first):
            return is_timestamp(first) or (column is self._roles.get("date") and len(self._roles) > 1)
        if self._source.time_unit:
            return self._source.time_unit in ("excel", "unix")
        if _DIGITS_OF_A_STAMP.fullmatch(as_text(first)):
            return True
        return column is self._roles.get("date") and bool(
            re.match(r"[2-7]\d{4}\b|(19|20)\d{6}$", as_text(first))
        )

    def _dates(self, column: Column, start: datetime | None) -> list[datetime]:
        if self._source.time_unit == "unix":
            zero = datetime(1970, 1, 1, tzinfo=UTC)
            return self._each(column, column.cells, lambda cell: _later((zero, self._number(cell))))
        if is_numeric(column.cells[0]) and not re.fullmatch(r"\d{8,14}", as_text(column.cells[0])):
            return self._each(
                column, column.cells, lambda c: _later((_EXCEL_ZERO, round(self._number(c) * 86400)))
            )
        texts = [f"{t[:4]}-{t[4:6]}-{t[6:]}" if len(t) == 8 and t.isdecimal() else t for t in column.texts]
        order = self._source.date_order
        if order is None:
            orders, doubtful = possible_orders(texts, start)
            if doubtful:
                cause = f"{quoted(doubtful)} can be read in more than one order, and no other date settles it"
                fix = f"set `date_order` to {' or '.join(orders)}"
                raise InputError(self._table.fault(f"{cause}: {fix}", column, texts.index(doubtful)))
            order = orders[0]
        return self._each(column, texts, lambda text: parse_timestamp(text, order))

    def _since_midnight(self, roles: dict[str, Column], days: list[datetime]) -> list[float]:
        clock = roles.get("time")
        if clock is None and "hour" in roles and ":" in as_text(roles["hour"].cells[0]):
            clock = roles["hour"]
        if clock and self._unit_s(clock) and all(map(is_numeric, clock.cells)):
            return self._durations(clock)
        if clock and all(text.isdecimal() and len(text) <= 2 for text in clock.texts):
            roles, clock = {**roles, "hour": clock}, None  # As under `Hora`, which often runs from 1 to 24.
        if clock:
            return self._each(clock, clock.texts, _time_of_day_s)
        if "period" in roles:
            periods = self._whole(roles["period"], 1, 10**7)
            length_s = self._period_s(roles["period"], max(periods), len(set(days)))
            return [(period - 1) * length_s for period in periods]
        seconds = [0.0] * len(days)
        for role, most in (("hour", 24), ("minute", 59), ("second", 59)):
            counts = self._whole(roles[role], 0, most) if role in roles else [0] * len(days)
            if role == "hour" and min(counts) == 1 and max(counts) == 24:
                counts = [hour - 1 for hour in counts]
                self._assume("hours run from 1 to 24, so hour 1 starts at midnight")
            seconds = [total + count * UNIT_S[role] for total, count in zip(seconds, counts, strict=True)]
        return seconds

    def _period_s(self, column: Column, most: int, days: int) -> float:
        if self._source.period:
            return self._source.period
        if most not in _PERIODS_A_DAY or (days < 2 and _PERIODS_A_DAY[most] != most):
            raise InputError(
                self._table.fault("the length of a period is unknown: set `period`, as in 1h", column)
            )
        self._assume(f"a period lasts {duration(86400 / _PERIODS_A_DAY[most])}; `period` sets another length")
        return 86400 / _PERIODS_A_DAY[most]

    def _assume(self, text: str) -> None:
        self._found.notes.append(Note("assumed", f"In {self._table.name}, {text}."))

    def _elapsed(self, start: datetime | None, series: bool) -> list[float] | None:
        """None if the times are those of the start's day."""
        roles = self._roles
        if "period" in roles and "time" not in roles:
            length_s = self._period_s(roles["period"], 0, 0)
            parts = [[(period - 1) * length_s for period in self._whole(roles["period"], 1, 10**7)]]
            roles = {role: column for role, column in roles.items() if role == "day"}
        else:
            parts = []
        main = roles.get("time") or roles.get("date")
        if main and self._is_time_of_day(main, start, series):
            return None
        if "day" in roles and (parts or len(roles) > 1):
            raise InputError(
                self._table.fault("a `day` column needs dates in it, or `year` and `month`", roles["day"])
            )
        for column in [main] if main else roles.values():
            parts.append(self._durations(column))
        if not main and "hour" in roles and min(parts[0]) == 3600:
            self._found.warn(
                f"In {self._table.name}, hour 1 is an hour after the start. If it is the first hour, "
                f"set `columns: {{{roles['hour'].title}: period}}` and `period: 1h`."
            )
        return [sum(each) for each in zip(*parts, strict=True)]

    def _is_time_of_day(self, column: Column, start: datetime | None, series: bool) -> bool:
        if self._source.time_unit == "time-of-day" or _HALF_DAY.fullmatch(column.texts[0]):
            if start is None:
                raise InputError(self._table.fault("times of day need the scenario's `start`", column))
            return True
        if self._source.time_unit or not all(map(_CLOCK.fullmatch, column.texts)):
            return False
        seconds = self._durations(column)
        # Events may come in any order, and with no start they have no time of day.
        if (series or start) and max(seconds) < 86400 and any(map(_passes_midnight, seconds, seconds[1:])):
            cause = (
                "these times may pass midnight, or be out of order: set `time_unit` to time-of-day or elapsed"
            )
            raise InputError(self._table.fault(cause, column))
        if start and 0 < start.hour * 3600 + start.minute * 60 <= max(seconds) < 86400:
            doubt = "may count from the start, or be times of day: set `time_unit` to elapsed or time-of-day"
            if min(seconds) > 0:
                raise InputError(self._table.fault(f"these times {doubt}", column))
            self._found.warn(f"The times in {self._table.name} are taken as elapsed, but {doubt}.")
        return False

    def _unit_s(self, column: Column) -> float | None:
        words = (self._source.time_unit, *reversed(words_in(column.name)))
        return next((UNIT_S[word] for word in words if word in UNIT_S), None)

    def _durations(self, column: Column) -> list[float]:
        stated, unit_s, form = self._source.time_unit, self._unit_s(column), split_unit(column.name)[1]

        def read(cell: str | float) -> float:
            seconds = (
                self._number(cell) * (unit_s or 1) if is_numeric(cell) else _clock_s(as_text(cell), form)
            )
            if not 0 <= seconds <= MAX_DURATION_S:
                hint = (
                    "negative" if seconds < 0 else "too long; for seconds since 1970, set `time_unit: unix`"
                )
                raise ValueError(f"the elapsed time {quoted(as_text(cell))} is {hint}")
            return round(seconds, 6)

        seconds = self._each(column, column.cells, read)
        if not (stated or unit_s) and all(map(is_numeric, column.cells)):
            if 2e4 < min(seconds) < max(seconds) < min(min(seconds) + 400, 8e4) and any(
                s % 1 for s in seconds
            ):
                cause = "these may be seconds or a spreadsheet's dates: set `time_unit` to s or excel"
                raise InputError(self._table.fault(cause, column))
            close = any(later - earlier < 60 for earlier, later in pairwise(sorted({0, *seconds})))
            text = f"In {self._table.name}, times are in seconds; `time_unit` sets another unit."
            self._found.notes.append(Note("warning" if close else "assumed", text))
        return seconds


def _clock_s(text: str, form: str | None) -> float:
    if re.search(r"\d[-/.] ?\w{1,10}[-/.] ?\d", text[:80]):
        raise ValueError(f"{quoted(text)} is not a date and time, such as 2026-07-14T16:00:00")
    return parse_duration_s(with_seconds(text.replace(",", "."), form) if _CLOCK.fullmatch(text) else text)


def _passes_midnight(earlier_s: float, later_s: float) -> bool:
    return earlier_s - later_s > 43200


def _time_of_day_s(text: str) -> float:
    try:
        return (parse_timestamp(f"2000-01-01 {text}") - datetime(2000, 1, 1)).total_seconds()
    except (ValueError, TypeError):
        raise ValueError(f"{quoted(text)} is not a time of day, such as 16:30") from None


def _later(pair: tuple[datetime, float]) -> datetime:
    return pair[0] + timedelta(seconds=pair[1])
