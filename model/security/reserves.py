"""Keeps governors' room where an outage's rows keep failing for want of it.

Such a row counts on the units that had room where it was drawn. The next answer fills just those and frees
others, and there are too many ways to do that to try them all. So after some rounds, a unit keeps its room.
"""

from collections import Counter

import numpy as np

from calim.model.arrays import Floats, indices
from calim.model.condition import Condition
from calim.model.grid import NOISE_MW
from calim.model.ladder.families.family import tie_break
from calim.model.security.outages import Dispatch, Outage, Unbalancing
from calim.model.security.rows import Offer, Row

_PATIENCE = 10  # Rounds.


def evenly_loaded(condition: Condition, offer: Offer) -> Offer:
    """The same ranges, with a slight pull to where every unit has the same share of its range to spare."""
    island, range_mw = condition.island_of_unit, offer.high_mw - offer.low_mw
    used_mw, all_mw = (np.bincount(island, mw) for mw in (condition.generation_mw - offer.low_mw, range_mw))
    even_mw = offer.low_mw + range_mw * (used_mw / np.maximum(all_mw, NOISE_MW))[island]
    pull = 1e-3 * tie_break(len(island))
    return Offer(offer.low_mw, offer.high_mw, even_mw, pull, pull)


class Reserves:
    def __init__(self) -> None:
        self._failures = Counter[Outage]()
        self._counted_on_mw: dict[Outage, Floats] = {}

    def rows(self, outage: Outage, found: Dispatch, line: int) -> list[Row]:
        """Call it each time that the outage breaks a rule."""
        self._failures[outage] += 1
        if not isinstance(outage, Unbalancing) or self._failures[outage] < _PATIENCE:
            return []
        asked_mw, follows = outage.shares_mw(found, outage.after(found))
        before_mw = self._counted_on_mw.get(outage, 0 * asked_mw)
        self._counted_on_mw[outage] = asked_mw * follows
        filled = indices((before_mw * asked_mw > 0) & ~follows)
        return [_room(outage, unit, before_mw[unit], found, line) for unit in filled.tolist()]


def _room(outage: Unbalancing, unit: int, asked_mw: float, found: Dispatch, line: int) -> Row:
    def again(other: Dispatch) -> Row:
        return _room(outage, unit, outage.shares_mw(other, outage.after(other))[0][unit], other, line)

    fleet, slopes = outage.intact.condition.fleet, np.zeros(len(found.generation_mw))
    slopes[unit], limit_mw = (1.0, fleet.max_mw[unit]) if asked_mw >= 0 else (-1.0, fleet.min_mw[unit])
    excess_mw = slopes[unit] * (found.generation_mw[unit] + asked_mw - limit_mw)
    return Row(outage, line, float(excess_mw), slopes, found.generation_mw, again)
