"""How grave each record is, and the alarms that come of time running short."""

from dataclasses import dataclass

from calim.daemon.journal.records import Record
from calim.model.wording import duration

# The gravest first. Each of these can stand at the head of what happens in its instant.
CAUSES = ("line_tripped", "line_trip", "generator_trip", "link_trip", "storage_empty")
_HIGH = (
    *("running_short", "line_tripped", "undervoltage", "underfrequency", "cut_off", "islands_changed"),
    *("allowance_used", "overload_started"),
)
_LOW = (
    *("line_trip", "generator_trip", "link_trip", "storage_empty", "switch_cancelled", "orders_lapse"),
    *("surplus", "generator_limits"),
)
_GRAVITY = {kind: at for at, kind in enumerate(reversed((*_HIGH, *_LOW)), 1)}
_SHORT_S = (300.0, 120.0, 30.0)


@dataclass(frozen=True)
class Entry:
    """A line of the alarm list. One with no priority is only for information.

    Those of one `group` happened in one instant, and the one with the highest `leads` caused the others.
    """

    seq: int
    t: float
    text: str
    priority: str | None
    group: int
    gravity: float = 0.0
    leads: int = 0

    def is_meant_by(self, acknowledge: Record) -> bool:
        return bool(
            acknowledge.get("alarm", self.seq) == self.seq
            and acknowledge.get("group", self.group) == self.group
        )


def kind_of(record: Record) -> str:
    return str(
        record["cause"] if record["event"] == "operating_point" else record.get("type", record["event"])
    )


def entry_for(record: Record, text: str, group: int, *, recovery: bool) -> Entry:
    kind = "" if recovery else kind_of(record)
    priority = "high" if kind in _HIGH else "low" if kind in _LOW else None
    gravity = _GRAVITY.get(kind, 0) + (min(record["loading"], 9.0) / 10 if kind == "overload_started" else 0)
    told = record["event"] in ("command", "disturbance", "decision")
    # An event from outside comes before the trips that it brings on.
    leads = 2 * told + (kind in CAUSES)
    return Entry(record["seq"], record["t"], text, priority, group, round(gravity, 4), leads)


class RunningShort:
    """One alarm for each line, raised anew as its time passes each mark. They are not in the log."""

    def __init__(self) -> None:
        self._standing: dict[str, tuple[float, Entry]] = {}
        self.waiting: set[int] = set()
        self._seq = 0  # Negative, so that none is a record's.

    @property
    def entries(self) -> list[Entry]:
        return [entry for _, entry in self._standing.values()]

    def watch(self, overloads: list[Record], t_s: float) -> None:
        """A line that the orders under way will clear in time has none."""
        before, self._standing, group = self._standing, {}, self._seq - 1
        for overload in overloads:
            line, left_s = overload["line"], overload.get("time_to_trip_s", overload["time_left_s"])
            if not left_s or left_s > _SHORT_S[0] or "clears_s" in overload:
                continue
            mark_s = min(mark_s for mark_s in _SHORT_S if left_s <= mark_s)
            if line in before and before[line][0] <= mark_s:
                self._standing[line] = before[line]
                continue
            self._seq -= 1
            text = (
                f"{line} {'trips' if overload['protected'] else 'runs out of time'} within {duration(mark_s)}"
            )
            gravity = _GRAVITY["running_short"] + 1 / (1 + left_s)
            self._standing[line] = mark_s, Entry(self._seq, t_s, text, "high", group, round(gravity, 4))
            self.waiting.add(self._seq)
        self.waiting &= {entry.seq for entry in self.entries}
