"""A cost curve as one price: its mean slope over the unit's range."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from calim.scenarios.schema.grid import UNLIMITED_MW

MISSING = "The grid has no costs, so all units cost the same"
CURVED = "Curved costs are replaced by their mean slope between the unit's minimum and maximum"


class Price(NamedTuple):
    per_mwh: float
    curved: bool


def priced_range(mw: float, min_mw: float, max_mw: float) -> tuple[float, float]:
    """The present output stands in for an unbounded limit, where a curve has no mean slope."""
    low, high = (limit if abs(limit) < UNLIMITED_MW else mw for limit in (min_mw, max_mw))
    return min(low, high), max(low, high)


def polynomial_price(coefficients: Sequence[float], low_mw: float, high_mw: float) -> Price:
    """Coefficients run from the highest power down to the constant."""
    # Horner's rule for the divided difference, which is the derivative when the range is a point.
    value = slope = 0.0
    for coefficient in coefficients:
        slope = slope * high_mw + value
        value = value * low_mw + coefficient
    return Price(slope, low_mw < high_mw and any(coefficients[:-2]))


def piecewise_price(mw: Sequence[float], cost: Sequence[float], low_mw: float, high_mw: float) -> Price:
    """`mw` rises. The first and last segments go on past their points."""
    slopes = [(c1 - c0) / (p1 - p0) for (p0, c0), (p1, c1) in pairwise(zip(mw, cost, strict=True))]
    if not slopes:
        return Price(0.0, False)
    knees = mw[1:-1]
    first, last = bisect_right(knees, low_mw), bisect_left(knees, high_mw)
    if last <= first:
        return Price(slopes[last], False)
    widths = [end - start for start, end in pairwise([low_mw, *knees[first:last], high_mw])]
    used = slopes[first : last + 1]
    mean = sum(slope * width for slope, width in zip(used, widths, strict=True)) / (high_mw - low_mw)
    return Price(mean, not math.isclose(min(used), max(used), rel_tol=1e-6))
