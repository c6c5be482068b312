"""The preventive rule: with governors alone, no outage leaves a line above CALIM."""

import numpy as np

from calim.model.arrays import Floats, Ints, indices
from calim.model.security.outages import Dispatch, Intact, Outage
from calim.model.security.rows import BROKEN_MW, Row

_LINES_AT_ONCE = 3  # For one outage. Relieving the worst mostly relieves the rest.


class Preventive:
    allows_overload = False

    def __init__(self, intact: Intact) -> None:
        self.intact, self.lines = intact, intact.grid.lines

    def limit_mw(self, before: Dispatch) -> Floats:
        """What each line may carry just after any outage."""
        return self.lines.calim_mw

    def broken(self, outage: Outage, before: Dispatch, excused_mw: float = 0.0) -> list[Row]:
        """Rows that the dispatch breaks by more than is excused. None means that it secures the outage."""
        after = outage.after(before)
        excess_mw = np.abs(after.flow_mw) - self._own_limit_mw(outage, before)
        over = indices(excess_mw > excused_mw + BROKEN_MW)
        worst = over[np.argsort(-excess_mw[over], kind="stable")[:_LINES_AT_ONCE]]
        return [
            self._row(outage, line, np.sign(after.flow_mw[line]), before, after) for line in worst.tolist()
        ]

    def _own_limit_mw(self, outage: Outage, before: Dispatch) -> Floats:
        return np.minimum(self.limit_mw(before), outage.ceiling_mw) - outage.allow_mw

    def _limit_slopes(self, outage: Outage, line: Ints, before: Dispatch) -> Floats | float:
        return 0.0

    def _row(self, outage: Outage, line: int, sign: float, before: Dispatch, after: Dispatch) -> Row:
        def again(other: Dispatch) -> Row:
            return self._row(outage, line, sign, other, outage.after(other))

        one = np.array([line])
        excess_mw = float(sign * after.flow_mw[line] - self._own_limit_mw(outage, before)[line])
        excess_mw, slopes = outage.way_out(sign * outage.sensitivity(one), excess_mw, before, after)
        return Row(
            outage,
            line,
            excess_mw,
            slopes - self._limit_slopes(outage, one, before),
            before.generation_mw,
            None if outage.is_linear else again,
        )
