"""One zone's families of variables, side by side as the columns of its program."""

from collections.abc import Collection, Iterable
from typing import get_args

import numpy as np

from calim.model.arrays import Floats, Ints, some
from calim.model.grid import Grid
from calim.model.ladder.families.family import Answer, Family, Members, Term, tie_break
from calim.model.ladder.families.links import LinkMoves
from calim.model.ladder.families.run_back import RunBack
from calim.model.ladder.families.shedding import ForcedShedding, Shedding, solvable_weights
from calim.model.ladder.families.shifters import ShifterMoves
from calim.model.ladder.families.starts import Starts
from calim.model.ladder.families.storage import StorageMoves
from calim.model.ladder.families.unit_moves import UnitMoves
from calim.model.ladder.flows import Flows, WithLinks
from calim.model.ladder.headroom import Headroom
from calim.model.ladder.program import Program
from calim.model.ladder.zone import Zone
from calim.model.point import Point
from calim.model.solvers.interface import Bounds


class Variables:
    """`flows` are those given, with a port for each link too."""

    def __init__(self, grid: Grid, zone: Zone, flows: Flows) -> None:
        units, loads, islands = zone.units, zone.loads, np.arange(len(zone.islands))[:, None]
        self.weight, self.flows = solvable_weights(grid.loads.weight[loads]), flows
        nearness = self.nearness = tie_break(max(len(units), len(loads)))
        of_units = Members(
            grid.units.bus[units],
            1.0 * (zone.island_of_unit == islands),
            grid.units.cost_per_mwh[units],
            nearness[: len(units)],
        )
        of_loads = Members(
            flows.port_of_load[loads],
            1.0 * (zone.island_of_load == islands),
            self.weight,
            nearness[: len(loads)],
        )

        stores = np.isin(units, grid.storage.units) if grid.storage else np.zeros(0, dtype=bool)
        self.storage = StorageMoves(of_units, stores) if stores.any() else None
        self.moves, self.run_back, self.starts = (
            self.storage or UnitMoves(of_units),
            RunBack(of_units),
            Starts(of_units),
        )
        self.shedding, self.forced = Shedding(of_loads), ForcedShedding(of_loads)
        self.first_rung: list[Family] = [self.moves]  # What any plan may change.
        self.links = LinkMoves(grid.links, zone, flows.ports) if grid.links and len(zone.links) else None
        if self.links:
            self.first_rung.append(self.links)
            self.flows = WithLinks(flows, flows.port_of_load[self.links.ends], self.links.injected)
        if len(zone.shifters):
            self.first_rung.append(ShifterMoves(flows.port_of_shifter, len(islands)))
        self.families = [
            self.moves,
            self.run_back,
            self.starts,
            self.shedding,
            self.forced,
            *self.first_rung[1:],
        ]

        self.balance: Floats = np.hstack([family.balance for family in self.families])
        self.port: Ints = np.concatenate([family.port for family in self.families])
        first = 0
        for family in self.families:
            family.columns = slice(first, first := first + len(family.port))
        self._beyond_first_rung = slice(self.run_back.columns.start, self.forced.columns.stop)
        self.terms: dict[Term, Floats] = {
            term: self.vector((each, each.terms[term]) for each in self.families if term in each.terms)
            for term in get_args(Term)
        }

    def vector(self, parts: Iterable[tuple[Family, Floats | float]]) -> Floats:
        """These families' values, and zero for the rest."""
        values = np.zeros(len(self.port))
        for family, value in parts:
            values[family.columns] = value
        return values

    def resting(self, room: Headroom) -> Floats:
        """The best values if no line mattered and the shed stayed."""
        families = self.families if room.is_shedding else self.first_rung
        return self.vector([(family, family.resting(room)) for family in families])

    def bounds(self, room: Headroom, free: Collection[Family], resting: Floats) -> Bounds:
        lower, upper = resting.copy(), resting.copy()
        for family in free:
            lower[family.columns], upper[family.columns] = family.bounds(room)
        return Bounds(lower, upper)

    def stay_near(self, room: Headroom, program: Program) -> None:
        """The last objective, least change from the present, which has one optimum."""
        if not program.is_unique:
            program.minimise(self.vector((each, each.change_cost(room, program)) for each in self.families))

    def point(self, room: Headroom, x: Floats) -> Point:
        """The whole grid's point, with this zone at `x`."""
        answer = Answer(np.zeros(len(room.units)), np.zeros(len(room.loads)))
        for family in self.families if some(x[self._beyond_first_rung]) else self.first_rung:
            family.read(room, x[family.columns], answer)
        output_mw = room.base_mw + answer.above_base_mw
        return room.placed(output_mw, answer.shed_mw, answer.link_mw, answer.shift_deg)
