"""What a study's runs add up to: `summary.json`, and what `--json` prints."""

from functools import cache
from typing import Any

import numpy as np

from calim.daemon.study.estimates import Estimate, Sample, estimate, paired
from calim.daemon.study.figures import ENERGY, FIGURES, TOTAL_COST, UNDERVOLTAGE, WEIGHTED_ENERGY, Figure
from calim.daemon.study.intervals import CONFIDENCE, Part, Runs
from calim.daemon.study.manifest import FORMAT
from calim.daemon.study.store import Store
from calim.daemon.study.work import Item, Job, policy_of
from calim.model.arrays import Floats, Mask

StudySummary = dict[str, Any]

_ERRORS_SHOWN = 3
_BOUND_TOLERANCE_MWH = 1e-3
_SPLIT = (ENERGY, TOTAL_COST)


class Samples:
    """A study's figures by run. A few columns are in memory at a time."""

    def __init__(self, job: Job, store: Store) -> None:
        self._job, self._store = job, store
        self._log_weights: dict[int, Floats] = {}
        self._bad_runs: dict[str, float] = {}
        self._shown_in: dict[tuple[str, int], Mask] = {}

    def of(self, figure: Figure, slot: int) -> Sample:
        """A policy that never shows a figure is not thought worse than the worst that does."""
        parts = []
        for term in figure.terms or [figure]:
            part = self._part(term, slot)
            if not (term.capped or np.any(np.abs(part.values) > 0)):
                part = part._replace(worst=min(part.worst, self._bad_run(term)))
            parts.append(part)
        return Sample(parts, self.log_weights(slot))

    def _part(self, term: Figure, slot: int) -> Part:
        scenario = self._job.study.compared_policies[policy_of(slot)].scenario
        values, shown = self._store.column(term.column, slot), self._shown(term, policy_of(slot))
        return Part(values, term.worst(scenario), term.capped, term.steady, shown)

    def _shown(self, term: Figure, slot: int) -> Mask | None:
        """Under the policies that meet the same draws. Only weighted runs need it."""
        if not self._job.study.weight_back:
            return None
        compared = self._job.study.compared_policies
        if (key := (term.name, id(compared[slot].randomness))) not in self._shown_in:
            alike = (at for at, each in enumerate(compared) if id(each.randomness) == key[1])
            self._shown_in[key] = np.any([self._store.column(term.column, at) > 0 for at in alike], axis=0)
        return self._shown_in[key]

    def _bad_run(self, term: Figure) -> float:
        if term.name not in self._bad_runs:
            found = []
            for slot in range(len(self._job.study.compared_policies)):
                sample = Sample([self._part(term, slot)], self.log_weights(slot))
                if len((sample := sample.only(~np.isnan(sample.values))).values):
                    found.append(sample.runs.bad_run(sample.parts[0]))
            self._bad_runs[term.name] = max(filter(None, found), default=np.inf)
        return self._bad_runs[term.name]

    def log_weights(self, slot: int) -> Floats:
        job, slot = self._job, policy_of(slot)
        if not job.study.weight_back:
            return np.zeros(self._store.runs)
        if slot not in self._log_weights:
            found = self._log_weights[slot] = self._store.column("log_weight", slot)
            for run in np.flatnonzero(np.isnan(found)).tolist():  # The first release stored none.
                found[run] = job.drawn(Item(run, slot))[1].log_weight
        return self._log_weights[slot]


def summarise(job: Job, store: Store, samples: Samples) -> StudySummary:
    study = job.study
    labels = [candidate.label for candidate in study.compared_policies]
    slots = {label: slot for slot, label in enumerate(labels)}
    ac = any(candidate.scenario.flows == "ac" for candidate in study.compared_policies)
    figures = [figure for figure in FIGURES if ac or figure is not UNDERVOLTAGE]

    @cache
    def difference(label: str, baseline: str) -> dict[str, Estimate]:
        return {f.name: paired(samples.of(f, slots[label]), samples.of(f, slots[baseline])) for f in figures}

    summary = {
        "version": FORMAT,
        "name": study.name,
        "runs": study.runs,
        "seed": study.seed,
        "confidence": CONFIDENCE,
        "policies": {
            label: {figure.name: estimate(samples.of(figure, slot)) for figure in figures}
            for label, slot in slots.items()
        },
        "baseline": study.baseline,
        "differences": {
            label: difference(label, study.baseline) for label in labels if label != study.baseline
        },
        "failed": {label: _missing(store.column(ENERGY.column, slot)) for label, slot in slots.items()},
        "errors": [
            {
                "policy": labels[policy_of(slot)] if slot >= 0 else None,
                "error": error if slot < len(labels) else f"with no line limits: {error}",
                "runs": runs,
                "first_run": first,
            }
            for slot in job.slots
            for error, runs, first in store.errors(slot, _ERRORS_SHOWN)
        ],
    }
    if study.swept:
        listed_as = study.compared_policies[slots[study.baseline]].listed_as
        summary["cells"] = [
            {
                "values": {name: value.cell for name, value in cell.values.items()},
                "shown": {name: value.shown for name, value in cell.values.items()},
                "policies": cell.labels,
                "baseline": listed_as,
                "differences": {
                    name: difference(label, cell.labels[listed_as])
                    for name, label in cell.labels.items()
                    if name != listed_as
                },
            }
            for cell in study.cells
        ]
    if study.lower_bound:
        summary["lower_bound"] = {
            label: _against_bound(job, store, samples, slot) for label, slot in slots.items()
        }
    if study.split_loss:
        summary["split"] = {label: _split(job, samples, slot) for label, slot in slots.items()}
    if study.weight_back:
        summary["weights"] = {label: _weights(samples.log_weights(slot)) for label, slot in slots.items()}
    return summary


def _missing(values: Floats) -> int:
    return int(np.isnan(values).sum())


def _weights(log_weights: Floats) -> dict[str, float]:
    """Weights have a mean of 1, if enough runs were drawn to show it."""
    effective = Runs(np.exp(log_weights - log_weights.max())).effective
    return {"effective_runs": round(effective, 3), "mean": float(f"{np.exp(log_weights).mean():.6g}")}


def _split(job: Job, samples: Samples, slot: int) -> dict[str, dict[str, Estimate]]:
    split = {}
    for figure in _SPLIT:
        unlimited = samples.of(figure, job.unlimited_slots[slot])
        split[figure.name] = {
            "no_limits": estimate(unlimited),
            "congestion": paired(samples.of(figure, slot), unlimited),
        }
    return split


def _against_bound(job: Job, store: Store, samples: Samples, slot: int) -> dict[str, Any]:
    """The distance is over the runs that meet the bound's conditions; others may well lie below it."""
    bound, own = samples.of(WEIGHTED_ENERGY, job.bound_slots[slot]), samples.of(WEIGHTED_ENERGY, slot)
    distance_mwh = np.where(store.column("within_allowances", slot) == 1, own.values - bound.values, np.nan)
    return {
        "bound_mwh": estimate(bound),
        "failed": _missing(bound.values),
        "runs_compared": len(distance_mwh) - _missing(distance_mwh),
        "distance_mwh": estimate(Sample([own.parts[0]._replace(values=distance_mwh)], own.log_weights)),
        "runs_below": int((distance_mwh < -_BOUND_TOLERANCE_MWH).sum()),
    }
