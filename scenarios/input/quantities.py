"""The field types of the schema: ids, durations and finite numbers."""

import math
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from functools import cache, lru_cache
from numbers import Integral, Real
from typing import Annotated, Any, Literal, NamedTuple, Self, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema, model_validator

from calim.scenarios.input.faults import quoted
from calim.scenarios.input.limits import MAX_LIMIT_MW, MAX_MW

UNIT_S = {
    **dict.fromkeys(("d", "day", "days"), 86400.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
}
_PART = re.compile(rf"(\d+(?:\.\d*)?|\.\d+)\s*({'|'.join(UNIT_S)})(?![a-z]),?\s*")
_CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)")
# In 1,234 the comma may as well set off thousands.
_DECIMAL_COMMA = re.compile(r"(?![-+]?[1-9]\d{0,2},\d{3}(?!\d))([-+]?\d+),(\d+ *[a-z]*)")


class Spelled(float):
    """A number that remembers how it was written, because 007 and 1.10 may be ids."""

    text: str

    def __new__(cls, text: str) -> Self:
        number = super().__new__(cls, text)
        number.text = text
        return number

    def __str__(self) -> str:
        return self.text


def parse_duration_s(value: object) -> float:
    """Read 45s, 1.5h, 1h30min, 01:30:00 or a bare number of seconds."""
    if isinstance(value, timedelta):
        seconds = value.total_seconds()
    else:
        seconds = _text_to_seconds(str(value).strip().lower())
    if not math.isfinite(seconds) or seconds < 0:
        raise ValueError(f"a duration must be finite and not negative, not {quoted(value)}")
    return seconds


def _text_to_seconds(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        size = _DECIMAL_COMMA.sub(r"\1.\2", text.removeprefix("-")) if len(text) < 80 else ""
    sign = -1 if text.startswith("-") else 1
    if clock := _CLOCK.fullmatch(size):
        return sign * (int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3]))
    if size and not _PART.sub("", size):
        return sign * sum(float(number) * UNIT_S[unit] for number, unit in _PART.findall(size))
    raise ValueError(f"{quoted(text)} is not a duration: write 45s, 10min, 1h30min or 01:30:00")


def _as_text(value: object) -> object:
    if type(value) is str or isinstance(value, bool):
        return value
    return str(value) if isinstance(value, Integral | float) else value


def _no_flag(value: object) -> object:
    return str(value).lower() if isinstance(value, bool) else value


_TEXT_FORMS = WithJsonSchema({"type": ["string", "number"]})
_DURATION_FORMS = WithJsonSchema(
    {"type": ["string", "number"], "minimum": 0, "examples": ["45s", "10min", "1h30min", "01:30:00"]}
)

Text = Annotated[str, BeforeValidator(_as_text), _TEXT_FORMS]
Id = Annotated[str, Field(min_length=1), BeforeValidator(_as_text), _TEXT_FORMS]
Seconds = Annotated[float, BeforeValidator(parse_duration_s), _DURATION_FORMS]
PositiveSeconds = Annotated[float, Field(gt=0), BeforeValidator(parse_duration_s), _DURATION_FORMS]
Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Megawatts = Annotated[float, Field(ge=-MAX_MW, le=MAX_MW)]
UnitLimit = Annotated[float, Field(ge=-MAX_LIMIT_MW, le=MAX_LIMIT_MW)]
Number = Annotated[float, BeforeValidator(_no_flag)]  # For use in lists; `Spec` guards its own fields.


@dataclass(frozen=True)
class Unexpected:
    """Stands in for the value of an unknown key, so that the fault can name the keys that exist."""

    value: object
    known: tuple[str, ...]


class Spec(BaseModel):
    """The base of every model of users' input: no unknown key, NaN or infinity, and no flag as a number.

    Keys and fixed choices may be in any letter case.
    """

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        defer_build=True,
        validate_by_name=True,
        serialize_by_alias=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, given: object) -> object:
        if type(given) is not dict and not isinstance(given, Mapping):
            return given
        keys = _keys(cls)
        tidy = dict(given) if given.keys() <= keys.accepted else _marked(respelled(given, cls), keys)
        for key, value in tidy.items():
            if (kind := type(value)) is float or value is None:
                continue
            if kind is bool and key in keys.numeric:
                tidy[key] = _no_flag(value)
            elif kind is str and key in keys.choices:
                tidy[key] = keys.choices[key].get(plain_key(value), value)
            elif kind is str and key in keys.numeric and len(value) < 80:
                tidy[key] = _DECIMAL_COMMA.sub(r"\1.\2", value)
        return tidy


@lru_cache(maxsize=1024, typed=True)
def plain_key(key: Hashable) -> str:
    """A key or choice without its letter case, and with one separator between words."""
    return "_".join(str(key).lower().replace("-", " ").split())


def respelled(given: Mapping[Any, Any], model: type[Spec]) -> dict[Any, Any]:
    """With the model's keys as it spells them. A key given in two spellings keeps the odd one."""
    accepted, tidy = _keys(model).accepted, {}
    for key, value in given.items():
        plain = plain_key(key)
        tidy[plain if plain in accepted and plain not in given and plain not in tidy else key] = value
    return tidy


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


class _Keys(NamedTuple):
    written: tuple[str, ...]
    accepted: frozenset[str]
    numeric: frozenset[str]
    choices: dict[str, dict[str, str | int]]


@cache
def _keys(model: type[Spec]) -> _Keys:
    leaves = {name: _leaves(field.annotation) for name, field in model.model_fields.items()}
    written = tuple(field.alias or name for name, field in model.model_fields.items() if not field.exclude)
    numeric = (
        name for name, of in leaves.items() if any(isinstance(x, int) or x in (int, float) for x in of)
    )
    choices = {name: {plain_key(x): x for x in of if isinstance(x, str | int)} for name, of in leaves.items()}
    return _Keys(
        written,
        frozenset((*written, *leaves)),
        frozenset(name for name in numeric if bool not in leaves[name] and str not in leaves[name]),
        {name: spellings for name, spellings in choices.items() if spellings},
    )


def _leaves(annotation: object) -> list[object]:
    """The types and fixed values that a field's annotation is made of."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return list(parts)
    if origin is None:
        return [annotation]
    return [leaf for part in (parts[:1] if origin is Annotated else parts) for leaf in _leaves(part)]


def _marked(given: dict[Any, Any], keys: _Keys) -> dict[Any, Any]:
    return {
        key: value
        if key in keys.accepted or isinstance(value, Unexpected)
        else Unexpected(value, keys.written)
        for key, value in given.items()
    }
