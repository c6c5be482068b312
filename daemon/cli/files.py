"""The files that a command line names: inputs of the wrong kind, and outputs that cannot be written."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from calim.daemon.cli import output
from calim.scenarios.input.faults import Fault, InputError

if TYPE_CHECKING:
    from calim.daemon.journal.reader import Log
    from calim.scenarios.schema.scenario import Scenario

_STUDY, _LOG = "this is a study: give it to `calim study`", "this is a log: give it to `calim report`"
_INCIDENT = "this is an incident: give it to `calim import`"
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")


def read_scenario(
    source: str, *, or_grid: bool = False, ac: bool = False, policy: str | None = None
) -> "Scenario":
    """Its warnings are printed. `ac` and `policy` are the flags: AC flow does not go with every policy."""
    from calim.scenarios.loading.flows import under_ac
    from calim.scenarios.loading.scenario import load_grid_or_scenario, load_scenario

    try:
        scenario = (load_grid_or_scenario if or_grid else load_scenario)(source)
    except InputError:
        if cause := _other_kind(source):
            raise InputError(Fault(cause, source)) from None
        raise
    if ac:
        scenario = under_ac(scenario, policy=policy)
    output.warn(scenario.notes)
    return scenario


def is_incident(source: str) -> bool:
    """Of a file, only one that has the word is parsed: a national grid takes a while."""
    from calim.scenarios.input.quantities import plain_key
    from calim.scenarios.input.text import read_text
    from calim.scenarios.input.yaml_reader import read_document
    from calim.scenarios.library import as_name, bundled

    path = os.path.join(source, "incident.yaml") if os.path.isdir(source) else source  # noqa: PTH112, PTH118
    if not (os.path.isfile(path) and path.lower().endswith((".yaml", ".yml", ".json"))):  # noqa: PTH113
        return as_name(source) in bundled("incidents")
    with suppress(InputError):
        data = read_document(Path(path)).data if "measurements" in read_text(path).lower() else None
        return isinstance(data, dict) and "measurements" in map(plain_key, data)
    return False


def _other_kind(source: str) -> str | None:
    from calim.daemon.journal.reader import Log
    from calim.scenarios.studies.study import is_study

    if is_incident(source):
        return _INCIDENT
    if is_study(source):
        return _STUDY
    if not os.path.isfile(source):  # noqa: PTH113 (a Path raises on a name that is too long)
        return None
    with suppress(InputError):
        return _LOG if Log(source).started else None
    return None


@contextmanager
def opened_log(path: Path) -> Iterator["Log"]:
    """Its warnings are printed last, where they are seen."""
    from calim.daemon.journal.reader import Log

    log = Log(path)
    try:
        yield log
    finally:
        for warning in log.warnings:
            output.complain("warning", warning)


def check_outputs(
    outputs: Iterable[Path | None], inputs: Iterable[Path | None], *, force: bool, makes_folders: bool = False
) -> None:
    """Before any work is done. Not even `force` overwrites one of the inputs."""
    taken = list(filter(None, inputs))
    for path in filter(None, outputs):
        if any(_same(path, other) for other in taken):
            raise InputError(Fault("this command reads or writes it already: choose another name", str(path)))
        if cause := _why_not(path, force, makes_folders):
            raise InputError(Fault(cause, str(path)))
        taken.append(path)


def check_is_no_input(log: Path | None) -> None:
    """A scenario reads files that the command line does not name, so those are known by their kind."""
    from calim.daemon.journal.reader import Log
    from calim.scenarios.grids.formats import format_of

    if not (log and log.is_file() and log.stat().st_size):
        return
    with suppress(InputError):
        if Log(log).started:
            return
    if log.suffix.lower() in _TABLE_SUFFIXES or format_of(log):
        cause = "this may be a scenario, grid or table, which no log replaces: choose another name"
        raise InputError(Fault(cause, str(log)))


def _same(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.samefile(other)
    return os.path.realpath(one) == os.path.realpath(other)


def _why_not(path: Path, force: bool, makes_folders: bool) -> str | None:
    if path.is_dir():
        return "this is a folder: name a file"
    if path.exists() and not force:
        return "already exists: choose another name, or use --force"
    nearest = next((place for place in (path, *path.parents) if place.exists()), path)
    if nearest != path and not nearest.is_dir():
        return f"cannot be written: {nearest} is not a folder"
    if nearest not in (path, path.parent) and not makes_folders:
        return f"cannot be written: there is no folder {path.parent}"
    return None if os.access(nearest, os.W_OK) else "cannot be written: no permission"


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """A full disk's error does not say which file it was."""
    try:
        yield
    except OSError as error:
        cause = f"cannot be written: {error.strerror or error}"
        raise InputError(Fault(cause, str(error.filename or path))) from None
