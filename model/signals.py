"""A measured quantity over time, in pieces that hold or move in a straight line."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from calim.model.arrays import Floats, Ints


@dataclass(frozen=True)
class Signal:
    """Piece `i` runs from `first[i]` at `times_s[i]` to `last[i]` at the next time. NaN is unknown.

    Times rise. The final piece holds for ever, and all is unknown before the first. Where every piece
    holds, `last` is `first` itself.
    """

    times_s: Floats
    first: Floats
    last: Floats

    @classmethod
    def held(cls, times_s: Floats, values: Floats) -> "Signal":
        return cls(times_s, values, values)

    @classmethod
    def constant(cls, value: float) -> "Signal":
        return cls.held(np.zeros(1), np.array([value]))

    @property
    def holds(self) -> bool:
        return self.last is self.first

    def piece_at(self, times_s: Floats) -> Ints:
        return np.searchsorted(self.times_s, times_s, side="right") - 1

    def at(self, times_s: Floats) -> Floats:
        return self._along(self.piece_at(times_s), times_s)

    def on(self, times_s: Floats) -> "Signal":
        """Cut at these times, which must include its own wherever they overlap."""
        if times_s is self.times_s or np.array_equal(times_s, self.times_s):
            return self
        piece = self.piece_at(times_s)
        first = self._along(piece, times_s)
        last = first if self.holds else self._along(piece, np.append(times_s[1:], times_s[-1]))
        return Signal(times_s, first, last)

    def until(self, end_s: float) -> "Signal":
        """From 0 to `end_s`, where its final piece then stands."""
        times_s = self.times_s
        if (times_s[0], times_s[-1]) == (0.0, end_s):
            return self
        return self.on(merged([times_s[(times_s > 0) & (times_s < end_s)], np.array([0.0, end_s])]))

    def filled(self) -> "Signal":
        """With the last good value wherever it is unknown, and the first before there is any."""
        good = ~np.isnan(self.first)
        if good.all() or not good.any():
            return self
        source = np.maximum.accumulate(np.where(good, np.arange(len(good)), -1))
        standing = np.where(source < 0, self.first[good.argmax()], self.last[source])
        first = np.where(good, self.first, standing)
        return Signal(self.times_s, first, first if self.holds else np.where(good, self.last, standing))

    def cut_at_zero(self) -> "Signal":
        """So that no piece changes its sign."""
        if self.holds:
            return self
        turns = np.flatnonzero(self.first * self.last < 0)
        share = self.first[turns] / (self.first[turns] - self.last[turns])
        zero_s = self.times_s[turns] + share * (self.times_s[turns + 1] - self.times_s[turns])
        return self.on(merged([self.times_s, zero_s.round(6)]))

    def _along(self, piece: Ints, times_s: Floats) -> Floats:
        values = self.first[piece]
        if not self.holds:
            begins_s = self.times_s[piece]
            length_s = np.append(self.times_s[1:], np.inf)[piece] - begins_s
            values = values + (self.last[piece] - values) * ((times_s - begins_s) / length_s)
        return np.where(piece < 0, np.nan, values)


def merged(times_s: Iterable[Floats]) -> Floats:
    """All these rising times, each once."""
    first, *others = times_s
    others = [each for each in others if len(each) and each is not first and not np.array_equal(each, first)]
    return np.unique(np.concatenate([first, *others])) if others else first


def combined(function: Callable[..., Floats], *signals: Signal) -> Signal:
    """`function` of the signals' values: exact at each of their times, and a straight line between."""
    times_s = merged(signal.times_s for signal in signals)
    cut = [signal.on(times_s) for signal in signals]
    first = function(*(signal.first for signal in cut))
    holds = all(signal.holds for signal in cut)
    return Signal(times_s, first, first if holds else function(*(signal.last for signal in cut)))
