"""Studies for tests, whose expected losses are known in closed form."""

import json
import math

from calim.daemon.study.intervals import Part, Runs
from support.scenarios import two_bus


def peak_study(probability=1.0, **more):
    """At a uniform time in the hour, demand passes CALIM by an exponential amount, 20 MW on average."""
    peak = {
        "type": "demand",
        "load": "D1",
        "at": {"draw": "uniform", "min": 0, "max": "1h"},
        "mw": {"draw": "exponential", "mean": 20, "min": 100, "max": 195},
        "probability": probability,
    }
    return {"scenario": two_bus(), "policies": ["shed-first"], "random": {"events": [peak]}, **more}


def expected_peak_loss_mwh(probability=1.0):
    """Under shed-first: the mean of an exponential that is cut off at 95 MW, for half an hour."""
    return probability * (20 - 95 / math.expm1(95 / 20)) * 0.5


def peak_loss_mwh(drawn):
    if not drawn.get("event_1", True):
        return 0.0
    return (drawn["event_1_mw"] - 100) * (1 - drawn["event_1_at"] / 3600)


def outage_study(mttf_h, mttr_h, **random):
    """The only line fails, and the 80 MW behind it are lost until it is repaired."""
    lines = {"L1": {"mttf": f"{mttf_h}h", "mttr": f"{mttr_h}h"}}
    return {"scenario": two_bus(), "policies": ["ladder"], "random": {"lines": lines, **random}}


def expected_outage_loss_mwh(mttf_h, mttr_h):
    """A two-state Markov chain that starts in service, over one hour."""
    rate = 1 / mttf_h + 1 / mttr_h
    return 80 / mttf_h / rate * (1 + math.expm1(-rate) / rate)


def saved(folder, study, name="study.yaml"):
    path = folder / name
    path.write_text(json.dumps(study))
    return path


def rows_of(folder):
    import pyarrow.parquet

    return pyarrow.parquet.read_table(folder / "results.parquet").to_pylist()


def mean_interval(values, worst, *, capped=False):
    """For runs of equal weight, with values that cannot be negative."""
    return Runs.alike(len(values)).interval([Part(values, worst, capped)])
