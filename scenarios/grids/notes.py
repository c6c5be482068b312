"""What a reader has to say of a grid, with like notes merged."""

from collections import defaultdict

from calim.model.wording import listed
from calim.scenarios.input.faults import Note, NoteKind
from calim.scenarios.schema.grid import UNLIMITED_MW


class Notes:
    """Notes with the same text become one, which lists the first few names."""

    def __init__(self) -> None:
        self._names: dict[tuple[NoteKind, str], list[str]] = defaultdict(list)

    def add(self, kind: NoteKind, text: str, *names: str) -> None:
        self._names[kind, text].extend(names)

    def merged(self) -> list[Note]:
        return [
            Note(kind, f"{text}: {listed(names, 5)}." if names else f"{text}.")
            for (kind, text), names in self._names.items()
        ]

    def bounded(self, unit: str, min_mw: float, max_mw: float) -> tuple[float, float]:
        """A unit's limits, with a finite one where it has none."""
        if max_mw > UNLIMITED_MW or min_mw < -UNLIMITED_MW:
            self.add("assumed", f"Units with an unbounded output are limited to {UNLIMITED_MW:,.0f} MW", unit)
        return max(min_mw, -UNLIMITED_MW), min(max_mw, UNLIMITED_MW)
