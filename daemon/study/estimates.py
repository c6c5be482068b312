"""From a figure by run to its mean, interval and tails; and from two to their difference."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from calim.daemon.study.intervals import Part, Runs, is_event, summed
from calim.model.arrays import Floats, Mask

Estimate = dict[str, Any]  # Its figures are None where no run finished.

_QUANTILES = {"min": 0.0, "median": 0.5, "p95": 0.95, "p99": 0.99, "max": 1.0}
_MORE_RUNS = (1.5, 2, 3, 5, 10, 20, 50, 100, 1000)


@dataclass(frozen=True)
class Sample:
    """The terms of one figure under one policy. A run that failed is NaN."""

    parts: list[Part]
    log_weights: Floats

    @cached_property
    def values(self) -> Floats:
        return summed(self.parts)

    @cached_property
    def runs(self) -> Runs:
        return Runs(np.exp(np.maximum(self.log_weights - self.log_weights.max(), -300.0)))

    def only(self, kept: Mask) -> "Sample":
        return Sample([part.only(kept) for part in self.parts], self.log_weights[kept])

    def levelled(self) -> "Sample":
        """Runs of equal weight with the same mean and, to first order, the same spread of it."""
        weights = self.runs.weights / self.runs.weights.mean()
        means = [self.runs.mean(part.values) for part in self.parts]
        parts = [
            p._replace(values=m + weights * (p.values - m)) for p, m in zip(self.parts, means, strict=True)
        ]
        return Sample(parts, 0 * self.log_weights)


def estimate(sample: Sample) -> Estimate:
    if not (finished := ~np.isnan(sample.values)).any():
        return dict.fromkeys(("mean", "low", "high", *_QUANTILES))
    sample = sample.only(finished)
    order = np.argsort(sample.values)
    reached = np.cumsum(sample.runs.weights[order])
    ranks = reached.searchsorted(np.array(list(_QUANTILES.values())) * reached[-1] * (1 - 1e-12))
    tails = dict(zip(_QUANTILES, map(_tidy, sample.values[order][ranks]), strict=True))
    tails["max"] = _tidy(sample.values.max())
    return _with_mean(sample.runs.mean(sample.values), *sample.runs.interval(sample.parts)) | tails


def paired(sample: Sample, baseline: Sample) -> Estimate:
    """Over the runs that both finished. `relative` is the mean over the baseline's.

    `runs_needed` would take the interval off 0, if further runs were like these.
    """
    if not (both := ~np.isnan(sample.values - baseline.values)).any():
        counts = dict.fromkeys(("pairs", "lower", "higher", "equal"), 0)
        return dict.fromkeys(("mean", "low", "high", "relative", "runs_needed")) | counts
    sample, baseline = sample.only(both), baseline.only(both)
    differences, pairs = sample.values - baseline.values, int(both.sum())
    differs = is_event(np.abs(differences), 1e-3 * float(np.abs(baseline.values).max()))
    lower, higher = int((differs & (differences < 0)).sum()), int((differs & (differences > 0)).sum())
    if not np.array_equal(sample.log_weights, baseline.log_weights):
        sample, baseline = sample.levelled(), baseline.levelled()
    runs = sample.runs
    mean, reference = runs.mean(sample.values - baseline.values), runs.mean(baseline.values)
    low, high = runs.difference(sample.parts, baseline.parts)
    needed = None
    if low <= 0 <= high and lower + higher:
        for times in _MORE_RUNS:
            ends = Runs(runs.weights, times).difference(sample.parts, baseline.parts)
            if not ends[0] <= 0 <= ends[1]:
                needed = int(float(f"{times * pairs + 0.5:.2g}"))
                break
    return _with_mean(mean, low, high) | {
        "relative": _tidy(mean / reference) if reference else None,
        "pairs": pairs,
        "lower": lower,
        "higher": higher,
        "equal": pairs - lower - higher,
        "runs_needed": needed,
    }


def _with_mean(mean: float, low: float, high: float) -> Estimate:
    return {"mean": _tidy(mean), "low": _tidy(min(low, mean)), "high": _tidy(max(high, mean))}


def _tidy(value: float) -> float:
    return float(f"{value:.12g}") + 0.0
