"""Each listed outage as a function of the dispatch: what units then give, and what lines then carry.

An island's units must make up its whole demand, so whether an outage loses load does not depend on the
dispatch. Flows do: linearly for a line in a mesh, and piecewise linearly where governors meet their limits.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import get_args

import numpy as np

from calim.model import governors, screening
from calim.model.arrays import Floats, Ints, Mask, indices
from calim.model.condition import Condition
from calim.model.contingencies import listed, listed_links, outage_factors
from calim.model.grid import NOISE_MW, TOLERANCE_MW
from calim.model.network import Network

_BLOCK = 256
_KEPT_FACTORS = 20_000_000  # 160 MB. A larger grid works out the rest again at each pass.


class Intact:
    """The grid before any outage, on DC flow. Only its units' outputs vary."""

    def __init__(self, condition: Condition) -> None:
        self.condition, self.grid = condition, condition.grid
        self._rows: dict[tuple[Network, int], Floats] = {}

    def at_buses(self, unit_mw: Floats) -> Floats:
        return np.bincount(self.grid.units.bus, unit_mw, len(self.grid.bus_ids)).astype(np.float64)

    def flow_mw(self, generation_mw: Floats) -> Floats:
        now = self.condition
        change_mw = now.network.response_mw(self.at_buses(generation_mw - now.generation_mw))
        return np.where(now.network.in_service, now.flow_mw + change_mw, 0.0)

    def sensitivity(self, lines: Ints, network: Network | None = None) -> Floats:
        """Lines by units."""
        network = network or self.condition.network
        if new := [line for line in lines.tolist() if (network, line) not in self._rows]:
            rows = network.sensitivity(np.array(new))[:, self.grid.units.bus]
            self._rows.update(((network, line), row) for line, row in zip(new, rows, strict=True))
        return np.array([self._rows[network, line] for line in lines.tolist()])


@dataclass(frozen=True)
class Dispatch:
    generation_mw: Floats
    flow_mw: Floats


@dataclass(eq=False)
class Outage:
    """The loss of a line in a mesh, which moves no unit."""

    intact: Intact
    kind: screening.Kind
    index: int
    lost_mw: float = 0.0
    ceiling_mw: Floats | float = np.inf  # What lines may carry after it, if less than the rule allows.
    allow_mw: Floats | float = 0.0  # Taken off every limit after it, for what DC flow does not see.

    is_linear = True

    @property
    def id(self) -> str:
        return screening.id_of(self.intact.grid, self.kind, self.index)

    @property
    def groups(self) -> list[Ints]:
        """The units that can move afterwards, by island."""
        now = self.intact.condition
        island = now.network.island_of_bus[now.grid.lines.from_bus[self.index]]
        return [indices(now.fleet.running & (now.island_of_unit == island))]

    @cached_property
    def _factors(self) -> Floats:
        factors: Floats = outage_factors(self.intact.condition, np.array([self.index]))[0][0]
        return factors

    def after(self, before: Dispatch) -> Dispatch:
        """Once governors have acted."""
        return Dispatch(before.generation_mw, before.flow_mw + self._factors * before.flow_mw[self.index])

    def response_mw(self, unit_mw: Floats) -> Floats:
        """The change of flows, for a change of outputs afterwards."""
        flow_mw = self.intact.condition.network.response_mw(self.intact.at_buses(unit_mw))
        moved_mw: Floats = flow_mw + self._factors * flow_mw[self.index]
        return moved_mw

    def sensitivity(self, lines: Ints) -> Floats:
        """Lines by units, for outputs afterwards."""
        rows = self.intact.sensitivity(np.append(lines, self.index))
        moved: Floats = rows[:-1] + self._factors[lines, None] * rows[-1]
        return moved

    def through_governors(self, slopes: Floats, before: Dispatch, after: Dispatch) -> Floats:
        """From slopes by the outputs after the outage, those by the outputs before it."""
        return slopes

    def way_out(
        self, slopes: Floats, excess_mw: float, before: Dispatch, after: Dispatch
    ) -> tuple[float, Floats]:
        """The same for one excess, with the excess to draw its row at."""
        return excess_mw, self.through_governors(slopes, before, after)[0]


@dataclass(eq=False)
class Unbalancing(Outage):
    """The loss of a unit or a link, or of a line that splits an island or has no outage factors."""

    _islands: list[tuple[Ints, float]] = field(default_factory=list)  # Units, and what they must give in all.

    is_linear = False

    def __post_init__(self) -> None:
        now, at_buses = self.intact.condition, self.intact.at_buses
        then = screening.after_outage(now, self.kind, self.index)
        self.lost_mw = float(then.shed_mw.sum() - now.shed_mw.sum())
        rewired = self.kind == "line" and then.network.islands == now.network.islands
        self._network, self._flow_mw = (then.network, then.flow_mw) if rewired else (now.network, now.flow_mw)
        change_mw = then.generation_mw - now.generation_mw
        unserved_mw = then.injection_mw(then.point) - now.injection_mw(now.point) - at_buses(change_mw)
        self._buses = indices(np.abs(unserved_mw) > NOISE_MW)
        self._unserved_mw = unserved_mw[self._buses]

        buses = self._buses
        if self.kind != "link":
            buses = np.append(
                buses, (now.grid.lines.from_bus if self.kind == "line" else now.grid.units.bus)[self.index]
            )
        touched = np.isin(now.island_of_unit, now.network.island_of_bus[buses])
        pinned = touched & ~then.fleet.running
        for island in np.unique(then.island_of_unit[touched & then.fleet.running]):
            units = indices(then.fleet.running & (then.island_of_unit == island))
            total_mw = float(then.generation_mw[units].sum())
            if total_mw > now.fleet.min_mw[units].sum() + NOISE_MW:
                self._islands.append((units, total_mw))
            else:  # At their minimum or under it, whatever they gave before.
                pinned[units] = True
        self._pinned = indices(pinned)
        self._pinned_mw = then.generation_mw[self._pinned]

    @property
    def groups(self) -> list[Ints]:
        return [units for units, _ in self._islands]

    def after(self, before: Dispatch) -> Dispatch:
        now, output_mw = self.intact.condition, before.generation_mw.copy()
        output_mw[self._pinned] = self._pinned_mw
        for units, total_mw in self._islands:
            short_mw, max_mw = total_mw - output_mw[units].sum(), now.fleet.max_mw[units]
            room_mw = (
                max_mw - output_mw[units] if short_mw > 0 else output_mw[units] - now.fleet.min_mw[units]
            )
            if abs(short_mw) > NOISE_MW:
                output_mw[units] += np.sign(short_mw) * governors.share(abs(short_mw), room_mw, max_mw)
        injection_mw = self.intact.at_buses(output_mw - now.generation_mw)
        injection_mw[self._buses] += self._unserved_mw
        flow_mw = self._flow_mw + self._network.response_mw(injection_mw)
        return Dispatch(output_mw, flow_mw * now.network.in_service)

    def response_mw(self, unit_mw: Floats) -> Floats:
        return self._network.response_mw(self.intact.at_buses(unit_mw))

    def sensitivity(self, lines: Ints) -> Floats:
        return self.intact.sensitivity(lines, self._network)

    def through_governors(self, slopes: Floats, before: Dispatch, after: Dispatch) -> Floats:
        """A unit that ends at its limit does so from anywhere near. The others share what it cannot give."""
        return self._shared(slopes, self.shares_mw(before, after)[1])

    def way_out(
        self, slopes: Floats, excess_mw: float, before: Dispatch, after: Dispatch
    ) -> tuple[float, Floats]:
        """A unit that overloads a line from its limit shows no slope, though backing it off would help."""
        asked_mw, follows = self.shares_mw(before, after)
        plain, if_all = self._shared(slopes, follows)[0], self._shared(slopes, np.ones_like(follows))[0]
        harm = if_all * np.sign(asked_mw) * ~follows
        if excess_mw <= 0 or harm.max() <= 2 * np.abs(plain).max():
            return excess_mw, plain
        released = harm > harm.max() / 2
        freed = self._shared(slopes, follows | released)[0]
        more_mw = float(freed[released] @ (asked_mw + before.generation_mw - after.generation_mw)[released])
        # Whichever row is kept with the shorter move.
        if more_mw >= 0 and (excess_mw + more_mw) * np.abs(plain).max() < excess_mw * np.abs(freed).max():
            return excess_mw + more_mw, freed
        return excess_mw, plain

    def _shared(self, slopes: Floats, follows: Mask) -> Floats:
        slopes = slopes.copy()
        slopes[:, self._pinned] = 0.0
        for units in self.groups:
            size_mw = self._size_mw[units] * follows[units]
            shared = slopes[:, units] @ size_mw / size_mw.sum()
            slopes[:, units] = (slopes[:, units] - shared[:, None]) * follows[units]
        return slopes

    def shares_mw(self, before: Dispatch, after: Dispatch) -> tuple[Floats, Mask]:
        """What its governor asks of each unit, and which of them have room for all of it."""
        moved_mw, asked_mw = after.generation_mw - before.generation_mw, np.zeros(len(self._size_mw))
        for units in self.groups:
            levels = moved_mw[units] / self._size_mw[units]
            asked_mw[units] = self._size_mw[units] * levels[np.abs(levels).argmax()]
        return asked_mw, np.abs(asked_mw - moved_mw) <= NOISE_MW

    @property
    def _size_mw(self) -> Floats:
        return np.maximum(self.intact.condition.fleet.max_mw, NOISE_MW)


class Outages:
    """The listed outages of one condition: lines, then units, then links."""

    def __init__(self, condition: Condition) -> None:
        self.intact = intact = Intact(condition)
        lines, units = listed(condition)
        self._blocks: list[tuple[list[Outage], Ints, Floats | None]] = []
        self._others: list[Outage] = []
        for first in range(0, len(lines), _BLOCK):
            block = lines[first : first + _BLOCK]
            factors, meshed = outage_factors(condition, block)
            kept = factors[meshed] if first * factors.shape[1] < _KEPT_FACTORS else None
            self._blocks.append(
                ([Outage(intact, "line", k) for k in block[meshed].tolist()], block[meshed], kept)
            )
            self._others += [Unbalancing(intact, "line", line) for line in block[~meshed].tolist()]
        self._others += [Unbalancing(intact, "generator", unit) for unit in units.tolist()]
        self._others += [Unbalancing(intact, "link", link) for link in listed_links(condition).tolist()]
        self.all = sorted(
            [*(outage for block in self._blocks for outage in block[0]), *self._others],
            key=lambda outage: (get_args(screening.Kind).index(outage.kind), outage.index),
        )
        self.losing_load = [outage for outage in self.all if outage.lost_mw > TOLERANCE_MW]

    def excesses_mw(
        self, before: Dispatch, limit_mw: Floats, but: Collection[Outage]
    ) -> Iterator[tuple[list[Outage], Floats]]:
        """Some outages at a time, with how far each leaves each line over its limit."""
        for outages, lines, factors in self._blocks:
            if factors is None:
                factors = outage_factors(self.intact.condition, lines)[0]
            wanted = [at for at, outage in enumerate(outages) if outage not in but]
            flow_mw = factors[wanted]
            flow_mw *= before.flow_mw[lines[wanted], None]
            flow_mw += before.flow_mw
            np.abs(flow_mw, out=flow_mw)
            flow_mw -= limit_mw
            if wanted:
                yield [outages[at] for at in wanted], flow_mw
        others = [outage for outage in self._others if outage not in but]
        for first in range(0, len(others), _BLOCK):
            outages = others[first : first + _BLOCK]
            yield outages, np.abs([outage.after(before).flow_mw for outage in outages]) - limit_mw
