"""pandapower's JSON, with every object but tables and numbers taken out before pandapower sees it.

Its loader imports the modules that a file names. A flow needs none of them, and a user's own
controller classes would otherwise keep the net from opening.
"""

import json
import re
from pathlib import Path
from typing import Any

from calim.scenarios.input.faults import Fault, InputError
from calim.scenarios.input.text import read_text

_CONTAINERS = re.compile(r"pandapower(\.auxiliary|\.network)? pandapowerNet|pandas(\.core\.frame)? DataFrame")
_PLAIN = re.compile(r"numpy (u?int\d+|float\d+|bool_?|array)|builtins (tuple|set|frozenset)")


def load_net(pandapower: Any, path: Path) -> Any:
    try:
        text = _data_only(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(Fault(f"not valid JSON: {error.msg}", str(path), error.lineno)) from None
    return pandapower.from_json_string(text, convert=True)


def _data_only(text: str) -> str:
    return json.dumps(json.loads(text, object_hook=_keep_data))


def _keep_data(entry: dict[str, Any]) -> dict[str, Any] | None:
    if "_module" not in entry:
        return entry
    kind = f"{entry['_module']} {entry.get('_class')}"
    if _CONTAINERS.fullmatch(kind):
        inner = entry.get("_object")
        return {**entry, "_object": _data_only(inner)} if isinstance(inner, str) else entry
    return entry if _PLAIN.fullmatch(kind) else None
