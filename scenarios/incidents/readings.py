"""From the readings of one series, as they stand in one table or several, to its course in time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calim.model.arrays import Floats, indices
from calim.model.signals import Signal


@dataclass(frozen=True)
class Readings:
    """In the order of the file, and in our unit. A bad value is NaN. `title` is the column's or the tag's."""

    title: str
    file: str
    times_s: Floats
    values: Floats
    length_s: Floats | None  # Of intervals.
    linear: bool = False
    max_gap_s: float | None = None
    is_tag: bool = False

    @property
    def span_s(self) -> tuple[float, float]:
        ends_s = self.times_s if self.length_s is None else self.times_s + self.length_s
        return float(self.times_s.min()), float(ends_s.max())

    @property
    def lasts_s(self) -> Floats:
        """How long each value is good for, if no other follows."""
        if self.length_s is None:
            return np.full(len(self.times_s), self.max_gap_s or np.inf)
        return np.maximum(self.length_s, self.max_gap_s or 0.0)


def as_signal(parts: Sequence[Readings], zero_s: float, duration_s: float) -> tuple[Signal, Floats]:
    """Counted from `zero_s`; and the instants that have two values, of which the later row counts."""
    times_s = (np.concatenate([part.times_s for part in parts]) - zero_s).round(6)
    values = np.concatenate([part.values for part in parts])
    lasts_s = np.concatenate([part.lasts_s for part in parts])
    joins = np.concatenate([np.full(len(p.values), p.linear and p.length_s is None) for p in parts])
    twice_s = np.zeros(0)
    if (np.diff(times_s) <= 0).any():
        order = np.argsort(times_s, kind="stable")
        again, sorted_values = np.diff(times_s[order]) == 0, np.nan_to_num(values[order], nan=-np.inf)
        twice_s = np.unique(times_s[order][1:][again & (sorted_values[1:] != sorted_values[:-1])])
        kept = order[np.append(~again, True)]
        times_s, values, lasts_s, joins = times_s[kept], values[kept], lasts_s[kept], joins[kept]
    lapses_s = (times_s + lasts_s).round(6)
    lapses = lapses_s < np.append(times_s[1:], duration_s)
    last = values
    if joins.any():
        following = np.append(values[1:], np.nan)
        last = np.where(joins & ~lapses & ~np.isnan(following + values), following, values)
    if len(gaps := indices(lapses)):
        times_s, first = np.insert(times_s, gaps + 1, lapses_s[gaps]), np.insert(values, gaps + 1, np.nan)
        values, last = first, first if last is values else np.insert(last, gaps + 1, np.nan)
    return Signal(times_s, values, last).until(duration_s), twice_s


def as_ends(parts: Sequence[Readings]) -> list[list[Readings]]:
    """Series of one name are a line's ends, unless they have one title or follow each other in time."""
    ends: list[list[Readings]] = []
    for part in parts:
        for end in ends:
            if all(_continues(part, other) for other in end):
                end.append(part)
                break
        else:
            ends.append([part])
    return ends


def _continues(part: Readings, other: Readings) -> bool:
    if part.file == other.file:
        return part.is_tag and part.title.casefold() == other.title.casefold()
    (begins_s, ends_s), (other_begins_s, other_ends_s) = part.span_s, other.span_s
    return part.title == other.title or begins_s >= other_ends_s or other_begins_s >= ends_s
