"""DC flow on one topology, as MATPOWER defines it: one sparse LU, and no large dense matrix."""

import copy
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from calim.model.arrays import Floats, Ints, Mask, frozen, some
from calim.model.grid import Grid
from calim.model.wording import listed

_NOISE_MW_PER_RAD = 1e15  # A stiffer line has no reactance at all, only the rounding of one.
_PROBE_ERROR = 1e-8  # Of the MW injected.
_TRIES = 3
SMALL = 100  # Buses.


class SingularGridError(ValueError):
    """Positive and negative reactances cancel, so the flows have no single value."""


def label_islands(grid: Grid, closed: Mask) -> tuple[int, Ints]:
    """The number of islands that the `closed` lines make, and each bus's island."""
    start, end, buses = grid.lines.from_bus[closed], grid.lines.to_bus[closed], len(grid.bus_ids)
    rows = np.concatenate([[0], np.bincount(start, minlength=buses).cumsum()])
    links = sparse.csr_array((np.ones(len(end)), end[start.argsort()], rows), shape=(buses, buses))
    count, labels = connected_components(links, directed=False)
    return int(count), labels.astype(np.intp)


class Network:
    """Flows from injections that balance in every island."""

    def __init__(self, grid: Grid, in_service: Mask) -> None:
        self.in_service = in_service
        self.islands, self.island_of_bus = label_islands(grid, in_service)
        self._buses = _all_but_first(self.island_of_bus)

        self._latest: tuple[tuple[bytes, Floats], ...] = ()
        self.memory: dict[tuple[str, bytes], Any] = {}  # What AC flow keeps for this topology.
        # Beside huge reactances, lines that are not stiff elsewhere are: so a failed check widens the ties.
        for attempt in range(_TRIES):
            with suppress(RuntimeError):  # SuperLU's word for a singular matrix.
                self._factorise(grid, in_service & grid.ties(1000.0**attempt))
                if grid.first_rules or self._balances(grid):
                    return
        negative = [grid.lines.ids[line] for line in np.flatnonzero(in_service & (grid.lines.x_pu < 0))]
        raise SingularGridError(
            "the reactances of the lines in service cancel around a loop, so flows have no single value"
            + (f": x_pu is negative on {listed(negative, 5)}" if negative else "")
        )

    def _factorise(self, grid: Grid, ties: Mask) -> None:
        lines, mw_per_rad = grid.lines, np.zeros(len(ties))
        np.divide(grid.base_mva, lines.x_pu, out=mw_per_rad, where=self.in_service & ~ties)
        self._flow_of_state = _incidence(grid, mw_per_rad, self._buses)
        ends = _incidence(grid, np.ones(len(ties)), self._buses)
        matrix: Any = ends.T @ self._flow_of_state
        if ties.any():
            # Angles are too coarse to give a tie's flow, so that follows a second potential.
            group = label_islands(grid, ties)[1]
            tie_flow = _incidence(grid, tie_shares(grid, ties, group) * grid.base_mva, _all_but_first(group))
            coupling, drop = ends.T @ tie_flow, None
            if lines.x_pu[ties].any():
                drop = -(tie_flow.T @ sparse.diags_array(ties * lines.x_pu / grid.base_mva) @ tie_flow)
            matrix = sparse.block_array([[matrix, coupling], [coupling.T, drop]], format="csr")
            self._flow_of_state = sparse.csr_array(sparse.hstack([self._flow_of_state, tie_flow]))
        self._lu: Any = splu(
            sparse.csc_array(matrix),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.001,
            options={"SymmetricMode": True},
        )
        self._matrix, self._mw_per_rad = matrix, mw_per_rad
        self._pairs = None if ties.any() or not len(self._buses) else _pairs(grid, mw_per_rad, self._buses)
        self._shift_flow_mw = self.shift_response_mw(lines.shift_rad) if some(lines.shift_rad) else 0.0

    def shift_response_mw(self, shift_rad: Floats) -> Floats:
        """The flows that these phase shifts, by line, drive around the loops."""
        return self._solve(np.asarray(self._flow_of_state.T @ shift_rad)) - self._mw_per_rad * shift_rad

    def _balances(self, grid: Grid) -> bool:
        """Whether the flows for some uneven injections add up to them at every bus."""
        buses = len(grid.bus_ids)
        probe_mw = 100 * np.sin(np.arange(1.0, buses + 1) ** 2)
        flow_mw = self.response_mw(probe_mw) + self._shift_flow_mw
        sent_mw, received_mw = (
            np.bincount(end, flow_mw, buses) for end in (grid.lines.from_bus, grid.lines.to_bus)
        )
        error_mw = np.abs(sent_mw - received_mw - probe_mw)[self._buses].max(initial=0.0)
        return bool(error_mw <= _PROBE_ERROR * 100 * np.sqrt(buses))

    def flow_mw(self, injection_mw: Floats) -> Floats:
        """The last two answers are kept: a plan's points are asked for again when it is carried out."""
        asked = injection_mw.tobytes()
        for before, flow_mw in self._latest:
            if before == asked:
                return flow_mw
        flow_mw = frozen(np.where(self.in_service, self.response_mw(injection_mw) + self._shift_flow_mw, 0.0))
        self._latest = ((asked, flow_mw), *self._latest[:1])
        return flow_mw

    def response_mw(self, injection_mw: Floats) -> Floats:
        """The change of flows for a change of injections; one column each for several."""
        if len(self._buses) == self._lu.shape[0]:
            return self._solve(injection_mw[self._buses])
        known = np.zeros((self._lu.shape[0], *injection_mw.shape[1:]))
        known[: len(self._buses)] = injection_mw[self._buses]
        return self._solve(known)

    @cached_property
    def per_mw(self) -> Floats:
        """For a small network only: `response_mw` as a matrix of buses by lines, which rounds otherwise."""
        return frozen(self.response_mw(np.eye(len(self.island_of_bus))).T.copy())

    def _solve(self, known: Floats) -> Floats:
        # The matrix is symmetric, and for one vector SuperLU's transposed solve is the quicker.
        state = self._lu.solve(known, "T" if known.ndim == 1 else "N")
        if known.ndim > 1 or self._pairs is None:
            return np.asarray(self._flow_of_state @ state)
        columns, values = self._pairs  # The same product, without the time that scipy takes to set it up.
        ends_mw = values * state[columns]
        flow_mw: Floats = ends_mw[0] + ends_mw[1]
        return flow_mw

    def sensitivity(self, lines: Ints) -> Floats:
        """For each of `lines`, its flow per MW injected at each bus: its row of the thesis's M (1.5)."""
        flows, known = self._flow_of_state, np.zeros((len(lines), self._lu.shape[0]))
        for row, line in zip(known, lines.tolist(), strict=True):  # scipy's own indexing takes far longer.
            own = slice(flows.indptr[line], flows.indptr[line + 1])
            row[flows.indices[own]] = flows.data[own]
        solved = self._lu.solve(known.T)  # The matrix is symmetric, so this is the transposed solve.
        rows = np.zeros((len(lines), len(self.island_of_bus)))
        rows[:, self._buses] = solved[: len(self._buses)].T
        return rows

    def equations(self) -> tuple[Any, Any, Ints]:
        """Sparse `matrix @ state = injections`, whose first rows are these buses; and the flows per state."""
        return self._matrix, self._flow_of_state, self._buses

    def without(self, grid: Grid, line: int) -> "Network":
        """The network with one more line out."""
        in_service = self.in_service.copy()
        in_service[line] = False
        islands, island_of_bus = label_islands(grid, in_service)
        if islands == self.islands:
            return Network(grid, in_service)
        # Once both sides balance, a radial line carries nothing, so the old factors still hold.
        split = copy.copy(self)
        split.in_service, split.islands, split.island_of_bus = in_service, islands, island_of_bus
        split._latest, split.memory = (), {}
        return split


def tie_shares(grid: Grid, ties: Mask, group: Ints) -> Floats:
    """Each tie's admittance against the weakest of its `group` of buses. Those of no reactance are alike."""
    x_pu, least_pu = grid.lines.x_pu[ties], grid.base_mva / _NOISE_MW_PER_RAD
    x_pu, own = np.where(np.abs(x_pu) > least_pu, x_pu, least_pu), group[grid.lines.from_bus[ties]]
    weakest_pu, shares = np.zeros(len(group)), np.zeros(len(ties))
    np.maximum.at(weakest_pu, own, np.abs(x_pu))
    shares[ties] = np.clip(weakest_pu[own] / x_pu, -1e6, 1e6)
    return shares


def _all_but_first(labels: Ints) -> Ints:
    """The buses left when the first of each group is taken as its reference."""
    return np.delete(np.arange(len(labels)), np.unique(labels, return_index=True)[1])


def _pairs(grid: Grid, weight: Floats, buses: Ints) -> tuple[Ints, Floats]:
    """Each line's two places among `buses`, the lower first; and its weight at its from end, and minus that
    at its to end. An end that is at none of them has no weight.
    """
    column_of_bus = np.full(len(grid.bus_ids), -1)
    column_of_bus[buses] = np.arange(len(buses))
    start, end = column_of_bus[grid.lines.from_bus], column_of_bus[grid.lines.to_bus]
    columns = np.array([np.minimum(start, end), np.maximum(start, end)])
    first = np.sign(end - start) * weight
    return columns, np.where(columns >= 0, [first, -first], 0.0)


def _incidence(grid: Grid, weight: Floats, buses: Ints) -> "sparse.csr_array[np.float64]":
    """The same as lines by `buses`. It is given row by row and in rising order, which spares scipy a sort."""
    columns, values = (each.T for each in _pairs(grid, weight, buses))
    kept = values != 0
    rows = np.concatenate([[0], kept.sum(axis=1).cumsum()])
    return sparse.csr_array((values[kept], columns[kept], rows), shape=(len(weight), len(buses)))
