"""What `calim check` says of a study."""

from dataclasses import asdict
from typing import Any

from calim.daemon.engine.start import starting
from calim.daemon.study.sampling import drawn_columns
from calim.daemon.study.work import Item, Job
from calim.model.wording import counted, duration, listed
from calim.scenarios.input.faults import InputError
from calim.scenarios.studies.study import Study


def study_facts(study: Study) -> dict[str, Any]:
    """Each policy's first run is drawn and started, so that what would fail in all of them shows now."""
    job, compared = Job(study), study.compared_policies
    for slot, each in enumerate(compared):
        if each.label in study.cells[0].labels.values():
            try:
                starting(job.drawn(Item(0, slot))[0])
            except InputError as error:
                raise InputError(f"run 0 of {each.label} cannot start: {error}") from None
    failing = {(failures.kind, failures.id) for each in compared for failures in each.randomness.failures}
    return {
        "study": study.name,
        "runs": study.runs,
        "seed": study.seed,
        "duration_s": compared[0].scenario.duration,
        "policies": list(study.cells[0].labels),
        "baseline": study.baseline,
        "sweep": {
            name: list(dict.fromkeys(c.values[name].shown for c in study.cells)) for name in study.swept
        },
        "cells": len(study.cells),
        "simulations": study.runs * len(job.slots),
        "generators_that_fail": sum(kind == "generator" for kind, _ in failing),
        "lines_that_fail": sum(kind == "line" for kind, _ in failing),
        "drawn": list(dict.fromkeys(name for each in compared for name in drawn_columns(each.randomness))),
        "lower_bound": study.lower_bound,
        "split_loss": study.split_loss,
        "weight_back": study.weight_back,
        "notes": [asdict(note) for note in study.notes],
    }


def study_rows(facts: dict[str, Any]) -> list[tuple[str, str]]:
    failing = [counted(facts["generators_that_fail"], "unit"), counted(facts["lines_that_fail"], "line")]
    switches = [key for key in ("lower_bound", "split_loss", "weight_back") if facts[key]]
    return [
        ("Runs", f"{facts['runs']:,} of {duration(facts['duration_s'])}, from seed {facts['seed']}"),
        ("Policies", listed(facts["policies"], 10)),
        ("Baseline", facts["baseline"]),
        *((f"Swept {name}", listed(values, 10)) for name, values in facts["sweep"].items()),
        ("Can fail", listed(failing)),
        ("Drawn besides", listed(facts["drawn"], 6) or "nothing"),
        *([("Switched on", listed(switches))] if switches else []),
        ("Simulations in all", f"{facts['simulations']:,}"),
    ]
