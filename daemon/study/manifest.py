"""`study.json`: what a folder's runs were made from, so that no other study adds to them."""

import inspect
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import fields, is_dataclass
from hashlib import sha256
from pathlib import Path
from types import CodeType
from typing import Any

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from calim.daemon import VERSION
from calim.model.wording import listed
from calim.scenarios.input.faults import Fault, InputError
from calim.scenarios.studies.study import Study

FORMAT = 1  # Of all that a study's folder holds.
MANIFEST = "study.json"

_AFRESH = "choose another folder, or use --force to start afresh"
_INPUTS = {
    "seed": "the seed",
    "policies": "the list of policies",
    "settings": "the policies' settings",
    "code": "a policy's code",
    "scenario": "the scenario or its grid",
    "random": "what is random",
}


def manifest_of(study: Study) -> dict[str, Any]:
    """All that a run depends on. Comments, spelling and the number of runs are not among it."""
    scenarios = [candidate.scenario for candidate in study.compared_policies]
    grids = {id(scenario.grid): scenario.grid for scenario in scenarios}
    apart = {"name", "description", "policy", "grid"}
    rest = [scenario.model_dump(mode="json", exclude=apart, exclude_defaults=True) for scenario in scenarios]
    own = [each for each in study.compared_policies if each.own is not None]
    return {
        "version": FORMAT,
        "calim": VERSION,
        "seed": study.seed,
        "policies": [candidate.label for candidate in study.compared_policies],
        "settings": _digest([scenario.policy for scenario in scenarios]),
        "code": _digest(
            [
                *(text for each in own for text in _code(each.own)),
                *(_shape(each.arguments) for each in own if each.arguments),
            ]
        ),
        "scenario": _digest(
            [_once(rest), *grids.values(), [list(grids).index(id(s.grid)) for s in scenarios]]
        ),
        "random": _digest(_once([each.randomness for each in study.compared_policies])),
    }


def _once(by_policy: list[Any]) -> object:
    """What all policies share is given once, as it was before they could differ."""
    return by_policy[0] if all(each == by_policy[0] for each in by_policy) else by_policy


def check_manifest(folder: Path, wanted: dict[str, Any]) -> str:
    """Refuse a folder whose runs had other inputs. Gives the version of calim that made them."""
    path = folder / MANIFEST
    try:
        found = json.loads(path.read_bytes())
    except ValueError:
        found = None
    if not (isinstance(found, dict) and found.keys() >= {"version", "calim"}):
        raise InputError(Fault(f"this is not the record of a study: {_AFRESH}", str(path)))
    if found["version"] != FORMAT:
        cause = f"this has format {found['version']}, and this calim writes format {FORMAT}"
        raise InputError(Fault(f"{cause}: {_AFRESH}", str(path)))
    if changed := [key for key in _INPUTS if found.get(key) != wanted[key]]:
        what = listed([_INPUTS[key] for key in (["policies"] if "policies" in changed else changed)], 7)
        raise InputError(Fault(f"{what} changed since the runs here were made: {_AFRESH}", str(folder)))
    return str(found["calim"])


def check_version(folder: Path, made_by: str) -> None:
    """Any version may report on a folder's runs, but only the one that made them may add to them."""
    if made_by != VERSION:
        cause = f"calim {made_by} made the runs here, and calim {VERSION} cannot add to them"
        raise InputError(Fault(f"{cause}: {_AFRESH}", str(folder)))


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write, which becomes the file only once it is whole."""
    draft = path.with_name(f".{path.name}.draft")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")


def _digest(content: object) -> str:
    return sha256(json.dumps(content, default=_plain).encode()).hexdigest()


def _plain(part: Any) -> object:
    """Defaults are left out, so that a setting added by a later version changes no digest."""
    if isinstance(part, BaseModel):
        return part.model_dump(mode="json", exclude_defaults=True)
    if is_dataclass(part):
        values = ((field, getattr(part, field.name)) for field in fields(part))
        return {field.name: value for field, value in values if value != field.default}
    return to_jsonable_python(part)


def _code(policy: object) -> Iterator[str]:
    """The source of its classes' files, and what they and the object hold. Not what they import."""
    classes = (policy if isinstance(policy, type) else type(policy)).__mro__[:-1]
    for each in classes:
        yield each.__qualname__
        with suppress(OSError, TypeError):
            if each.__module__ != "__main__":  # A script also holds the call, with its number of runs.
                yield sha256(Path(inspect.getfile(each)).read_bytes()).hexdigest()
    for holder in classes if isinstance(policy, type) else (policy, *classes):
        for name, value in sorted(getattr(holder, "__dict__", {}).items()):
            if not name.startswith(("__", "_abc")) or inspect.isfunction(value):
                yield f"{name}={_shape(value)}"


def _shape(value: object) -> str:
    """The same in every process: no addresses, line numbers or order of sets."""
    if inspect.isfunction(value):
        known = {**value.__globals__, **inspect.getclosurevars(value).nonlocals}
        names = (*value.__code__.co_names, *value.__code__.co_freevars)
        constants = [known[name] for name in names if isinstance(known.get(name), int | float | str)]
        return _shape((value.__code__, value.__defaults__, constants))
    if isinstance(value, CodeType):
        return _shape((value.co_code, value.co_consts, value.co_names))
    if isinstance(value, tuple | list):
        return f"({', '.join(map(_shape, value))})"
    if isinstance(value, set | frozenset):
        return _shape(sorted(map(_shape, value)))
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))
