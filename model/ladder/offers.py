"""The first rung of a small, plain zone by merit orders alone, which is quicker than posing it to a solver.

The first merit order meets the balance. Each further one takes the exchanges that relieve a line, or bring
an offer back within its size, at the least cost for each MW of relief. That is the dual simplex method with
long steps, and with all the objectives compared in their order at once.

An answer is given only with the proof that it is the one optimum: every exchange that is left makes it worse.
"""

from functools import cached_property

import numpy as np

from calim.model.arrays import Floats, Ints, clip, every, indices, side_by_side, some
from calim.model.condition import Condition
from calim.model.grid import NOISE_MW
from calim.model.ladder.findings import Outcome
from calim.model.ladder.headroom import Headroom
from calim.model.ladder.island import Island
from calim.model.ladder.rungs import Statement
from calim.model.ladder.variables import Variables
from calim.model.ladder.zone import Zone
from calim.model.network import SMALL
from calim.model.solvers.interface import NO_GAIN

_MOST_ENTRIES = 20_000  # Of buses by offers. Past this, a warm solver is the quicker.
_MOST_STEPS = 12
_NEGLIGIBLE, _LEAST_PIVOT = 1e-9, 1e-5

# A table's rows: the objectives, last first; the balance; each line's flow; and each offer.
_NEAR, _PRICE, _MOVED, _SHED, _BALANCE, _FIRST_LINE = range(6)
_PRIORITY = 2.0 ** np.arange(_BALANCE)  # Each outweighs all that come after it.


class SmallIsland(Island):
    """It tries the offers before the solver."""

    @staticmethod
    def suits(condition: Condition, zone: Zone) -> bool:
        buses, offers = len(condition.grid.bus_ids), 4 * len(zone.units) + 2 * len(zone.loads)
        has_devices = condition.grid.storage or len(zone.links) or len(zone.shifters)
        return buses <= SMALL and buses * offers <= _MOST_ENTRIES and not has_devices

    @cached_property
    def _offers(self) -> "Offers":
        return Offers(self.room.condition, self.zone, self.variables)

    def _solve(self, statement: Statement) -> Outcome:
        is_first_rung = statement.cap_mw is None and not (statement.insist or statement.is_rough)
        return (self._offers.best(self.room) if is_first_rung else None) or super()._solve(statement)


class Offers:
    """Each unit offers its range in four parts, cut at its anchor and at its present output.

    Each load offers its shed, as one that has some already or as one that has none.
    """

    def __init__(self, condition: Condition, zone: Zone, v: Variables) -> None:
        grid, units, loads = condition.grid, len(zone.units), len(zone.loads)
        self._v, self._lines, self._units = v, indices(zone.lines), units
        self._owner = np.concatenate([np.arange(units)] * 4 + [units + np.arange(loads)] * 2)
        buses = np.concatenate([grid.units.bus[zone.units], grid.loads.bus[zone.loads]])
        self._flow_per_mw = condition.network.per_mw[buses].T[self._lines]

        costs = np.zeros((_FIRST_LINE, len(self._owner)))
        of_units, of_loads = costs[:, : 4 * units], costs[:, 4 * units :]
        of_loads[_SHED] = side_by_side(v.weight, 2)
        of_units[_MOVED] = np.repeat([-1.0, -1.0, 1.0, 1.0], units)
        of_units[_PRICE] = side_by_side(grid.units.cost_per_mwh[zone.units], 4)
        of_units[_NEAR] = np.outer([-1.0, 1.0, -1.0, 1.0], v.nearness[:units]).ravel()
        of_loads[_NEAR] = np.concatenate([v.nearness[:loads] - 1, v.nearness[:loads]])
        costs[_BALANCE] = 1.0
        self._table = np.concatenate([costs, self._flow_per_mw[:, self._owner]])

    def best(self, room: Headroom) -> Outcome | None:
        """Redispatch, and restoration while load is shed. None leaves the problem to the solver."""
        if some(room.below_mw) or (room.is_shedding and some(room.forced_mw)):
            return None
        now, sizes_mw = room.condition, self._sizes_mw(room)
        offered = indices(sizes_mw)
        sizes_mw, calim_mw = sizes_mw[offered], now.grid.lines.calim_mw[self._lines]
        given_mw = np.concatenate([room.now_mw - room.low_mw, room.shed_now_mw])
        flow_mw = now.flow_mw[self._lines] - self._flow_per_mw @ given_mw
        none, needed_mw = np.zeros(len(offered)), given_mw.sum(keepdims=True)
        table = _Table(
            np.concatenate([self._table.take(offered, axis=1), np.eye(len(offered))]),
            np.concatenate([[0.0], flow_mw, none]),
            np.concatenate([needed_mw, -calim_mw, none]),
            np.concatenate([needed_mw, calim_mw, sizes_mw]),
        )
        if not table.solve():
            return None
        taken_mw = np.bincount(self._owner[offered], table.level_mw[-len(offered) :], len(given_mw)).astype(
            np.float64
        )
        v, output_mw, shed_mw = self._v, room.low_mw + taken_mw[: self._units], taken_mw[self._units :]
        if room.is_shedding and v.weight @ (shed_mw - room.shed_now_mw) > NOISE_MW / 10:
            return None
        binding = self._lines[table.lines_that_cost_shed()].tolist() if room.is_shedding else []
        return Outcome(room.placed(output_mw, shed_mw), binding=binding)

    def _sizes_mw(self, room: Headroom) -> Floats:
        low_mw, anchor_mw, high_mw = room.low_mw, room.anchor_mw, np.maximum(room.high_mw, room.low_mw)
        here_mw = clip(room.now_mw, low_mw, high_mw)
        under_mw, over_mw = np.minimum(anchor_mw, here_mw), np.maximum(anchor_mw, here_mw)
        most_mw = room.sheddable_mw if room.is_shedding else room.shed_now_mw
        again_mw = most_mw * (room.shed_now_mw > 0)
        of_units = under_mw - low_mw, anchor_mw - under_mw, over_mw - anchor_mw, high_mw - over_mw
        return np.concatenate([*of_units, again_mw, most_mw - again_mw])


class _Table:
    """Each column is an exchange that can still be made: what one MW of it does to every row.

    The levels and their limits begin with the balance, and end with the offers, none of which is taken yet.
    """

    def __init__(self, per_mw: Floats, level_mw: Floats, low_mw: Floats, high_mw: Floats) -> None:
        self._per_mw, self.level_mw, self._low_mw, self._high_mw = per_mw, level_mw, low_mw, high_mw
        self._lines = len(level_mw) - 1 - per_mw.shape[1]
        self._room_mw = high_mw[1 + self._lines :].copy()
        self._leaves = np.zeros(len(self._room_mw), dtype=np.intp)  # The level that a pivot tied to each.

    def solve(self) -> bool:
        """Says if the one optimum was found."""
        within_mw, row = np.full(len(self.level_mw), _NEGLIGIBLE), 0
        within_mw[1 : 1 + self._lines] = NOISE_MW
        for _ in range(_MOST_STEPS):
            if not self._bring_back(row):
                return False
            over_mw = np.maximum(self.level_mw - self._high_mw, self._low_mw - self.level_mw) - within_mw
            if over_mw[row := int(over_mw.argmax())] <= 0:
                worse = _PRIORITY @ np.sign(_in_steps(self._per_mw[:_BALANCE])) > 0
                return every(worse | (self._room_mw <= 0))
        return False

    def lines_that_cost_shed(self) -> Ints:
        lines = self._leaves[_in_steps(self._per_mw[_SHED]) > 0] - 1
        return np.sort(lines[(lines >= 0) & (lines < self._lines)])

    def _bring_back(self, row: int) -> bool:
        """Take one level to its limit, by the exchanges in their merit order."""
        per_mw, room_mw, level_mw = self._per_mw, self._room_mw, self.level_mw
        over_mw = level_mw.item(row) - self._high_mw.item(row)
        relief = -per_mw[_BALANCE + row] if over_mw > _NEGLIGIBLE else per_mw[_BALANCE + row].copy()
        wanted_mw = over_mw if over_mw > _NEGLIGIBLE else self._low_mw.item(row) - level_mw.item(row)
        useful = indices((relief > _NEGLIGIBLE) & (room_mw > 0))
        costs = per_mw[:_BALANCE].take(useful, axis=1) / relief[useful]
        order = useful[np.lexsort(_in_steps(costs))]
        count = (relief * room_mw)[order].cumsum().searchsorted(wanted_mw - _NEGLIGIBLE / 2)
        if count == len(order) or relief[last := order[count]] < _LEAST_PIVOT:
            return False
        whole, made_mw = order[:count], np.zeros(len(room_mw))
        made_mw[whole] = room_mw[whole]
        made_mw[last] = (wanted_mw - relief @ made_mw) / relief[last]
        level_mw += per_mw[_BALANCE:] @ made_mw
        # From now on the last one makes up for the others, and those that were made can only be undone.
        making_up = per_mw[:, last] / relief[last]
        per_mw -= making_up[:, None] * relief
        per_mw *= np.where(made_mw > 0, -1.0, 1.0)
        per_mw[:, last], self._leaves[last] = making_up, row
        room_mw[last] = self._high_mw[row] - self._low_mw[row]
        return True


def _in_steps(costs: Floats) -> Floats:
    """Whole numbers, so that costs which differ only by rounding are equal."""
    return np.rint(costs / NO_GAIN)
