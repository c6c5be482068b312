"""An incident's `lines`: a scenario's overrides, and what turns amperes into MW."""

import fnmatch
import re
from collections.abc import Mapping
from typing import Any

from calim.scenarios.incidents.file import IncidentLine
from calim.scenarios.input.documents import Document, validate
from calim.scenarios.input.faults import Findings, InputError, quoted
from calim.scenarios.input.quantities import plain_key
from calim.scenarios.schema.grid import LineSettings

_OWN = IncidentLine.model_fields.keys() - LineSettings.model_fields.keys()
_LIMIT = re.compile(r"(\d+(?:\.\d+)?) ?(mw|mva|a|ka)?")


class LineKeys:
    """`overrides` is the section without the keys that only incidents have."""

    def __init__(self, section: Document, found: Findings) -> None:
        self.overrides, self._section = section.data, section
        self._entries: dict[str, IncidentLine] = {}
        if not isinstance(section.data, Mapping):
            return
        self.overrides = {}
        for pattern, given in section.data.items():
            entry = self.place(str(pattern)).holding({} if given is None else given)
            with found.gathering():
                line = self._entries[str(pattern)] = validate(IncidentLine, entry)
                if line.calim_a and line.calim_mw:
                    raise InputError(entry.fault("give `calim_mw` or `calim_a`, not both"))
                self.overrides[pattern] = {k: v for k, v in entry.data.items() if plain_key(k) not in _OWN}

    @property
    def patterns(self) -> list[str]:
        return list(self._entries)

    def place(self, pattern: str) -> Document:
        return self._section.holding({pattern: None}).part(pattern)

    def place_of(self, line: str) -> Document:
        return self.place(patterns[-1]) if (patterns := self._matching(line)) else self._section

    def of(self, line: str) -> dict[str, Any]:
        """Its `kv`, and its `calim_mw` or `calim_a`. Later entries win."""
        keys: dict[str, Any] = {}
        for entry in map(self._entries.__getitem__, self._matching(line)):
            if entry.model_fields_set & {"calim_mw", "calim_a"}:
                keys |= {"calim_mw": entry.calim_mw, "calim_a": entry.calim_a}
            keys |= {"kv": entry.kv} if entry.kv else {}
        return keys

    def _matching(self, line: str) -> list[str]:
        return [each for each in self._entries if each == line or fnmatch.fnmatchcase(line, each)]


def limit_keys(given: str | float) -> dict[str, float]:
    """A limit as the command line gives it: 100, 100MW, 1200A or 1.2kA."""
    parts = _LIMIT.fullmatch(str(given).strip().lower())
    if not parts or not float(parts[1]):
        raise InputError(f"--calim: {quoted(given)} is not a limit: write MW as 100, or amperes as 1200A")
    if parts[2] in ("a", "ka"):
        return {"calim_a": float(parts[1]) * (1000 if parts[2] == "ka" else 1)}
    return {"calim_mw": float(parts[1])}
