"""The dual simplex method with long steps: one pivot takes a whole merit order of variables across.

The row to mend is the one furthest out for its length in the tableau. In that length a column counts more
the wider its range and the nearer its reduced cost is to zero, since those are what a step will cross.
Lines in series have nearly the same row, so the usual steepest edge, in the duals, takes twice the pivots.
"""

from functools import cache

import numpy as np

from calim.model.arrays import Floats, Ints, every, indices, largest
from calim.model.solvers.dense.basis import SKETCHES, Basis, Columns
from calim.model.solvers.interface import NO_GAIN, Bounds

_FAR = 1e6  # Stands for no bound, so that every basis is dual feasible with its variables on the right sides.
_WITHIN = 1e-7  # As for HiGHS.
_NO_GAIN = 0.9 * NO_GAIN  # Callers take more for a price, and would fix a variable on the wrong side.
_NUDGE = 1e-9  # On costs, against cycling. The proof is for the true ones.
_LEAST_SLOPE, _LEAST_PIVOT_SHARE = 1e-9, 0.01
_NEAR_GAIN, _WIDE = 1e-6, 1e3
_PIVOTS_PER_SKETCH, _SKETCHES_PER_INVERSE, _MOST_INVERSES = 40, 5, 40


class NoProofError(ArithmeticError):
    """The method has not shown an optimum. That says nothing of whether there is one."""


class DualSimplex:
    """For `columns.times(x) = needed`, from the basis of the variables whose `side` is 0."""

    _basis: Basis
    _reduced: Floats  # Each variable's reduced cost.
    _way: Floats  # Its side, but 0 if it cannot move.
    _level: Floats  # The value in each place of the basis, which should be from `_low` to `_high`.

    def __init__(self, columns: Columns, needed: Floats, bounds: Bounds, side: Floats) -> None:
        self._columns, self._needed, self.side = columns, needed, side
        self._lower, self._upper = np.maximum(bounds.lower, -_FAR), np.minimum(bounds.upper, _FAR)
        self._range = self._upper - self._lower

    def minimise(self, cost: Floats) -> tuple[Floats, Floats]:
        """The optimum and its row duals, which a new inverse has shown to be so."""
        steering = cost
        for number in range(_MOST_INVERSES):
            self._invert()
            x, row_dual = self._vertex(steering)
            if self._is_within() and steering is not cost:
                x, row_dual = self._vertex(steering := cost)
            if self._is_within():
                self._prove(x)
                return x, row_dual
            if not number:
                nudge = _NUDGE * self.side * _random(len(cost).bit_length())[0][: len(cost)]
                steering, self._reduced = cost + nudge, self._reduced + nudge
            self._descend()
        raise NoProofError

    def _invert(self) -> None:
        self._basis = Basis(self._columns, indices(self.side == 0))
        self._low, self._high = self._lower[self._basis.variables], self._upper[self._basis.variables]

    def _vertex(self, cost: Floats) -> tuple[Floats, Floats]:
        """With each other variable on the side that its reduced cost asks for. Each solve is refined once."""
        basis, columns, side = self._basis, self._columns, self.side
        basic = basis.variables
        row_dual = basis.row_dual(cost[basic])
        row_dual += basis.row_dual((cost - columns.worth(row_dual))[basic])
        self._reduced = cost - columns.worth(row_dual)
        side[self._reduced * side < -_NO_GAIN] *= -1
        x = np.where(side < 0, self._upper, self._lower) * np.abs(side)
        for _ in range(2):
            x[basic] += basis.solve(self._needed - columns.times(x))
        self._level = x[basic]
        return x, row_dual

    def _is_within(self) -> bool:
        return every(self._out() <= _WITHIN)

    def _out(self) -> Floats:
        """How far each level is past its bounds."""
        return np.maximum(self._low - self._level, self._level - self._high)

    def _prove(self, x: Floats) -> None:
        """The sides and levels are right. What is left is that the inverse was good, and no bound made up."""
        balanced = every(np.abs(self._columns.times(x) - self._needed) <= _WITHIN)
        priced = every(np.abs(self._reduced[self._basis.variables]) <= _NO_GAIN)
        if not (balanced and priced and every(np.abs(x) < _FAR)):
            raise NoProofError

    def _descend(self) -> None:
        """Pivot until every level is within its bounds, or the inverse is due to be made anew."""
        dense, basis = self._columns.first_single, self._basis
        mixes = _random(dense.bit_length())[1][:, :dense]
        self._way = self.side * (self._range > 0)
        for _ in range(_SKETCHES_PER_INVERSE):
            weight = np.minimum(self._range, _WIDE) * np.abs(self._way) / (np.abs(self._reduced) + _NEAR_GAIN)
            basis.sketch(mixes * np.sqrt(weight[:dense]))
            for _ in range(_PIVOTS_PER_SKETCH):
                out = self._out()
                if not len(places := indices(out > _WITHIN)):
                    return
                score = (out * out / (basis.lengths() + 1e-30))[places]
                self._pivot(place := places.item(score.argmax()), out.item(place))

    def _pivot(self, place: int, out: float) -> None:
        basis, side, way, level, reduced = self._basis, self.side, self._way, self._level, self._reduced
        sign = 1.0 if level.item(place) > self._high.item(place) else -1.0
        leaves, slope = basis.variables.item(place), basis.open(place, sign)
        crossing, enters = self._merit_order(slope, out)
        reduced -= (step := max(reduced.item(enters) / slope.item(enters), 0.0)) * slope
        reduced[enters], reduced[leaves] = 0.0, -sign * step
        if len(crossing):
            ways = way[crossing]
            level -= basis.solve(self._columns.some_times(crossing, ways * self._range[crossing]))
            side[crossing] = way[crossing] = -ways
        column, low, high = basis.close(place, enters), self._lower.item(enters), self._upper.item(enters)
        bound = (self._high if sign > 0 else self._low).item(place)
        change = (level.item(place) - bound) / column.item(place)
        level -= change * column
        level[place] = (low if side.item(enters) > 0 else high) + change
        self._low[place], self._high[place] = low, high
        side[enters] = way[enters] = 0.0
        side[leaves], way[leaves] = -sign, -sign * (self._range.item(leaves) > 0)

    def _merit_order(self, slope: Floats, out: float) -> tuple[Ints, int]:
        """The variables that cross to their other bounds to bring a level back, and the one that ends it."""
        useful = indices(slope * self._way > _LEAST_SLOPE)
        order = useful[(self._reduced[useful] / slope[useful]).argsort()]
        relief = np.abs(slope[order])
        count = int((relief * self._range[order]).cumsum().searchsorted(out - _WITHIN / 2))
        if count == len(order):
            raise NoProofError
        if count and relief.item(count) < (least := _LEAST_PIVOT_SHARE * largest(relief[:count], 0.0)):
            count = indices(relief[:count] >= least).item(-1)
        return order[:count], order.item(count)


@cache
def _random(bits: int) -> tuple[Floats, Floats]:
    """Nudges from 1 to 2, and mixes. They are the same in every run, and so are its plans."""
    draws = np.random.default_rng(0).random((2**bits, 1 + SKETCHES)).T
    return 1 + draws[0], np.where(draws[1:] < 0.5, -1.0, 1.0)
