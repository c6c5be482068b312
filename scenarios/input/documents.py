"""Plain data that knows where it was written, and its validation with faults in plain words."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from pydantic import BaseModel, TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from calim.scenarios.input.faults import Fault, Findings, InputError, Note, nearest, quoted, suggestion
from calim.scenarios.input.limits import MAX_FAULTS_SHOWN
from calim.scenarios.input.quantities import Spec, Unexpected, is_number, plain_key, respelled

Where = tuple[str | int, ...]
T = TypeVar("T")

_NEEDS = {
    "float": "a number",
    "int": "a whole number",
    "finite": "a finite number",
    "bool": "true or false",
    "string": "text",
    "tuple": "a list",
    "list": "a list",
    "dict": "a mapping of keys to values",
    "model": "a mapping of keys to values",
    "datetime": "a date and time, such as 2026-07-14T16:00:00",
}
_BOUNDS = {"gt": "more than", "ge": "at least", "lt": "less than", "le": "at most"}


@dataclass(frozen=True, slots=True)
class Document:
    """A file's data, or the part of it at `where`. `field` is that place as messages name it."""

    data: Any
    file: str | None = None
    line_at: Callable[[Where], int | None] = lambda where: None
    where: Where = ()
    field: str = ""
    notes: tuple[Note, ...] = ()  # On how the file was read; its parts have none.

    def part(self, *keys: str | int) -> "Document":
        """What stands under these keys; its data is None if nothing does."""
        data, field = self.data, self.field
        for key in keys:
            data = _under(data, key)
            label = _under(data, "id") if isinstance(key, int) else key
            field += f".{quoted(label)[1:-1]}" if isinstance(label, str | int | float) else f"[{key}]"
        return Document(data, self.file, self.line_at, (*self.where, *keys), field.lstrip("."))

    def holding(self, data: object) -> "Document":
        """The same place with other data, such as a tidied copy."""
        return Document(data, self.file, self.line_at, self.where, self.field)

    def fault(self, cause: str, *keys: str | int) -> Fault:
        place = self.part(*keys)
        return Fault(cause, self.file, self.line_at(place.where), place.field or None)


def validate(model: type[T] | TypeAdapter[T], document: Document) -> T:
    """The document as a model, or an `InputError` with every fault by file, line and field."""
    found = Findings()
    try:
        if isinstance(model, TypeAdapter):
            return model.validate_python(document.data)
        assert issubclass(model, BaseModel)
        return model.model_validate(document.data)
    except ValidationError as error:
        details = error.errors(include_url=False)[: 3 * MAX_FAULTS_SHOWN]
    misspelled = {
        (*detail["loc"][:-1], nearest(str(detail["loc"][-1]), detail["input"].known))
        for detail in details
        if isinstance(detail["input"], Unexpected)
    }
    for detail in details:
        if not (detail["type"] == "missing" and detail["loc"] in misspelled):
            found.add(document.fault(_cause(detail), *_place(document.data, detail)))
    found.stop_if_faulty()
    raise AssertionError("a validation error without a fault")


def check_version(document: Document, newest: int = 1) -> None:
    """A newer format may mean anything, so nothing else in it is judged."""
    version = document.part("version").data
    if is_number(version) and version > newest:
        cause = f"this file has version {version}, and this calim reads up to {newest}: upgrade calim"
        raise InputError(document.fault(cause, "version"))


def top_keys(document: Document, model: type[Spec], expected: str) -> dict[Any, Any]:
    """A whole file's mapping, with its keys as the model spells them."""
    if not isinstance(document.data, Mapping):
        raise InputError(document.fault(f"{expected}, but this is {described(document.data)}"))
    check_version(document)
    return {key: value for key, value in respelled(document.data, model).items() if key != "$schema"}


def described(value: object) -> str:
    """A value as a message calls it."""
    if value is None or isinstance(value, bool):
        return "empty" if value is None else str(value).lower()
    if isinstance(value, Mapping | list | tuple):
        return "a mapping" if isinstance(value, Mapping) else "a list"
    return quoted(value)[1:-1] if is_number(value) else quoted(value)


def _under(data: object, key: str | int) -> Any:
    if isinstance(data, Mapping):
        if key in data:
            return data[key]
        return next((value for other, value in data.items() if plain_key(other) == key), None)
    if isinstance(data, list | tuple) and isinstance(key, int) and key < len(data):
        return data[key]
    return None


def _place(data: object, detail: ErrorDetails) -> list[str | int]:
    """The error's keys, without the names that pydantic gives to the members of a union."""
    keys: list[str | int] = []
    for number, key in enumerate(detail["loc"], 1):
        if isinstance(data, Mapping):
            present = key in data or str(key) in map(plain_key, data)
        else:
            present = isinstance(data, Sequence) and isinstance(key, int)
        if present or (number == len(detail["loc"]) and detail["type"] == "missing"):
            keys.append(key)
            data = _under(data, key)
    return [*keys, detail["ctx"]["discriminator"].strip("'")] if "union_tag" in detail["type"] else keys


def _cause(detail: ErrorDetails) -> str:
    kind, value, context = detail["type"], detail["input"], detail.get("ctx", {})
    if kind in ("value_error", "assertion_error"):
        return str(context["error"])
    if kind in ("missing", "union_tag_not_found"):
        return "this is missing"
    if kind in ("extra_forbidden", "invalid_key"):
        return _unknown_key(str(detail["loc"][-1]), value)
    if kind in ("literal_error", "union_tag_invalid"):
        value, choices = context.get("tag", value), context.get("expected_tags") or context["expected"]
        known = [choice.strip("'") for choice in choices.replace(" or ", ", ").split(", ")]
        if len(known) == 1 or not isinstance(value, str):
            return f"must be {' or '.join(known)}, not {described(value)}"
        return f"{quoted(value)} is unknown: {suggestion(value, known)}"
    if bound := next((name for name in _BOUNDS if name in context), None):
        return f"must be {_BOUNDS[bound]} {context[bound]:,.15g}, not {described(value)}"
    if kind.endswith(("too_short", "too_long")):
        if "max_length" in context:
            return f"may have a length of at most {context['max_length']:,}"
        return f"needs at least {context['min_length']} items" if value else "must not be empty"
    if need := _NEEDS.get(kind.partition("_")[0]):
        return f"must be {need}, not {described(value)}{_hint(need, value)}"
    return detail["msg"].replace("Input should", "must")


def _unknown_key(key: str, value: object) -> str:
    if not isinstance(value, Unexpected):
        return "this key is unknown"
    if value.value is None and key[:1].isdigit():
        return "a comma within { } ends a value: write decimals with a point"
    if value.value is None and ":" in key:
        return "a colon needs a space after it"
    if plain_key(key) in value.known:
        return f"this repeats the key {plain_key(key)}"
    return f"this key is unknown: {suggestion(key, value.known)}"


def _hint(need: str, value: object) -> str:
    if need == "text" and isinstance(value, bool):
        return ": put it in quotes"
    if need == "a number" and isinstance(value, str) and "," in value:
        return ": write decimals with a point, and thousands with no mark"
    return ""
