"""The shape of each kind of record: as a check for the reader, and as JSON Schema for other tools."""

from functools import cache
from typing import Any, cast, get_args, get_type_hints

from pydantic import ConfigDict, TypeAdapter, with_config
from typing_extensions import TypedDict

from calim.daemon.journal.records import SCHEMA, Body, Envelope, Record

KINDS: dict[str, Any] = {get_args(get_type_hints(body)["event"])[0]: body for body in get_args(Body)}
_OPEN = ("disturbance", "command")  # These also hold the fields of their event or action.


@cache
def _adapter(kind: str) -> TypeAdapter[Record]:
    fields = get_type_hints(Envelope, include_extras=True) | get_type_hints(KINDS[kind], include_extras=True)
    config = ConfigDict(strict=True, allow_inf_nan=False, extra="allow" if kind in _OPEN else "ignore")
    whole = cast(Any, TypedDict)(kind, fields)
    whole.__doc__ = KINDS[kind].__doc__
    return TypeAdapter(with_config(config)(whole))


def checked(record: Record) -> Record:
    """A record of a known kind, without its unknown fields. Raises pydantic's `ValidationError`."""
    return _adapter(record["event"]).validate_python(record)


def log_json_schema() -> dict[str, Any]:
    """The schema of one line of a log."""
    kinds, shared = TypeAdapter.json_schemas([(kind, "validation", _adapter(kind)) for kind in KINDS])
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": f"A record of a calim log, schema {SCHEMA}",
        "oneOf": list(kinds.values()),
        **shared,
    }
