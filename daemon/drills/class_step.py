"""Where a class stands, as each of its seats is told."""

from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from calim.daemon.drills.clock import Clock


class ClassOrder(BaseModel, frozen=True):
    """An event or a setting that the instructor gave a whole class."""

    t_s: float
    body: dict[str, Any]


@dataclass(frozen=True)
class ClassStep:
    orders: tuple[ClassOrder, ...]  # All there have been. A seat's mark counts those that it has had.
    t_s: float
    speed: float
    clock: Clock | None
    finished: bool
