"""What the control desk remembers. It all follows from the log, so a replay brings it back."""

from collections import deque
from dataclasses import dataclass

from calim.daemon.drills.secrecy import for_trainee
from calim.daemon.journal.phrases import phrase
from calim.daemon.journal.records import Record
from calim.scenarios.schema.events import Selector

_ENTRIES_KEPT = 60
_STORY_KEPT = 500
_TOLD_BY_THEIR_DECISION = ("set_output", "start_unit", "shed_load", "restore_load")
_PRIORITY = {
    "line_tripped": "high",
    "allowance_used": "high",
    "overload_started": "high",
    "underfrequency": "high",
    "undervoltage": "high",
    "cut_off": "high",
    "generator_trip": "low",
    "generator_limits": "low",
    "line_trip": "low",
    "surplus": "low",
}


@dataclass(frozen=True)
class Entry:
    """A line of the alarm list. One with no priority is only for information."""

    seq: int
    t: float
    text: str
    priority: str | None


class OperatorLog:
    """A listener of the journal."""

    def __init__(self, line_ids: list[str]) -> None:
        self.policy = ""
        self.held: set[str] = set()  # Units that the operator has set.
        self.faulted: set[str] = set()  # Lines lost to an event, which only an event brings back.
        self.unacknowledged: dict[int, Entry] = {}
        self.last_seq = self.last_change = -1
        self.earliest: list[Entry] = []
        self._giver: str | None = None  # Of the latest command.
        self._recent: deque[Entry] = deque(maxlen=_ENTRIES_KEPT)
        self._line_ids, self._lines = line_ids, Selector(line_ids)

    def __call__(self, record: Record) -> None:
        self.last_seq = record["seq"]
        if record["event"] in ("run_started", "command", "disturbance"):
            self._note(record)
            self._giver = record.get("by")
        if record["event"] in ("operating_point", "allowance_used", "start_ordered"):
            self.last_change = record["seq"]
        if text := _text(for_trainee(record, self.policy)):
            if self._giver and (record["event"], record.get("cause")) == ("decision", "command"):
                text = f"{text} (by {self._giver})"
            entry = Entry(record["seq"], record["t"], text, _priority(record))
            self._recent.append(entry)
            if len(self.earliest) < _STORY_KEPT:
                self.earliest.append(entry)
            if entry.priority:
                self.unacknowledged[entry.seq] = entry

    def alarms(self, *, quiet: bool) -> Record:
        """The latest entries and the latest that wait for acknowledgement, newest first."""
        waiting = {} if quiet else self.unacknowledged
        shown = {entry.seq: entry for entry in (*list(waiting.values())[-_ENTRIES_KEPT:], *self._recent)}
        entries = [vars(shown[seq]) | {"waiting": seq in waiting} for seq in sorted(shown, reverse=True)]
        return {"unacknowledged": len(waiting), "alarms": entries}

    def _note(self, record: Record) -> None:
        match record.get("type", "policy"):
            case "policy":
                self.policy = record["policy"]
                self.held.clear()
                self.unacknowledged.clear()
            case "set_output":
                self.held.add(record["generator"])
            case "accept_advice":
                self.held.clear()
            case "line_trip":
                self.faulted.update(self._line_ids[line] for line in self._lines(record["line"]))
            case "line_restore":
                self.faulted.difference_update(self._line_ids[line] for line in self._lines(record["line"]))
            case "acknowledge" if "alarm" in record:
                self.unacknowledged.pop(record["alarm"], None)
            case "acknowledge":
                self.unacknowledged.clear()


def _priority(record: Record) -> str | None:
    if record["event"] == "islands_changed":
        return "high" if record["islands"] > 1 and record["t"] else None
    kind = (
        record.get("cause") if record["event"] == "operating_point" else record.get("type", record["event"])
    )
    return _PRIORITY.get(str(kind))


def _text(record: Record) -> str | None:
    kind = record.get("type")
    if record["event"] == "decision":
        return None if record["rung"] == "none" and record["cause"] != "command" else str(record["reason"])
    if record.get("gradual") or kind in ("profile", "acknowledge"):
        return None
    return None if kind in _TOLD_BY_THEIR_DECISION else phrase(record)
