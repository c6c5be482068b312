"""Dates and times as people write them, and the seconds from a run's start to them."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from typing import Literal
from zoneinfo import ZoneInfo, available_timezones

from calim.scenarios.faults import quoted, suggestion

DateOrder = Literal["day-first", "month-first", "year-first"]

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBER = {
    name: number for number, month in enumerate(_MONTHS.split(), 1) for name in (month, month[:3], month[:4])
}
_OFFSET = r"(?:z|utc|gmt|(?:utc|gmt)?(?P<sign>[-+])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)"
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/. ] ?(?P<b>\d\d?|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ] ?"
    r"(?P<c>\d{1,4})\.?"
    r"(?:(?:t|,? )(?P<hour>\d\d?)(?:[:.h](?P<minute>[0-5]\d)(?:[:.](?P<second>[0-5]\d(?:[.,]\d+)?))?)?"
    rf" ?(?P<half>[ap])?(?(half)\.?m\.?) ?(?P<offset>{_OFFSET})?)?"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d|\d{8}T")


def is_timestamp(value: object) -> bool:
    return isinstance(value, date) or (isinstance(value, str) and bool(_ISO.match(value) or _parts(value)))


def parse_timestamp(value: object, order: DateOrder | None = None) -> datetime:
    """Without an `order`, only a date that can be read in one way."""
    if isinstance(value, date):
        return value if isinstance(value, datetime) else datetime.combine(value, time())
    text = str(value).strip()
    try:
        if _ISO.match(text):
            return datetime.fromisoformat(text)
    except ValueError:
        pass  # Such as 24:00, or a named zone.
    if not (parts := _parts(text)):
        raise ValueError(f"{quoted(text)} is not a date and time, such as 2026-07-14T16:00:00")
    readings = {_reading(parts, each) for each in ([order] if order else _USUAL_ORDERS)} - {None}
    if len(readings) > 1:
        raise ValueError(f"{quoted(text)} may have its day or its month first: write it as year-month-day")
    if moment := next(iter(readings), None):
        return moment
    raise ValueError(f"{quoted(text)} is not a valid {f'{order} ' if order else ''}date and time")


_USUAL_ORDERS: tuple[DateOrder, ...] = ("day-first", "month-first")


def possible_orders(texts: Iterable[str]) -> tuple[list[DateOrder], str | None]:
    """The orders in which all these dates exist, and a date on which those orders disagree."""
    orders, doubtful = list(_USUAL_ORDERS), None
    for text in texts:
        if not _ISO.match(text) and (parts := _parts(text)):
            readings = {order: moment for order in orders if (moment := _reading(parts, order))}
            orders = list(readings) or orders
            if len(orders) == 1:
                return orders, None
            if len(set(readings.values())) > 1:
                doubtful = doubtful or text
    return orders, doubtful


def _parts(text: str) -> re.Match[str] | None:
    return _STAMP.fullmatch(" ".join(text.lower().split())) if len(text) < 80 else None


def _reading(parts: re.Match[str], order: DateOrder) -> datetime | None:
    a, b, c = parts.group("a", "b", "c")
    if (len(a) == 4 and a.isdigit()) or (order == "year-first" and len(c) <= 2):
        year, month, day = a, b, c
    elif a.isalpha() or (order == "month-first" and b.isdigit()):
        month, day, year = a, b, c
    else:
        day, month, year = a, b, c
    hour, minute = int(parts["hour"] or 0), int(parts["minute"] or 0)
    if len(year) not in (2, 4) or (hour, minute) > (24, 0) or (parts["half"] and hour > 12):
        return None
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"] == "p")
    elapsed = timedelta(hours=hour, minutes=minute, seconds=float((parts["second"] or "0").replace(",", ".")))
    try:
        full_year = int(year) if len(year) == 4 else 1969 + (int(year) - 69) % 100
        zone = _offset(parts) if parts["offset"] else None
        return datetime(full_year, _MONTH_NUMBER.get(month) or int(month), int(day), tzinfo=zone) + elapsed
    except (ValueError, OverflowError):
        return None


def _offset(parts: re.Match[str]) -> timezone:
    size = timedelta(hours=int(parts["hours"] or 0), minutes=int(parts["minutes"] or 0))
    return timezone(-size if parts["sign"] == "-" else size)


def time_zone(name: str) -> tzinfo:
    """A zone such as Europe/Berlin, or a fixed offset such as UTC or -03:00."""
    if parts := re.fullmatch(_OFFSET, name.strip().lower()):
        return _offset(parts)
    zones = {zone.lower(): zone for zone in sorted(available_timezones())}
    if name.lower() not in zones:
        raise ValueError(f"there is no time zone {quoted(name)}: {suggestion(name, zones.values())}")
    return ZoneInfo(zones[name.lower()])


def instants(local: datetime, zone: tzinfo) -> list[datetime]:
    """When a zone's clocks show this time: twice as they go back, and never as they go forward."""
    first, second = (local.replace(tzinfo=zone, fold=fold).utcoffset() or timedelta() for fold in (0, 1))
    if first < second:
        raise ValueError(f"{local} does not exist in {zone}, where clocks go forward then")
    return [local.replace(tzinfo=timezone(offset)) for offset in dict.fromkeys((first, second))]


def seconds_since(start: datetime | None, moment: datetime) -> float:
    """A moment with no offset is on the same clock as `start`."""
    if start is None:
        raise ValueError("a timestamp needs the scenario's `start`; without one, write elapsed times")
    if moment.tzinfo is None:
        return (moment - start.replace(tzinfo=None)).total_seconds()
    if start.tzinfo is None:
        raise ValueError("this time has an offset from UTC, so `start` needs one too, such as Z or -03:00")
    # Two times of one named zone would be subtracted as wall-clock times.
    return ((moment - _EPOCH) - (start - _EPOCH)).total_seconds()


_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
