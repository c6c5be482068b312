"""What a study compares: each policy, at each point of the sweep."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from calim.scenarios.input.documents import Document, described, validate
from calim.scenarios.input.faults import Findings, InputError, quoted
from calim.scenarios.input.quantities import Id, Spec, plain_key
from calim.scenarios.loading.grid_checks import GridChecks
from calim.scenarios.loading.overrides import Overrides
from calim.scenarios.schema.grid import GridSpec, LineSettings
from calim.scenarios.schema.names import Names
from calim.scenarios.schema.scenario import PolicySpec, Scenario

MAX_CONTENDERS = 1000
_SECTIONS = ("lines", "links", "generators")  # What a compared policy may override.
_WITHOUT_SETTINGS = ("none", "manual")


class WrittenPolicy(PolicySpec):
    label: Id | None = None
    lines: Any = None
    links: Any = None
    generators: Any = None


@dataclass(frozen=True)
class Entry:
    """A policy as listed: the settings that it gives, and where its `lines` stand. `own` is a user's."""

    label: str
    settings: dict[str, Any]
    place: Document | None = None
    own: object = None


@dataclass(frozen=True)
class Point:
    """One value of something swept: of a policy's setting, or with `pattern` of those lines' constant."""

    key: str
    value: Any
    text: str
    pattern: str | None = None
    place: Document | None = None


@dataclass(frozen=True)
class ComparedPolicy:
    """`scenario` has its settings and its lines. Contenders with equal grids share one object."""

    label: str
    scenario: Scenario
    own: object = None


def read_entries(given: Document, found: Findings) -> list[Entry]:
    listed = isinstance(given.data, list | tuple)
    if listed and not given.data:
        found.add(given.fault("must not be empty"))
    entries: dict[str, Entry] = {}
    for place in map(given.part, range(len(given.data))) if listed else [given]:
        name = place.data if isinstance(place.data, str) else place.part("name").data
        if isinstance(name, str) and ":" in name:
            found.add(place.fault("a file never runs code: name your own policy with --policy"))
            continue
        with found.gathering():
            written = validate(WrittenPolicy, place.holding({"name": name}) if name is place.data else place)
            if "name" not in written.model_fields_set:
                raise InputError(place.fault("a policy needs its `name`"))
            label = written.label or written.name
            if label in entries:
                raise InputError(place.fault(f"{quoted(label)} is listed twice: give one a `label`"))
            keys = written.model_fields_set - {"label", *_SECTIONS}
            entries[label] = Entry(label, {key: getattr(written, key) for key in keys}, place)
    return list(entries.values())


def read_sweep(given: Document, scenario: Scenario | None, found: Findings) -> list[list[Point]]:
    """The values of each thing that is swept."""
    axes, names = [], scenario and Names(scenario.grid)
    for key, place in _items(given, found):
        if plain_key(key) == "name":
            found.add(place.fault("list the policies under `policies`"))
        elif plain_key(key) != "lines":
            axes.append(_axis(given, key, PolicySpec, None, found))
        else:
            for pattern, lines in _items(place, found):
                try:
                    if names:
                        names.select("line", pattern)
                except ValueError as error:
                    found.add(lines.fault(str(error)))
                axes += [_axis(lines, name, LineSettings, pattern, found) for name, _ in _items(lines, found)]
    if (points := math.prod(map(len, axes))) > MAX_CONTENDERS:
        found.add(given.fault(f"this has {points:,} combinations, and the limit is {MAX_CONTENDERS:,}"))
        return []
    return axes


def compared_policies(
    base: Scenario, entries: Sequence[Entry], axes: Sequence[Sequence[Point]], found: Findings
) -> list[ComparedPolicy]:
    grids, made = [base.grid], dict[str, ComparedPolicy]()
    for entry in entries:
        for points in product(*(axis for axis in axes if _is_swept(entry, axis[0]))):
            label = " ".join([entry.label, *(point.text for point in points)])
            settings = entry.settings | {point.key: point.value for point in points if not point.pattern}
            grid = _grid(base, [*(point.place for point in points), entry.place], found)
            if grid not in grids:
                grids.append(grid)
            changes = {"policy": base.policy.model_copy(update=settings), "grid": grids[grids.index(grid)]}
            if label in made:
                raise InputError(f"two policies are called {quoted(label)}")
            made[label] = ComparedPolicy(label, base.model_copy(update=changes), entry.own)
    return list(made.values())


def _is_swept(entry: Entry, point: Point) -> bool:
    if point.pattern is not None:
        return True
    if entry.own is not None:
        return point.key == "delay"  # The engine keeps that one. A user's policy sees no other.
    return point.key not in entry.settings and entry.settings["name"] not in _WITHOUT_SETTINGS


def _items(given: Document, found: Findings) -> Iterator[tuple[str, Document]]:
    if isinstance(given.data, Mapping):
        yield from ((str(key), given.part(key)) for key in given.data)
    elif given.data is not None:
        found.add(given.fault(f"must be a mapping of keys to values, not {described(given.data)}"))


def _axis(parent: Document, key: str, model: type[Spec], pattern: str | None, found: Findings) -> list[Point]:
    values, name = parent.part(key).data, plain_key(key)
    if not (isinstance(values, list | tuple) and values):
        found.add(parent.fault("must be a list of the values to try, as in [1.1, 1.2]", key))
        return []
    points: list[Point] = []
    for number, given in enumerate(values, 1):
        with found.gathering():
            value = getattr(validate(model, parent.holding({key: given})), name)
            if any(value == point.value for point in points):
                raise InputError(parent.fault(f"{described(given)} is listed twice", key))
            shown = f"#{number}" if isinstance(given, Mapping | list | tuple) else str(given)
            text = f"{name}={shown}" if pattern in (None, "*") else f"{pattern}.{name}={shown}"
            # Overrides look for `lines` under their place, which is two keys up.
            place = Document(
                {"lines": {pattern: {key: given}}}, parent.file, parent.line_at, ("sweep",), "sweep"
            )
            points.append(Point(name, value, text, pattern, place if pattern else None))
    return points


def _grid(base: Scenario, places: Sequence[Document | None], found: Findings) -> GridSpec:
    grid = base.grid
    for place in places:
        if (
            place
            and isinstance(place.data, Mapping)
            and any(place.part(key).data is not None for key in _SECTIONS)
        ):
            checked = Findings()
            overrides = Overrides(place, checked)
            grid = GridChecks(None, place, overrides, checked).finished(overrides.applied_to(grid))
            found.add(*checked.faults)
            found.notes += [note for note in checked.notes if note.kind == "warning"]
    return grid
