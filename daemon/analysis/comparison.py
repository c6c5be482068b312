"""Whether a record says what the replay finds, apart from wording and rounding."""

from datetime import datetime
from typing import Any

from calim.daemon.journal.records import Record
from calim.scenarios.input.faults import quoted

SAME_TIME_S = 0.005
_FREE = {"seq", "level", "reason", "tried", "settings"}
_CHANGES = ("generation_mw", "shed_mw", "curtailed_mw", "link_mw", "shift_deg")
_OF_PLANS = ("total_overload_mw", "overload_cost", "total_shed_mw", "weighted_shed")
_COSTS = ("generation_cost", "lost_load_cost", "total_cost")
_RELATIVE = 1e-7


class Comparison:
    """Give it every pair of records, in order."""

    def __init__(self) -> None:
        self._standing: dict[str, dict[str, float]] = {key: {} for key in _CHANGES}

    def difference(self, logged: Record, found: Record) -> str | None:
        """What is wrong with `logged`, if anything."""
        if logged["event"] != found["event"]:
            return f"{described(found)} should come first: it is missing, or this record does not belong"
        if found["event"] == "run_started":
            return None
        if found["event"] == "operating_point" and "stored_mwh" in found:  # Only as far as the log lists it.
            logged = logged | {"stored_mwh": found["stored_mwh"] | logged.get("stored_mwh", {})}
        open_ended = found["event"] in ("disturbance", "command")
        for key in found if open_ended else {**found, **logged}:
            said, is_ = logged.get(key), found.get(key)
            if key in _CHANGES and found["event"] == "operating_point":
                said, is_ = self._with_unchanged(key, said or {}, is_ or {})
            if key not in _FREE and said != is_ and (wrong := differing(key, said, is_, _tolerance(key))):
                return wrong
        return None

    def _with_unchanged(self, key: str, said: Record, found: Record) -> tuple[Record, Record]:
        """One side may list a change that the other has rounded away."""
        standing = {name: self._standing[key].get(name, 0.0) for name in said.keys() ^ found.keys()}
        self._standing[key].update(found)
        return standing | said, standing | found


def plan_differences(logged: Record, found: Record) -> list[str]:
    """Where a decision's figures are not those of the plan that follows it."""
    return [
        f"its {key} is {found[key]:.9g}, not {logged[key]:.9g}"
        for key in _OF_PLANS
        if logged["event"] == found["event"] == "decision"
        if differing(key, logged[key], found[key], _tolerance(key))
    ]


def described(record: Record) -> str:
    subject = next((f" of {record[key]}" for key in ("line", "generator") if key in record), "")
    return f"`{record['event']}`{subject} at {record['t']:.9g} s"


def differing(path: str, said: Any, found: Any, tolerance: float = 1e-4) -> str | None:
    """The first place at which two values differ, in words."""
    if isinstance(said, dict) and isinstance(found, dict):
        if path == "summary" and said.keys().isdisjoint(_COSTS):  # As the first release wrote it.
            found = {key: value for key, value in found.items() if key not in _COSTS}
        for key in {**found, **said}:
            inner = _tolerance(key) if path == "summary" else tolerance
            if wrong := differing(f"{path}.{key}", said.get(key, 0.0), found.get(key, 0.0), inner):
                return wrong
        return None
    if isinstance(said, int | float) and isinstance(found, int | float):
        if abs(said - found) <= tolerance + _RELATIVE * abs(found):
            return None
    elif said == found or (path == "time" and _same_moment(said, found)):
        return None
    return f"{path} is {_shown(said)}, but works out as {_shown(found)}"


def _tolerance(key: str) -> float:
    if key == "t" or key.endswith("_s") or key.startswith("seconds"):
        return SAME_TIME_S
    if key in _COSTS:
        return 0.05
    if key.endswith(("_mw", "_c", "_cost", "_shed")):
        return 0.002
    return 1e-4


def _same_moment(said: Any, found: Any) -> bool:
    try:
        apart = datetime.fromisoformat(said) - datetime.fromisoformat(found)
    except (TypeError, ValueError):
        return False
    return abs(apart.total_seconds()) <= SAME_TIME_S


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.9g}"
    if isinstance(value, list):
        return quoted(", ".join(map(str, value))) if value else "empty"
    return "nothing" if value is None else quoted(value) if isinstance(value, str) else str(value)
