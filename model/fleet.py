"""The units' present state and limits."""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from calim.model.arrays import Floats, Ints, Mask, smallest


class Status(IntEnum):
    RUNNING = 0
    STOPPED = 1
    STARTING = 2
    TRIPPED = 3


@dataclass(frozen=True)
class Fleet:
    """Each unit's `Status` and present limits, and when a starting one arrives."""

    status: Ints
    min_mw: Floats
    max_mw: Floats
    arrives_s: Floats
    rated_mw: tuple[Floats, Floats] | None = None  # With storage: the limits if none were empty or full.

    @cached_property
    def running(self) -> Mask:
        running: Mask = self.status == Status.RUNNING.value
        return running

    @cached_property
    def next_arrival_s(self) -> float:
        return smallest(self.arrives_s)

    @cached_property
    def size_mw(self) -> Floats:
        """What governors share a change by: the maximum of each running unit."""
        return np.maximum(self.max_mw, 0.0) * self.running

    def with_storage(self, units: Ints, empty: Mask, full: Mask) -> "Fleet":
        """With the ranges of `units` closed as far as they are empty or full; itself, if they are already."""
        min_mw, max_mw = (mw.copy() for mw in self.rated_mw or (self.min_mw, self.max_mw))
        for limit_mw in (min_mw, max_mw):
            limit_mw[units] = np.clip(
                limit_mw[units], np.where(full, 0.0, -np.inf), np.where(empty, 0.0, np.inf)
            )
        if self.rated_mw and np.array_equal(min_mw, self.min_mw) and np.array_equal(max_mw, self.max_mw):
            return self
        return replace(
            self, min_mw=min_mw, max_mw=max_mw, rated_mw=self.rated_mw or (self.min_mw, self.max_mw)
        )

    def reopened(self, units: Ints, empty: Mask, full: Mask) -> "Fleet":
        """The same, but no range is closed that is open now."""
        return self.with_storage(units, empty & (self.max_mw[units] <= 0), full & (self.min_mw[units] >= 0))
