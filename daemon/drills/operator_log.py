"""What the control desk remembers. It all follows from the log, so a replay brings it back."""

from collections import deque
from heapq import nlargest
from operator import attrgetter

from calim.daemon.drills.alarms import Entry, RunningShort, entry_for, kind_of
from calim.daemon.drills.course import ORDER_TYPES, Orders
from calim.daemon.drills.secrecy import for_trainee
from calim.daemon.engine.measured.simulation import MEASURED
from calim.daemon.journal.phrases import phrase
from calim.daemon.journal.records import Record
from calim.scenarios.schema.events import Selector

_ENTRIES_KEPT = 60
_STORY_KEPT = 500
_WIDER = {"min_mw": -1, "max_mw": 1}
_SAME_GRID = ("request_advice", "acknowledge")
_UPSETS = (
    "decision",
    "line_tripped",
    "line_switched",
    "generator_started",
    "allowance_used",
    "storage_empty",
    "storage_full",
)


class OperatorLog:
    """A listener of the journal."""

    def __init__(self, line_ids: list[str]) -> None:
        self.policy = ""
        self.orders, self.running_short = Orders(), RunningShort()
        self.insecure_against: list[str] | None = None
        self.faulted: set[str] = set()  # Lines lost to an event, which only an event brings back.
        self.unacknowledged: dict[int, Entry] = {}
        self.last_seq = self.last_change = self.last_upset = -1
        self.earliest: list[Entry] = []
        self._giver: str | None = None  # Of the latest command.
        self._command: str | None = None
        self._group, self._causes = (
            (0.0, 0),
            dict[int, Entry](),
        )  # The latest's time and number; and each one's.
        self._islands, self._limits = 1, dict[str, Record]()
        self._recent: deque[Entry] = deque(maxlen=_ENTRIES_KEPT)
        self._listed: tuple[object, list[Record]] = None, []
        self._line_ids, self._lines = line_ids, Selector(line_ids)

    def __call__(self, record: Record) -> None:
        self.last_seq, kind = record["seq"], record["event"]
        if kind in ("run_started", "command", "disturbance"):
            self._note(record)
            self._giver, self._command = record.get("by"), record.get("type") if kind == "command" else None
        if record.get("cause") == "recorded" and (record["loading"] <= 1 or self.policy != MEASURED):
            self.faulted.add(record["line"])  # No overload opened it.
        if kind in ("operating_point", "allowance_used", "start_ordered", "switch_ordered"):
            self.last_change = record["seq"]
        goes_on = self._command == "carry_on" and record.get("cause", "command") == "command"
        if _upsets(record) and not goes_on:
            self.last_upset = record["seq"]
        if kind == "security_changed":
            self.insecure_against = None if record["secure"] else record["outages"]
        if (kind == "command" and not goes_on) or record["t"] != self._group[0]:
            self._group = record["t"], record["seq"]
        if not (goes_on and kind == "decision") and (text := _text(for_trainee(record, self.policy))):
            if self._giver and (kind, record.get("cause")) == ("decision", "command"):
                text = f"{text} (by {self._giver})"
            self._enter(entry_for(record, text, self._group[1], recovery=self._recovers(record)))

    def alarms(self, *, quiet: bool) -> Record:
        """The latest entries and the gravest that wait, each with its cause; newest first."""
        short = [] if quiet else self.running_short.entries
        waiting = set() if quiet else self.unacknowledged.keys() | self.running_short.waiting
        if (key := (self.last_seq, short, waiting)) != self._listed[0]:  # Most views list what the last did.
            self._listed = key, self._list(short, waiting)
        return {"unacknowledged": len(waiting), "alarms": self._listed[1]}

    def _list(self, short: list[Entry], waiting: set[int]) -> list[Record]:
        gravest = nlargest(_ENTRIES_KEPT, self.unacknowledged.values(), attrgetter("gravity", "seq"))
        shown = {entry.seq: entry for entry in (*gravest, *self._recent, *short)}
        causes = filter(None, map(self._causes.get, {entry.group for entry in shown.values()}))
        shown.update({cause.seq: cause for cause in causes})
        newest = sorted(shown.values(), key=attrgetter("t", "seq"), reverse=True)
        return [vars(entry) | {"waiting": entry.seq in waiting} for entry in newest]

    def _enter(self, entry: Entry) -> None:
        self._recent.append(entry)
        if len(self.earliest) < _STORY_KEPT:
            self.earliest.append(entry)
        if entry.priority:
            self.unacknowledged[entry.seq] = entry
        if entry.leads > (self._causes[entry.group].leads if entry.group in self._causes else 0):
            self._causes[entry.group] = entry

    def _recovers(self, record: Record) -> bool:
        """Fewer islands, or a unit's range widened again, is no alarm."""
        if record["event"] == "islands_changed":
            before, self._islands = self._islands, record["islands"]
            return bool(record["islands"] <= before or not record["t"])
        if record.get("type") != "generator_limits":
            return False
        was, now = self._limits.get(record["generator"], {}), {k: record[k] for k in _WIDER if k in record}
        self._limits[record["generator"]] = was | now
        return all(key in was and _WIDER[key] * (now[key] - was[key]) >= 0 for key in now)

    def _note(self, record: Record) -> None:
        if record["event"] == "command":
            self.orders.note(record)
        match record.get("type", "policy"):
            case "policy":
                self.policy = record["policy"]
                self.unacknowledged.clear()
            case "line_trip":
                self.faulted.update(self._line_ids[line] for line in self._lines(record["line"]))
            case "line_restore":
                self.faulted.difference_update(self._line_ids[line] for line in self._lines(record["line"]))
            case "acknowledge":
                for entry in [entry for entry in self.unacknowledged.values() if entry.is_meant_by(record)]:
                    del self.unacknowledged[entry.seq]


def _upsets(record: Record) -> bool:
    """Whether it changes the grid by more than a drift of demand."""
    if record["event"] in ("command", "disturbance"):
        return not (record.get("over") or record["type"] in (*_SAME_GRID, "profile"))
    return record["event"] in _UPSETS or kind_of(record) in ("underfrequency", "undervoltage")


def _text(record: Record) -> str | None:
    kind = record.get("type")
    if record["event"] == "decision":
        return None if record["rung"] == "none" and record["cause"] != "command" else str(record["reason"])
    if record.get("gradual") or kind in ("profile", "acknowledge"):
        return None
    return None if kind in ORDER_TYPES else phrase(record)  # An order is told by its decision.
