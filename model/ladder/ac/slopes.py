"""How one island's currents and sags follow what is injected, at one AC solution."""

import numpy as np
from scipy import sparse

from calim.model.ac import equations
from calim.model.ac.newton import Solution
from calim.model.arrays import Complexes, Floats, Ints
from calim.model.grid import Grid

_MW_PER_PU = 1000.0  # So that a thousandth of a MW is as small in voltage as it is in current.
_NO_SAG_PU = 1.5
_NEARBY_PU = 0.04  # An LU made this near gives slopes that are as good.


def sag_mw(voltage_pu: Floats) -> Floats:
    return _MW_PER_PU * (_NO_SAG_PU - voltage_pu)


class Slopes:
    """Its `levels` are the island's lines, then its buses."""

    def __init__(self, grid: Grid, found: Solution, *, exactly: bool) -> None:
        """If `exactly`, those who made up the solution's losses also make up their changes.

        Else the reference does, and any LU that the solution has will do.
        """
        circuit, voltage, given, self.base_mva = found.circuit, found.voltage, found.given, grid.base_mva
        assert given is not None
        if (factors := found.factors) is None or (
            exactly and np.abs(voltage - factors.voltage).max() > _NEARBY_PU
        ):
            held = ~np.isnan(given.v_pu) & (found.limit == 0)
            factors = circuit.factorise(voltage, given.shunt_pu, held, given.reference)
        self.circuit, self.factors, self._voltage, count = circuit, factors, voltage, len(voltage)
        self.levels: Ints = np.append(circuit.lines, len(grid.lines.ids) + circuit.buses)

        from_pu, to_pu = circuit.currents_pu(voltage)
        at_from, branch = np.abs(from_pu) >= np.abs(to_pu), circuit.branch
        parts: Complexes = np.array(
            [
                np.where(at_from, branch.ff, branch.tf) * voltage[circuit.start],
                np.where(at_from, branch.ft, branch.tt) * voltage[circuit.end],
            ]
        )
        by_angle, by_size = equations.current_slopes(
            np.where(at_from, from_pu, to_pu), parts * complex(self.base_mva)
        )
        self._by_start_angle, lines = by_angle[0], len(at_from)
        # A current depends on four unknowns. A sag depends on one, and is filled up with zeros.
        self._unknown, self._slope = (
            np.zeros((lines + count, 4), dtype=np.int32),
            np.zeros((lines + count, 4)),
        )
        self._unknown[:lines].T[:] = circuit.start, circuit.end, circuit.start + count, circuit.end + count
        self._slope[:lines].T[:] = *by_angle, *by_size
        self._unknown[lines:, 0] = np.arange(count, 2 * count)
        self._slope[lines:, 0] = -_MW_PER_PU * np.abs(voltage)
        self._slope[self._unknown == factors.reference] = 0.0
        starts = np.arange(0, self._slope.size + 1, 4, dtype=np.int32)
        self._matrix = sparse.csr_array(
            (self._slope.ravel(), self._unknown.ravel(), starts), shape=(lines + count, 2 * count)
        )
        self._per_slack: Floats = np.zeros(lines + count)
        if exactly:  # Each MW that the reference would give comes from them.
            change = factors.change(given.slack_pu)
            self._per_slack = self._matrix @ change / -change[factors.reference]

    def response_mw(self, active_mw: Floats, reactive_mvar: Floats) -> Floats:
        """For a change at each of the grid's buses."""
        buses = self.circuit.buses
        return self._response_mw(
            active_mw.take(buses) / self.base_mva, reactive_mvar.take(buses) / self.base_mva
        )

    def _response_mw(self, active_pu: Floats, reactive_pu: Floats) -> Floats:
        change = self.factors.change_for(active_pu, reactive_pu)
        response_mw: Floats = self._matrix @ change + self._per_slack * float(change[self.factors.reference])
        return response_mw

    def per_deg(self, line: int) -> Floats:
        """Each level's slope by one line's shift, which turns its from end's voltage as that line sees it."""
        circuit, at = self.circuit, int(np.searchsorted(self.circuit.lines, line))
        ends = [circuit.start[at], circuit.end[at]]
        (from_v, to_v), power_pu = self._voltage[ends], np.zeros(len(circuit.buses), dtype=np.complex128)
        power_pu[ends] = (
            1j * from_v * (circuit.branch.ft[at] * to_v).conjugate(),
            -1j * to_v * (circuit.branch.tf[at] * from_v).conjugate(),
        )
        per_rad = self._response_mw(power_pu.real, power_pu.imag)
        per_rad[at] -= self._by_start_angle[at]
        return np.radians(per_rad)

    def per_injection(self, levels: Ints) -> tuple[Floats, Floats]:
        """These levels' slopes by the MW, and by the Mvar, at each of the island's buses."""
        at = np.searchsorted(self.levels, levels)
        unknown = np.column_stack([self._unknown[at], np.full(len(at), self.factors.reference)])
        slope = np.column_stack([self._slope[at], self._per_slack[at]]) / self.base_mva
        return self.factors.per_injection(unknown, slope)
