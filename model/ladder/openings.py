"""Which line to open, or to close again. A topology is judged by the shed that it needs within CALIM."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from calim.model import switching, zones
from calim.model.arrays import Floats, Ints, Mask, indices, some
from calim.model.condition import Condition
from calim.model.contingencies import RADIAL, transfer_factors
from calim.model.grid import TOLERANCE_MW
from calim.model.ladder.findings import Outcome
from calim.model.ladder.island import Island

_WORTH_MW = 1.0 - TOLERANCE_MW / 2
_SOLVED = 10
_ESTIMATED = 200  # An outage factor takes a solve, so only so many lines get theirs.

Need = tuple[float, float, float]  # The excess over CALIM that no shedding cures; weighted shed; shed.
IslandAt = Callable[[Condition, int], Island]  # A fresh one, for the zone of a bus.


@dataclass(frozen=True)
class Search:
    """`now` is the grid as the plan will have left it when a breaker can act; `cap_mw` is for then."""

    now: Condition
    horizon_s: float
    cap_mw: Floats
    island_at: IslandAt

    def rejoining(self) -> tuple[int, ...]:
        """The first line that needs no more shed closed than open, of those that no one island can judge."""
        for group in self._to_close(within=False):
            after = switching.interlock(self.now, group, self.cap_mw)
            if not isinstance(after, str) and _no_greater(
                self._whole_need(after), self._whole_need(self.now)
            ):
                return group
        return ()

    def closing(self, island: Island) -> tuple[int, ...]:
        """The first line of the zone that needs no more shed closed than open."""
        island_of_line = self.now.network.island_of_bus[self.now.grid.lines.from_bus]
        if groups := [g for g in self._to_close(within=True) if island_of_line[g[0]] in island.zone.islands]:
            as_it_is = self._need(island, island.shed_needed(self.now, self.horizon_s))
            for group in groups:
                if (closed := self._need_with(group, island)) and _no_greater(closed, as_it_is):
                    return group
        return ()

    def opening(self, island: Island) -> tuple[int, ...]:
        """The best of the ten that promise most, if it saves a MW."""
        assert self.now.breakers is not None
        able = self.now.breakers.may_open(self.now.network.in_service, self.now.t_s) & island.zone.lines
        if not some(able):
            return ()
        outcome = island.shed_needed(self.now, self.horizon_s)
        least, best = self._need(island, outcome), tuple[int, ...]()
        excess_mw, _, shed_mw = least
        if excess_mw + shed_mw < _WORTH_MW or outcome.point is None:
            return ()
        for group in self._promising(island, able):
            need = self._need_with(group, island)
            if need and need < least and (need[0] <= excess_mw - _WORTH_MW or need[2] <= shed_mw - _WORTH_MW):
                least, best = need, group
        return best

    def _to_close(self, *, within: bool) -> Iterator[tuple[int, ...]]:
        """The groups that may be closed and lie within one live island; or else, all the others."""
        now, lines = self.now, self.now.grid.lines
        assert now.breakers is not None
        for group in self._groups(indices(now.breakers.may_close(now.t_s))):
            ends = now.network.island_of_bus[[lines.from_bus[list(group)], lines.to_bus[list(group)]]]
            if within == bool(ends.min() == ends.max() and now.live_islands[ends.min()]):
                yield group

    def _whole_need(self, condition: Condition) -> Need:
        """Of every zone, with the load that is cut off."""
        cut_off_mw = condition.shed_mw * ~condition.live_islands[condition.island_of_load]
        need = np.array([0.0, condition.grid.loads.weight @ cut_off_mw, cut_off_mw.sum()])
        for first in np.unique(zones.zone_of_island(condition)[condition.live_islands]):
            island = self.island_at(condition, int(np.argmax(condition.network.island_of_bus == first)))
            need += self._need(island, island.shed_needed(condition, self.horizon_s))
        return need[0], need[1], need[2]

    def _need(self, island: Island, outcome: Outcome) -> Need:
        shed_mw = (outcome.point or self.now.point).shed_mw[island.zone.loads]
        excess_mw = sum(outcome.over_mw.values()) + len(outcome.low_buses)
        return round(excess_mw, 3), round(float(island.variables.weight @ shed_mw), 4), float(shed_mw.sum())

    def _need_with(self, group: tuple[int, ...], island: Island) -> Need | None:
        """None if the breakers could not act."""
        after = switching.interlock(self.now, group, self.cap_mw)
        if isinstance(after, str):
            return None
        other = self.island_at(after, int(after.grid.lines.from_bus[group[0]]))
        other.start_from(island)
        return self._need(other, other.shed_needed(after, self.horizon_s))

    def _promising(self, island: Island, able: Mask) -> list[tuple[int, ...]]:
        """By flow times the sum of dual times outage factor, over the lines that bind."""
        lines, network, flow_mw = self.now.grid.lines, self.now.network, self.now.flow_mw
        if len(every := indices(able)) <= _SOLVED:
            return list(self._groups(every))
        binding, dual, planned_mw = island.bottlenecks()
        by_bus = dual @ network.sensitivity(binding)
        promise = planned_mw * (
            np.bincount(binding, dual, len(able)) - (by_bus[lines.from_bus] - by_bus[lines.to_bus])
        )
        chosen = every[np.argsort(-promise[every].round(9), kind="stable")[:_ESTIMATED]]
        response, columns = transfer_factors(self.now, chosen), np.arange(len(chosen))
        around = 1 - response[chosen, columns]
        around[np.abs(around) < RADIAL] = np.nan
        after_mw = flow_mw[:, None] + response * (flow_mw[chosen] / around)
        after_mw[chosen, columns] = 0.0
        # For a group, and under AC flow, these flows are only a guide. The interlock has the last word.
        assert self.now.breakers is not None
        group = self.now.breakers.group
        room = np.where(
            np.bincount(group[able])[group[chosen]] > 1, np.inf, 1.0 if self.now.ac is None else 1.1
        )
        harmless = (
            np.abs(after_mw) <= room * (np.maximum(self.cap_mw, np.abs(flow_mw))[:, None] + TOLERANCE_MW)
        ).all(axis=0)
        gain = np.where(harmless, promise[chosen] / around, np.nan)
        ranked = chosen[np.argsort(-gain.round(9), kind="stable")[: np.count_nonzero(gain > 0)]]
        return list(self._groups(ranked))[:_SOLVED]

    def _groups(self, lines: Ints) -> Iterator[tuple[int, ...]]:
        breakers = self.now.breakers
        assert breakers is not None
        for first in np.sort(np.unique(breakers.group[lines], return_index=True)[1]):
            yield breakers.together(int(lines[first]), self.now.network.in_service)


def _no_greater(need: Need, other: Need) -> bool:
    return bool((np.subtract(need, other) <= TOLERANCE_MW)[:2].all())
