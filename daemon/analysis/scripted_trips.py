"""A scripted trip happens again in a what-if, even where the overload that it stood for is gone."""

from fnmatch import fnmatchcase

from calim.daemon.analysis.account import Account
from calim.daemon.journal.records import Record
from calim.model.wording import listed


class ScriptedTrips:
    """A listener to the alternative run."""

    def __init__(self, original: Account, at_s: float) -> None:
        self._clock = original.clock
        self._opened: dict[float, list[str]] = {}  # The lines that the original lost while above CALIM.
        for episode in original.episodes:
            if episode.ended == "opened" and episode.end_s > at_s:
                self._opened.setdefault(episode.end_s, []).append(episode.line)
        self._above: set[str] = set()
        self._tripped: set[str] = set()
        self._doubtful: list[tuple[float, str, str]] = []

    def __call__(self, record: Record) -> None:
        match record["event"], record.get("type"):
            case "overload_started", _:
                self._above.add(record["line"])
                self._tripped.discard(record["line"])
            case "overload_ended", _:
                self._above.discard(record["line"])
            case "line_tripped", _:
                self._tripped.add(record["line"])
            case "disturbance" | "command", "line_restore":
                self._tripped = {line for line in self._tripped if not _names(record["line"], line)}
            case "disturbance" | "command", "line_trip":
                for line in self._opened.get(record["t"], ()):
                    if _names(record["line"], line) and line not in self._above | self._tripped:
                        self._doubtful.append((record["t"], line, record["line"]))

    @property
    def warning(self) -> str | None:
        if not self._doubtful:
            return None
        t_s, _, pattern = self._doubtful[0]
        trips = listed([f"{line} at {self._clock(t_s)}" for t_s, line, _ in self._doubtful], 5)
        return (
            f"an event still trips {trips}, where only the original was above CALIM. If the overload was the "
            f"cause, add --drop 'at: {t_s:.15g}, line: {pattern}', or give the line a `trip_heat` instead"
        )


def _names(pattern: str, line: str) -> bool:
    return pattern == line or fnmatchcase(line, pattern)
