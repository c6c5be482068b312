"""Simulated time against the wall's."""

import time
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Clock:
    """Runs from `anchor_s` at `speed`. Each change of pace makes a new one, so errors never add up."""

    anchor_s: float
    speed: float
    wall_s: float = field(default_factory=time.monotonic)

    @property
    def now_s(self) -> float:
        """In whole milliseconds, which keeps the log's times short."""
        return max(self.anchor_s, round(self.anchor_s + self.speed * (time.monotonic() - self.wall_s), 3))

    def wait_s(self, t_s: float) -> float:
        return (t_s - self.anchor_s) / self.speed - (time.monotonic() - self.wall_s)
