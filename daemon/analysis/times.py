"""A run's times as its reader knows them: by the clock if it has a `start`, else as elapsed."""

import re
from dataclasses import dataclass
from datetime import datetime, time, timedelta

from calim.model.wording import clock
from calim.scenarios.schema.scenario import Scenario

_DAY_S = 86400.0
_TIME_OF_DAY = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")


@dataclass(frozen=True)
class Clock:
    start: datetime | None = None
    duration_s: float = 0.0

    @classmethod
    def of(cls, scenario: Scenario) -> "Clock":
        return cls(scenario.start, scenario.duration)

    @property
    def dated(self) -> bool:
        """Whether a time of day can come twice."""
        return self.start is not None and self.duration_s >= _DAY_S

    def __call__(self, t_s: float) -> str:
        if self.start is None:
            return clock(t_s)
        moment = self.start + timedelta(seconds=t_s + 0.5)
        return f"{moment:%Y-%m-%d %H:%M:%S}" if self.dated else f"{moment:%H:%M:%S}"

    @property
    def explained(self) -> str:
        return f"Times are by the clock, from {self.start.isoformat(' ')}." if self.start else ""

    def time_of_day_s(self, given: object) -> float | None:
        """When the clock shows 16:05 or 16:05:00, if it does so just once in the run."""
        parts = _TIME_OF_DAY.fullmatch(given.strip()) if isinstance(given, str) else None
        if self.start is None or parts is None:
            return None
        shown = datetime.combine(self.start.date(), time(int(parts[1]), int(parts[2])), self.start.tzinfo)
        t_s = round(((shown - self.start).total_seconds() + float(parts[3] or 0)) % _DAY_S, 6)
        return t_s if t_s <= self.duration_s < t_s + _DAY_S else None
