"""Which program a problem is posed to. The form goes by how many lines bind; the answer is the same.

With few, one dense program serves every rung. With more, one rung's basis is far from the next one's, so
each keeps its own. With very many, dense rows cost more than a row for every bus.
"""

from collections.abc import Callable

import numpy as np

from calim.model.arrays import Floats
from calim.model.ladder.program import Program
from calim.model.ladder.rungs import Statement
from calim.model.ladder.settings import OverloadCost
from calim.model.ladder.sparse_set import SparseSet
from calim.model.ladder.variables import Variables
from calim.model.ladder.working_set import WorkingSet
from calim.model.network import Network
from calim.model.solvers.highs import HighsSolver
from calim.model.solvers.interface import Solver

_OWN_FROM = 85  # Watched lines.
_SPARSE_FROM = 1800  # Dense rows may still be the quicker, but take too much memory.
_SPARSE_START_FROM = 450  # The economic start is solved cold, which suits the sparse form sooner.
_BUSES = 13_000  # A larger grid's equations cost more, and so are worth it later in proportion.


class Programs:
    def __init__(
        self,
        solver: Callable[[], Solver],
        network: Network,
        v: Variables,
        side_rows: Floats,
        cost: OverloadCost,
    ) -> None:
        self._solver, self._network, self._v, self._side_rows, self._cost = (
            solver,
            network,
            v,
            side_rows,
            cost,
        )
        self.latest, self._own = self._dense(), dict[object, Program]()

    def for_(self, statement: Statement) -> Program:
        if self._v.flows.is_exact:
            if self._own or len(self.latest.held.lines) > _OWN_FROM or statement.is_once:
                self.latest = self._own_program(statement)
            self.latest.held.most_lines = self._most_dense_lines(statement)
        return self.latest

    def go_sparse(self, statement: Statement) -> Program:
        v, before = self._v, self.latest.held
        usable = v.vector((family, 1.0) for family in statement.change) != 0
        held = SparseSet(self._network, v.flows, v.port, self._side_rows, before.pieces, usable)
        self.latest = self._own[_kind(statement)] = Program(held, self._cost)
        self.latest.watch(before.lines, before.direction)
        return self.latest

    def _own_program(self, statement: Statement) -> Program:
        before = self.latest
        if (kind := _kind(statement)) not in self._own:
            if isinstance(before.held, SparseSet):
                return self.go_sparse(statement)
            self._own[kind] = self._dense() if self._own else before
            if self._own[kind] is not before:
                self._own[kind].start_from(before)
        return self._own[kind]

    def _most_dense_lines(self, statement: Statement) -> float:
        """The sparse form needs HiGHS, and can change only what is injected at buses."""
        buses = len(self._network.island_of_bus)
        if self._solver is not HighsSolver:
            return np.inf
        if statement.is_once:
            return _SPARSE_START_FROM * max(buses / _BUSES, 1)
        return _SPARSE_FROM if self._v.flows.ports == buses else np.inf

    def _dense(self) -> Program:
        v, pieces = self._v, len(self._cost.per_mw) + 1
        return Program(WorkingSet(self._solver(), v.flows, v.port, self._side_rows, pieces), self._cost)


def _kind(statement: Statement) -> object:
    return statement.cap_mw is None, statement.is_once, *(id(family) for family in statement.change)
