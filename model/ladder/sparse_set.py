"""The same program in sparse form, for when hundreds of lines bind: angles are variables too.

A line's row is then two entries instead of one for each injection, at the price of a row for each bus.
"""

from typing import Any

import numpy as np
from scipy import sparse

from calim.model.arrays import Floats, Ints, Mask
from calim.model.ladder.flows import Flows
from calim.model.ladder.working_set import WorkingSet
from calim.model.network import Network
from calim.model.solvers.highs import SparseHighs


class SparseSet(WorkingSet):
    """It holds every `usable` injection from the first. Only those at buses may be free to change."""

    lines_at_once, drops_idle = 100_000, False

    def __init__(
        self, network: Network, flows: Flows, port: Ints, side_rows: Floats, pieces: int, usable: Mask
    ) -> None:
        matrix, self._flow_of_state, buses = network.equations()
        self._highs: Any = SparseHighs(matrix)  # It takes sparse entries, which other solvers do not.
        super().__init__(self._highs, flows, port, side_rows, pieces)
        row_of_port = np.full(flows.ports, -1)
        row_of_port[buses] = np.arange(len(buses))
        self._row_of_column, self._states = row_of_port[port], matrix.shape[0]
        self.hold(usable.nonzero()[0])

    def determine(self, rows: Ints, columns: Ints) -> bool:
        return False

    def worth(self, row_dual: Floats) -> Floats:
        return np.zeros(self.injections)

    def hold(self, injections: Ints) -> None:
        if not (count := len(injections)):
            return
        row = self._row_of_column[injections]
        places = row[row >= 0], np.arange(count)[row >= 0]
        at_buses = sparse.coo_array((-np.ones(len(places[0])), places), shape=(self._states, count))
        self._highs.add_columns(sparse.vstack([at_buses, sparse.coo_array(self.side_rows[:, injections])]))
        self.columns, self.absent[injections] = np.concatenate([self.columns, injections]), False

    def watch(self, lines: Ints, direction: Floats) -> None:
        count, first = len(lines), self.injections + len(self.lines) * self.pieces
        self._highs.add_columns(sparse.coo_array((1, count * self.pieces)))
        own = -sparse.kron(sparse.eye_array(count), np.ones((1, self.pieces)))
        flows = sparse.diags_array(direction) @ self._flow_of_state[lines]
        self._highs.add_rows(sparse.hstack([flows, sparse.coo_array((count, len(self.columns))), own]))
        self.columns = np.concatenate([self.columns, first + np.arange(count * self.pieces)])
        self.lines, self.direction = np.append(self.lines, lines), np.append(self.direction, direction)
