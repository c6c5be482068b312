"""The last second from which the ladder would have avoided a log's trips and losses of load.

Each time tried is an ordinary what-if. Success need not be monotonic in time, so the search tries times all
over the run, latest first, and bisects only between the last success and the failure after it.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from calim.daemon.analysis.account import Account, read_account
from calim.daemon.analysis.harm import Harm, Trip, without_faults
from calim.daemon.analysis.orders import Order, OrderBook
from calim.daemon.analysis.recorded import handed_to
from calim.daemon.analysis.whatif import Changes, WhatIf
from calim.daemon.journal.reader import Log
from calim.daemon.journal.records import Record, Summary
from calim.daemon.journal.writer import Listener
from calim.scenarios.input.faults import InputError

_TURNS = ("disturbance", "command", "generator_started", "overload_started", "allowance_used")
_MOST_TURNS, _EVEN_TIMES, _RUN_UP_S = 24, 16, 3600.0
_MOST_LINES = 3  # For which a later chance is looked for.
MOST_TRIES = 2 * _MOST_TURNS + 5 * _EVEN_TIMES  # Roughly; for a progress bar.


@dataclass(frozen=True)
class Chance:
    """`whatif` is the question that gives this outcome; `plan` is all that the policy orders in it."""

    at_s: float
    alternative: Summary
    plan: list[Order]
    whatif: WhatIf


@dataclass(frozen=True)
class LastChance:
    """`best` is the last chance of the best outcome: the fewest trips, and then the least weighted loss.

    It is None if no time does better than the original. `lines` has later chances to save single lines.
    `delay_s` is the policy's own. The what-ifs act at once, so it had to know that much sooner.
    `faults` are an incident's recorded trips that no overload caused. The summaries here leave them out.
    """

    original: Summary
    best: Chance | None = None
    lines: dict[str, Chance] = field(default_factory=dict)
    delay_s: float = 0.0
    times_tried: int = 0
    faults: Sequence[Trip] = ()

    @property
    def needed(self) -> bool:
        """Whether there was anything to avoid."""
        return any(Harm.of(self.original))

    @property
    def avoids_all(self) -> bool:
        return self.best is not None and not any(Harm.of(self.best.alternative))


def last_chance(
    log: Log,
    changes: Changes | None = None,
    progress: Callable[[int], None] = lambda tried: None,
    *,
    most_lines: int = _MOST_LINES,
) -> LastChance:
    """`changes` may name another policy than the ladder, or settings and events, as for any what-if."""
    account = read_account(log)
    if not any(Harm.of(account.summary)):
        return LastChance(account.summary)
    search = _Search(account, changes or Changes(), progress)
    if not any(Harm.of(search.original)):
        return LastChance(search.original, faults=search.faults)
    best_s, lines_s = search.for_the_best(), dict[str, int]()
    for line in list(dict.fromkeys(search.original["lines_tripped"]))[:most_lines]:
        at_s = search.to_save(line, after_s=-1 if best_s is None else best_s)
        if at_s is not None and at_s not in lines_s.values():
            lines_s[line] = at_s
    if best_s is None:
        for warning in search.first_warnings:  # Such as of a scripted trip, which may be why.
            log.warnings += [warning] * (warning not in log.warnings)
    best = None if best_s is None else search.chance(best_s)
    lines = {line: search.chance(at_s) for line, at_s in lines_s.items()}
    return LastChance(search.original, best, lines, search.delay_s, len(search.outcomes), search.faults)


class _RecordedTrips(list[Trip]):
    """A listener to a what-if."""

    def __call__(self, record: Record) -> None:
        if record["event"] == "line_tripped" and record["cause"] == "recorded":
            self.append(Trip(record["t"], record["line"]))


class _Search:
    def __init__(self, account: Account, changes: Changes, progress: Callable[[int], None]) -> None:
        self._account, self._progress, log = account, progress, account.log
        self._end_s, name = math.floor(account.end.t_s), changes.policy or "ladder"
        policies = [(log.started["policy"], log.scenario.policy)]
        turns_s, trips = set[float](), list[Trip]()
        for record in log:
            if record["event"] == "line_tripped":
                trips.append(Trip(record["t"], record["line"]))
            elif record["event"] in _TURNS and record.get("type") != "profile" and record.get("step", 0) <= 1:
                turns_s.add(record["t"])
            if (record["event"], record.get("type")) == ("command", "policy"):
                policies.append(handed_to(record))
        # Where the policy was in charge already, only its delay can have made it late.
        own_delay_s = max((settings.delay for each, settings in policies if each == name), default=0.0)
        self._changes = replace(
            changes, policy=name, settings=[*["delay=0"] * bool(own_delay_s), *changes.settings]
        )
        self.delay_s = self._whatif(0).settings.delay or own_delay_s
        self.outcomes: dict[int, Summary | None] = {}
        self.first_warnings: list[str] = []
        self.faults = self._faults_among(trips) if trips and "measured" in log.started else []
        self.original = without_faults(account.summary, self.faults)
        self._trips = [trip for trip in trips if trip not in self.faults]
        self._times_s = self._times_to_try(turns_s.union(fault.t_s for fault in self.faults))

    def for_the_best(self) -> int | None:
        original = least = Harm.of(self.original)
        for t_s in [0, *reversed(self._times_s)]:
            if not any(least):
                break
            if self._done_by(t_s).is_within(least) and (outcome := self._outcome(t_s)):
                least = min(least, Harm.of(outcome))
        if original.is_within(least):
            return None
        return self._last(
            lambda outcome: Harm.of(outcome).is_within(least),
            lambda t_s: self._done_by(t_s).is_within(least),
            -1,
        )

    def to_save(self, line: str, after_s: int) -> int | None:
        """Whatever is shed for it, but with no other line tripped in its place."""
        tripped = set(self.original["lines_tripped"]) - {line}
        until_s = next(trip.t_s for trip in self._trips if trip.line == line)
        return self._last(
            lambda outcome: tripped.issuperset(outcome["lines_tripped"]), lambda t_s: t_s < until_s, after_s
        )

    def chance(self, at_s: int) -> Chance:
        whatif = self._whatif(at_s)
        book = OrderBook(lambda: whatif.condition)
        outcome = self._run(whatif, book)
        return Chance(float(at_s), outcome, book.orders, whatif)

    def _faults_among(self, trips: list[Trip]) -> list[Trip]:
        """Those that a what-if takes from the records, so that they happen whatever the policy does."""
        recorded = _RecordedTrips()
        self._whatif(0).run(None, listeners=[recorded])
        return [trip for trip in trips if trip in recorded]

    def _run(self, whatif: WhatIf, *listeners: Listener) -> Summary:
        recorded = _RecordedTrips()
        summary = whatif.run(None, listeners=[recorded, *listeners])
        return without_faults(summary, [trip for trip in recorded if trip in self.faults])

    def _last(
        self, good: Callable[[Summary], bool], hopeful: Callable[[int], bool], after_s: int
    ) -> int | None:
        def works(t_s: int) -> bool:
            return hopeful(t_s) and (outcome := self._outcome(t_s)) is not None and good(outcome)

        def last_of(times_s: Iterable[int], after_s: int) -> int | None:
            return next((t_s for t_s in sorted(times_s, reverse=True) if t_s > after_s and works(t_s)), None)

        low_s = last_of({*self._times_s, *self.outcomes}, after_s)
        while low_s is not None:
            high_s = min(
                (t_s for t_s in (*self._times_s, *self.outcomes) if t_s > low_s), default=self._end_s + 1
            )
            while high_s - low_s > 1:
                middle_s = (low_s + high_s) // 2
                low_s, high_s = (middle_s, high_s) if works(middle_s) else (low_s, middle_s)
            # A second look, closer, at what is left until it is too late for certain.
            late_s = next(
                (t_s for t_s in self._times_s if t_s > low_s and not hopeful(t_s)), self._times_s[-1]
            )
            if (later_s := last_of(_evenly(low_s, late_s), low_s)) is None:
                break
            low_s = later_s
        return low_s

    def _times_to_try(self, turns_s: set[float]) -> list[int]:
        """Either side of each harm and of the turns nearest to one; and evenly, closer before the first."""
        account = self._account
        largest = sorted(account.spells, key=lambda spell: -spell.energy_mwh)[:_MOST_TURNS]
        onsets_s = {t_s for spell in (*account.spells[:1], *largest) for t_s in (spell.start_s, spell.peak_s)}
        harms_s = sorted(onsets_s.union(trip.t_s for trip in self._trips)) or [account.end.t_s]
        first_s, last_s = harms_s[0], harms_s[-1]
        earlier_s = (t_s for t_s in turns_s if t_s < last_s and t_s not in harms_s)
        nearest_s = sorted(earlier_s, key=lambda t_s: min(h - t_s for h in harms_s if h > t_s))
        edges_s = {
            math.ceil(t_s) - back
            for t_s in harms_s[:_MOST_TURNS] + nearest_s[:_MOST_TURNS]
            for back in (0, 1)
        }
        trouble_s = min(account.first_trouble[0] if account.first_trouble else 0.0, first_s)
        times_s = {
            0,
            *edges_s,
            *_evenly(trouble_s, last_s),
            *_evenly(max(trouble_s, first_s - _RUN_UP_S), first_s),
        }
        return sorted(t_s for t_s in times_s if 0 <= t_s <= self._end_s)

    def _done_by(self, t_s: int) -> Harm:
        """No what-if from `t_s` can undo this much."""
        loads = self._account.end.grid.loads
        weight = dict(zip(loads.ids, loads.weight.tolist(), strict=True))
        ended = (spell for spell in self._account.spells if spell.end_s <= t_s)
        lost_mwh = sum(max(spell.energy_mwh - 1e-6, 0.0) * weight[spell.load] for spell in ended)
        return Harm(sum(trip.t_s <= t_s for trip in self._trips), lost_mwh)

    def _whatif(self, at_s: int) -> WhatIf:
        return WhatIf(self._account.log, float(at_s), self._changes, self._account)

    def _outcome(self, t_s: int) -> Summary | None:
        if t_s not in self.outcomes:
            self.outcomes[t_s] = self._try(t_s)
            self._progress(len(self.outcomes))
        return self.outcomes[t_s]

    def _try(self, t_s: int) -> Summary | None:
        try:
            whatif = self._whatif(t_s)
        except InputError:  # An event to add or drop is in the past by now.
            return None
        warnings = self._account.log.warnings
        known = len(warnings)
        outcome = self._run(whatif) if whatif.changed else self.original
        if not t_s:
            self.first_warnings = warnings[known:]
        del warnings[known:]
        return outcome


def _evenly(from_s: float, to_s: float) -> list[int]:
    return [math.ceil(t_s) for t_s in np.linspace(from_s, to_s, _EVEN_TIMES + 1)[:-1].tolist()]
