"""What every family of variables gives to the program, and reads back from it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal

import numpy as np

from calim.model.arrays import Floats, Ints
from calim.model.ladder.headroom import Headroom
from calim.model.ladder.program import Program

# The sums that problems bound or minimise. A family has no part in those that it does not name.
Term = Literal[
    "weighted_shed", "run_back", "forced_shed", "shortfall", "discharge", "moved", "price", "travel"
]


@dataclass
class Answer:
    """A solution in the zone's own units, loads and devices. Each family adds its part."""

    above_base_mw: Floats
    shed_mw: Floats
    link_mw: Floats | None = None
    shift_deg: Floats | None = None


class Family(ABC):
    """Columns in MW or degrees. `port` says where each acts, and `terms` what it counts in each sum."""

    port: Ints
    balance: Floats  # Islands by columns: the MW that each puts into each.
    terms: dict[Term, Floats | float]
    columns: slice  # Its place in the program, set by `Variables`.

    @abstractmethod
    def bounds(self, room: Headroom) -> tuple[Floats | float, Floats | float]:
        """The lower and upper bounds, in a problem that may change it."""

    def resting(self, room: Headroom) -> Floats | float:
        """Its values in a problem that may not; else a first guess. Together these keep the balance."""
        return 0.0

    def is_at_best(self, room: Headroom) -> bool:
        """Whether its resting values are its best, if no line is in the way."""
        return True

    @abstractmethod
    def change_cost(self, room: Headroom, program: Program) -> Floats | float:
        """Its costs in the last objective: the least change from the present."""

    @abstractmethod
    def read(self, room: Headroom, x: Floats, answer: Answer) -> None:
        """Add the values of its columns to the answer."""


@dataclass(frozen=True)
class Members:
    """A zone's units, or its loads, as a family of them needs them."""

    port: Ints
    balance: Floats
    cost: Floats  # A unit's per MWh, or a load's weight.
    nearness: Floats


def tie_break(count: int) -> Floats:
    """Costs near 1 in no simple ratio, so that a last objective has one optimum whatever the solver."""
    return 1 + 0.1 * np.sqrt(np.arange(2, 2 + count) / (2 + count))


def distance_cost(program: Program, first: int, here_mw: Floats, weight: Floats) -> Floats:
    """The cost of straying from `here_mw`, for a block of rises from column `first` and a block of falls.

    The kink between each rise and its fall is moved to there.
    """
    count, free = len(here_mw), program.columns
    up, down = slice(first, first + count), slice(first + count, first + 2 * count)
    low_mw, high_mw = free.lower[up] + free.lower[down], free.upper[up] + free.upper[down]
    inside = ((low_mw < here_mw) & (here_mw < high_mw)).nonzero()[0]
    if len(inside):
        program.rebound(up.start + inside, here_mw[inside], high_mw[inside])
        program.rebound(down.start + inside, (low_mw - here_mw)[inside], np.zeros(len(inside)))
    return np.concatenate(
        [np.where(high_mw <= here_mw, -weight, weight), np.where(low_mw >= here_mw, weight, -weight)]
    )
