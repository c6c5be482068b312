"""The best dispatch that keeps a rule after every outage that can be secured. Rows are added as they break.

Governors' limits and a line's heat make the secure dispatches no convex set. So a row that is true only
where it was drawn is drawn again wherever it binds, until that gains nothing.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from calim.model.arrays import Floats, indices
from calim.model.grid import NOISE_MW
from calim.model.security.outages import Dispatch, Outage, Outages
from calim.model.security.preventive import Preventive
from calim.model.security.reserves import Reserves, evenly_loaded
from calim.model.security.rows import BROKEN_MW, Offer, Row, Rows

Why = Literal["loses load", "overloads", "conflicts"]

_UNSECURED_MW = 2e-4
_ROUNDS = 100
_ROUNDS_IN_CONFLICT = 6
_FEW = 2
_SMALL = 80  # With more outages watched, conflicts are settled with fewer tries.
_ROUGHLY = 1.2  # How far an outage fails need not be known well.
_REDRAWS = 25
_ROWS_AT_ONCE = 60
_CURES_AT_ONCE = 20


@dataclass(frozen=True)
class LeftOut:
    why: Why
    line: int | None = None  # One that it would leave over its limit.


class Search:
    """`watched` outages have been seen to matter, and are checked at every round. The rest are at the end."""

    def __init__(self, outages: Outages, rule: Preventive, offer: Offer, margin: float = 0.0) -> None:
        self.outages, self.rule, self._intact = outages, rule, outages.intact
        self.left_out = dict.fromkeys(outages.losing_load, LeftOut("loses load"))
        self.watched: dict[Outage, None] = {}
        self.binding: dict[Row, float] = {}  # With what one more MW would save, in the offer's costs.
        self._securable: set[Outage] = set()
        self._were_watched = 0
        now = self._intact.condition
        self._limit_mw = now.grid.lines.calim_mw
        self._aim_mw = self._margin_mw = (1 - margin) * self._limit_mw
        self._rows, self._has_margin = Rows(now, offer), margin > 0
        self._trial = Rows(now, evenly_loaded(now, offer))
        self.is_within_calim = self._widen_limits()

    def allow(self, allow_mw: Floats) -> None:
        """Take this off each line's margin before any outage, for what DC flow does not see."""
        self._aim_mw = self._margin_mw - allow_mw
        self._rows.drop(lambda row: isinstance(row.owner, int))

    def reconsider(self, outage: Outage) -> None:
        """After its limits have changed."""
        if outage not in self.left_out:
            self.watched[outage] = None
            self._securable.discard(outage)
            self._rows.drop(lambda row: row.owner is outage)

    def best(self) -> Dispatch:
        found = self._for_all()
        doubtful = [outage for outage, left_out in self.left_out.items() if left_out.why == "conflicts"]
        if len(self.watched) <= _SMALL and sum(map(self._readmit, doubtful)):
            found = self._for_all()
        for outage, left_out in list(self.left_out.items()):
            if left_out.why != "loses load" and not self.rule.broken(outage, found):
                del self.left_out[outage]
        return found

    def _readmit(self, outage: Outage) -> bool:
        """Its conflict may have been with an outage that went later, or with rows that were not true."""
        self._trial.add([row for row in self._rows.rows if isinstance(row.owner, Outage) and not row.again])
        witness, failed, _ = self._redrawn(self._trial, [*self.watched, outage], _REDRAWS)
        if not failed:
            self._rows.drop(lambda row: isinstance(row.owner, Outage))
            owned = (row for row in self._trial.rows if row.owner is not None)
            self._rows.add([row.again(witness) if row.again else row for row in owned])
            del self.left_out[outage]
            self.watched[outage] = None
        self._trial.drop(lambda row: row.owner is not None)
        return not failed

    def _for_all(self) -> Dispatch:
        found, redraws = self._refined(1), False
        while self._watch_more(found) or not redraws:
            # Drawing rows again gains little and costs much, so it waits until no outage is missing.
            redraws = len(self.watched) == self._were_watched
            found = self._refined(_REDRAWS if redraws else 1)
        return found

    def _widen_limits(self) -> bool:
        """Where no dispatch keeps every line within CALIM, lines keep the least overload that there is."""
        while True:
            found = self._solved(self._trial)
            if not (rows := self._intact_rows(self._trial, found, self._limit_mw, soft=True)):
                break
            self._trial.add(rows)
        self._trial.drop(lambda row: True)
        over_mw = np.abs(found.flow_mw) - self._limit_mw
        self._limit_mw = np.where(over_mw > 0, np.abs(found.flow_mw) + NOISE_MW, self._limit_mw)
        return bool(over_mw.max(initial=0.0) <= _UNSECURED_MW)

    def _refined(self, redraws: int) -> Dispatch:
        """The best for the watched outages. Of those that cannot all be secured, the furthest off goes."""
        while True:
            found, excess_mw, self.binding = self._redrawn(self._rows, None, redraws)
            if excess_mw and len(excess_mw) <= _FEW and redraws < _REDRAWS:
                found, excess_mw, self.binding = self._redrawn(self._rows, None, _REDRAWS)
            if not excess_mw:
                self._were_watched = len(self.watched)
                return found
            while True:  # While many fail, the rows that there are will do to choose by.
                self._leave_out(max(excess_mw, key=lambda k: round(excess_mw[k], 6)), "conflicts", found)
                found, excess_mw = self._solved(self._rows), self._failed(self._rows)
                if len(excess_mw) <= _FEW or not self._securable.issuperset(excess_mw):
                    break

    def _redrawn(
        self, rows: Rows, alone: list[Outage] | None, redraws: int
    ) -> tuple[Dispatch, dict[Outage, float], dict[Row, float]]:
        """The best dispatch met, the outages that it fails with their excess, and the rows that bind."""
        best, least, left_out, idle = None, np.inf, len(self.left_out), 0
        for left in reversed(range(redraws)):
            rows.drop_idle()
            found, failed = self._settled(rows, alone)
            cost = np.inf if len(failed) > len(self._failed(rows)) else rows.cost
            # A gain is measured against the excess, or else against what the binding rows cost per MW.
            worth = 0.05 * abs(rows.cost) if failed else 0.001 * sum(rows.binding.values())
            idle = 0 if cost < least - worth else idle + 1
            if best is None or len(self.left_out) > left_out or cost < least - 1e-7:
                best, least, left_out = (found, failed, rows.binding), cost, len(self.left_out)
            stale = {}
            for row in rows.binding:
                fresh = row.again(found) if row.again else row
                if fresh.excess_at(found.generation_mw) < row.excess_at(found.generation_mw) - 5 * BROKEN_MW:
                    stale[row] = fresh
            if (
                not (stale and left)
                or idle > (5 if alone else 2)
                or (alone and not failed)
                or len(failed) > _FEW
            ):
                break
            rows.drop(stale.__contains__)
            rows.add(list(stale.values()))
        assert best is not None
        return best

    def _settled(self, rows: Rows, alone: list[Outage] | None) -> tuple[Dispatch, dict[Outage, float]]:
        """Solve and add rows, until none is broken by more than the program knows."""
        rounds, reserves, broken = 0, Reserves(), dict[Outage, list[Row]]()
        while True:
            found = self._solved(rows)
            if alone and (failed := self._failed(rows)):
                return found, failed
            if not alone and self._leave_out_hopeless(found):
                continue
            new = self._intact_rows(rows, found, self._limit_mw, soft=False)
            if self._has_margin and not alone:
                new += self._intact_rows(rows, found, self._aim_mw, soft=True)
            if not new:
                rounds += 1
                # Those that broke last time are likeliest to break again.
                likely = [k for k in broken if (alone or k in self.watched) and rounds % 4]
                broken = self._broken(rows, likely, found) or self._broken(rows, alone or self.watched, found)
                if rounds % 8 == 0:
                    rows.drop_idle()
                for outage, its in broken.items():
                    new += its
                    rows.add(reserves.rows(outage, found, its[0].line))
                if (
                    not alone
                    and len(self.watched) > _SMALL
                    and rounds > _ROUNDS_IN_CONFLICT
                    and self._failed(rows)
                ):
                    return found, self._failed(rows)
                if not new or rounds > _ROUNDS:
                    late = {row.owner: row.excess_mw for row in new if isinstance(row.owner, Outage)}
                    return found, self._failed(rows) | {k: mw for k, mw in late.items() if mw > _UNSECURED_MW}
            rows.add(sorted(new, key=lambda row: -round(row.excess_mw, 6))[:_ROWS_AT_ONCE])

    def _broken(self, rows: Rows, outages: Iterable[Outage], found: Dispatch) -> dict[Outage, list[Row]]:
        excused_mw = {outage: _ROUGHLY * rows.excess_mw.get(outage, 0.0) for outage in outages}
        return {k: its for k, mw in excused_mw.items() if (its := self.rule.broken(k, found, mw))}

    def _solved(self, rows: Rows) -> Dispatch:
        generation_mw = rows.solve()
        return Dispatch(generation_mw, self._intact.flow_mw(generation_mw))

    @staticmethod
    def _failed(rows: Rows) -> dict[Outage, float]:
        return {k: mw for k, mw in rows.excess_mw.items() if isinstance(k, Outage) and mw > _UNSECURED_MW}

    def _intact_rows(self, rows: Rows, found: Dispatch, limit_mw: Floats, *, soft: bool) -> list[Row]:
        excess_mw = np.abs(found.flow_mw) - limit_mw
        over = indices(excess_mw > BROKEN_MW).tolist()
        over = [k for k in over if not soft or excess_mw[k] > rows.excess_mw.get(k, 0.0) + BROKEN_MW]
        worst = sorted(over, key=lambda line: -excess_mw[line])[:_ROWS_AT_ONCE]
        slopes = self._intact.sensitivity(np.array(worst, dtype=np.intp))
        return [
            Row(k if soft else None, k, excess_mw[k], np.sign(found.flow_mw[k]) * row, found.generation_mw)
            for k, row in zip(worst, slopes, strict=True)
        ]

    def _leave_out_hopeless(self, found: Dispatch) -> bool:
        """Try each outage that has just failed on its own. Says whether any failed so too."""
        before = len(self.left_out)
        for outage in self._failed(self._rows):
            if outage not in self._securable:
                self._trial.add([row for row in self._rows.rows if row.owner is outage and not row.again])
                nearest, failed, _ = self._redrawn(self._trial, [outage], _REDRAWS)
                self._trial.drop(lambda row: row.owner is not None)
                if failed:
                    self._leave_out(outage, "overloads", nearest)
                else:
                    self._securable.add(outage)
        return len(self.left_out) > before

    def _leave_out(self, outage: Outage, why: Why, found: Dispatch) -> None:
        rows = self.rule.broken(outage, found)
        self.left_out[outage] = LeftOut(why, rows[0].line if rows else None)
        del self.watched[outage]
        self._rows.drop(lambda row: row.owner is outage)

    def _watch_more(self, found: Dispatch) -> bool:
        """For each line, the outage that is worst for it. Failing those, some that cannot be cured."""
        limit_mw, known = self.rule.limit_mw(found), self.watched.keys() | self.left_out.keys()
        worst_mw, worst, overloading = np.full(len(limit_mw), BROKEN_MW), dict[int, Outage](), []
        for outages, excess_mw in self.outages.excesses_mw(found, limit_mw, known):
            highest_mw = excess_mw.max(axis=0)
            for line in indices(highest_mw > worst_mw).tolist():
                worst_mw[line], worst[line] = highest_mw[line], outages[int(excess_mw[:, line].argmax())]
            if self.rule.allows_overload and not worst:
                rated = np.isfinite(limit_mw)
                room_mw = limit_mw[rated] - self.rule.lines.calim_mw[rated]
                over_mw = (excess_mw[:, rated] + room_mw).max(axis=1, initial=0.0)
                overloading += [(over_mw[at], outages[at]) for at in indices(over_mw > BROKEN_MW)]
        new = list(worst.values())
        for _, outage in [] if worst else sorted(overloading, key=lambda entry: -entry[0]):
            if len(new) < _CURES_AT_ONCE and self.rule.broken(outage, found):
                new.append(outage)
        self.watched |= dict.fromkeys(new)
        return bool(new)
