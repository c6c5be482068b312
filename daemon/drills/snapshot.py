"""What viewers read: a drill as it stood when it was last stored. The drill never waits for them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from pydantic_core import from_json, to_json

from calim.daemon.drills.secrecy import without_future
from calim.daemon.drills.trend import Sample
from calim.daemon.journal.records import Record

Role = Literal["instructor", "trainee"]


@dataclass(frozen=True)
class Snapshot:
    """The lists of lines only grow, so a snapshot shares them and keeps its own count."""

    view: Record
    trend: tuple[Sample, ...]
    records: int
    lines: list[bytes]
    trainee_lines: list[bytes]

    @cached_property
    def view_json(self) -> bytes:
        return to_json(self.view, inf_nan_mode="null")

    @property
    def finished(self) -> bool:
        return bool(self.view["status"] == "finished")

    def log(self, role: Role, start: int = 0, most: int | None = None) -> list[bytes]:
        """Once a drill is over its trainee sees all that happened, but still nothing that was to come."""
        stop = self.records if most is None else min(self.records, start + most)
        if role == "trainee" and not self.finished:
            return self.trainee_lines[start:stop]
        lines = self.lines[start:stop]
        if role == "trainee" and start == 0 and self.view["t"] < self.view["duration_s"]:
            lines[0] = self._started_until_now
        return lines

    @cached_property
    def _started_until_now(self) -> bytes:
        started = from_json(self.lines[0])
        if "measured" in started:  # What became of a line in the records decides how it fares in the drill.
            return self.lines[0]
        return to_json(without_future(started, self.view["t"])) + b"\n"
