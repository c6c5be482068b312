"""From a file, a name or plain data to a checked `Study`. Bad input raises `InputError`."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from pydantic import Field

from calim.scenarios.grids.formats import format_of
from calim.scenarios.input.documents import Document, top_keys, validate
from calim.scenarios.input.faults import Fault, Findings, InputError, Note, quoted, suggestion
from calim.scenarios.input.quantities import Id, Spec, Text, plain_key
from calim.scenarios.input.sources import Files
from calim.scenarios.input.text import read_text
from calim.scenarios.input.yaml_reader import read_document
from calim.scenarios.library import as_name, bundled, is_grid_name, may_be_name
from calim.scenarios.loading.flows import check_flows
from calim.scenarios.loading.scenario import load_scenario, no_such_scenario, resolve
from calim.scenarios.schema.scenario import PolicyName, PolicySpec, Scenario
from calim.scenarios.studies.compared_policies import (
    Cell,
    ComparedPolicy,
    Crossing,
    Entry,
    reaches,
    read_entries,
)
from calim.scenarios.studies.randomness import Randomness, read_randomness
from calim.scenarios.studies.sweep import Axis, read_sweep

StudySource = Mapping[str, Any] | str | Path


class _Choices(Spec):
    """What the caller may override."""

    runs: Annotated[int, Field(ge=1, le=100_000_000)] = 1000
    seed: Annotated[int, Field(ge=0, le=2**63 - 1)] = 0
    baseline: Id | None = None
    lower_bound: bool = False
    split_loss: bool = False
    weight_back: bool = False


class StudyOutline(_Choices):
    version: Literal[1] = 1
    name: Text | None = None
    description: Text | None = None
    scenario: Any
    policies: Any = None
    sweep: Any = None
    random: Any = None


@dataclass(frozen=True)
class Study:
    name: str
    description: str
    runs: int
    seed: int
    compared_policies: tuple[ComparedPolicy, ...]
    baseline: str  # The label that the others are compared with.
    lower_bound: bool
    split_loss: bool
    weight_back: bool
    swept: dict[str, type]  # The name of each thing that is swept, and the type of its column.
    cells: tuple[Cell, ...]
    notes: tuple[Note, ...]


def load_study(
    source: StudySource,
    policies: Mapping[str, object] | None = None,
    find: Callable[[Scenario, object], object] = lambda scenario, own: own,
    **choices: object,
) -> Study:
    """`choices` override the file's `runs`, `seed`, `baseline` and switches, unless they are None.

    `policies` replaces the file's list. By its label, each is one of the file's labels, the name of a
    built-in policy, or else a user's own, which `find` turns into a class or an object.
    """
    document, files, name = _open(source)
    found, outline, scenario = Findings(), None, None
    found.notes += document.notes
    with found.gathering():
        outline = validate(StudyOutline, document)
    with found.gathering():
        chosen = validate(_Choices, Document({k: v for k, v in choices.items() if v is not None}))
        outline = outline and outline.model_copy(update=chosen.model_dump(exclude_unset=True))
    if "scenario" in document.data:
        with found.gathering():
            scenario = _scenario(document.part("scenario"), files)
    listing = document.part("policies")
    entries = [] if listing.data is None else read_entries(listing, found)
    axes = read_sweep(document.part("sweep"), scenario, found)
    if scenario is None or not all(axis.values for axis in axes):
        if not any(axis.target == "random" for axis in axes):
            read_randomness(document.part("random"), scenario, found)
        found.stop_if_faulty()
    assert scenario
    found.notes += scenario.notes
    entries = entries or [Entry(scenario.policy.name, {"name": scenario.policy.name})]
    crossing = Crossing(scenario, document.part("random"), axes, found)
    listed, cells = crossing.compared(entries)
    compared = listed
    if policies:
        entries = [_entry(*pair, entries) for pair in policies.items()]
        entries = [
            each if each.own is None else replace(each, own=find(scenario, each.own)) for each in entries
        ]
        compared, cells = crossing.compared(entries)
    _check_arguments(axes, entries, found)
    if outline and outline.weight_back:
        _check_weights(compared, document.part("random"), found)
    found.stop_if_faulty()
    assert outline
    for each in compared:
        # A user's own policy only borrows the scenario's settings.
        settings = PolicySpec() if each.own else each.scenario.policy
        check_flows(
            each.scenario.model_copy(update={"policy": settings}),
            lower_bound=outline.lower_bound,
            place=document.holding(None),
        )
    if all(each.randomness == Randomness() for each in compared):
        found.warn("Nothing in this study is random, so all its runs are alike.")
    place = Document(None) if choices.get("baseline") else document
    return Study(
        outline.name or name,
        " ".join((outline.description or "").split()),
        outline.runs,
        outline.seed,
        tuple(compared),
        _baseline(outline.baseline, place, compared, listed if place is document else []),
        outline.lower_bound,
        outline.split_loss,
        outline.weight_back,
        {axis.name: type(axis.values[0].cell) for axis in axes},
        tuple(cells),
        tuple(dict.fromkeys(found.notes)),
    )


def is_study(source: Mapping[str, Any] | str) -> bool:
    """Of a file, only one that has the word is parsed: a national grid takes a while."""
    data: object = source
    if isinstance(source, str):
        if not os.path.isfile(source):  # noqa: PTH113 (a Path raises on a name that is too long)
            return as_name(source) in bundled("studies")
        with suppress(InputError):
            if (
                source.lower().endswith((".yaml", ".yml", ".json"))
                and "scenario" in read_text(source).lower()
            ):
                data = read_document(Path(source)).data
    return isinstance(data, Mapping) and {"scenario", "grid"} & set(map(plain_key, data)) == {"scenario"}


def _check_arguments(axes: list[Axis], entries: list[Entry], found: Findings) -> None:
    for axis in axes:
        if axis.target == "arguments" and not any(reaches(axis, entry) for entry in entries):
            if any(entry.own is not None for entry in entries):
                found.add(axis.place.fault("none of your policies is a class that takes this argument"))
            else:
                found.warn(f"Only a policy of your own can take {quoted(axis.name)}: name it with --policy.")


def _check_weights(compared: list[ComparedPolicy], random: Document, found: Findings) -> None:
    drawn = [each.randomness for each in compared if each.randomness.failures]
    if any(each.failure_factor == 0 for each in drawn):
        found.add(random.fault("runs in which nothing can fail cannot be weighted back", "failure_factor"))
    elif all(each.failure_factor == 1 for each in drawn):
        found.warn("`weight_back` changes nothing, since no failure is drawn with a `failure_factor`.")


def _open(source: StudySource) -> tuple[Document, Files, str]:
    if isinstance(source, Mapping):
        document, files, name = Document(source), Files(), "study"
    else:
        path = _locate(source)
        if path.is_file() and format_of(path) not in ("ours", None):
            raise InputError(
                Fault("this is a grid; a study names a `scenario`, which names its `grid`", str(path))
            )
        document, files, name = read_document(path), Files(path.parent), path.stem
    given = top_keys(document, StudyOutline, "a study has keys such as `scenario` and `random`")
    if "scenario" not in given and "grid" in map(plain_key, given):
        raise InputError(document.fault("this is a scenario; a study names one under `scenario`"))
    return replace(document, data=given), files, name


def _locate(source: str | Path) -> Path:
    name, studies = as_name(source), bundled("studies")
    if name in studies:
        return studies[name]
    try:
        return Files().find(source, Document(None))
    except InputError:
        if not may_be_name(name):
            raise
    if name in bundled("scenarios"):
        raise InputError(f"{quoted(source)} is a scenario; a study names one under `scenario`")
    raise InputError(f"there is no file or bundled study {quoted(source)}: {suggestion(name, studies)}")


def _scenario(given: Document, files: Files) -> Scenario:
    if isinstance(given.data, Scenario):
        return given.data
    if not isinstance(given.data, str | Path):
        return resolve(given, files)
    name = as_name(given.data)
    if name in bundled("scenarios"):
        return load_scenario(name)
    if is_grid_name(name):
        raise InputError(given.fault(f"this is a grid: write {{grid: {name}, duration: 1h}}"))
    if not (files.folder or Path()).joinpath(given.data).exists() and may_be_name(name):
        raise InputError(given.fault(no_such_scenario(given.data, "scenarios")))
    return load_scenario(files.find(given.data, given))


def _entry(label: str, policy: object, entries: list[Entry]) -> Entry:
    for entry in entries:
        if entry.label == policy:
            return replace(entry, label=label)
    return Entry(label, {"name": policy}) if policy in get_args(PolicyName) else Entry(label, {}, own=policy)


def _baseline(
    wanted: str | None, place: Document, compared: list[ComparedPolicy], listed: list[ComparedPolicy]
) -> str:
    """The first policy stands in for one that the file lists and the caller left out."""
    labels = [candidate.label for candidate in compared]
    if wanted is not None and wanted in labels:
        return wanted
    if wanted in (as_listed := [candidate.listed_as for candidate in compared]):
        return labels[as_listed.index(wanted)]
    if wanted is None or any(wanted in (candidate.label, candidate.listed_as) for candidate in listed):
        return labels[0]
    cause = f"there is no policy {quoted(wanted)} in this study: {suggestion(wanted, [*as_listed, *labels])}"
    raise InputError(place.fault(cause, "baseline"))
