"""From records back to what they stand for: operating points, plans, and the events of commands."""

from collections.abc import Mapping, Sequence
from typing import Any, get_args

import numpy as np

from calim.daemon.journal.records import Envelope, Record
from calim.model import moves
from calim.model.allowance import RESOLUTION_S
from calim.model.arrays import Floats
from calim.model.condition import Condition
from calim.model.grid import NOISE_MW, Grid
from calim.model.point import Point
from calim.model.policy import Plan, Tried
from calim.scenarios.input.documents import Document, validate
from calim.scenarios.input.faults import InputError, quoted
from calim.scenarios.loading.timeline import read_event
from calim.scenarios.schema.events import Event
from calim.scenarios.schema.names import Names
from calim.scenarios.schema.scenario import PolicySpec, Scenario

SWITCHING = {"open_line": "line_trip", "close_line": "line_restore"}  # An operator's, not the world's.
_EVENT_KEYS = {
    name: set(model.model_fields)
    for model in get_args(get_args(Event)[0])
    for name in get_args(model.model_fields["type"].annotation)
}


class Decoder:
    """Each method raises `InputError` for an id that the grid does not have."""

    def __init__(self, scenario: Scenario, grid: Grid) -> None:
        self._names = Names(scenario.grid)
        ids = {
            "line": grid.lines.ids,
            "unit": grid.units.ids,
            "load": grid.loads.ids,
            "link": grid.links.ids if grid.links else (),
        }
        self._index = {kind: {name: at for at, name in enumerate(names)} for kind, names in ids.items()}

    def index(self, kind: str, name: str) -> int:
        if name not in self._index[kind]:
            raise InputError(f"the grid has no {kind} {quoted(name)}")
        return self._index[kind][name]

    def updated(self, kind: str, values: Floats, changes: Mapping[str, float]) -> Floats:
        if not changes:
            return values
        values = values.copy()
        values[np.array([self.index(kind, name) for name in changes])] = list(changes.values())
        return values

    def point(self, before: Point, record: Record) -> Point:
        return Point(
            self.updated("unit", before.generation_mw, record["generation_mw"]),
            self.updated("load", before.shed_mw, record["shed_mw"]),
            None
            if before.link_mw is None
            else self.updated("link", before.link_mw, record.get("link_mw", {})),
            None
            if before.shift_deg is None
            else self.updated("line", before.shift_deg, record.get("shift_deg", {})),
        )

    def plan(self, condition: Condition, records: Sequence[Record]) -> Plan:
        """The plan of a decision, its one or two operating points, and its orders to start and switch."""
        decision, points = records[0], [r for r in records if r["event"] == "operating_point"]
        first = condition.point if points[0]["ramp_s"] else self.point(condition.point, points[0])
        target = self.point(first, points[-1])
        return Plan(
            _taking(points[-1]["ramp_s"], condition, first, target),
            target.shed_mw,
            decision["reason"],
            tuple(self.index("unit", r["generator"]) for r in records if r["event"] == "start_ordered"),
            first,
            decision["rung"],
            tuple(Tried(**tried) for tried in decision["tried"]),
            decision.get("review_s"),
            target.link_mw,
            target.shift_deg,
            tuple(self.index("line", r["line"]) for r in records if r["event"] == "switch_ordered"),
        )

    def event(self, record: Record) -> Event | None:
        """The event that a disturbance or command applies, if it is one."""
        kind = SWITCHING.get(record["type"], record["type"])
        if kind not in _EVENT_KEYS:
            return None
        given = {key: value for key, value in record.items() if key in _EVENT_KEYS[kind]}
        at = record.get("at", record["t"]) if record["event"] == "disturbance" else record["t"]
        return read_event(Document({**given, "type": kind, "at": at}), self._names, None)


def _taking(ramp_s: float, condition: Condition, first: Point, target: Point) -> Floats:
    """The target's outputs, moved by under a watt if another tool has rounded them, to take just `ramp_s`.

    Plans often end exactly as an allowance does, and a microsecond more would change which comes first.
    """
    if not ramp_s or round(moves.duration_s(condition, condition.tidy(first), target), 6) == ramp_s:
        return target.generation_mw
    change_mw = target.generation_mw - first.generation_mw
    beyond_mw = np.abs(change_mw) - (ramp_s - RESOLUTION_S / 2) * condition.grid.units.ramp_mw_per_s
    nudge_mw: Floats = np.where(np.abs(beyond_mw) < NOISE_MW, beyond_mw, 0.0) * np.sign(change_mw)
    return target.generation_mw - nudge_mw


def own_fields(record: Record) -> dict[str, Any]:
    """A record without its kind and envelope."""
    return {key: record[key] for key in record if key != "event" and key not in Envelope.__annotations__}


def handed_to(command: Record) -> tuple[str, PolicySpec]:
    """The name and settings in a command of the type `policy`."""
    name, settings = command.get("policy"), command.get("settings")
    if not (isinstance(name, str) and isinstance(settings, dict)):
        raise InputError("a change of policy needs `policy` and `settings`")
    known = {key: value for key, value in settings.items() if key in PolicySpec.model_fields}
    return name, validate(PolicySpec, Document(known))


def continues_plan(plan: Sequence[Record], record: Record) -> bool:
    """Whether `record` carries out the decision that `plan` begins with."""
    if record["event"] in ("start_ordered", "switch_ordered"):
        return len(plan) > 1
    if record["event"] != "operating_point":
        return False
    second = len(plan) == 2 and plan[1].get("ramp_s") == 0 and record["t"] == plan[0]["t"]
    return len(plan) == 1 or (second and record["cause"] in ("plan", "shed"))
