"""The units' and loads' part of the look-ahead program. Units' variables are MW away from the drift."""

import numpy as np

from calim.model import zones
from calim.model.arrays import Floats, Ints, derived, indices, some
from calim.model.grid import NOISE_MW
from calim.model.lookahead.lp import ABSENT, Lp, Term, earlier
from calim.model.lookahead.periods import SHORTEST_S, Drift, Periods, by_bus
from calim.model.lookahead.steering import LinkSettings, ShifterSettings
from calim.model.lookahead.stores import Stores
from calim.model.moves import has_ramps
from calim.model.point import Point
from calim.model.policy import Plan

_RAMP_COUNTED_ON = 0.85  # Once demand has changed: governors never share it out quite as foreseen.


class Injections:
    """Columns by point and unit (`up`, `down`, `start`) or by point and load (`shed`), and their rows."""

    def __init__(self, lp: Lp, periods: Periods, drift: Drift, ladder: Plan) -> None:
        self._lp, self._periods, self._drift = lp, periods, drift
        now = self._now = drift.now
        units, loads = now.grid.units, now.grid.loads
        self._running = drift.of_fleets("running")
        self._slow = np.isfinite(units.ramp_mw_per_s)
        self._reach_mw = self._reaches_mw()
        min_mw, max_mw = self._limits_mw()

        rise_mw = np.minimum(max_mw - drift.generation_mw, self._reach_mw.cumsum(axis=0))
        room_mw = np.array([rise_mw, drift.generation_mw - min_mw])
        self.up, self.down = lp.add_columns(0.0, np.where(self._running & (room_mw > NOISE_MW), room_mw, 0.0))
        self.start = self._starts(min_mw, max_mw)
        self.shed = lp.add_columns(*self._shed_limits_mw())

        self.columns = np.concatenate([self.up, self.down, self.start, self.shed], axis=1)
        self._sign = np.ones(self.columns.shape[1])
        self._sign[len(units.ids) : 2 * len(units.ids)] = -1.0
        self._bus = np.concatenate([units.bus, units.bus, units.bus, loads.bus])
        self.stores = Stores(lp, periods, drift, self.up, self.down) if now.grid.storage else None
        self._links = LinkSettings(lp, periods, drift, ladder, self.shed) if now.link_orders else None
        self._shifters = ShifterSettings(lp, periods, drift, ladder) if now.grid.shifters else None
        self.travel = [device.travel for device in (self._links, self._shifters) if device]
        self._balance()
        self._ramps()
        self._first_move()
        self.forced = self._past_limits()
        self.lost = self._as_if_at_once() if self.stores and has_ramps(now) else self.shed

    def effect(self, per_bus: Floats) -> tuple[Term, Floats]:
        """A sum over buses, for each point and each row of `per_bus`; and the drift's shed in that sum."""
        columns, values = self.columns, per_bus[:, self._bus] * self._sign
        if links := self._links:
            columns, values = np.hstack([columns, links.columns]), np.hstack([values, links.effect(per_bus)])
        return (columns[:, None, :], values), self._drift.shed_mw @ per_bus[:, self._now.grid.loads.bus].T

    def effect_on(self, lines: Ints) -> tuple[Term, Floats]:
        """The same for these lines' flows."""
        (columns, values), shed_mw = self.effect(self._now.network.sensitivity(lines))
        if shifters := self._shifters:
            columns = np.concatenate([columns, shifters.columns[:, None, :]], axis=2)
            values = np.hstack([np.asarray(values), shifters.mw_per_deg[:, lines].T])
        return (columns, values), shed_mw

    def flow_mw(self) -> Floats:
        """The solution's flows, by point and line."""
        now, change_mw = self._now, self._lp.value(self.columns) * self._sign
        change_mw[:, change_mw.shape[1] - self.shed.shape[1] :] -= self._drift.shed_mw
        at_bus_mw = by_bus(now, self._bus, change_mw)
        if self._links:
            self._links.add_to(at_bus_mw)
        flow_mw = self._drift.flow_mw + now.network.response_mw(at_bus_mw.T).T * now.network.in_service
        return flow_mw + self._shifters.flow_mw() if self._shifters else flow_mw

    def point(self, at: int) -> Point:
        """Point 0 or 1 of the solution, with what is only rounding taken out."""
        now, value = self._now, self._lp.value
        change_mw, shed_mw = value(self.up[at]) - value(self.down[at]), value(self.shed[at])
        shed_mw = np.where(np.abs(shed_mw - now.shed_mw) < NOISE_MW, now.shed_mw, shed_mw)
        return Point(
            now.generation_mw + np.where(np.abs(change_mw) < NOISE_MW, 0.0, change_mw),
            np.where(shed_mw < NOISE_MW, 0.0, shed_mw),
            self._links.link_mw(at) if self._links else None,
            self._shifters.shift_deg() if self._shifters else None,
        )

    def _limits_mw(self) -> tuple[Floats, Floats]:
        """After the first move, it is its energy that limits storage, and no longer its present range."""
        now, min_mw, max_mw = (
            self._now.fleet,
            self._drift.of_fleets("min_mw"),
            self._drift.of_fleets("max_mw"),
        )
        if (storage := self._now.grid.storage) and now.rated_mw:
            units, (least_mw, most_mw) = storage.units, now.rated_mw
            min_mw[2:, units] = np.minimum(least_mw[units], 0.0)
            max_mw[2:] = np.where(max_mw[2:] == now.max_mw, most_mw, max_mw[2:])
        return min_mw, max_mw

    def _reaches_mw(self) -> Floats:
        """How far each unit can ramp on the way to each point."""
        periods, ramp_mw_per_s = self._periods, self._now.grid.units.ramp_mw_per_s
        from_s = np.concatenate([periods.reached_s[:1], periods.reached_s[:-1]])[:, None]
        arrives_s = np.where(self._now.fleet.running, -np.inf, self._now.fleet.arrives_s)
        seconds = np.maximum(periods.reached_s[:, None] - np.maximum(from_s, arrives_s), 0.0)
        seconds *= np.where(periods.step >= 0, _RAMP_COUNTED_ON, 1.0)[:, None]
        return np.where(self._slow, np.where(self._slow, ramp_mw_per_s, 0.0) * seconds, np.inf)

    def _starts(self, min_mw: Floats, max_mw: Floats) -> Ints:
        """What a stopped unit could give if it were ordered on now: it arrives at its minimum, and ramps."""
        now, periods, units = self._now, self._periods, self._now.grid.units
        if not some(now.startable):
            return np.full(min_mw.shape, ABSENT)
        arrives_s = np.where(now.startable, now.t_s + units.start_time_s, np.inf)
        there = arrives_s < periods.start_s[:, None] + SHORTEST_S
        there[:2] = False
        seconds = np.maximum(periods.reached_s[:, None] - arrives_s, SHORTEST_S)
        most_mw = np.minimum(max_mw, np.maximum(min_mw, 0.0) + units.ramp_mw_per_s * seconds)
        return self._lp.add_columns(0.0, np.where(there, np.maximum(most_mw, 0.0), 0.0))

    def _shed_limits_mw(self) -> tuple[Floats, Floats]:
        """Load that has no unit to feed it stays off; governors may have shed past a load's limit."""
        drift, now = self._drift, self._now
        customers_mw = np.where(now.grid.loads.fixed, 0.0, np.maximum(drift.demand_mw, 0.0))
        most_mw = np.maximum(np.minimum(customers_mw, now.grid.loads.max_shed_mw), drift.shed_mw)
        least_mw = np.zeros(most_mw.shape)
        least_mw[:2] = np.where(now.live_islands[now.island_of_load], 0.0, now.shed_mw)
        return least_mw, most_mw

    def _balance(self) -> None:
        island_of_bus = self._now.network.island_of_bus
        islands = indices(np.bincount(island_of_bus[self._bus[(self.columns != ABSENT).any(axis=0)]]))
        if self._links:
            islands = np.union1d(islands, indices(self._now.live_islands))
        term, shed_mw = self.effect((island_of_bus == islands[:, None]).astype(np.float64))
        self._lp.add_rows(shed_mw, shed_mw, term)

    def _ramps(self) -> None:
        """A unit may fall faster than its ramp by running back, which shedding must match."""
        lp, moves = self._lp, self._slow & self._running
        moves[0] = False
        may_run_back = moves & (self.down != ABSENT)
        may_run_back[:2] = False
        back = lp.add_columns(0.0, np.where(may_run_back, np.inf, 0.0))
        up, down, reach_mw = self.up, self.down, self._reach_mw[moves]
        steps = np.array([up[1:], down[1:], up[:-1], down[:-1], back[1:]]).reshape(5, -1)
        lp.add_rows(
            -reach_mw,
            reach_mw,
            (steps.take(indices(moves[1:].ravel()), axis=1).T, [1.0, -1.0, -1.0, 1.0, 1.0]),
        )
        for units, loads in self._slow_islands:
            lp.add_rows(
                -np.inf, np.zeros(len(back) - 2), (back[2:, units], 1.0), (self.shed[2:, loads], -1.0)
            )

    def _first_move(self) -> None:
        """All shedding is at once, and at once a slow unit runs back only to match it."""
        lp, shed = self._lp, self.shed[:2].T[self.shed[0] != ABSENT]
        lp.add_rows(np.zeros(len(shed)), np.inf, (shed, [1.0, -1.0]))
        for units, _ in self._slow_islands:
            quick = units[~self._slow[units]]
            lp.add_rows(-np.inf, 0.0, (self.up[0, quick], 1.0), (self.down[0, quick], -1.0))

    def _as_if_at_once(self) -> Ints:
        """The shed, with what the first move brings back counted from its start.

        Storage pays for that move as if it were over at once. Unless it is credited so too, giving later
        always seems the better use of its energy, and it never gives.
        """
        lp, shed = self._lp, self.shed
        sheds = shed[0] != ABSENT
        first = lp.add_columns(0.0, np.where(sheds, np.inf, 0.0))
        lp.add_rows(np.zeros(sheds.sum()), np.inf, (first[sheds], 1.0), (shed[1, sheds], -1.0))
        lp.add_rows(-self._now.shed_mw[sheds], np.inf, (first[sheds], 1.0), (shed[0, sheds], -1.0))
        return np.vstack([first, shed[1:]])

    def _past_limits(self) -> Ints | None:
        """Columns for what is shed past `max_shed_mw`, where governors alone would do that."""
        if not some(past := self._drift.shed_mw > self._now.grid.loads.max_shed_mw + NOISE_MW):
            return None
        limit_mw = np.broadcast_to(self._now.grid.loads.max_shed_mw, past.shape)
        forced = self._lp.add_columns(0.0, np.where(past, np.inf, 0.0))
        self._lp.add_rows(-np.inf, limit_mw[past], (self.shed[past], 1.0), (forced[past], -1.0))
        # No plan can shed it again, once it is back.
        past[:2] = False
        more_mw = np.maximum(np.diff(self._drift.shed_mw, axis=0, prepend=0.0), 0.0)
        self._lp.add_rows(-np.inf, more_mw[past], (self.shed[past], 1.0), (earlier(self.shed)[past], -1.0))
        return forced

    @derived
    def _slow_islands(self) -> list[tuple[Ints, Ints]]:
        """The units and loads of each island, or linked islands, in which a unit with a ramp runs."""
        zone = zones.zone_of_island(self._now)
        of_unit, of_load = zone[self._now.island_of_unit], zone[self._now.island_of_load]
        return [
            (indices(of_unit == island), indices(of_load == island))
            for island in indices(np.bincount(of_unit[self._slow & self._running[-1]]))
        ]
