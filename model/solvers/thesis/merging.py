"""From a linear program's parallel columns to piecewise-linear variables, and back.

Columns that are equal up to sign act only through their signed sum. The cheapest way to reach any sum
fills them in order of cost, so the sum is one variable with a convex cost, and each column is a segment.
"""

from dataclasses import dataclass

import numpy as np

from calim.model.arrays import Floats, Ints
from calim.model.solvers.thesis.method import Optimum
from calim.model.solvers.thesis.problem import Functions


def parallel_columns(matrix: Floats) -> tuple[Ints, Floats]:
    """Each column's family, and the sign that makes it equal to the others in it."""
    rows, count = matrix.shape
    leading = matrix[(matrix != 0).argmax(axis=0), np.arange(count)] if rows else np.ones(count)
    sign = np.where(leading < 0, -1.0, 1.0)
    families: dict[bytes, int] = {}
    # Adding zero turns -0.0, which has other bytes, into 0.0.
    columns = np.ascontiguousarray((matrix * sign + 0.0).T)
    family = [families.setdefault(column.tobytes(), len(families)) for column in columns]
    return np.array(family, dtype=np.intp), sign


@dataclass(frozen=True)
class Segments:
    """Columns with their signs applied, none of them fixed."""

    family: Ints
    slope: Floats
    lower: Floats
    upper: Floats


class Merged:
    """`functions` has a variable for each family. Its column is that of the segment `representative`."""

    def __init__(self, segments: Segments) -> None:
        self._count = len(segments.slope)
        # A free column becomes two half-lines, so that its variable has a breakpoint to rest on.
        free = np.isinf(segments.lower) & np.isinf(segments.upper)
        source = np.append(np.arange(self._count), np.flatnonzero(free))
        lower = np.append(segments.lower, np.zeros(free.sum()))
        upper = np.append(np.where(free, 0.0, segments.upper), segments.upper[free])
        family, slope = _mergeable_families(segments)[source], segments.slope[source]

        order = np.lexsort((np.isinf(upper), np.isfinite(lower), slope, family))
        self._source, self._slope = source[order], slope[order]
        self._lower, self._upper = lower[order], upper[order]
        _, first, self._variable = np.unique(family[order], return_index=True, return_inverse=True)
        self._rank = np.arange(len(order)) - first[self._variable]
        self.representative: Ints = self._source[first]
        self.functions, self._rank_of_point = self._lay_out(len(first))

    def _lay_out(self, variables: int) -> tuple[Functions, Ints]:
        """Breakpoint k of a variable has its k cheapest segments full, and the others empty."""
        sizes = np.bincount(self._variable, minlength=variables)
        ranks = np.arange(sizes.max(initial=0) + 1)
        full, empty, slope = np.zeros((3, variables, len(ranks)))
        full[self._variable, self._rank + 1] = self._upper
        empty[self._variable, self._rank] = self._lower
        slope[self._variable, self._rank] = self._slope
        points = np.cumsum(full, axis=1) + np.cumsum(empty[:, ::-1], axis=1)[:, ::-1]

        # Segments beyond an endless one are never reached.
        kept = ranks <= sizes[:, None]
        kept[:, :-1] &= points[:, 1:] > -np.inf
        kept[:, 1:] &= points[:, :-1] < np.inf
        functions = Functions(points[kept], slope[kept], kept.sum(axis=1))
        functions.right_slope[functions.last] = np.inf
        return functions, np.nonzero(kept)[1]

    def join(self, values: Floats) -> Floats:
        """The variables, from values of the segments."""
        variable = np.zeros(self._count, dtype=np.intp)
        variable[self._source] = self._variable
        return np.bincount(variable, values, len(self.representative)).astype(float)

    def split(self, optimum: Optimum, worth: Floats) -> tuple[Floats, Floats]:
        """The segments' values and reduced costs. `worth` is z (2.13), for each variable."""
        variable, functions = self._variable, self.functions
        reached = self._rank_of_point[optimum.at][variable]
        partial = (self._rank == reached) & optimum.basic[variable]
        values = np.where(partial, 0.0, np.where(self._rank < reached, self._upper, self._lower))
        rest = optimum.x - np.bincount(variable, values, len(optimum.x))
        values[partial] = np.clip(rest[variable[partial]], self._lower[partial], self._upper[partial])

        # (2.11) and (2.18) hold to a tolerance. Make them exact, so that zero is zero and signs are right.
        right = functions.right_slope[optimum.at]
        worth = np.where(optimum.basic, right, np.clip(worth, functions.left_slope[optimum.at], right))
        reduced_cost = np.zeros(self._count)
        reduced_cost[self._source] = self._slope - worth[variable]
        return np.bincount(self._source, values, self._count).astype(float), reduced_cost


def _mergeable_families(segments: Segments) -> Ints:
    """Break up a family whose members gain without limit by cancelling: their sum has no least cost."""
    family, count = segments.family, segments.family.max(initial=0) + 1
    dearest_down, cheapest_up = np.full(count, -np.inf), np.full(count, np.inf)
    down, up = np.isinf(segments.lower), np.isinf(segments.upper)
    np.maximum.at(dearest_down, family[down], segments.slope[down])
    np.minimum.at(cheapest_up, family[up], segments.slope[up])
    return np.where((dearest_down > cheapest_up)[family], count + np.arange(len(family)), family)
