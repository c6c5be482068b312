"""How bad input is reported: every fault at once, each by file, place and cause."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from heapq import nlargest
from typing import Literal

from calim.scenarios.input.limits import MAX_FAULTS_SHOWN

NoteKind = Literal["warning", "assumed", "approximated", "left out"]
AC_ONLY = "Under AC flow, "  # How a note begins that is of no concern to a run on DC flow.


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

    kind: NoteKind
    text: str


class Findings:
    """Gathers faults and notes, so that one reading reports them all."""

    def __init__(self) -> None:
        self.faults: list[Fault] = []
        self.notes: list[Note] = []

    def add(self, *faults: Fault) -> None:
        self.faults.extend(faults)

    def warn(self, text: str) -> None:
        self.notes.append(Note("warning", text))

    @property
    def full(self) -> bool:
        """Whether more faults would go unseen, so that a long search may stop."""
        return len(self.faults) > MAX_FAULTS_SHOWN

    @contextmanager
    def gathering(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.add(*error.faults)

    def stop_if_faulty(self) -> None:
        faults = list(dict.fromkeys(self.faults))
        files = list(dict.fromkeys(fault.file for fault in faults))
        shown = sorted(
            faults[:MAX_FAULTS_SHOWN], key=lambda fault: (files.index(fault.file), fault.line or 0)
        )
        if self.full:
            shown.append(Fault("there may be more faults; these are the first"))
        if shown:
            raise InputError(shown) from None


def quoted(value: object, most: int = 60) -> str:
    """A user's value, short and with its control characters escaped."""
    text = str(value)
    return repr(text if len(text) <= most else f"{text[: most - 3]}...")


def nearest(name: str, known: Iterable[str]) -> str | None:
    """The known name that was most likely meant."""
    wanted = name.strip().casefold()[:100]
    spelled = {other.casefold(): other for other in known}
    # difflib is slow on a national grid's ids, so it sees those with the most letter pairs in common.
    pairs = {wanted[at : at + 2] for at in range(len(wanted))}
    likely = nlargest(200, spelled, lambda other: sum(map(other.__contains__, pairs)) - len(other) / 100)
    close = get_close_matches(wanted, likely, n=1, cutoff=0.6)
    longer = (other for other in likely if len(wanted) > 1 and other.startswith(wanted))
    return spelled.get(wanted) or spelled.get(next(iter(close or longer), ""))


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest one, or else what there is."""
    names = list(dict.fromkeys(known))
    if meant := nearest(name, names):
        return f"did you mean {quoted(meant)}?"
    if len(names) > 20:
        return f"names look like {', '.join(map(quoted, names[:3]))}"
    return f"choose from {', '.join(names)}" if names else "there are none"
