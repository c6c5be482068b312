"""What an analyst types (times, lines, settings and events), checked against the log's scenario."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from calim.daemon.analysis.playback import View
from calim.daemon.analysis.times import Clock
from calim.daemon.journal.reader import Log
from calim.model.wording import clock, duration
from calim.scenarios.input.documents import Document, validate
from calim.scenarios.input.faults import Fault, InputError, quoted
from calim.scenarios.input.quantities import parse_duration_s, plain_key
from calim.scenarios.input.timestamps import is_timestamp, parse_timestamp, seconds_since
from calim.scenarios.input.yaml_reader import parse_document
from calim.scenarios.loading.timeline import read_event
from calim.scenarios.schema.events import Event
from calim.scenarios.schema.names import Names
from calim.scenarios.schema.scenario import PolicySpec, Scenario

Time = str | float


@contextmanager
def asked_by(flag: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(
            Fault(fault.cause, field=" ".join(filter(None, (flag, fault.field)))) for fault in error.faults
        ) from None
    except ValueError as error:
        raise InputError(Fault(str(error), field=flag)) from None


def elapsed_s(scenario: Scenario, given: object) -> float:
    """A duration from the start; else a timestamp, or a time of day. Raises `ValueError`."""
    if (by_clock_s := Clock.of(scenario).time_of_day_s(given)) is not None and not _is_elapsed(
        scenario, given
    ):
        return by_clock_s
    if not is_timestamp(given):
        return round(parse_duration_s(given), 6)
    if (seconds := seconds_since(scenario.start, parse_timestamp(given))) < 0:
        raise ValueError(f"{given} is before the run's start, {scenario.start}")
    return seconds


def _is_elapsed(scenario: Scenario, given: object) -> bool:
    return str(given).count(":") == 2 and parse_duration_s(given) <= scenario.duration


def warn_of_two_meanings(log: Log, *times: Time | None) -> None:
    """A report shows 01:00:00 as a time of day. Typed, it is an hour from the start, in a longer run."""
    scenario, shown = log.scenario, Clock.of(log.scenario)
    for given in times:
        if (
            scenario.start
            and re.fullmatch(r"\s*\d\d?:\d\d:[\d.]+\s*", str(given))
            and _is_elapsed(scenario, given)
        ):
            at_s = elapsed_s(scenario, given)
            if not shown(at_s).endswith(clock(at_s)) and (
                shown.dated or shown.time_of_day_s(given) is not None
            ):
                log.warn(
                    f"{given} is taken as {duration(at_s)} from the start, which is {shown(at_s)}. "
                    f"For a time of day, write it in full, as {scenario.start.isoformat()}"
                )


def past_the_end(scenario: Scenario, asked_s: float, end_s: float) -> str:
    """17:05:00 is easily meant as a time of day."""
    cause = f"{clock(asked_s)} is past the log's end, {clock(end_s)}"
    if scenario.start is None:
        return cause
    shown = Clock.of(scenario)
    return f"{cause}. By the clock, it runs from {shown(0)} to {shown(end_s)}"


def view_of(scenario: Scenario, lines: Sequence[str], start: Time | None, end: Time | None) -> View:
    """`lines` are ids or globs, or lists of them with commas."""
    names, chosen = Names(scenario.grid), list[int]()
    ids = names.ids("line")
    with asked_by("--line"):
        for given in lines:
            for pattern in [given] if given in ids else given.split(","):
                chosen += names.select("line", pattern if pattern in ids else pattern.strip())
    with asked_by("--from"):
        from_s = View.from_s if start is None else elapsed_s(scenario, start)
        if from_s > scenario.duration:
            raise ValueError(past_the_end(scenario, from_s, scenario.duration))
    with asked_by("--to"):
        to_s = View.to_s if end is None else elapsed_s(scenario, end)
        if to_s <= from_s:
            raise ValueError("the span must end after it starts")
    return View(from_s, to_s, tuple(dict.fromkeys(ids[line] for line in chosen)))


def keyed(text: str) -> dict[str, Any]:
    """`key: value, ...` as in a scenario, with or without its braces; or `key=value ...`."""
    inner = text.strip()
    if re.match(r"[\w-]+\s*=", inner):
        inner = re.sub(r"(?:^|[\s,]+)([\w-]+)\s*=\s*", r", \1: ", inner)[2:]
    inner = re.sub(r":\s+(\*[^\s,}]*)", r': "\1"', inner)  # YAML would take a glob for an alias.
    data = parse_document(inner if inner.startswith("{") else f"{{{inner}}}").data
    if not isinstance(data, Mapping) or not data or None in data.values():
        raise ValueError(f"write keys and values, such as 'at: 20min' or at=20min, not {quoted(text)}")
    return {plain_key(key): value for key, value in data.items()}


def settings_with(settings: PolicySpec, changes: Sequence[str]) -> PolicySpec:
    with asked_by("--set"):
        given = {key: value for text in changes for key, value in keyed(text).items()}
        if "name" in given:
            raise ValueError("choose the policy with --policy")
        return validate(PolicySpec, Document(settings.model_dump() | given))


def event_from(scenario: Scenario, text: str, at_s: float) -> Event:
    """With no `at`, it happens at `at_s`."""
    with asked_by("--add"):
        given = {"at": at_s, **keyed(text)}
        if Clock.of(scenario).time_of_day_s(given["at"]) is not None:
            given["at"] = elapsed_s(scenario, given["at"])
        return read_event(Document(given), Names(scenario.grid), scenario.start)


def matches(scenario: Scenario, text: str, event: Event) -> bool:
    """Whether the event has all the given keys and values; or, for a bare word, that type or id."""
    fields = event.model_dump()
    if text.strip() in (value for value in fields.values() if isinstance(value, str)):
        return True
    if not re.search(r"=|:\s|^\s*\{", text):
        return False
    with asked_by("--drop"):
        wanted = keyed(text)
        for key in wanted.keys() & {"at", "over"}:
            wanted[key] = elapsed_s(scenario, wanted[key]) if key == "at" else parse_duration_s(wanted[key])
    return all(fields.get(key) in (value, str(value)) for key, value in wanted.items())
