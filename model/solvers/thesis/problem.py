"""Problem (2.4): minimise a sum of convex piecewise-linear functions, under equalities and bounds."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calim.model.arrays import Floats, Ints


@dataclass(frozen=True)
class Functions:
    """One convex function for each variable, laid end to end.

    A variable's breakpoints rise from its lower bound to its upper. Either bound may be infinite, but some
    breakpoint is finite. As in the thesis, slopes are infinite outside the bounds.
    """

    points: Floats
    right_slope: Floats  # For each point.
    counts: Ints  # Of points, for each variable.

    @classmethod
    def of(cls, pieces: Sequence[tuple[Sequence[float], Sequence[float]]]) -> "Functions":
        """From each variable's breakpoints, bounds included, and the slopes between them."""
        for number, (points, slopes) in enumerate(pieces, 1):
            if len(points) != len(slopes) + 1 or not np.isfinite(points).any():
                raise ValueError(f"x{number} needs a finite breakpoint, and a slope between each two")
            if not (
                (np.diff(points) > 0).all() and np.isfinite(slopes).all() and (np.diff(slopes) >= 0).all()
            ):
                raise ValueError(f"x{number} is not convex: breakpoints must rise, and slopes never fall")
        return cls(
            np.array([point for points, _ in pieces for point in points], dtype=float),
            np.array([slope for _, slopes in pieces for slope in (*slopes, np.inf)], dtype=float),
            np.array([len(points) for points, _ in pieces], dtype=np.intp),
        )

    @cached_property
    def last(self) -> Ints:
        return np.cumsum(self.counts) - 1

    @cached_property
    def first(self) -> Ints:
        return self.last - self.counts + 1

    @cached_property
    def owner(self) -> Ints:
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @cached_property
    def left_slope(self) -> Floats:
        slope = np.empty(len(self.points))
        slope[1:] = self.right_slope[:-1]
        slope[self.first] = -np.inf
        return slope

    @cached_property
    def kink(self) -> Floats:
        """The rise of the slope at each point: the thesis's sigma."""
        return self.right_slope - self.left_slope

    def segment_of(self, x: Floats) -> Ints:
        """The point at which each variable's segment begins (subroutine FIXKJ)."""
        behind = np.bincount(self.owner[self.points <= x[self.owner]], minlength=len(x))
        segment: Ints = self.first + np.maximum(np.minimum(behind, self.counts - 1) - 1, 0)
        return segment

    def nearest_point(self, x: Floats) -> Ints:
        below = self.segment_of(x)
        above = np.minimum(below + 1, self.last)
        return np.where(x - self.points[below] <= self.points[above] - x, below, above)

    def total(self, x: Floats) -> float:
        """F(x). Each function is `slope * x` on its first segment, as in (2.4)."""
        inner = np.isfinite(self.kink)
        beyond = np.maximum(x[self.owner[inner]] - self.points[inner], 0.0)
        first_slope = np.where(self.counts > 1, self.right_slope[self.first], 0.0)
        return float(first_slope @ x + self.kink[inner] @ beyond)


@dataclass(frozen=True)
class Problem:
    """Minimise `functions.total(x)` subject to `matrix @ x == rhs`."""

    matrix: Floats
    rhs: Floats
    functions: Functions
