"""A scenario's changes to its grid, by id or glob."""

from collections.abc import Mapping
from typing import Any

from calim.model.wording import listed
from calim.scenarios.input.documents import Document, described, validate
from calim.scenarios.input.faults import Findings
from calim.scenarios.input.quantities import Spec
from calim.scenarios.schema.grid import GeneratorSettings, GridSpec, LineSettings, LoadSettings
from calim.scenarios.schema.names import Kind, Names

SETTINGS: dict[Kind, type[Spec]] = {
    "generator": GeneratorSettings,
    "line": LineSettings,
    "load": LoadSettings,
}


_Entry = tuple[str, Document, dict[str, Any]]


class Overrides:
    """Checked by themselves first, so that their faults show even when the grid has some."""

    def __init__(self, scenario: Document, found: Findings) -> None:
        self._found = found
        self._entries: dict[Kind, list[_Entry]] = {kind: [] for kind in SETTINGS}
        self._names: Names | None = None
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
            self._entries[kind].append((str(pattern), entry, changes))

    def applied_to(self, grid: GridSpec) -> GridSpec:
        self._names = Names(grid)
        changed = {f"{kind}s": self._changed(kind, self._names) for kind in SETTINGS if self._entries[kind]}
        return grid.model_copy(update=changed)

    def _changed(self, kind: Kind, names: Names) -> tuple[Spec, ...]:
        merged: dict[int, dict[str, Any]] = {}
        singled: list[tuple[int, Document, dict[str, Any]]] = []
        for pattern, entry, changes in self._entries[kind]:
            try:
                chosen = [] if self._found.full else names.select(kind, pattern)
            except ValueError as error:
                self._found.add(entry.fault(str(error)))
                continue
            singled += [(chosen[0], entry, changes)] if len(chosen) == 1 else []
            for index in chosen:
                merged[index] = merged[index] | changes if index in merged else changes
        lost = [
            entry.part(key).field
            for index, entry, changes in singled
            for key in sorted(changes)
            if merged[index][key] != changes[key]
        ]
        if lost:
            self._found.warn(f"A later entry replaces {listed(lost)}. List wide patterns first.")
        elements = list(getattr(names.grid, f"{kind}s"))
        for index, changes in merged.items():
            elements[index] = elements[index].model_copy(update=changes)
        return tuple(elements)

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
