"""95 % intervals for a mean that hold when most runs lose nothing and a few lose much.

Each end is a quantile of the mean under uniformly random (Dirichlet) weights on the runs and on one more,
imagined run: the least possible for the low end, and a bad one for the high end. That is Gaffke's bound.
The quantile comes from the beta distribution with the same range, mean and variance, so nothing is
resampled. For a probability this is exactly Clopper and Pearson's interval, and with many events it nears
the normal one.
"""

import numpy as np
from scipy.special import betaincinv

from calim.model.arrays import Floats

CONFIDENCE = 0.95
_TAIL = (1 - CONFIDENCE) / 2
# The largest of k losses says little of the next when k is small, so the bad run is 1 + 10 / k times it.
# Chosen by simulation, for coverage of 95 % up to lognormal sizes with a sigma of 1.
_UNSEEN = 10.0
_NOISE, _NOISE_SHARE = 1e-5, 1e-4  # Less than this, or than this share of a figure's range, is no event.


def mean_interval(values: Floats, worst: float, *, capped: bool = False) -> tuple[float, float]:
    """For values that cannot be negative. `worst` is the bad run if all are alike; if `capped`, a limit."""
    least, span = float(values.min()), float(np.ptp(values))
    events = _events(values - least, span)
    bad = least + span * (1 + _UNSEEN / events) if events else max(worst, least)
    return _end(values, min(least, 0.0), _TAIL), _end(values, min(bad, worst) if capped else bad, 1 - _TAIL)


def difference_interval(
    values: Floats, baseline: Floats, worst: float, *, capped: bool = False
) -> tuple[float, float]:
    """For the mean of `values - baseline`, run by run. The imagined run may go either way.

    Where few runs differ, the next may differ by as much as the figure itself varies.
    """
    differences, span = values - baseline, float(np.ptp([values, baseline]))
    events = max(_events(np.abs(differences), span), 1)
    bad = max(float(np.abs(differences).max()) * (1 + _UNSEEN / events), span / events)
    if span <= _NOISE or (capped and bad > worst):
        bad = worst
    return _end(differences, -bad, _TAIL), _end(differences, bad, 1 - _TAIL)


def _events(sizes: Floats, span: float) -> int:
    return int(np.count_nonzero(sizes > max(_NOISE, _NOISE_SHARE * span)))


def _end(values: Floats, imagined: float, quantile: float) -> float:
    runs = np.append(values, imagined)
    least, span = float(runs.min()), float(np.ptp(runs))
    if span == 0:
        return least
    shares = (runs - least) / span
    mean, variance = shares.mean(), shares.var() / (len(runs) + 1)
    weight = mean * (1 - mean) / variance - 1
    return least + span * float(betaincinv(mean * weight, (1 - mean) * weight, quantile))
