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
    _warn(scenario)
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


def import_incident(
    source: Mapping[str, Any] | str | PathLike[str],
    *,
    calim: float | str | None = None,
    log: str | PathLike[str] | None = None,
    overwrite: bool = False,
) -> Result:
    """Turn a control centre's records into a run: an incident file, a mapping with its keys, or one table.

    `calim` gives every line of a lone table one limit: MW, or amperes as in "1200A".
    """
    from calim.daemon.engine.measured.history import History
    from calim.daemon.engine.measured.simulation import follow_to_end
    from calim.scenarios.incidents.loading import load_incident

    incident = load_incident(source, calim)
    _warn(incident.scenario)
    records: list[Record] = []
    path = None if log is None else Path(log)
    return Result(
        follow_to_end(History(incident), log=path, overwrite=overwrite, listeners=[records.append]), records
    )


def _warn(scenario: Scenario) -> None:
    for note in scenario.notes:
        if note.kind == "warning":
            warnings.warn(note.text, stacklevel=3)
