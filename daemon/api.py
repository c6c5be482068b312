"""The functions of the Python API."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

from calim.daemon.engine.batch import run_to_end
from calim.daemon.engine.policies import SolverName, choose
from calim.daemon.journal.records import Record, Summary
from calim.model.policy import Policy
from calim.scenarios.loading.scenario import build_scenario, load_scenario
from calim.scenarios.schema.scenario import Scenario

Source = Scenario | Mapping[str, Any] | str | PathLike[str]

# One built or copied by hand has not had its ids checked, so only these are taken on trust.
_CHECKED: WeakValueDictionary[int, Scenario] = WeakValueDictionary()


@dataclass(frozen=True)
class Result:
    """A finished run: its summary, and the records of its log."""

    summary: Summary
    records: list[Record] = field(repr=False)


def load(source: Source) -> Scenario:
    """Read and check a scenario: a file, a bundled name, or a mapping with the keys of a file.

    Raises `InputError` with every fault found.
    """
    if isinstance(source, Scenario):
        if _CHECKED.get(id(source)) is source:
            return source
        source = source.document()
    if isinstance(source, Mapping):
        scenario = build_scenario(source)
    else:
        scenario = load_scenario(source if isinstance(source, str) else Path(source))
    for note in scenario.notes:
        if note.kind == "warning":
            warnings.warn(note.text, stacklevel=2)
    _CHECKED[id(scenario)] = scenario
    return scenario


def run(
    scenario: Source,
    *,
    policy: str | Policy | type[Policy] | None = None,
    solver: SolverName = "highs",
    log: str | PathLike[str] | None = None,
    overwrite: bool = False,
) -> Result:
    """Run a scenario to its end, under its own policy, one by name, or one of yours."""
    loaded, chosen = choose(load(scenario), policy, solver)
    records: list[Record] = []
    path = None if log is None else Path(log)
    return Result(
        run_to_end(loaded, chosen, log=path, overwrite=overwrite, listeners=[records.append]), records
    )
