"""Plain, dense, cold solutions in angle form. They share no code with the product."""

import numpy as np
from scipy.optimize import linprog

TIGHT = {"primal_feasibility_tolerance": 1e-9, "presolve": False}


class DenseGrid:
    """From a grid document whose reactances are not zero."""

    def __init__(self, grid):
        self.lines, self.units, self.loads = grid["lines"], grid["generators"], grid["loads"]
        ends = [line[end] for line in self.lines for end in ("from", "to")]
        self.buses = sorted({*ends, *(each["bus"] for each in [*self.units, *self.loads])})
        self.incidence = (self._at(self.lines, "from") - self._at(self.lines, "to")).T
        self.unit_at, self.load_at = self._at(self.units, "bus"), self._at(self.loads, "bus")
        self.mw_per_rad = grid.get("base_mva", 100) / self.column(self.lines, "x_pu")
        self.shift_rad = np.radians(self.column(self.lines, "shift_deg", 0))

    def _at(self, elements, key):
        return np.array([[each[key] == bus for each in elements] for bus in self.buses], dtype=float)

    @staticmethod
    def column(elements, key, default=np.inf):
        return np.array([default if each.get(key) is None else each[key] for each in elements], dtype=float)

    def flows(self, generation_mw, served_mw, closed):
        """The flows, and the largest mismatch at any bus: not zero if an island is out of balance."""
        injection = self.unit_at @ generation_mw - self.load_at @ served_mw
        b = self.mw_per_rad * closed
        matrix = self.incidence.T @ (b[:, None] * self.incidence)
        angles = np.linalg.lstsq(matrix, injection + self.incidence.T @ (b * self.shift_rad), rcond=1e-12)[0]
        flows = b * (self.incidence @ angles - self.shift_rad)
        return flows, np.abs(self.incidence.T @ flows - injection).max()


class ColdLadder:
    """One decision as an LP: angles, outputs, distance from the schedule, shed, overload cost, excess."""

    def __init__(self, grid, *, closed, demand_mw, low_mw, high_mw, schedule_mw, calim_mw, cost):
        self.weight = grid.column(grid.loads, "weight", 1)
        sizes = [len(grid.buses), len(low_mw), len(low_mw), len(demand_mw), len(closed), len(closed)]
        names = ["angle", "output", "moved", "shed", "cost", "excess"]
        self.part = dict(zip(names, np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1]), strict=True))
        part, b = self.part, grid.mw_per_rad * closed
        self.flow, self.offset = (b[:, None] * grid.incidence) @ part["angle"], -b * grid.shift_rad
        self.balance = (
            grid.incidence.T @ self.flow - grid.unit_at @ part["output"] - grid.load_at @ part["shed"]
        )
        self.balance_is = -grid.load_at @ demand_mw - grid.incidence.T @ self.offset
        sheddable = np.clip(demand_mw, 0, grid.column(grid.loads, "max_shed_mw"))
        self.bounds = (
            [(None, None)] * sizes[0] + list(zip(low_mw, high_mw, strict=True)) + [(0, None)] * sizes[2]
        )
        self.bounds += [(0, most) for most in sheddable] + [(0, None)] * (2 * len(closed))
        self.rows = [(sign * part["output"] - part["moved"], sign * schedule_mw) for sign in (1, -1)]
        self.rated, below, last = np.isfinite(calim_mw), 0.0, (1.0, 0.0)
        rated_mw = calim_mw[self.rated]
        for loading, per_mw in cost:  # The cost lies above the line through each of its pieces.
            below, last = below + last[1] * (loading - last[0]) * rated_mw, (loading, per_mw)
            for sign in (1, -1):
                limit = per_mw * (loading * rated_mw - sign * self.offset[self.rated]) - below
                self.rows.append(((sign * per_mw * self.flow - part["cost"])[self.rated], limit))
        self.objective = {
            "excess": part["excess"].sum(axis=0),
            "weighted_shed": self.weight @ part["shed"],
            "overload_cost": part["cost"].sum(axis=0),
            "moved": part["moved"].sum(axis=0),
            "price": grid.column(grid.units, "cost_per_mwh", 0) @ part["output"],
        }

    def solve(self, cap_mw, least_weighted_shed=0.0, objectives=None):
        """Each objective's least value, given the ones before it."""
        rows = [*self.rows, (-self.objective["weighted_shed"][None], [-least_weighted_shed + 1e-9])]
        for sign in (1, -1):
            rows.append(
                (
                    (sign * self.flow - self.part["excess"])[self.rated],
                    (cap_mw - sign * self.offset)[self.rated],
                )
            )
        best = {}
        for name, cost in list(self.objective.items())[:objectives]:
            for slack in (0, 1e-9, 1e-8, 1e-7, 1e-6, 1e-5):
                kept = rows + [(self.objective[done][None], [value + slack]) for done, value in best.items()]
                matrix, limits = (
                    np.vstack([row for row, _ in kept]),
                    np.concatenate([limit for _, limit in kept]),
                )
                found = linprog(
                    cost, matrix, limits, self.balance, self.balance_is, self.bounds, options=TIGHT
                )
                if found.status == 0:
                    break
            assert found.status == 0, found.message
            best[name] = found.fun
        return best
