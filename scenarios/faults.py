"""How bad input is reported: every fault at once, each by file, place and cause."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Fault:
    """One thing wrong with what the user gave."""

    cause: str
    file: str | None = None
    line: int | None = None
    field: str | None = None

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.file, self.line) if part is not None)
        return ": ".join(part for part in (place, self.field, self.cause) if part)


class InputError(ValueError):
    """Input that cannot be used. `faults` lists all that was found wrong."""

    def __init__(self, faults: str | Fault | Iterable[Fault]) -> None:
        if isinstance(faults, str):
            faults = Fault(faults)
        self.faults = (faults,) if isinstance(faults, Fault) else tuple(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


@dataclass(frozen=True)
class Note:
    """Something about the input that the user should know. Every command shows a `warning`."""

    kind: Literal["warning", "assumed", "approximated", "left out"]
    text: str
