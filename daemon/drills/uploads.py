"""The scenario or log that a request names or brings. It can reach no other file on the server."""

import base64
import tempfile
from pathlib import Path, PurePosixPath

from calim.daemon.drills.commands import NewDrill
from calim.daemon.drills.limits import MAX_UNPACKED_LOG_BYTES
from calim.daemon.journal.reader import Log
from calim.scenarios.input.faults import InputError, quoted, suggestion
from calim.scenarios.library import bundled
from calim.scenarios.loading.scenario import build_scenario, load_scenario
from calim.scenarios.schema.scenario import Scenario


def scenario_of(request: NewDrill, scratch: Path) -> Scenario:
    given, names = request.scenario, [*request.files, *bundled("scenarios")]
    if isinstance(given, str) and given not in request.files:
        if given.strip().lower() not in bundled("scenarios"):
            raise InputError(
                f"scenario: {quoted(given)} is neither bundled nor uploaded: {suggestion(given, names)}"
            )
        return load_scenario(given)
    with tempfile.TemporaryDirectory(dir=scratch) as name:
        folder = Path(name)
        paths = {file: _save(folder, file, _decoded(request, file)) for file in request.files}
        if isinstance(given, str):
            return load_scenario(paths[given], confined=True)
        return build_scenario(given or {}, folder=folder, confined=True)


def log_of(request: NewDrill) -> tuple[bytes, Log]:
    name = request.log or ""
    if name not in request.files:
        raise InputError(f"log: {quoted(name)} is not one of `files`: {suggestion(name, request.files)}")
    data = _decoded(request, name)
    return data, Log(data, name, most_bytes=MAX_UNPACKED_LOG_BYTES)


def _decoded(request: NewDrill, name: str) -> bytes:
    try:
        return base64.b64decode("".join(request.files[name].split()), validate=True)
    except ValueError:
        raise InputError(f"files: the contents of {quoted(name)} must be in base64") from None


def _save(folder: Path, name: str, data: bytes) -> Path:
    parts = PurePosixPath(name.replace("\\", "/")).parts
    plain = 0 < len(parts) <= 8 and parts[0][0] != "/" and ".." not in parts and ":" not in name
    if not (plain and name.isprintable() and len(name.encode()) <= 200):
        raise InputError(f"files: {quoted(name)} must be a plain relative name, such as grid.m")
    path = folder.joinpath(*parts)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(data)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"files: {quoted(name)} clashes with another file's name") from None
    return path
