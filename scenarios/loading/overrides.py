"""A scenario's changes to its grid, by id or glob."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from calim.model.wording import listed
from calim.scenarios.input.documents import Document, described, validate
from calim.scenarios.input.faults import Findings, quoted
from calim.scenarios.input.quantities import Spec
from calim.scenarios.loading.links import following_ends, note_ends_among, with_ends
from calim.scenarios.schema.grid import (
    GeneratorSettings,
    GridSpec,
    LineSettings,
    LinkSettings,
    LoadSettings,
    StorageSpec,
)
from calim.scenarios.schema.names import Kind, Names


class StorageChanges(StorageSpec):
    """Changes to a unit's storage. One that has none needs `capacity_mwh`."""

    capacity_mwh: Annotated[float, Field(ge=0, le=1e12)] = 0.0


class GeneratorChanges(GeneratorSettings):
    """What a scenario may override on a unit."""

    storage: StorageChanges | None = None


SETTINGS: dict[Kind, type[Spec]] = {
    "generator": GeneratorChanges,
    "line": LineSettings,
    "load": LoadSettings,
    "link": LinkSettings,
}
# Keys that a glob sets only on the elements that can take them, and what those have.
_NEEDS: dict[Kind, tuple[str, str]] = {
    "generator": ("storage", "`storage`"),
    "line": ("controllable", "a `shift_range_deg`"),
    "link": ("controllable", "a `min_mw` or `max_mw`"),
}


_Entry = tuple[str, Document, dict[str, Any]]


class Overrides:
    """Checked by themselves first, so that their faults show even when the grid has some."""

    def __init__(self, scenario: Document, found: Findings) -> None:
        self._found = found
        self._entries: dict[Kind, list[_Entry]] = {kind: [] for kind in SETTINGS}
        self._names: Names | None = None
        self._merged: dict[Kind, dict[int, dict[str, Any]]] = {kind: {} for kind in SETTINGS}
        for kind in SETTINGS:
            section = scenario.part(f"{kind}s")
            if isinstance(section.data, Mapping):
                self._read(kind, section)
            elif section.data is not None:
                cause = f"must map ids or patterns to changes, not be {described(section.data)}"
                found.add(section.fault(f"{cause}; the grid's own {kind}s go under `grid`"))

    def _read(self, kind: Kind, section: Document) -> None:
        for pattern, given in section.data.items():
            entry, changes = section.holding({str(pattern): given}).part(str(pattern)), {}
            with self._found.gathering():
                settings = validate(SETTINGS[kind], entry)
                changes = {key: getattr(settings, key) for key in settings.model_fields_set}
                if changes.get("storage"):
                    changes["storage"] = changes["storage"].model_dump(exclude_unset=True)
            self._entries[kind].append((str(pattern), entry, changes))

    def applied_to(self, grid: GridSpec) -> GridSpec:
        grid = with_ends(grid)
        self._names = Names(grid)
        changed = {f"{kind}s": self._changed(kind, self._names) for kind in SETTINGS if self._entries[kind]}
        after = grid.model_copy(update=changed)
        if not grid.links:
            return after
        loads = {grid.loads[at].id for at, keys in self._merged["load"].items() if "mw" in keys}
        links = {
            grid.links[at].id
            for at, keys in self._merged["link"].items()
            if keys.keys() & {"mw", "in_service"}
        }
        return following_ends(grid, after, loads, links, self._found)

    def _changed(self, kind: Kind, names: Names) -> tuple[Spec, ...]:
        merged, elements = self._merged[kind], list(getattr(names.grid, f"{kind}s"))
        needy: list[tuple[str, Document, list[int]]] = []
        singled: list[tuple[int, Document, dict[str, Any]]] = []
        for pattern, entry, changes in self._entries[kind]:
            try:
                chosen = [] if self._found.full else names.select(kind, pattern)
            except ValueError as error:
                self._found.add(entry.fault(str(error)))
                continue
            if kind == "load" and "mw" in changes and len(chosen) > 1:
                note_ends_among(pattern, chosen, names.grid, self._found)
            singled += [(chosen[0], entry, changes)] if len(chosen) == 1 else []
            for index in chosen:
                merged[index] = _joined(merged[index], changes) if index in merged else changes
            if chosen and kind in _NEEDS and changes.get(_NEEDS[kind][0]):
                needy.append((pattern, entry, chosen))
        lost = [
            entry.part(key).field
            for index, entry, changes in singled
            for key in sorted(changes)
            if _joined(merged[index], {key: changes[key]}) != merged[index]
        ]
        if lost:
            self._found.warn(f"A later entry replaces {listed(lost)}. List wide patterns first.")
        self._pass_over_unfit(kind, elements, needy)
        for index, changes in merged.items():
            if changes.get("storage") is not None:
                had = elements[index].storage
                whole = (had.model_dump() if had else {}) | changes["storage"]
                changes = changes | {"storage": StorageSpec(**whole) if "capacity_mwh" in whole else None}
            elements[index] = elements[index].model_copy(update=changes)
        return tuple(elements)

    def _pass_over_unfit(
        self, kind: Kind, elements: list[Any], needy: list[tuple[str, Document, list[int]]]
    ) -> None:
        """`"*": {controllable: true}` means all that can be. An element named by its id is held to it."""
        merged = self._merged[kind]
        named = {chosen[0] for pattern, _, chosen in needy if elements[chosen[0]].id == pattern}
        for pattern, entry, chosen in needy:
            key, need = _NEEDS[kind]
            unfit = [index for index in chosen if not _is_fit(kind, elements[index], merged[index])]
            if elements[chosen[0]].id != pattern:
                if len(unfit) == len(chosen):
                    self._found.warn(
                        f"`{key}` has no effect on {quoted(pattern)}: no such {kind} has {need}."
                    )
                for index in set(unfit) - named:
                    merged[index] = {other: value for other, value in merged[index].items() if other != key}
            elif unfit and key == "storage":
                self._found.add(entry.fault(f"{pattern} has no storage yet, so give its `capacity_mwh`", key))

    def last_to_set(self, kind: Kind, index: int, *keys: str) -> Document | None:
        """Where one of an element's keys was last overridden."""
        for pattern, entry, changes in reversed(self._entries[kind]):
            if self._names and (key := next((key for key in keys if key in changes), None)):
                try:
                    if index in self._names.select(kind, pattern):
                        return entry.part(key)
                except ValueError:
                    continue
        return None


def _joined(earlier: dict[str, Any], later: dict[str, Any]) -> dict[str, Any]:
    """Later changes win, key by key, also within `storage`."""
    if earlier.get("storage") and later.get("storage") is not None:
        return earlier | later | {"storage": earlier["storage"] | later["storage"]}
    return earlier | later


def _is_fit(kind: Kind, element: Any, changes: dict[str, Any]) -> bool:
    if kind == "generator":
        storage = changes.get("storage", {})
        return storage is None or element.storage is not None or "capacity_mwh" in storage
    keys = ("shift_range_deg",) if kind == "line" else ("min_mw", "max_mw")
    return any(changes.get(key, getattr(element, key)) is not None for key in keys)
