"""Which line to open, or to close again. A topology is judged by the shed that it needs within CALIM."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from calim.model import switching
from calim.model.arrays import Floats, Ints, Mask, indices, some
from calim.model.condition import Condition
from calim.model.grid import TOLERANCE_MW
from calim.model.ladder.findings import Outcome
from calim.model.ladder.island import Island

_WORTH_MW = 1.0
_SOLVED = 10
_ESTIMATED = 200  # An outage factor takes a solve, so only so many lines get theirs.
_RADIAL = 1e-6

IslandAt = Callable[[Condition, int], Island]  # A fresh one, for the zone of a bus.


@dataclass(frozen=True)
class Search:
    """`now` is the grid as the plan will have left it when a breaker can act; `cap_mw` is for then."""

    now: Condition
    horizon_s: float
    cap_mw: Floats
    island_at: IslandAt

    def closing(self, island: Island) -> tuple[int, ...]:
        """The first line of the zone that needs no more shed closed than open."""
        breakers, network, lines = self.now.breakers, self.now.network, self.now.grid.lines
        assert breakers is not None
        own = np.isin(network.island_of_bus[lines.from_bus], island.zone.islands)
        if groups := list(self._groups(indices(breakers.may_close(self.now.t_s) & own))):
            as_it_is = self._need(island, island.shed_needed(self.now, self.horizon_s))
            for group in groups:
                if (closed := self._need_with(group, island)) and (
                    np.subtract(closed, as_it_is) <= TOLERANCE_MW
                )[:2].all():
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

    def _need(self, island: Island, outcome: Outcome) -> tuple[float, float, float]:
        """The excess over CALIM that no shedding cures; the weighted shed; and the shed."""
        shed_mw = (outcome.point or self.now.point).shed_mw[island.zone.loads]
        excess_mw = sum(outcome.over_mw.values()) + len(outcome.low_buses)
        return round(excess_mw, 3), round(float(island.variables.weight @ shed_mw), 4), float(shed_mw.sum())

    def _need_with(self, group: tuple[int, ...], island: Island) -> tuple[float, float, float] | None:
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
        transfer_mw, columns = np.zeros((len(network.island_of_bus), len(chosen))), np.arange(len(chosen))
        transfer_mw[lines.from_bus[chosen], columns] += 1.0
        transfer_mw[lines.to_bus[chosen], columns] -= 1.0
        response = network.response_mw(transfer_mw)
        around = 1 - response[chosen, columns]
        around[np.abs(around) < _RADIAL] = np.nan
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
