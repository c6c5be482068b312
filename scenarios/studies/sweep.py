"""The section `sweep`. It has the shape of what it changes, with a list of values in place of each value."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any, Literal, cast

from calim.scenarios.input.documents import Document, described, validate
from calim.scenarios.input.faults import Findings, InputError, quoted, suggestion
from calim.scenarios.input.quantities import is_number, parse_duration_s, plain_key
from calim.scenarios.loading.overrides import SETTINGS
from calim.scenarios.schema.names import Names
from calim.scenarios.schema.scenario import PolicySpec, RunSettings, Scenario
from calim.scenarios.schema.weather import WeatherSpec
from calim.scenarios.studies.randomness import Randomness, read_randomness

MAX_CELLS = 1000
SECTIONS = {f"{kind}s": kind for kind in SETTINGS}  # The overrides of a grid.
SCENARIO_KEYS = ("dispatch", "flows", "reactive_limits", "protection", "value_of_lost_load")
_DEEPEST = 6

Target = Literal["policy", "scenario", "weather", "grid", "random", "arguments"]
Keys = tuple[str, ...]


@dataclass(frozen=True)
class Value:
    """`checked` is what the run gets, `shown` its place in a label, and `cell` its place in a column."""

    checked: Any
    shown: str
    cell: float | bool | str


@dataclass(frozen=True, eq=False)
class Axis:
    """One thing that is swept. `keys` lead to it from `sweep`."""

    target: Target
    keys: Keys
    name: str
    values: tuple[Value, ...]
    place: Document

    @property
    def key(self) -> str:
        return plain_key(self.keys[-1])

    def override(self, value: Value) -> Document:
        """As a scenario would write it. Overrides look for their sections under the place."""
        data = value.checked
        for key in reversed(self.keys):
            data = {key: data}
        return Document(data, self.place.file, self.place.line_at, ("sweep",), "sweep")


Choice = Mapping[Axis, Value]


def text_of(choice: Choice) -> str:
    return " ".join(f"{axis.name}={value.shown}" for axis, value in choice.items())


def scenario_value(key: str, place: Document) -> Any:
    """One of `SCENARIO_KEYS`, checked. `place` holds it under its key."""
    return getattr(validate(RunSettings, place.holding({**place.data, "duration": 1})), key)


def read_sweep(given: Document, scenario: Scenario | None, found: Findings) -> list[Axis]:
    """An axis with a fault has no values."""
    axes, names = list[Axis](), scenario and Names(scenario.grid)
    for key, place in _items(given, found):
        name = plain_key(key)
        if name == "name":
            found.add(place.fault("list the policies under `policies`"))
        elif name in SECTIONS:
            for pattern, entry in _items(place, found):
                try:
                    if names:
                        names.select(SECTIONS[name], pattern)
                except ValueError as error:
                    found.add(entry.fault(str(error)))
                axes += [_axis(given, "grid", keys, found) for keys in _leaves(entry, (key, pattern), found)]
        elif name in ("random", "weather", "arguments"):
            axes += [_axis(given, cast(Target, name), keys, found) for keys in _leaves(place, (key,), found)]
        elif name in SCENARIO_KEYS or name in PolicySpec.model_fields:
            axes.append(_axis(given, "scenario" if name in SCENARIO_KEYS else "policy", (key,), found))
        else:
            known = [*PolicySpec.model_fields, *SCENARIO_KEYS, *SECTIONS, "weather", "random", "arguments"]
            found.add(place.fault(f"this cannot be swept: {suggestion(key, known)}"))
    if (cells := math.prod(len(axis.values) for axis in axes)) > MAX_CELLS:
        found.add(given.fault(f"this has {cells:,} combinations, and the limit is {MAX_CELLS:,}"))
        return []
    uses = Counter(axis.name for axis in axes)
    return [replace(axis, name=".".join(axis.keys)) if uses[axis.name] > 1 else axis for axis in axes]


def swept_randomness(
    given: Document, choice: Choice, scenario: Scenario | None, found: Findings
) -> Randomness:
    """The section `random` with the chosen values. A fault in one of those is placed in the sweep."""
    if not choice:
        return read_randomness(given, scenario, found)
    data, inner, places = deepcopy(given.data) or {}, Findings(), dict[str, Document]()
    for axis, value in choice.items():
        section = given.part(plain_key(axis.keys[1])).data if plain_key(axis.keys[1]) in SECTIONS else None
        if isinstance(section, Mapping) and len(axis.keys) > 3 and axis.keys[2] not in map(str, section):
            name = quoted(axis.keys[2])
            found.warn(
                f"`random` has no entry {name}, so the sweep adds one that takes nothing from the others."
            )
        try:
            where = _put(data, axis.keys[1:], deepcopy(value.checked))
            places[given.holding(data).part(*where).field] = axis.place
        except ValueError as error:
            found.add(axis.place.fault(str(error)))
    randomness = read_randomness(given.holding(data), scenario, inner)
    for fault in inner.faults:
        field = fault.field or ""
        related = (
            place
            for swept, place in places.items()
            if f"{field}.".startswith(f"{swept}.") or swept.startswith(f"{field}.")
        )
        found.add(place.fault(fault.cause) if (place := next(related, None)) else fault)
    found.notes += inner.notes
    return randomness


def _put(data: Any, keys: Keys, value: Any) -> list[str | int]:
    """Gives the keys as the data spells them. A list's items count from 1, as the results' columns do."""
    where: list[str | int] = []
    for depth, key in enumerate(keys, 1):
        if isinstance(data, list | tuple):
            if not (key.isdecimal() and 1 <= int(key) <= len(data)):
                raise ValueError(f"name one of `{where[-1]}` by its place, from 1 to {len(data)}")
            own: Any = int(key) - 1
        elif isinstance(data, dict):
            by_id = depth == 2 and plain_key(keys[0]) in SECTIONS
            spell = str if by_id else plain_key
            own = next((other for other in data if spell(other) == spell(key)), key)
        else:
            raise ValueError(f"`random` has {described(data)} here, and nothing under it to sweep")
        where.append(own)
        inner = value if depth == len(keys) else data[own] if isinstance(own, int) else data.get(own, {})
        if depth < len(keys):  # A YAML alias shares one mapping between several places.
            inner = dict(inner) if isinstance(inner, Mapping) else inner
            inner = list(inner) if isinstance(inner, list | tuple) else inner
        data[own] = inner
        data = inner
    return where


def _items(given: Document, found: Findings) -> Iterator[tuple[str, Document]]:
    if isinstance(given.data, Mapping):
        by_text = given.holding({str(key): value for key, value in given.data.items()})
        yield from ((key, by_text.part(key)) for key in by_text.data)
    elif given.data is not None:
        found.add(given.fault(f"must be a mapping of keys to values, not {described(given.data)}"))


def _leaves(given: Document, keys: Keys, found: Findings) -> Iterator[Keys]:
    for key, place in _items(given, found):
        if isinstance(place.data, Mapping) and place.data and len(keys) < _DEEPEST:
            yield from _leaves(place, (*keys, key), found)
        else:
            yield (*keys, key)


def _axis(sweep: Document, target: Target, keys: Keys, found: Findings) -> Axis:
    place = sweep
    for key in keys:
        place = dict(_items(place, found))[key]
    axis = Axis(target, keys, _name(target, keys), (), place)
    if not (isinstance(place.data, list | tuple) and place.data):
        found.add(place.fault("must be a list of the values to try, as in [1.1, 1.2]"))
        return axis
    if target in ("arguments", "weather") and len(keys) > 2:
        found.add(place.fault(f"list the values straight under `{keys[1]}`"))
        return axis
    values, meanings = list[Value](), list[Any]()
    for number, given in enumerate(place.data, 1):
        with found.gathering():
            meaning = _meaning(axis, given)
            if meaning in meanings:
                raise InputError(place.fault(f"{described(given)} is listed twice"))
            meanings.append(meaning)
            shown = f"#{number}" if isinstance(given, Mapping | list | tuple) else str(given)
            cell = meaning if isinstance(meaning, bool) else float(meaning) if is_number(meaning) else shown
            values.append(
                Value(meaning if target in ("policy", "scenario", "weather") else given, shown, cell)
            )
    if len({type(value.cell) for value in values}) > 1:
        values = [replace(value, cell=value.shown) for value in values]
    return replace(axis, values=tuple(values))


def _meaning(axis: Axis, given: Any) -> Any:
    """The value once it is checked, so that 1min and 60 are the same."""
    written = axis.override(Value(given, "", ""))
    if axis.target == "policy":
        return getattr(validate(PolicySpec, written), axis.key)
    if axis.target == "scenario":
        return scenario_value(axis.key, written)
    if axis.target == "weather":
        return getattr(validate(WeatherSpec, written.part(axis.keys[0])), axis.key)
    if axis.target == "grid":
        meaning = validate(SETTINGS[SECTIONS[plain_key(axis.keys[0])]], written.part(*axis.keys[:2]))
        for key in axis.keys[2:]:
            meaning = getattr(meaning, plain_key(key))
        return meaning
    if axis.target == "random" and isinstance(given, str):
        with suppress(ValueError):
            return parse_duration_s(given)
    return given


def _name(target: Target, keys: Sequence[str]) -> str:
    if target == "arguments":
        return keys[1]
    keys = keys[1:] if target in ("random", "weather") else keys
    if plain_key(keys[0]) in SECTIONS and len(keys) > 2:
        return ".".join([*[keys[1]] * (keys[1] != "*"), *map(plain_key, keys[2:])])
    if plain_key(keys[0]) == "events" and len(keys) > 1:
        return ".".join([f"event_{keys[1]}", *map(plain_key, keys[2:])])
    return ".".join(map(plain_key, keys))
