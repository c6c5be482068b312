"""95 % intervals for a mean that hold when most runs lose nothing and a few lose much.

Each end is a quantile of the mean under uniformly random (Dirichlet) weights on the runs and on one more,
imagined run: the least possible for the low end, and a bad one for the high end. That is Gaffke's bound.
The quantile comes from the beta distribution with the same range, mean and variance, so nothing is
resampled. For a probability this is exactly Clopper and Pearson's interval, and with many events it nears
the normal one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from calim.model.arrays import Floats, Mask

CONFIDENCE = 0.95
_TAIL = (1 - CONFIDENCE) / 2
# The largest of k losses says little of the next when k is small, so the bad run is 1 + 10 / k times it.
# Chosen by simulation, for coverage of 95 % up to lognormal sizes with a sigma of 1.
_UNSEEN = 10.0
_NOISE, _NOISE_SHARE = 1e-5, 1e-4  # Less than this, or than this share of a figure's range, is no event.

Interval = tuple[float, float]


class Part(NamedTuple):
    """A figure by run, or one term of a sum. `worst` is the bad run if all are alike; if `capped`, a limit.

    A `steady` one, as the cost of generation is, lies far from 0 in every run. `shown` has the runs in which
    any policy shows the figure.
    """

    values: Floats
    worst: float
    capped: bool = False
    steady: bool = False
    shown: Mask | None = None

    def only(self, kept: Mask) -> "Part":
        return self._replace(values=self.values[kept], shown=None if self.shown is None else self.shown[kept])


@dataclass(frozen=True)
class Runs:
    """What each run counts for, the heaviest for 1. `times` imagines that many copies of each."""

    weights: Floats
    times: float = 1.0

    @classmethod
    def alike(cls, count: int) -> "Runs":
        return cls(np.ones(count))

    @property
    def effective(self) -> float:
        """As many runs of equal weight would say as much (Kish)."""
        return self._count(self.weights)

    def mean(self, values: Floats) -> float:
        return float(np.average(values, weights=self.weights))

    def interval(self, parts: Sequence[Part]) -> Interval:
        least, most = np.sum([self._extremes(part) for part in parts], axis=0)
        values = summed(parts)
        return self._end(values, least, _TAIL), self._end(values, most, 1 - _TAIL)

    def difference(self, parts: Sequence[Part], baseline: Sequence[Part]) -> Interval:
        """For the mean of `parts` less `baseline`, run by run. It never goes past what their own allow."""
        least, most = np.sum([self._reach(*pair) for pair in zip(parts, baseline, strict=True)], axis=0)
        differences = summed(parts) - summed(baseline)
        own, other = self.interval(parts), self.interval(baseline)
        return (
            max(self._end(differences, least, _TAIL), own[0] - other[1]),
            min(self._end(differences, most, 1 - _TAIL), own[1] - other[0]),
        )

    def bad_run(self, part: Part) -> float | None:
        """The imagined one, if the runs differ enough to suggest it."""
        return self._extremes(part)[1] if np.ptp(part.values) > _NOISE else None

    def _extremes(self, part: Part) -> Interval:
        """The imagined runs of one policy."""
        least, span = float(part.values.min()), float(np.ptp(part.values))
        if not (events := is_event(part.values - least, span)).any():
            if part.capped and not least and part.shown is not None:
                return 0.0, self._as_heaviest(part.worst, part.values, part.shown.astype(np.float64), None)
            return min(least, 0.0), max(part.worst, least)
        reach = span * (1 + _UNSEEN / self._count(self.weights[events]))
        bad = min(least + reach, part.worst) if part.capped else least + reach
        good = max(least + span - reach, min(least, 0.0)) if part.steady else min(least, 0.0)
        return good, self._as_heaviest(bad, part.values, (part.values - least) * events, part.shown)

    def _reach(self, part: Part, baseline: Part) -> Interval:
        """The imagined differences. Where few runs differ, the next may by as much as the figure varies."""
        differences, span = part.values - baseline.values, float(np.ptp([part.values, baseline.values]))
        events = is_event(np.abs(differences), span)
        count = self._count(self.weights[events]) if events.any() else 1.0
        bad = max(float(np.abs(differences).max()) * (1 + _UNSEEN / count), span / count)
        if span <= _NOISE or (part.capped and bad > part.worst):
            bad = part.worst
        own, other, sizes = self._extremes(part), self._extremes(baseline), np.abs(differences) * events
        return (
            max(self._as_heaviest(-bad, differences, sizes, part.shown), own[0] - other[1]),
            min(self._as_heaviest(bad, differences, sizes, part.shown), own[1] - other[0]),
        )

    def _as_heaviest(self, imagined: float, values: Floats, sizes: Floats, others: Mask | None) -> float:
        """Where only light runs show a figure, and not by chance, the imagined one is light too.

        Gives the value at which a run of weight 1 would pull the mean as far.
        """
        if not sizes.any():
            return imagined
        shown = self.weights[sizes > 0 if others is None else others | (sizes > 0)]
        if np.mean(self.weights <= shown.max()) ** (len(shown) * self.times) > _TAIL:
            return imagined
        mean, weight = self.mean(values), (self.weights * sizes).max() / sizes.max()
        return mean + float(weight) * (imagined - mean)

    def _count(self, weights: Floats) -> float:
        shares = weights / weights.max()
        return self.times * float(shares.sum() ** 2 / (shares @ shares))

    def _end(self, values: Floats, imagined: float, quantile: float) -> float:
        runs = np.append(values, imagined)
        least, span = float(runs.min()), float(np.ptp(runs))
        if span == 0:
            return least
        shares, copies = (runs - least) / span, np.append(np.full(len(values), self.times), 1.0)
        weights = np.append(self.weights, 1.0)
        weights /= weights @ copies
        mean, count = (weights * shares) @ copies, copies.sum()
        variance = (weights * (shares - mean)) ** 2 @ copies * count / (count + 1)
        if variance < 1e-30:
            return least + span * float(mean)
        size = max(mean * (1 - mean) / variance - 1, 1e-3)
        return least + span * float(betaincinv(mean * size, (1 - mean) * size, quantile))


def is_event(sizes: Floats, span: float) -> Mask:
    return sizes > max(_NOISE, _NOISE_SHARE * span)


def summed(parts: Sequence[Part]) -> Floats:
    total: Floats = np.sum([part.values for part in parts], axis=0)
    return total
