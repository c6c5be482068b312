"""The part of an island's linear program that the solver holds.

The whole program has a column for each way to change an injection, and a row for each line in each
direction. Few of either ever matter, so they are handed over only once they do, and taken back when
they have long been idle.
"""

from contextlib import suppress

import numpy as np

from calim.model.arrays import Floats, Ints, Mask, indices, some
from calim.model.ladder.flows import Flows
from calim.model.solvers.dense import DenseSolver
from calim.model.solvers.highs import HighsSolver
from calim.model.solvers.interface import NEGLIGIBLE, Solver

_MOST_FOR_HIGHS = 80_000  # Rows times columns. Past this, the solver for dense rows is the quicker.
_DENSE_SHARE = 0.4  # Of the sensitivities, not zero.
_SINGULAR = 1e-8


class TooDenseError(Exception):
    """More lines bind than dense rows are worth."""


class WorkingSet:
    """Rows: the side rows, then watched lines. Columns: injections, then `pieces` for each watched line."""

    lines_at_once = 20  # A dense row is dear, and most lines clear once the worst are held.
    drops_idle = True

    def __init__(self, solver: Solver, flows: Flows, port: Ints, side_rows: Floats, pieces: int) -> None:
        self.solver, self.flows = solver, flows
        self.injections, self.sides, self.pieces = len(port), len(side_rows), pieces
        self.most_lines = np.inf  # Past this many, `watch` raises `TooDenseError`.
        self.lines: Ints = np.zeros(0, dtype=np.intp)
        self.owner: Ints = np.zeros(0, dtype=np.intp)  # Whose overload columns each line's row uses.
        self.direction: Floats = np.zeros(0)
        self.columns: Ints = np.zeros(0, dtype=np.intp)  # The program's column for each of the solver's.
        self.absent: Mask = np.ones(len(port), dtype=bool)  # Injections that the solver does not hold.
        self.side_rows = side_rows
        self._ports = indices(np.bincount(port))
        self._port_of_column = self._ports.searchsorted(port)
        self._sensitivity = self._store = np.zeros((0, len(self._ports)))
        solver.add_rows(np.zeros((self.sides, 0)))

    @property
    def is_large(self) -> bool:
        return isinstance(self.solver, DenseSolver)

    def determine(self, rows: Ints, columns: Ints) -> bool:
        """Whether these rows leave these columns one value each, as far as is cheap to tell. `rows` rise."""
        return len(columns) <= len(rows) and _has_full_rank(self._block(rows, columns))

    def _block(self, rows: Ints, columns: Ints) -> Floats:
        sides = rows.searchsorted(self.sides)
        watched, ports = rows[sides:] - self.sides, self._port_of_column.take(columns, mode="clip")
        on_sides = self.side_rows[rows[:sides]].take(columns, axis=1, mode="clip")
        block = np.concatenate([on_sides, self._sensitivity[watched].take(ports, axis=1)])
        if len(pieces := indices(columns >= self.injections)):
            block[:, pieces] = 0.0
            block[sides:, pieces] -= (
                self.owner[watched, None] == (columns[pieces] - self.injections) // self.pieces
            )
        return block

    def worth(self, row_dual: Floats) -> Floats:
        """`row_dual @ matrix`, for every injection, held or not."""
        binding = indices(row_dual[self.sides :])
        at_port = row_dual[self.sides + binding] @ self._sensitivity.take(binding, axis=0)
        worth: Floats = row_dual[: self.sides] @ self.side_rows + at_port[self._port_of_column]
        return worth

    def response_mw(self, injection_mw: Floats) -> Floats:
        """The change of all flows for these values of the injections."""
        at_port_mw = np.zeros(self.flows.ports)
        at_port_mw[self._ports] = np.bincount(self._port_of_column, injection_mw)
        return self.flows.response_mw(at_port_mw)

    def hold(self, injections: Ints) -> None:
        if len(injections):
            on_lines = self._sensitivity.take(self._port_of_column[injections], axis=1)
            self.solver.add_columns(np.concatenate([self.side_rows.take(injections, axis=1), on_lines]))
            self.columns = np.concatenate([self.columns, injections])
            self.absent[injections] = False

    def watch(self, lines: Ints, direction: Floats) -> None:
        """Add a row for each line's flow in one direction, less the columns of its overload."""
        if len(self.lines) > self.most_lines:
            raise TooDenseError
        rows = self.sides + len(self.lines) + np.arange(len(lines))
        new_columns = self.injections + len(self.lines) * self.pieces + np.arange(len(lines) * self.pieces)
        self._append(self.flows.sensitivity(lines).take(self._ports, axis=1) * direction[:, None])
        self.lines = np.concatenate([self.lines, lines])
        self.direction = np.concatenate([self.direction, direction])
        self.owner = np.arange(len(self.lines))
        if not self.flows.is_exact:
            _, first, same = np.unique(self.flows.origin(self.lines), return_index=True, return_inverse=True)
            self.owner = first[same]
        self.columns = np.concatenate([self.columns, new_columns])
        if isinstance(self.solver, HighsSolver) and self._outgrows_highs():
            # To the next solver, every row and column is new.
            self.solver, rows, new_columns = DenseSolver(), np.arange(rows[-1] + 1), self.columns
        self.solver.add_columns(np.zeros((rows[0], len(new_columns))))
        self.solver.add_rows(self._block(rows, self.columns))

    def keep(self, lines: Mask, injections: Mask) -> None:
        """Take back all but these watched lines and injections. No two that stay may share an overload."""
        kept = np.concatenate([injections, np.repeat(lines, self.pieces)])
        self.solver.keep(np.concatenate([np.ones(self.sides, dtype=bool), lines]), kept[self.columns])
        stays = np.concatenate([np.ones(self.injections, dtype=bool), kept[self.injections :]])
        self.columns = (np.cumsum(stays) - 1)[self.columns[kept[self.columns]]]
        self.absent |= ~injections
        self.lines, self.direction = self.lines[lines], self.direction[lines]
        kept_rows, self._sensitivity = self._sensitivity[lines], self._store[:0]
        self._append(kept_rows)
        self.owner = np.arange(len(self.lines))

    def _outgrows_highs(self) -> bool:
        """HiGHS stays as quick for AC's short steps, and for the sparse rows of radial lines."""
        is_large = self.flows.is_exact and len(self.lines) * len(self.columns) > _MOST_FOR_HIGHS
        return is_large and bool(np.mean(np.abs(self._sensitivity[:, ::8]) > NEGLIGIBLE) > _DENSE_SHARE)

    def _append(self, sensitivity: Floats) -> None:
        first = len(self._sensitivity)
        if (count := first + len(sensitivity)) > len(self._store):
            self._store = np.empty((2 * count, len(self._ports)))
            self._store[:first] = self._sensitivity
        self._store[first:count], self._sensitivity = sensitivity, self._store[:count]


def _has_full_rank(matrix: Floats) -> bool:
    if matrix.shape[1] < 2:
        return not matrix.shape[1] or some(np.abs(matrix) > _SINGULAR)
    # Most are far from singular, which Cholesky's factors show in a fraction of the time.
    gram = matrix.T @ matrix
    gram.flat[:: len(gram) + 1] -= 1e-12 * max(gram.trace(), 1.0)
    with suppress(np.linalg.LinAlgError):
        np.linalg.cholesky(gram)
        return True
    return bool(np.linalg.svd(matrix, compute_uv=False)[-1] > _SINGULAR)
