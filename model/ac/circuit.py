"""One island's admittances, and the Jacobian of the power that they take."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from calim.model.ac import equations
from calim.model.ac.jacobian import Factors, Layout
from calim.model.arrays import Complexes, Floats, Ints, Mask, indices
from calim.model.grid import TIE_MW_PER_RAD, AcData, Grid


class Circuit:
    """Arrays follow `buses` and `lines`. A tie has the least impedance that rounding allows."""

    def __init__(self, grid: Grid, data: AcData, buses: Ints, lines: Ints, shift_rad: Floats) -> None:
        self.buses, self.lines, count = buses, lines, len(buses)
        local = np.zeros(len(grid.bus_ids), dtype=np.intp)
        local[buses] = np.arange(count)
        self.start, self.end = local[grid.lines.from_bus[lines]], local[grid.lines.to_bus[lines]]

        least_pu = grid.base_mva / TIE_MW_PER_RAD
        self._ratio, self._shift_rad = data.tap_ratio[lines], shift_rad[lines]
        impedance = data.r_pu[lines] + 1j * grid.lines.x_pu[lines] / self._ratio
        self._ties = np.abs(impedance) <= least_pu
        self._impedance = np.where(self._ties, 1j * least_pu, impedance)
        turns = self._ratio * np.exp(1j * self._shift_rad)
        self.branch = equations.pi_model(
            self._impedance, data.from_shunt_pu[lines], data.to_shunt_pu[lines], turns
        )

        start, end, own = self.start, self.end, np.arange(count)
        places = np.concatenate([start, start, end, end, own]), np.concatenate([start, end, start, end, own])
        shunt_pu = (data.shunt_loss_mw[buses] + 1j * data.shunt_mvar[buses]) / grid.base_mva
        values = np.concatenate([*self.branch, shunt_pu])
        self.admittance: Any = sparse.csr_array((values, places), shape=(count, count))
        self._row = np.repeat(own, np.diff(self.admittance.indptr))
        self._diagonal = indices(self._row == self.admittance.indices)
        self.rounding_pu: Floats = np.asarray(1e-15 * abs(self.admittance).sum(axis=1), dtype=np.float64)

    @cached_property
    def node(self) -> Ints:
        """Buses that ties join have one voltage, and one number here."""
        ties, count = self._ties & (self._ratio == 1), len(self.buses)
        if not ties.any():
            return np.arange(count)
        joins = sparse.csr_array(
            (np.ones(ties.sum()), (self.start[ties], self.end[ties])), shape=(count, count)
        )
        return connected_components(joins, directed=False)[1].astype(np.intp)

    def taken_pu(self, voltage: Complexes, shunt_pu: Complexes | None) -> Complexes:
        """The power that flows out of each bus, into its lines and shunts."""
        into_lines = equations.power(voltage, self.admittance @ voltage)
        return into_lines if shunt_pu is None else into_lines + equations.shunt_power(shunt_pu, voltage)

    def currents_pu(self, voltage: Complexes) -> tuple[Complexes, Complexes]:
        return equations.end_currents(self.branch, voltage[self.start], voltage[self.end])

    def factorise(self, voltage: Complexes, shunt_pu: Complexes, held: Mask, reference: int) -> Factors:
        """Raises `RuntimeError` if the Jacobian is singular."""
        row, column = self._row, self.admittance.indices
        by_angle, by_size = equations.power_slopes(self.admittance.data, voltage[row], voltage[column])
        into_lines = equations.power(voltage, self.admittance @ voltage)
        by_angle[self._diagonal] += 1j * into_lines
        by_size[self._diagonal] += into_lines + 2 * equations.shunt_power(shunt_pu, voltage)
        return self._layout.factorise(voltage, by_angle, by_size, held, reference)

    @cached_property
    def _layout(self) -> Layout:
        joins = self._laplacian(np.ones(len(self.lines))) + sparse.eye_array(len(self.buses))
        return Layout(self._row, self.admittance.indices, joins)

    def first_guess(self, active_pu: Floats, v_pu: Floats, reference: int) -> Complexes:
        """DC angles, and the magnitudes between those held in `v_pu` that taps alone would give."""
        count, stiffness = len(self.buses), 1 / np.abs(self._impedance)
        signed = np.where(self._impedance.imag < 0, -stiffness, stiffness)
        only = np.where(np.arange(count) == reference, 0.0, np.nan)
        angle = self._spread(signed, self._shift_rad, active_pu, only)
        size = self._spread(stiffness, np.log(self._ratio), np.zeros(count), np.log(v_pu))
        return np.exp(size + 1j * angle)

    def _spread(self, weight: Floats, step: Floats, source: Floats, given: Floats) -> Floats:
        """A potential, where not `given`, for which `weight * (from - to - step)` carries `source` away."""
        free, count = indices(np.isnan(given)), len(given)
        potential: Floats = np.nan_to_num(given)
        if len(free):
            matrix = self._laplacian(weight)
            driven = np.bincount(self.start, weight * step, count) - np.bincount(
                self.end, weight * step, count
            )
            known = source + driven - matrix @ potential
            potential[free] = splu(sparse.csc_array(matrix[free][:, free])).solve(known[free])
        return potential

    def _laplacian(self, weight: Floats) -> Any:
        start, end, count = self.start, self.end, len(self.buses)
        places = np.concatenate([start, end, start, end]), np.concatenate([start, end, end, start])
        return sparse.csr_array(
            (np.concatenate([weight, weight, -weight, -weight]), places), shape=(count, count)
        )
