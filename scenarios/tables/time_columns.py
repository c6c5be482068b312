"""Which columns of a table give the time, and what their names say of it."""

import re
from collections.abc import Iterable
from datetime import tzinfo

from calim.scenarios.input.faults import InputError, quoted
from calim.scenarios.input.quantities import UNIT_S
from calim.scenarios.input.timestamps import time_zone
from calim.scenarios.tables.reader import Column, Table

_ROLES = {
    "time": "time at t elapsed elapsedtime tempo zeit hora heure uhrzeit seconds minutes hours",
    "date": "date datetime timestamp snapshot datum data fecha datahora",
    "year": "year",
    "month": "month",
    "day": "day",
    "period": "period settlementperiod",
    "hour": "hour",
    "minute": "minute",
    "second": "second",
}
_ROLE_OF = {name: role for role, names in _ROLES.items() for name in names.split()}
_QUALIFIERS = {*UNIT_S, "local", "hh", "mm", "ss", "in"}
_ZONE = re.compile(r"(?<![a-z])(?:utc|gmt)(?![a-z])(?: ?[-+] ?(?:1[0-4]|0?\d)(?::?[0-5]\d)?)?", re.IGNORECASE)


def time_role(name: str) -> str | None:
    """What a column of this name gives of a time: `Time (min)` and `utc_timestamp` are known too."""
    words = words_in(_ZONE.sub("", name))
    return _ROLE_OF.get("".join(words)) or _ROLE_OF.get("".join(w for w in words if w not in _QUALIFIERS))


def words_in(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.casefold())


def time_columns(table: Table) -> dict[str, Column]:
    """By role. An unnamed first column is the time, as pandas writes it, unless another is."""
    roles: dict[str, Column] = {}
    for column in table.columns:
        if role := time_role(column.name):
            roles.setdefault(role, column)
    if not roles and table.columns and not table.columns[0].name:
        return {"time": table.columns[0]}
    if not roles:
        example = f"`columns: {{{quoted(table.columns[0].title) if table.columns else 'When'}: time}}`"
        raise InputError(table.fault(f"there is no time column: call it `time`, or name it with {example}"))
    return roles


def zone_named(columns: Iterable[Column]) -> tzinfo | None:
    """As in `Time (UTC+1)`."""
    named = _ZONE.search(" ".join(f"{column.name} {column.title}" for column in columns))
    return time_zone(named[0].replace(" ", "")) if named else None
