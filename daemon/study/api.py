"""A whole study, from its file to its folder of results."""

import json
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from calim.daemon.engine.batch import run_to_end
from calim.daemon.engine.own_policy import find, installed
from calim.daemon.engine.policies import choose
from calim.daemon.study.manifest import MANIFEST, check_manifest, check_version, manifest_of, write_text
from calim.daemon.study.pools import open_pool
from calim.daemon.study.report import report_html
from calim.daemon.study.results import write_results
from calim.daemon.study.schedule import completed
from calim.daemon.study.store import REPORT, RESULTS, SUMMARY, make_folder, open_store
from calim.daemon.study.summary import Samples, summarise
from calim.daemon.study.tables import failures
from calim.daemon.study.work import Item, Job, cause_of, own_policy
from calim.model.policy import Policy
from calim.scenarios.input.faults import Fault, InputError
from calim.scenarios.loading.scenario import load_scenario
from calim.scenarios.schema.scenario import Scenario
from calim.scenarios.studies.study import Study, load_study

Named = str | type[Policy] | Policy
Policies = Mapping[str, Named] | Sequence[Named]


@dataclass(frozen=True)
class StudyResult:
    """A finished study: its summary, as `--json` prints it, and the paths of its Parquet file and report."""

    summary: dict[str, Any] = field(repr=False)
    results: Path
    report: Path


def study(
    source: Mapping[str, Any] | str | PathLike[str],
    *,
    out: str | PathLike[str],
    runs: int | None = None,
    seed: int | None = None,
    policies: Policies | None = None,
    baseline: str | None = None,
    lower_bound: bool | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    split_loss: bool | None = None,
    weight_back: bool | None = None,
) -> StudyResult:
    """Run or resume a study in the folder `out`: a file, a bundled name, or a mapping with a file's keys.

    `policies` replaces the study's own list: names and classes, in a list or by the labels to give them.
    """
    loaded = prepare(
        source,
        policies,
        runs=runs,
        seed=seed,
        baseline=baseline,
        lower_bound=lower_bound,
        split_loss=split_loss,
        weight_back=weight_back,
    )
    for note in loaded.notes:
        if note.kind == "warning":
            warnings.warn(note.text, stacklevel=2)
    result = carry_out(loaded, Path(out), workers=workers, scheduler=scheduler, overwrite=overwrite)
    if failed := list(failures(result.summary)):
        warnings.warn("\n".join(failed), stacklevel=2)
    return result


def prepare(
    source: Mapping[str, Any] | str | PathLike[str], policies: Policies | None, **choices: object
) -> Study:
    """The study, with users' own policies found and tried."""
    source = source if isinstance(source, str | Mapping) else Path(source)
    loaded = load_study(source, None if policies is None else _by_label(policies), _found, **choices)
    for candidate in loaded.compared_policies:
        if candidate.own is not None:  # Whatever is wrong with it shows now, and not once in every run.
            given: Any = own_policy(candidate) if candidate.arguments else candidate.own
            choose(candidate.scenario, given)
    return loaded


def _by_label(policies: Policies) -> Mapping[str, Named]:
    if isinstance(policies, Mapping):
        labelled = [(str(label), policy) for label, policy in policies.items()]
    else:
        listed: Any = policies if isinstance(policies, list | tuple) else [policies]
        labelled = [
            (p if isinstance(p, str) else getattr(p, "__name__", type(p).__name__), p) for p in listed
        ]
    if not labelled or any(policy is None for _, policy in labelled):
        raise InputError("`policies` needs names or classes: for no action, give the name 'none'")
    if len(dict(labelled)) < len(labelled):
        raise InputError("two of the policies given have the same name")
    return dict(labelled)


def _found(scenario: Scenario, own: object) -> object:
    if not isinstance(own, str):
        return own
    if ":" not in own and own not in installed():
        choose(scenario, own)  # It says which names there are.
    return find(own)


def carry_out(
    study: Study,
    folder: Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Callable[[float], None] = lambda share: None,
    warn: Callable[[str], None] = warnings.warn,
) -> StudyResult:
    if workers is not None and scheduler is not None:
        raise InputError("give `workers` or `scheduler`, not both: a cluster has its own workers")
    if workers is not None and not (isinstance(workers, int) and workers >= 1):
        raise InputError(f"`workers` must be a whole number, at least 1, not {workers!r}")
    job = Job(study)
    packed, total = job.packed(), study.runs * len(job.slots)
    with open_store(folder, study, overwrite=overwrite) as store:
        if (done := store.count(job.slots)) < total:
            check_version(folder, store.made_by)
            with open_pool(packed, workers, scheduler, warn, total - done) as pool:
                for rows in completed(pool, store.missing(job.slots)):
                    store.add(rows)
                    progress((done := done + len(rows)) / total)
        samples = Samples(job, store)
        summary = summarise(job, store, samples)
        write_results(folder / RESULTS, job, store, samples)
        write_text(folder / SUMMARY, json.dumps(summary, indent=2, allow_nan=False) + "\n")
        write_text(folder / REPORT, report_html(job, store, samples, summary))
    return StudyResult(summary, folder / RESULTS, folder / REPORT)


def write_run(study: Study, run: int, folder: Path, *, overwrite: bool = False) -> dict[str, dict[str, Any]]:
    """Write one run's scenario and log under each policy. Gives each one's files, and summary or error."""
    if (folder / MANIFEST).exists():
        check_version(folder, check_manifest(folder, manifest_of(study)))
    job, folder = Job(study), folder / f"run-{run}"
    stems = [re.sub(r"[^\w.=-]+", "_", each.label)[:80].lstrip(".-") for each in study.compared_policies]
    if len({stem.casefold() for stem in stems if stem}) < len(stems):
        stems = [f"{number}-{stem}" for number, stem in enumerate(stems, 1)]
    paths = [(folder / f"{stem}.json", folder / f"{stem}.jsonl") for stem in stems]
    if not overwrite and (taken := next((path for pair in paths for path in pair if path.exists()), None)):
        raise InputError(Fault("already exists: use --force to write it again", str(taken)))
    make_folder(folder)
    written: dict[str, dict[str, Any]] = {}
    for slot, (candidate, (path, log)) in enumerate(zip(study.compared_policies, paths, strict=True)):
        scenario = job.drawn(Item(run, slot))[0].model_copy(update={"name": f"{study.name}, run {run}"})
        write_text(path, json.dumps(scenario.document(), indent=1) + "\n")
        found = written[candidate.label] = {"scenario": str(path), "log": str(log)}
        try:
            as_read = job.policy(slot, load_scenario(path), explained=True)
            found["summary"] = run_to_end(*as_read, log=log, overwrite=True)
        except OSError:
            raise
        except Exception as error:
            found["error"] = cause_of(error)
    return written
