"""The links' and shifters' part of the look-ahead program. Variables are away from the drift."""

import numpy as np

from calim.model import zones
from calim.model.arrays import Floats, Ints, clip
from calim.model.devices.shifters import SAME_DEG
from calim.model.grid import NOISE_MW
from calim.model.lookahead.lp import Lp, Term, earlier
from calim.model.lookahead.periods import Drift, Periods
from calim.model.policy import Plan


class LinkSettings:
    """`columns` are by point: each link forwards, then each in reverse, since the losses differ."""

    def __init__(self, lp: Lp, periods: Periods, drift: Drift, ladder: Plan, shed: Ints) -> None:
        now, links, orders = drift.now, drift.now.grid.links, drift.now.link_orders
        assert links is not None and orders is not None
        self._lp, self._drift_mw = lp, drift.demand_mw[:, links.from_load]
        now_mw, drift_mw, slow = self._drift_mw[0], self._drift_mw, np.isfinite(links.ramp_mw_per_s)
        low_mw, high_mw = zones.link_range_mw(now)
        steered = high_mw - low_mw > NOISE_MW
        low_mw = np.where(steered, np.minimum(low_mw, drift_mw), drift_mw)
        high_mw = np.where(steered, np.maximum(high_mw, drift_mw), drift_mw)

        # What no linear program can choose is left as the ladder has it: the way that a link with losses
        # runs, and how far one with a ramp runs back at once.
        ladder_mw = np.array(
            [
                now_mw if p.link_mw is None else p.link_mw
                for p in (ladder.at_once or ladder.point, ladder.point)
            ]
        )
        for limit_mw, outer in ((low_mw, np.minimum), (high_mw, np.maximum)):
            limit_mw[0] = np.where(slow, outer(now_mw, ladder_mw[0]), limit_mw[0])
        way = np.where(ladder_mw != 0, np.sign(ladder_mw), np.where(high_mw[:2] > 0, 1.0, -1.0))
        way *= links.loss_fraction > 0
        low_mw[:2] = np.where(way > 0, np.maximum(low_mw[:2], 0.0), low_mw[:2])
        high_mw[:2] = np.where(way < 0, np.minimum(high_mw[:2], 0.0), high_mw[:2])

        self._ways = [
            lp.add_columns(side(low_mw, 0.0) - side(drift_mw, 0.0), side(high_mw, 0.0) - side(drift_mw, 0.0))
            for side in (np.maximum, np.minimum)
        ]
        self.columns, kept = np.hstack(self._ways), 1 - links.loss_fraction
        self._buses = now.grid.loads.bus[np.tile([links.from_load, links.to_load], 2)]
        self._injected = np.array([-np.ones(2 * len(kept)), np.append(kept, 1 / kept)])
        off_mw = np.where(steered, drift_mw - orders.schedule_mw, 0.0)
        self.travel = _travel(lp, periods, self._ways, off_mw, steered & links.controllable)

        ramps = slow & steered
        reach_mw = np.outer(np.diff(periods.reached_s), links.ramp_mw_per_s[ramps])
        changes = [(way[1:, ramps], 1.0) for way in self._ways]
        lp.add_rows(-reach_mw, reach_mw, *changes, *((earlier(way)[1:, ramps], -1.0) for way in self._ways))
        zone = zones.zone_of_island(now)[now.island_of_load]
        for link in np.flatnonzero(ramps & (ladder_mw[0] != now_mw)):
            loads, sign = zone == zone[links.from_load[link]], np.sign(ladder_mw[0, link] - now_mw[link])
            run_back = ((way[0, [link]], -sign) for way in self._ways)
            lp.add_rows(now.shed_mw[loads].sum(), np.inf, (shed[0, loads], 1.0), *run_back)

    def effect(self, per_bus: Floats) -> Floats:
        """Each column's part in each row's sum over buses."""
        effect: Floats = (per_bus[:, self._buses] * self._injected).sum(axis=1)
        return effect

    def add_to(self, at_bus_mw: Floats) -> None:
        """The solution's injections, by point and bus."""
        for buses, injected in zip(self._buses, self._injected, strict=True):
            np.add.at(at_bus_mw.T, buses, (self._lp.value(self.columns) * injected).T)

    def link_mw(self, at: int) -> Floats:
        change_mw = self._lp.value(self._ways[0][at]) + self._lp.value(self._ways[1][at])
        link_mw: Floats = self._drift_mw[0] + np.where(np.abs(change_mw) < NOISE_MW, 0.0, change_mw)
        return link_mw


class ShifterSettings:
    """They move at once. Those with steps take the ladder's now, and are continuous later."""

    def __init__(self, lp: Lp, periods: Periods, drift: Drift, ladder: Plan) -> None:
        now, shifters = drift.now, drift.now.grid.shifters
        assert shifters is not None and now.shift_deg is not None
        self._lp, self._now_deg, self._lines = lp, now.shift_deg, shifters.lines
        now_deg, in_service = now.shift_deg[shifters.lines], now.network.in_service
        ladder_deg = now_deg if ladder.shift_deg is None else ladder.shift_deg[shifters.lines]
        free = np.tile(in_service[shifters.lines], (len(periods.seconds), 1))
        free[:2] &= shifters.step_deg == 0
        low_deg, high_deg = (np.where(free, deg, ladder_deg) for deg in (shifters.min_deg, shifters.max_deg))
        self._range_deg = low_deg[1], high_deg[1]
        self.columns = lp.add_columns(low_deg - now_deg, high_deg - now_deg)
        lp.add_rows(0 * now_deg, 0.0, (self.columns[:2].T, [1.0, -1.0]))
        one_deg = np.radians(1.0) * (np.arange(len(in_service)) == shifters.lines[:, None])
        self.mw_per_deg = np.array([now.network.shift_response_mw(rad) * in_service for rad in one_deg])
        self.travel = _travel(lp, periods, [self.columns], now_deg - shifters.schedule_deg, free)

    def flow_mw(self) -> Floats:
        flow_mw: Floats = self._lp.value(self.columns) @ self.mw_per_deg
        return flow_mw

    def shift_deg(self) -> Floats:
        shift_deg, change_deg = self._now_deg.copy(), self._lp.value(self.columns[1])
        moved_deg = clip(shift_deg[self._lines] + change_deg, *self._range_deg)
        shift_deg[self._lines] = np.where(np.abs(change_deg) < SAME_DEG, shift_deg[self._lines], moved_deg)
        return shift_deg


def _travel(lp: Lp, periods: Periods, changes: list[Ints], off: Floats, counted: np.ndarray) -> Term:
    """The distance from the schedule, which is `off` in the drift."""
    counted, off = np.broadcast_to(counted, changes[0].shape), np.broadcast_to(off, changes[0].shape)
    distance = lp.add_columns(0.0, np.where(counted, np.inf, 0.0))
    for sign in (1.0, -1.0):
        moved = ((columns[counted], -sign) for columns in changes)
        lp.add_rows(sign * off[counted], np.inf, (distance[counted], 1.0), *moved)
    return distance, periods.seconds[:, None] / 60
