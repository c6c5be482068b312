"""The LU of a circuit's Jacobian, laid out so that it is quick to make and quick to solve with."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from calim.model.arrays import Complexes, Floats, Ints, Mask, indices

_IN_ORDER = {"SymmetricMode": True}  # Else SuperLU sorts the columns its own way.


@dataclass(frozen=True)
class Factors:
    """A Jacobian's LU. Its unknowns are each angle, then each log magnitude; its rows are P, then Q.

    In place of the angle of bus `reference` stands the slack power there. Buses that are `held` keep
    their magnitude.
    """

    lu: Any  # Of the transpose: SuperLU solves one vector sooner that way, and many the other way.
    order: Ints
    place: Ints  # Of each unknown in `order`.
    held: Mask
    reference: int
    voltage: Complexes  # Where it was made.

    def change(self, power_pu: Complexes) -> Floats:
        """The change of the unknowns for more power injected."""
        return self.change_for(power_pu.real, power_pu.imag)

    def change_for(self, active_pu: Floats, reactive_pu: Floats) -> Floats:
        known = np.concatenate([active_pu, reactive_pu])
        known[len(active_pu) :][self.held] = 0.0
        unknown: Floats = self.lu.solve(known.take(self.order), "T").take(self.place)
        return unknown

    def per_injection(self, unknown: Ints, slope: Floats) -> tuple[Floats, Floats]:
        """For quantities with a row of slopes by some unknowns: their slopes by each bus's P, and its Q."""
        slopes = np.zeros((len(slope), len(self.order)))
        np.add.at(slopes, (np.arange(len(slope))[:, None], self.place[unknown]), slope)
        found = self.lu.solve(slopes.T).T.take(self.place, axis=1)
        found[:, len(self.held) :] *= ~self.held
        return found[:, : len(self.held)], found[:, len(self.held) :]


class Layout:
    """Where the slopes of the admittance matrix's entries, each at a `row` and `column`, stand."""

    def __init__(self, row: Ints, column: Ints, joins: Any) -> None:
        """`joins` is a definite matrix of that pattern."""
        self._row, self._column, self._order = row, column, _quick_order(joins)
        self._place = np.argsort(self._order)
        self._last: tuple[tuple[bytes, int], Any] | None = None

    def factorise(
        self, voltage: Complexes, by_angle: Complexes, by_size: Complexes, held: Mask, reference: int
    ) -> Factors:
        key, last = (held.tobytes(), reference), self._last
        if last is None or last[0] != key:
            self._last = last = key, self._sources(held, reference)
        values = np.concatenate([by_angle.real, by_size.real, by_angle.imag, by_size.imag, [1.0]])
        sources = last[1]
        jacobian = sparse.csc_array((values[sources.data], sources.indices, sources.indptr), sources.shape)
        lu = splu(jacobian, "NATURAL", diag_pivot_thresh=0.001, relax=1, panel_size=1, options=_IN_ORDER)
        return Factors(lu, self._order, self._place, held, reference, voltage)

    def _sources(self, held: Mask, reference: int) -> Any:
        """The Jacobian's transpose, with the number of a value in place of each."""
        row, column, count = self._row, self._column, len(held)
        angle, size, has_q = column != reference, ~held[column], ~held[row]
        kept = indices(np.concatenate([angle, size, angle & has_q, size & has_q]))
        rows = np.concatenate([row, row, row + count, row + count])[kept]
        columns = np.concatenate([column, column + count, column, column + count])[kept]
        ones = np.append(indices(held) + count, reference)
        places = self._place[np.append(columns, ones)], self._place[np.append(rows, ones)]
        sources = np.append(kept, np.full(len(ones), 4 * len(row)))
        return sparse.csc_array((sources, np.array(places, dtype=np.int32)), shape=(2 * count,) * 2)


def _quick_order(joins: Any) -> Ints:
    """By minimum degree, which keeps the LU sparse, and then from the leaves of its elimination tree up.

    Neighbours in that order are unrelated, so SuperLU forms no small dense blocks. Their calls to BLAS
    would be two thirds of each solve.
    """
    lu = splu(sparse.csc_array(joins), "MMD_AT_PLUS_A", options=_IN_ORDER)
    lower = sparse.csc_array(sparse.tril(lu.L, -1))
    children = indices(np.diff(lower.indptr))
    parents = np.minimum.reduceat(lower.indices, lower.indptr[children])
    height = [0] * joins.shape[0]
    for child, parent in zip(children.tolist(), parents.tolist(), strict=True):
        height[parent] = max(height[parent], height[child] + 1)
    of_bus = 2 * np.array(height)[lu.perm_c]
    return np.argsort(np.append(of_bus, of_bus + 1), kind="stable")
