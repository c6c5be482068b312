"""Current along a move, as straight pieces that stay near the true curve and never under it."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from calim.model.ac.flow import AcFlow, NoSolutionError
from calim.model.arrays import Floats

_NEAR_LIMIT = 0.8  # Of CALIM.
_ABOVE, _BELOW = 0.002, 0.0002  # How far from the curve, as loading, the middle of a piece may be.
_ABOVE_IF_FAR = 0.01
_DEPTH = 6


class Chords:
    """`solve` gives the flow at a fraction of the way. It is asked only once the way is looked at."""

    def __init__(
        self,
        times_s: tuple[float, float],
        ends: tuple[AcFlow, AcFlow],
        calim_mw: Floats,
        solve: Callable[[float], AcFlow],
    ) -> None:
        self._times_s, self._ends, self._calim_mw, self._solve = times_s, ends, calim_mw, [solve]

    def next_s(self, t_s: float) -> float:
        """When the piece that `t_s` is on ends."""
        times_s = self._knots[0]
        return times_s[min(bisect_right(times_s, t_s), len(times_s) - 1)]

    def at(self, t_s: float) -> AcFlow:
        times_s, flows = self._knots
        piece = min(bisect_right(times_s, t_s), len(times_s) - 1)
        fraction = (t_s - times_s[piece - 1]) / (times_s[piece] - times_s[piece - 1])
        return flows[piece - 1].towards(flows[piece], fraction)

    @cached_property
    def _knots(self) -> tuple[list[float], list[AcFlow]]:
        (start_s, end_s), solve = self._times_s, self._solve.pop()  # It holds on to the past.
        flows = dict(zip(self._times_s, self._ends, strict=True))
        under_mw: dict[float, Floats] = {}  # By piece: how far its middle is under the curve.

        def split(from_s: float, to_s: float, depth: int) -> None:
            if not from_s < (middle_s := round((from_s + to_s) / 2, 6)) < to_s:
                return
            fraction = (middle_s - start_s) / (end_s - start_s)
            try:
                # The losses stay on the move's own straight line, so that every point on it balances.
                middle = replace(
                    solve(fraction), losses_mw=self._ends[0].towards(self._ends[1], fraction).losses_mw
                )
            except NoSolutionError:
                return
            from_mw, true_mw, to_mw = (
                np.abs(flow.current_mw) for flow in (flows[from_s], middle, flows[to_s])
            )
            gap_mw = true_mw - (from_mw + to_mw) / 2
            near = np.maximum(np.maximum(from_mw, to_mw), true_mw) > _NEAR_LIMIT * self._calim_mw
            gap = gap_mw[near] / self._calim_mw[near]
            too_high = gap_mw < -np.where(near, _ABOVE, _ABOVE_IF_FAR) * self._calim_mw
            if depth < _DEPTH and (gap.max(initial=0.0) > _BELOW or too_high.any()):
                flows[middle_s] = middle
                split(from_s, middle_s, depth + 1)
                split(middle_s, to_s, depth + 1)
            elif gap.max(initial=0.0) > 1e-8:
                flows[middle_s] = middle
                under_mw[from_s] = under_mw[middle_s] = np.maximum(gap_mw, 0.0) / 4

        split(start_s, end_s, 0)
        times_s = sorted(flows)
        highest_mw = np.max([np.abs(flow.current_mw) for flow in flows.values()], axis=0)
        for before_s, t_s in pairwise(times_s[:-1]):
            # Raised by four times its gap, a chord is the tangent at its other end. The ends are exact.
            lift_mw = 4 * np.maximum(under_mw.get(before_s, 0.0), under_mw.get(t_s, 0.0))
            size_mw = np.minimum(np.abs(flows[t_s].current_mw) + lift_mw, highest_mw)
            flows[t_s] = replace(flows[t_s], current_mw=np.copysign(size_mw, flows[t_s].current_mw))
        return times_s, [flows[t_s] for t_s in times_s]
