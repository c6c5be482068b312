"""Dates and times as people write them, and the seconds from a run's start to them."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from typing import Literal, get_args
from zoneinfo import ZoneInfo, available_timezones

from calim.scenarios.input.faults import quoted, suggestion

DateOrder = Literal["day-first", "month-first", "year-first"]

# In English, Portuguese, Spanish, French, German, Italian and Dutch, without accents.
_MONTHS = (
    "january janeiro enero janvier januar gennaio januari",
    "february fevereiro febrero fevrier februar febbraio februari",
    "march marco marzo mars marz mrz maart mrt",
    "april abril avril aprile",
    "may maio mayo maggio mei",
    "june junho junio juin juni giugno",
    "july julho julio juillet juil juli luglio",
    "august agosto aout augustus",
    "september setembro septiembre septembre settembre",
    "october outubro octubre octobre oktober ottobre",
    "november novembro noviembre novembre",
    "december dezembro diciembre decembre dezember dicembre",
)
_MONTH_NUMBER = {
    name: number
    for number, names in enumerate(_MONTHS, 1)
    for month in names.split()
    for name in (month, month[:3], month[:4])
    if name != "jui"  # June or July.
}
_UNACCENTED = str.maketrans("äçéû", "aceu")
# Other ways to write a date and time, and the form that `_STAMP` knows.
_REWRITES = (
    (r"^((?:19|20)\d\d)(\d\d)(\d\d)(?= |\d{4}$|\d{6}$) ?", r"\1-\2-\3 "),
    (r"(?<=-\d\d )(\d\d)(\d\d)$", r"\1:\2"),
    (r"(?<=-\d\d )(\d\d)(\d\d)(\d\d)$", r"\1:\2:\3"),
    (r"[年月년월] ?", "-"),
    (r"[日일] ?", " "),
    (r"(?:上午|午前|오전) ?([\d:]+)", r"\1 am"),
    (r"(?:下午|午後|오후) ?([\d:]+)", r"\1 pm"),
    (r"([ap])\. m", r"\1m"),
    (r"(?<=[a-z]{3})\.(?=[- /])| de(?= )", ""),
)
_OFFSET = r"(?:z|utc|gmt|(?:utc|gmt)?(?P<sign>[-+])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)"
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<a>\d{1,4}|[a-z]{3,10})(?:st|nd|rd|th)?[-/. ] ?(?P<b>\d\d?|[a-z]{3,10})(?:st|nd|rd|th)?[-/., ] ?"
    r"(?P<c>\d{1,4})\.?"
    r"(?:(?:t|,? )(?P<hour>\d\d?)(?:[:.h](?P<minute>[0-5]\d)(?:[:.](?P<second>[0-5]\d(?:[.,]\d+)?))?)?"
    rf" ?(?P<half>[ap])?(?(half)\.?m\.?) ?(?P<offset>{_OFFSET})?)?"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d|\d{8}T")
_DOTTED_HOUR = re.compile(r".\d\d[.,]")  # Python takes 16.30 for 16:00:00.3.
_USUAL_ORDERS: tuple[DateOrder, ...] = ("day-first", "month-first")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def is_timestamp(value: object) -> bool:
    return isinstance(value, date) or (isinstance(value, str) and bool(_ISO.match(value) or _parts(value)))


def parse_timestamp(value: object, order: DateOrder | None = None) -> datetime:
    """Without an `order`, only a date that can be read in one way."""
    if isinstance(value, date):
        return value if isinstance(value, datetime) else datetime.combine(value, time())
    text = str(value).strip()
    try:
        if _ISO.match(text) and not _DOTTED_HOUR.match(text, 10):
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


def possible_orders(texts: Sequence[str], start: datetime | None) -> tuple[list[DateOrder], str | None]:
    """The orders that these dates may be in, and a date on which they disagree.

    Every date must exist. Beyond that, an order that alone puts a date on the day of `start` is the one.
    """
    dated = {
        parts.group("a", "b", "c"): (text, parts)
        for text in reversed(texts)
        if not _ISO.match(text) and (parts := _parts(text))
    }
    days: dict[DateOrder, list[date]] = {}
    for order in get_args(DateOrder):
        readings = [_day(parts, order) for _, parts in dated.values()]
        if None not in readings and all(_is_customary(parts, order) for _, parts in dated.values()):
            days[order] = list(filter(None, readings))
    if not days:  # So that the date at fault is the one reported.
        return [min(_USUAL_ORDERS, key=lambda o: sum(not _day(p, o) for _, p in dated.values()))], None
    fitting = [order for order in days if start and start.date() in days[order]]
    orders = fitting if len(fitting) == 1 else list(days)
    by_date = zip(dated.values(), *(days[order] for order in orders), strict=True)
    doubtful = {text for (text, _), *readings in by_date if len(set(readings)) > 1}
    return orders, next(filter(doubtful.__contains__, texts), None)


def _is_customary(parts: re.Match[str], order: DateOrder) -> bool:
    """Only 26-07-14 may have a short year first."""
    return order != "year-first" or (parts.string[parts.end("a")] == "-" and parts["b"].isdigit())


def _parts(text: str) -> re.Match[str] | None:
    if len(text) >= 80:
        return None
    text = " ".join(text.lower().split())
    if (parts := _STAMP.fullmatch(text)) or len(text) < 9:
        return parts
    for pattern, plain in _REWRITES:
        text = re.sub(pattern, plain, text)
    return _STAMP.fullmatch(text.translate(_UNACCENTED).strip())


def _day(parts: re.Match[str], order: DateOrder) -> date | None:
    a, b, c = parts.group("a", "b", "c")
    if (len(a) == 4 and a.isdigit()) or (order == "year-first" and len(c) <= 2):
        year, month, day = a, b, c
    elif a.isalpha() or (order == "month-first" and b.isdigit()):
        month, day, year = a, b, c
    else:
        day, month, year = a, b, c
    try:
        full_year = {4: int(year), 2: 1969 + (int(year) - 69) % 100}[len(year)]
        return date(full_year, _MONTH_NUMBER.get(month) or int(month), int(day))
    except (ValueError, KeyError):
        return None


def _reading(parts: re.Match[str], order: DateOrder) -> datetime | None:
    day, hour, minute = _day(parts, order), int(parts["hour"] or 0), int(parts["minute"] or 0)
    if day is None or (hour, minute) > (24, 0) or (parts["half"] and hour > 12):
        return None
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"] == "p")
    elapsed = timedelta(hours=hour, minutes=minute, seconds=float((parts["second"] or "0").replace(",", ".")))
    try:
        return datetime.combine(day, time(), _offset(parts) if parts["offset"] else None) + elapsed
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
