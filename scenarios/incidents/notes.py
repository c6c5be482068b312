"""Notes that each name some of an incident's lines, units or loads."""

from collections.abc import Sequence

from calim.model.wording import listed
from calim.scenarios.input.faults import Findings, Note, NoteKind


class Notes:
    def __init__(self, found: Findings) -> None:
        self._found = found

    def add(self, kind: NoteKind, names: Sequence[str], text: str) -> None:
        """The first few names go where `text` has `{}`. With no names there is no note."""
        if names:
            self._found.notes.append(Note(kind, text.format(listed(list(dict.fromkeys(names)), 5))))
