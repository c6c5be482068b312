"""A table's timestamps on the run's clock: offsets, time zones, and the days when clocks change."""

from collections import defaultdict
from datetime import date, datetime, timedelta, tzinfo
from itertools import pairwise

from calim.scenarios.input.faults import Findings, InputError, Note
from calim.scenarios.input.sources import TimelineSource
from calim.scenarios.input.timestamps import instants, seconds_since, time_zone
from calim.scenarios.tables.reader import Column, Table


def _are_intervals(moments: list[datetime]) -> bool:
    """The end of 16:00-16:15 parses as an offset, which then keeps step with the clock."""
    offsets, lengths = set(), set()
    for moment in moments:
        if (offset := moment.utcoffset()) is None:
            return False
        offsets.add(offset)
        lengths.add((-offset - timedelta(hours=moment.hour, minutes=moment.minute)).seconds)
        if len(lengths) > 1:
            break
    # Real offsets lie within 14 hours, and a table has few.
    return any(abs(each) > timedelta(hours=14) for each in offsets) or len(lengths) == 1 < len(offsets)


class Placing:
    """`series` is true of a profile, whose rows follow each other and may supply the run's start.

    `named_zone` is one that a column's name gives, as in `Time (UTC+2)`.
    """

    def __init__(
        self,
        table: Table,
        column: Column,
        source: TimelineSource,
        named_zone: tzinfo | None,
        series: bool,
        found: Findings,
    ) -> None:
        self._table, self._column, self._source = table, column, source
        self._series, self._found = series, found
        self._zone = time_zone(source.timezone) if source.timezone else None
        self._named_zone = named_zone
        self.again_s: dict[int, float] | None = None  # If set, repeated times are left for the caller.

    def place(
        self, moments: list[datetime], start: datetime | None, after_s: list[float]
    ) -> tuple[list[float], datetime | None]:
        """Seconds from the start to `after_s` past each moment; and that start."""
        for row, moment in enumerate(moments):
            if not 1800 < moment.year < 9900:
                raise self._refusal(f"the year {moment.year} is out of range", row)
        if _are_intervals(moments):
            cause = "these look like intervals, such as 16:00-16:15: give only the time at which each begins"
            raise self._refusal(cause, 0)
        if zone := self._named_zone or self._zone:
            moments = self._in_zone(moments, zone)
        self._check_offsets(moments, start)
        if start is None and self._series:
            row = min(range(len(moments)), key=lambda at: (moments[at], after_s[at]))
            start = moments[row] + timedelta(seconds=min(after_s[row], 86400 * 366))
            if self.again_s is None:
                first = f"the first time in {self._table.name}"
                self._assume(f"The run starts at {start}, {first}; `start` sets another.")
        try:
            origin = self._origin(start)
            seconds = [
                seconds_since(origin, each) + more for each, more in zip(moments, after_s, strict=True)
            ]
        except ValueError as error:
            hint = ", or set the table's `timezone`" if start and not self._zone else ""
            raise self._refusal(f"{error}{hint}", 0) from None
        if self._series and moments[0].tzinfo is None:
            self._note_missing_hour(moments, seconds)
        return seconds, start

    def _refusal(self, cause: str, row: int) -> InputError:
        return InputError(self._table.fault(cause, self._column, row))

    def _assume(self, text: str) -> None:
        self._found.notes.append(Note("assumed", text))

    def _origin(self, start: datetime | None) -> datetime | None:
        if start is None or start.tzinfo or not self._zone:
            return start
        first, *second = instants(start, self._zone)
        if second:
            raise ValueError(f"the start, {start}, occurs twice in {self._zone}: give it an offset")
        return first

    def _check_offsets(self, moments: list[datetime], start: datetime | None) -> None:
        bare = moments[0].tzinfo is None
        for row, moment in enumerate(moments):
            if (moment.tzinfo is None) != bare:
                raise self._refusal(
                    "some times have an offset from UTC and some have none: set `timezone`", row
                )
        if bare and start and start.tzinfo:
            self._assume(f"Times in {self._table.name} have the offset of `start`; `timezone` sets another.")

    def _in_zone(self, moments: list[datetime], zone: tzinfo) -> list[datetime]:
        choices: list[list[datetime]] = []
        repeated: dict[date, list[int]] = defaultdict(list)
        for row, moment in enumerate(moments):
            try:
                choices.append([moment] if moment.tzinfo else instants(moment, zone))
            except ValueError as error:
                raise self._refusal(
                    f"{error}; if the table keeps one offset, give that as `timezone`", row
                ) from None
            if len(choices[-1]) == 2 and self.again_s is not None:
                self.again_s[row] = (choices[-1][1] - choices[-1][0]).total_seconds()
            elif len(choices[-1]) == 2:
                repeated[moment.date()].append(row)
        for rows in repeated.values():
            for row in self._second_time_round(rows[::-1] if self._is_reversed(choices) else rows, moments):
                choices[row] = choices[row][1:]
        return [each[0] for each in choices]

    def _is_reversed(self, choices: list[list[datetime]]) -> bool:
        return choices[0][0] > choices[-1][-1]

    def _second_time_round(self, rows: list[int], moments: list[datetime]) -> list[int]:
        """Of the rows in a repeated hour. A series shows where its clock goes back."""
        turns = [at for at in range(1, len(rows)) if moments[rows[at]] <= moments[rows[at - 1]]]
        if self._series and turns:
            return rows[turns[0] :]
        if self._source.repeated_hour is None:
            cause = f"{moments[rows[0]]} occurs twice in {self._zone}, where clocks go back then"
            raise self._refusal(
                f"{cause}: write its offset, or set `repeated_hour` to first or second", rows[0]
            )
        return rows if self._source.repeated_hour == "second" else []

    def _note_missing_hour(self, moments: list[datetime], seconds: list[float]) -> None:
        steps = [later - earlier for earlier, later in pairwise(seconds)]
        for row in range(1, len(steps)):
            before = moments[row]
            at_weekend_night = before.weekday() >= 5 and (before.hour < 3 or before.hour == 23)
            if at_weekend_night and steps[row] == steps[row - 1] + 3600 and steps[row - 1] <= 3600:
                self._found.warn(
                    f"{self._table.name} skips an hour after {before}. "
                    "If clocks went forward, set its `timezone`."
                )
                return
