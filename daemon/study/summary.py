"""What a study's runs add up to: `summary.json`, and what `--json` prints."""

from typing import Any

import numpy as np

from calim.daemon.study.figures import ENERGY, FIGURES, WEIGHTED_ENERGY, Figure
from calim.daemon.study.intervals import CONFIDENCE, difference_interval, mean_interval
from calim.daemon.study.manifest import FORMAT
from calim.daemon.study.store import Store
from calim.daemon.study.work import Job
from calim.model.arrays import Floats
from calim.scenarios.schema.scenario import Scenario

Estimate = dict[str, float | None]  # None where no run finished.
StudySummary = dict[str, Any]

_QUANTILES = {"min": 0.0, "median": 0.5, "p95": 0.95, "p99": 0.99, "max": 1.0}
_ERRORS_SHOWN = 3
_BOUND_TOLERANCE_MWH = 1e-3


def summarise(job: Job, store: Store) -> StudySummary:
    """One or two columns are in memory at a time."""
    study = job.study
    labels = [candidate.label for candidate in study.compared_policies]
    policies: dict[str, dict[str, Estimate]] = {label: {} for label in labels}
    differences: dict[str, dict[str, Estimate]] = {label: {} for label in labels if label != study.baseline}
    for figure in FIGURES:
        baseline = store.column(figure.column, labels.index(study.baseline))
        for slot, candidate in enumerate(study.compared_policies):
            values = store.column(figure.column, slot)
            policies[candidate.label][figure.name] = _estimate(values, figure, candidate.scenario)
            if candidate.label in differences:
                differences[candidate.label][figure.name] = _paired(
                    values, baseline, figure, candidate.scenario
                )
    summary = {
        "version": FORMAT,
        "name": study.name,
        "runs": study.runs,
        "seed": study.seed,
        "confidence": CONFIDENCE,
        "policies": policies,
        "baseline": study.baseline,
        "differences": differences,
        "failed": {label: _missing(store.column(ENERGY.column, slot)) for slot, label in enumerate(labels)},
        "errors": [
            {"policy": labels[slot] if slot >= 0 else None, "error": error, "runs": runs, "first_run": first}
            for slot in job.slots
            for error, runs, first in store.errors(slot, _ERRORS_SHOWN)
        ],
    }
    if study.lower_bound:
        summary["lower_bound"] = {
            label: _against_bound(job, store, slot) for slot, label in enumerate(labels)
        }
    return summary


def _missing(values: Floats) -> int:
    return int(np.isnan(values).sum())


def _estimate(values: Floats, figure: Figure, scenario: Scenario) -> Estimate:
    if not len(values := values[~np.isnan(values)]):
        return dict.fromkeys(("mean", "low", "high", *_QUANTILES))
    low, high = mean_interval(values, figure.worst(scenario), capped=figure.capped)
    tails = np.quantile(values, list(_QUANTILES.values()), method="inverted_cdf").tolist()
    return _with_mean(values, low, high) | dict(zip(_QUANTILES, tails, strict=True))


def _paired(values: Floats, baseline: Floats, figure: Figure, scenario: Scenario) -> Estimate:
    """Over the runs that both finished. `relative` is the mean over the baseline's."""
    both = ~np.isnan(values - baseline)
    if not both.any():
        return {**dict.fromkeys(("mean", "low", "high", "relative")), "pairs": 0}
    differences, reference = (values - baseline)[both], float(baseline[both].mean())
    worst = figure.worst(scenario)
    low, high = difference_interval(values[both], baseline[both], worst, capped=figure.capped)
    relative = _tidy(float(differences.mean()) / reference) if reference else None
    return _with_mean(differences, low, high) | {"relative": relative, "pairs": len(differences)}


def _with_mean(values: Floats, low: float, high: float) -> Estimate:
    mean = float(values.mean())
    return {"mean": _tidy(mean), "low": _tidy(min(low, mean)), "high": _tidy(max(high, mean))}


def _tidy(value: float) -> float:
    return float(f"{value:.12g}") + 0.0


def _against_bound(job: Job, store: Store, slot: int) -> dict[str, Any]:
    """The distance is over the runs that meet the bound's conditions; others may well lie below it."""
    scenario, column = job.study.compared_policies[slot].scenario, WEIGHTED_ENERGY.column
    bound_mwh = store.column(column, job.bound_slots[slot])
    distance_mwh = (store.column(column, slot) - bound_mwh)[store.column("within_allowances", slot) == 1]
    return {
        "bound_mwh": _estimate(bound_mwh, WEIGHTED_ENERGY, scenario),
        "failed": _missing(bound_mwh),
        "runs_compared": len(distance_mwh) - _missing(distance_mwh),
        "distance_mwh": _estimate(distance_mwh, WEIGHTED_ENERGY, scenario),
        "runs_below": int((distance_mwh < -_BOUND_TOLERANCE_MWH).sum()),
    }
