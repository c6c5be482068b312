"""What a study compares: each policy, in each cell of the sweep."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

from calim.scenarios.input.documents import Document, validate
from calim.scenarios.input.faults import Findings, InputError, quoted
from calim.scenarios.input.quantities import Id
from calim.scenarios.loading.grid_checks import GridChecks
from calim.scenarios.loading.overrides import Overrides
from calim.scenarios.schema.grid import GridSpec
from calim.scenarios.schema.scenario import PolicySpec, Scenario
from calim.scenarios.schema.weather import WeatherSpec
from calim.scenarios.studies.randomness import Randomness
from calim.scenarios.studies.sweep import (
    SECTIONS,
    Axis,
    Choice,
    Value,
    scenario_value,
    swept_randomness,
    text_of,
)

_WITHOUT_SETTINGS = ("none", "manual")


class WrittenPolicy(PolicySpec):
    label: Id | None = None
    dispatch: Any = None
    lines: Any = None
    links: Any = None
    generators: Any = None
    loads: Any = None


@dataclass(frozen=True)
class Entry:
    """A policy as listed: the settings that it gives, and where its overrides stand. `own` is a user's."""

    label: str
    settings: dict[str, Any]
    place: Document | None = None
    own: object = None
    dispatch: str | None = None


@dataclass(frozen=True)
class ComparedPolicy:
    """`scenario` has its settings and overrides. Policies with equal grids share one object."""

    label: str  # The one that it is `listed_as`, and then its swept values.
    scenario: Scenario
    randomness: Randomness
    listed_as: str
    swept: dict[str, float | bool | str] = field(default_factory=dict)
    own: object = None
    arguments: dict[str, Any] = field(default_factory=dict)  # For the class that `own` is.


@dataclass(frozen=True)
class Cell:
    """One combination of the sweep. A policy that a swept value does not reach stands in several."""

    values: dict[str, Value]
    labels: dict[str, str]  # Of the compared policies, by the labels that they are listed as.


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
            label, dispatch = written.label or written.name, written.dispatch
            if label in entries:
                raise InputError(place.fault(f"{quoted(label)} is listed twice: give one a `label`"))
            if dispatch is not None:
                dispatch = scenario_value("dispatch", place.holding({"dispatch": dispatch}))
            keys = written.model_fields_set - {"label", "dispatch", *SECTIONS}
            entries[label] = Entry(label, {key: getattr(written, key) for key in keys}, place, None, dispatch)
    return list(entries.values())


class Crossing:
    """Crosses policies with a sweep. Each grid and each `random` section is made once."""

    def __init__(self, base: Scenario, random: Document, axes: Sequence[Axis], found: Findings) -> None:
        self._base, self._random, self._axes, self._found = base, random, axes, found
        self._grids, self._randomness = [base.grid], dict[str, Randomness]()
        self._choices = [
            dict(zip(axes, values, strict=True)) for values in product(*(axis.values for axis in axes))
        ]

    def compared(self, entries: Sequence[Entry]) -> tuple[list[ComparedPolicy], list[Cell]]:
        made, cells = (
            dict[str, ComparedPolicy](),
            [Cell({a.name: v for a, v in each.items()}, {}) for each in self._choices],
        )
        for entry in entries:
            reaching = [axis for axis in self._axes if reaches(axis, entry)]
            for cell in cells:
                choice = {axis: cell.values[axis.name] for axis in reaching}
                label = cell.labels[entry.label] = (
                    f"{entry.label} {text_of(choice)}" if choice else entry.label
                )
                if label not in made:
                    made[label] = self._policy(label, entry, choice)
                elif made[label].listed_as != entry.label:
                    raise InputError(f"two policies are called {quoted(label)}")
        return list(made.values()), cells

    def _policy(self, label: str, entry: Entry, choice: Choice) -> ComparedPolicy:
        def values(target: str) -> dict[str, Any]:
            return {axis.key: value.checked for axis, value in choice.items() if axis.target == target}

        base = self._base
        randomness = self._drawn({axis: value for axis, value in choice.items() if axis.target == "random"})
        settings = {} if randomness.forecast_error is None else {"forecast_error": randomness.forecast_error}
        overrides = [axis.override(value) for axis, value in choice.items() if axis.target == "grid"]
        changes = values("scenario") | {
            "policy": base.policy.model_copy(update=settings | entry.settings | values("policy")),
            "grid": self._grid([*overrides, entry.place]),
        }
        if entry.dispatch:
            changes["dispatch"] = entry.dispatch
        if weather := values("weather"):
            changes["weather"] = (base.weather or WeatherSpec()).model_copy(update=weather)
        return ComparedPolicy(
            label,
            base.model_copy(update=changes),
            randomness,
            entry.label,
            {axis.name: value.cell for axis, value in choice.items()},
            entry.own,
            {axis.keys[1]: value.checked for axis, value in choice.items() if axis.target == "arguments"},
        )

    def _drawn(self, choice: Choice) -> Randomness:
        if (text := text_of(choice)) not in self._randomness:
            self._randomness[text] = swept_randomness(self._random, choice, self._base, self._found)
        return self._randomness[text]

    def _grid(self, places: Sequence[Document | None]) -> GridSpec:
        grid = self._base.grid
        for place in filter(None, places):
            if isinstance(place.data, Mapping) and any(place.part(key).data is not None for key in SECTIONS):
                checked = Findings()
                overrides = Overrides(place, checked)
                grid = GridChecks(None, place, overrides, checked).finished(overrides.applied_to(grid))
                self._found.add(*checked.faults)
                self._found.notes += [note for note in checked.notes if note.kind == "warning"]
        if grid not in self._grids:
            self._grids.append(grid)
        return self._grids[self._grids.index(grid)]


def reaches(axis: Axis, entry: Entry) -> bool:
    """Whether the swept values change anything for this policy."""
    if axis.target == "arguments":
        return _takes(entry.own, axis.keys[1])
    if axis.target != "policy":
        return not (axis.key == "dispatch" and entry.dispatch)
    if entry.own is not None:
        return axis.key == "delay"  # The engine keeps that one. A user's policy sees no other.
    return axis.key not in entry.settings and entry.settings["name"] not in _WITHOUT_SETTINGS


def _takes(own: object, argument: str) -> bool:
    if not isinstance(own, type):
        return False
    try:
        inspect.signature(own).bind_partial(**{argument: None})
    except (TypeError, ValueError):
        return False
    return True
