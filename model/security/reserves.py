"""Keeps governors' room where an outage's rows keep failing for want of it.

Such a row counts on the units that had room where it was drawn. The next answer fills just those and frees
others, and there are too many ways to do that to try them all. So after some rounds, a unit keeps its room.
"""

from collections import Counter

import numpy as np

from calim.model.arrays import Floats, indices
from calim.model.security.outages import Dispatch, Outage, Unbalancing
from calim.model.security.rows import Row

_PATIENCE = 10  # Rounds.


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
