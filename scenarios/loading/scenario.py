"""From a file, a name or plain data to a checked `Scenario`. Bad input raises `InputError`."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from calim.model.wording import listed
from calim.scenarios.grids.formats import REFUSED_SUFFIXES, format_of, read_grid
from calim.scenarios.input.documents import Document, top_keys, validate
from calim.scenarios.input.faults import Fault, Findings, InputError, nearest, quoted
from calim.scenarios.input.limits import LIKELY_PERCENT
from calim.scenarios.input.quantities import plain_key
from calim.scenarios.input.sources import Files
from calim.scenarios.input.timestamps import is_timestamp, parse_timestamp
from calim.scenarios.input.yaml_reader import read_document
from calim.scenarios.library import Shelf, as_name, bundled, is_grid_name, may_be_name
from calim.scenarios.loading.contingencies import listed_outages
from calim.scenarios.loading.flows import under_ac
from calim.scenarios.loading.grid_checks import GridChecks
from calim.scenarios.loading.idle_loads import set_by
from calim.scenarios.loading.magnitudes import check_magnitudes
from calim.scenarios.loading.overrides import Overrides
from calim.scenarios.loading.profiles import read_profiles
from calim.scenarios.loading.timeline import note_odd_events, read_event, read_events
from calim.scenarios.schema.events import Event
from calim.scenarios.schema.grid import GridSpec
from calim.scenarios.schema.names import Names
from calim.scenarios.schema.scenario import RunSettings, Scenario

_BARE_GRID_S = 60.0


class _Outline(RunSettings):
    """A scenario's keys. The larger parts are checked one by one, so that no fault hides another."""

    grid: Any
    generators: Any = None
    lines: Any = None
    loads: Any = None
    links: Any = None
    events: Any = None
    profiles: Any = None


def load_scenario(source: str | Path, *, confined: bool = False) -> Scenario:
    """A scenario file, or a bundled scenario by name.

    `confined` is for files from others: no path leaves the file's folder, and no format can run code.
    """
    path = _locate(source, "scenarios")
    with _within(path.parent, confined):
        document = read_document(path) if format_of(path) in ("ours", None) else None
        if document is None or _is_grid(document.data):
            raise InputError(
                Fault("this is a grid; a scenario names its `grid` and gives a `duration`", str(path))
            )
        return _named(resolve(document, Files(path.parent, confined)), source)


def build_scenario(
    document: Mapping[str, Any], *, folder: Path | None = None, confined: bool = False, stored: bool = False
) -> Scenario:
    """Plain data with the keys of a file. `grid` may also be a `GridSpec`, or a pandapower or PyPSA object.

    Paths start from `folder`, else from the working folder; `confined` with no folder reads no file.
    A `stored` scenario has been run, so limits that are newer than its log do not apply.
    """
    with _within(folder, confined):
        return resolve(Document(document), Files(folder, confined), stored=stored)


def load_grid_or_scenario(source: str | Path) -> Scenario:
    """A scenario; or a grid, which gets a short scenario with no events."""
    if is_grid_name(as_name(source)):
        return build_scenario({"grid": source, "duration": _BARE_GRID_S})
    path = _locate(source, "scenarios", "grids")
    kind = format_of(path)
    if kind == "ours" or (kind is None and path.suffix.lower() not in REFUSED_SUFFIXES):
        document = read_document(path)
        if not _is_grid(document.data):
            return _named(resolve(document, Files(path.parent)), source)
        return resolve(Document({"grid": document, "duration": _BARE_GRID_S}), Files(path.parent))
    return build_scenario({"grid": path, "duration": _BARE_GRID_S})


def check_event(scenario: Scenario, data: Mapping[str, Any]) -> Event:
    """One event given apart from the timeline, with its ids checked. With no `at`, it has 0."""
    timed = data if not isinstance(data, Mapping) or "at" in map(plain_key, data) else {"at": 0, **data}
    return read_event(Document(timed), Names(scenario.grid), scenario.start)


def resolve(
    document: Document, files: Files, *, stored: bool = False, driven: Sequence[str] = ()
) -> Scenario:
    """A scenario that stands in a file, or in a part of one. It sets the idle loads that are `driven`."""
    given = top_keys(document, _Outline, "a scenario has keys such as `grid` and `duration`")
    found, outline = Findings(), None
    found.notes += document.notes
    whole, document = document, document.holding(given)
    with found.gathering():
        outline = validate(_Outline, document)
    grid, idle = _grid(document, files, found, stored, driven)
    names = Names(grid) if grid else None
    start = outline.start if outline else _start_despite_faults(given.get("start"))
    duration_s = outline.duration if outline else None
    profiles, start = read_profiles(document.part("profiles"), files, names, start, duration_s, found)
    events = read_events(document.part("events"), files, names, start, found)
    found.stop_if_faulty()
    assert outline and names
    if idle and (driven := set_by(idle, given.get("loads"), events, profiles)):
        return resolve(whole, files, stored=stored, driven=driven)
    note_odd_events(events, outline.duration, names, found)
    if (limit := outline.policy.overload_limit) > LIKELY_PERCENT:
        found.warn(f"An `overload_limit` of {limit:g} is that many times CALIM. For 120 %, write 1.2.")
    if outline.weather and not any(line.conductor for line in names.grid.lines):
        found.warn("`weather` has no effect, because no line has a `conductor`.")
    settings = {key: getattr(outline, key) for key in RunSettings.model_fields} | {"start": start}
    notes = tuple(dict.fromkeys(found.notes))
    scenario = Scenario.model_construct(
        **settings, grid=names.grid, events=tuple(events), profiles=profiles, notes=notes
    )
    listed_outages(scenario, document.part("contingencies"))
    return under_ac(scenario, document.part("flows")) if scenario.flows == "ac" else scenario


def _grid(
    document: Document, files: Files, found: Findings, stored: bool, driven: Sequence[str]
) -> tuple[GridSpec | None, tuple[str, ...]]:
    """The grid, and its idle loads."""
    overrides, named = Overrides(document, found), document.part("grid")
    if "grid" in document.data:
        with found.gathering():
            read, written = read_grid(named.data if isinstance(named.data, Document) else named, files)
            if driven and read.without_storage:
                read = read.without_storage()
                found.warn(
                    f"The scenario sets {listed(driven)}, so stores are fixed loads, and never run out."
                )
            found.notes += read.notes
            grid = overrides.applied_to(read.grid)
            if not stored:
                check_magnitudes(grid, written, named, overrides, found)
            return GridChecks(written, named, overrides, found).finished(grid), read.idle_loads
    return None, ()


def _start_despite_faults(start: object) -> Any:
    """So that a fault elsewhere does not make one of every timestamp."""
    try:
        return parse_timestamp(start) if is_timestamp(start) else None
    except ValueError:
        return None


def _is_grid(data: object) -> bool:
    if not isinstance(data, Mapping):
        return False
    keys = {plain_key(key): value for key, value in data.items()}
    listed = any(isinstance(keys.get(section), list) for section in ("lines", "generators"))
    return not keys.keys() & {"grid", "duration"} and (listed or "tables" in keys)


def _locate(source: str | Path, *shelves: Shelf) -> Path:
    name = as_name(source)
    if name in bundled("scenarios"):
        return bundled("scenarios")[name]
    if is_grid_name(name):
        raise InputError(f"{quoted(source)} is a grid; a scenario names its `grid` and gives a `duration`")
    try:
        path = Files().find(source, Document(None))
    except InputError as error:
        if not may_be_name(name) or "did you mean" in str(error):
            raise
        raise InputError(no_such_scenario(source, *shelves)) from None
    return path / "scenario.yaml" if os.path.isfile(path / "scenario.yaml") else path  # noqa: PTH113


def no_such_scenario(source: object, *shelves: Shelf) -> str:
    meant = nearest(as_name(source), (known for shelf in shelves for known in bundled(shelf)))
    hint = f"did you mean {meant!r}?" if meant else "`calim list` shows the bundled ones"
    return f"there is no file or bundled scenario {quoted(source)}: {hint}"


def _named(scenario: Scenario, source: str | Path) -> Scenario:
    name = as_name(source)
    return (
        scenario.model_copy(update={"name": scenario.name or name})
        if name in bundled("scenarios")
        else scenario
    )


@contextmanager
def _within(folder: Path | None, confined: bool) -> Iterator[None]:
    """Whoever sent a confined file is not told where it was put."""
    try:
        yield
    except InputError as error:
        if not (confined and folder):
            raise
        hidden = f"{folder}{os.sep}"
        raise InputError(
            replace(
                fault,
                file=fault.file and f"{fault.file}{os.sep}".removeprefix(hidden)[:-1],
                cause=fault.cause.replace(hidden, "") if folder.is_absolute() else fault.cause,
            )
            for fault in error.faults
        ) from None
