"""What a trainee brings to a class: its code, and a name."""

import math
import secrets
import time
import unicodedata
from collections.abc import Callable
from typing import Annotated

from pydantic import AfterValidator, Field

from calim.daemon.drills.refusals import TooMany
from calim.scenarios.input.quantities import Spec

INSTRUCTOR = "instructor"  # Whose name an order carries, if it is not the trainee's.
_ALPHABET = "ABCDEFGHJKMNPQRSTUVWXYZ23456789"  # None that a projector makes look like another.
_LONGEST_NAME = 80
_JOINERS = "\u200c\u200d"  # Persian, Indic scripts and emoji need these.
_BLANK_LETTERS = "\u115f\u1160\u3164\uffa0\u2800"
_FREE_GUESSES, _GUESS_EVERY_S = 10, 2.0


def new_code() -> str:
    return "-".join("".join(secrets.choice(_ALPHABET) for _ in range(4)) for _ in range(2))


def is_code(typed: str, code: str) -> bool:
    """Letter case, spaces and dashes do not count."""
    bare = "".join(filter(str.isalnum, unicodedata.normalize("NFKC", typed))).upper()
    return secrets.compare_digest(bare.encode(), code.replace("-", "").encode())


def name_key(name: str) -> str:
    """Names that differ only in letter case or in what cannot be seen are the same."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return " ".join("".join(each for each in folded if not _is_unseen(each)).split())


def _is_unseen(character: str) -> bool:
    return character in _JOINERS + _BLANK_LETTERS or "VARIATION SELECTOR" in unicodedata.name(character, "")


def _checked_name(typed: str) -> str:
    name = " ".join(unicodedata.normalize("NFC", typed).split())
    if any(unicodedata.category(each) in ("Cc", "Cf") and each not in _JOINERS for each in name):
        raise ValueError("a name cannot hold control characters")
    if not name_key(name) or len(name) > _LONGEST_NAME:
        raise ValueError(f"a name has 1 to {_LONGEST_NAME} characters")
    if name_key(name) == INSTRUCTOR:
        raise ValueError("that name is kept for the instructor's orders")
    return name


class Joining(Spec):
    """A request for a seat."""

    code: Annotated[str, Field(max_length=100, description="The class's `join_code`.")]
    name: Annotated[str, AfterValidator(_checked_name)]


class Guesses:
    """Each address has a few wrong codes free, and earns one back every two seconds.

    A whole class may share an address, so no wait is ever longer than that, however many were tried.
    """

    def __init__(self, now_s: Callable[[], float] = time.monotonic) -> None:
        self._now_s = now_s
        self._forgiven_s: dict[str, float] = {}  # When an address has earned all its guesses back.

    def check(self, address: str) -> None:
        """The right code waits too, or a guesser could tell it from the rest."""
        wait_s = (
            self._forgiven_s.get(address, -math.inf) - self._now_s() - (_FREE_GUESSES - 1) * _GUESS_EVERY_S
        )
        if wait_s > 0:
            raise TooMany("too many wrong codes have come from this address: try again in a few seconds")

    def count_wrong(self, address: str) -> None:
        now_s = self._now_s()
        self._forgiven_s = {other: at_s for other, at_s in self._forgiven_s.items() if at_s > now_s}
        self._forgiven_s[address] = self._forgiven_s.get(address, now_s) + _GUESS_EVERY_S
