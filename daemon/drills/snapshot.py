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

    @property
    def of_incident(self) -> bool:
        return "measured" in self._started

    def log(self, role: Role, start: int = 0, most: int | None = None) -> list[bytes]:
        """Once a drill is over its trainee sees all that happened, but still nothing that was to come."""
        stop = self.records if most is None else min(self.records, start + most)
        if role == "trainee" and (not self.finished or (self._ended_early and self.of_incident)):
            return self.trainee_lines[start:stop]
        lines = self.lines[start:stop]
        if role == "trainee" and start == 0 and self._ended_early:
            lines[0] = self._started_until_now
        return lines

    def log_to_debrief(self, role: Role) -> list[bytes]:
        """An incident's drill cannot be followed without the later records, which decide how lines fare."""
        if role == "trainee" and self._ended_early and self.of_incident:
            return [to_json(self._started | {"notes": []}) + b"\n", *self.log("instructor", 1)]
        return self.log(role)

    @property
    def _ended_early(self) -> bool:
        return bool(self.view["t"] < self.view["duration_s"])

    @cached_property
    def _started(self) -> Record:
        started: Record = from_json(self.lines[0])
        return started

    @cached_property
    def _started_until_now(self) -> bytes:
        return to_json(without_future(self._started, self.view["t"])) + b"\n"
