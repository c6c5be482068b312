"""From a file, a lone table or plain data to a checked `Incident`. Bad input raises `InputError`."""

import json
import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from calim.scenarios.incidents.assembly import Assembly
from calim.scenarios.incidents.file import MeasurementSource, Outline
from calim.scenarios.incidents.incident import Incident
from calim.scenarios.incidents.limits import limit_keys
from calim.scenarios.input.documents import Document, top_keys, validate
from calim.scenarios.input.faults import Fault, Findings, InputError
from calim.scenarios.input.quantities import plain_key
from calim.scenarios.input.sources import Files
from calim.scenarios.input.yaml_reader import read_document
from calim.scenarios.library import as_name, bundled

DOCUMENTS = (".yaml", ".yml", ".json")


def load_incident(
    source: str | PathLike[str] | Mapping[str, Any], calim: str | float | None = None
) -> Incident:
    """`calim` gives every line of a lone table one limit."""
    if isinstance(source, Mapping):
        document, folder = Document(source), None
    else:
        path = bundled("incidents").get(as_name(source)) or Files().find(Path(source), Document(None))
        path = path / "incident.yaml" if (path / "incident.yaml").is_file() else path
        if path.suffix.lower() not in DOCUMENTS:
            return _of_table(path, calim)
        document, folder = read_document(path), path.parent
    if calim is not None:
        raise InputError(Fault("--calim is for a lone table: here, limits go under `lines`", document.file))
    if isinstance(document.data, Mapping) and not is_incident(document.data) and "grid" in document.data:
        raise InputError(document.fault("this has no `measurements`: a scenario goes to `calim run`"))
    return _resolve(document, Files(folder))


def is_incident(data: object) -> bool:
    return isinstance(data, Mapping) and "measurements" in map(plain_key, data)


def _of_table(path: Path, calim: str | float | None) -> Incident:
    lines = {} if calim is None else {"lines": {"*": limit_keys(calim)}}
    try:
        return _resolve(Document({"name": path.stem, **lines, "measurements": path}), Files())
    except InputError as error:  # The user wrote none of those keys.
        faults = [fault if fault.file else Fault(fault.cause, str(path)) for fault in error.faults]
        named = {key for fault in faults for key in re.findall(r"`(\w+)", fault.cause)}
        if named & MeasurementSource.model_fields.keys():
            text = json.dumps({**lines, "measurements": {"file": path.as_posix()}}, ensure_ascii=False)
            how = "save this as incident.yaml, add the setting beside `file`, and import that"
            faults.append(Fault(f"a table's settings go in an incident file: {how}: {text}"))
        raise InputError(faults) from None


def _resolve(document: Document, files: Files) -> Incident:
    given = top_keys(document, Outline, "an incident has keys such as `lines` and `measurements`")
    found = Findings()
    found.notes += document.notes
    document = document.holding(given)
    outline = validate(Outline, document)
    if not outline.measurements:
        raise InputError(document.fault("name at least one table", "measurements"))
    return Assembly(document, outline, files, found).incident()
