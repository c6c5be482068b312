"""A scenario's profiles, from tables or inline: checked against the grid, and cut to the run."""

from collections.abc import Mapping
from datetime import datetime

from calim.model.wording import listed
from calim.scenarios.input.documents import Document, validate
from calim.scenarios.input.faults import Findings, InputError, quoted, suggestion
from calim.scenarios.input.sources import Files, ProfileSource
from calim.scenarios.schema.names import Kind, Names
from calim.scenarios.schema.scenario import Profile


def read_profiles(
    given: Document,
    files: Files,
    names: Names | None,
    start: datetime | None,
    duration_s: float | None,
    found: Findings,
) -> tuple[tuple[Profile, ...], datetime | None]:
    """The profiles, and the run's start: with none given, the first timestamp read."""
    if given.data is None:
        return (), start
    entries = map(given.part, range(len(given.data))) if isinstance(given.data, list | tuple) else [given]
    profiles = []
    for entry in entries:
        with found.gathering():
            if isinstance(entry.data, Profile) or (
                isinstance(entry.data, Mapping) and "series" in entry.data
            ):
                profiles.append(_inline(entry, names))
                continue
            source = validate(ProfileSource, entry)
            path = files.find(source.file, entry)
            if names:
                from calim.scenarios.tables.profiles import read_profile

                profile, start = read_profile(path, source, names, start, duration_s, found)
                profiles.append(profile)
    _note_overlaps(profiles, found)
    return tuple(profiles), start


def _inline(entry: Document, names: Names | None) -> Profile:
    profile = validate(Profile, entry)
    faults = []
    for number, series in enumerate(profile.series):
        try:
            if names and series.id is not None:
                _check_id(series.kind, series.id, names)
        except ValueError as error:
            faults.append(entry.fault(str(error), "series", number, "id"))
    if faults:
        raise InputError(faults)
    return profile


def _check_id(series_kind: str, name: str, names: Names) -> None:
    if series_kind == "area":
        names.check_area(name)
        return
    kind: Kind = "load" if series_kind == "load" else "generator"
    if getattr(names.grid, f"{kind}s")[names.select(kind, name)[0]].id != name:
        raise ValueError(
            f"a series takes one id, not the pattern {quoted(name)}: {suggestion(name, names.ids(kind))}"
        )


def _note_overlaps(profiles: list[Profile], found: Findings) -> None:
    """Files that follow each other in time are fine; two that set one thing at once are a likely slip."""
    until_s: dict[tuple[str, str | None], float] = {}
    doubled = []
    for profile in sorted((profile for profile in profiles if profile.times_s), key=lambda p: p.times_s[0]):
        for series in profile.series:
            if profile.times_s[0] <= until_s.get((series.kind, series.id), -1):
                doubled.append(series.id or series.kind)
            until_s[series.kind, series.id] = profile.times_s[-1]
    if doubled:
        found.warn(
            f"Profiles overlap for {listed(doubled)}: the latest row wins, then the profile listed last."
        )
