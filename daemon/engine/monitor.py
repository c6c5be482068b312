"""Watches the grid and logs what an operator would see: overloads, the state, and security."""

from copy import copy
from dataclasses import dataclass
from itertools import islice
from typing import Literal

import numpy as np

from calim.daemon.engine.ledger import Ledger, rounded
from calim.daemon.engine.weather import Conductors
from calim.daemon.journal.records import OverloadEnded, OverloadStarted
from calim.daemon.journal.writer import Journal
from calim.model import allowance, readings, screening
from calim.model.arrays import indices
from calim.model.condition import Condition

_OUTAGES_NAMED = 10


@dataclass
class Episode:
    started_s: float
    peak_loading: float = 0.0
    peak_heat: float = -np.inf
    peak_temperature_c: float | None = None


class Monitor:
    def __init__(self, journal: Journal, ledger: Ledger, conductors: Conductors) -> None:
        self._journal, self._ledger, self._conductors = journal, ledger, conductors
        self.episodes: dict[int, Episode] = {}
        self._secure: bool | None = None

    def fork(self, journal: Journal, ledger: Ledger, conductors: Conductors) -> "Monitor":
        other = copy(self)
        other._journal, other._ledger, other._conductors = journal, ledger, conductors
        other.episodes = {line: copy(episode) for line, episode in self.episodes.items()}
        return other

    def elapse(self, before: Condition, after: Condition) -> None:
        """Follow the peaks of the open episodes from one condition to the next."""
        for line in self.episodes:
            heat = after.wear.heat.item(line)
            if before.move:
                path = before.path_to(after.flow_mw, after.t_s)
                heat = allowance.heat_ramp(before.grid.lines, before.wear, path, line).peak(path.seconds)
            self._note_peaks(after, line, heat)

    def judge(self, condition: Condition, cause: str) -> None:
        """Log the overloads that have ended or begun, and any change of state."""
        if self.episodes or condition.in_emergency:
            self._judge_lines(condition)
        if (state := condition.state) != self._ledger.state:
            self._journal.write(
                condition.t_s,
                {"event": "state_changed", "from": self._ledger.state, "to": state, "cause": cause},
                "info" if state == "normal" else "warning",
            )
            self._ledger.state = state

    def judge_security(self, condition: Condition) -> None:
        secure = screening.is_secure(condition)
        if secure != self._secure:
            self._secure = secure
            harmful = (outage.id for outage in screening.outages(condition) if not outage.is_harmless)
            named = [] if secure else list(islice(harmful, _OUTAGES_NAMED))
            self._journal.write(
                condition.t_s,
                {"event": "security_changed", "secure": secure, "outages": named},
                "info" if secure else "warning",
            )

    def close(self, condition: Condition) -> None:
        for line in sorted(self.episodes):
            self._end(condition, line, "end")

    def _judge_lines(self, condition: Condition) -> None:
        above = indices(condition.above_calim).tolist()
        for line in sorted(self.episodes.keys() - above):
            self._end(condition, line, "relieved" if condition.network.in_service[line] else "opened")
        for line in above:
            if line not in self.episodes:
                self._begin(condition, line, condition.time_left_s.item(line))
            self._note_peaks(condition, line, condition.wear.heat.item(line))

    def _begin(self, condition: Condition, line: int, time_left_s: float) -> None:
        self.episodes[line] = Episode(condition.t_s)
        lines, heat = condition.grid.lines, condition.wear.heat.item(line)
        record: OverloadStarted = {
            "event": "overload_started",
            "line": lines.ids[line],
            "flow_mw": rounded(readings.active_mw(condition).item(line)),
            "loading": rounded(abs(condition.flow_mw.item(line)) / lines.calim_mw.item(line)),
            "heat": rounded(heat),
            "time_left_s": rounded(time_left_s),
        }
        if condition.ac:
            record["current_mw"] = rounded(abs(condition.flow_mw[line]))
        if (temperature_c := self._conductors.temperature_c(line, heat)) is not None:
            record["temperature_c"] = round(float(temperature_c), 3)
        self._journal.write(condition.t_s, record, "warning")

    def _note_peaks(self, condition: Condition, line: int, heat: float) -> None:
        episode = self.episodes[line]
        loading = abs(condition.flow_mw.item(line)) / condition.grid.lines.calim_mw.item(line)
        episode.peak_loading, episode.peak_heat = (
            max(episode.peak_loading, loading),
            max(episode.peak_heat, heat),
        )
        if (temperature_c := self._conductors.temperature_c(line, heat)) is not None:
            episode.peak_temperature_c = max(temperature_c, episode.peak_temperature_c or -np.inf)

    def _end(self, condition: Condition, line: int, cause: Literal["relieved", "opened", "end"]) -> None:
        episode, name = self.episodes.pop(line), condition.grid.lines.ids[line]
        duration_s, totals_s = rounded(condition.t_s - episode.started_s), self._ledger.seconds_above_calim
        totals_s[name] = totals_s.get(name, 0.0) + duration_s
        record: OverloadEnded = {
            "event": "overload_ended",
            "line": name,
            "cause": cause,
            "duration_s": duration_s,
            "peak_loading": rounded(episode.peak_loading),
            "peak_heat": rounded(episode.peak_heat),
        }
        if episode.peak_temperature_c is not None:
            record["peak_temperature_c"] = round(float(episode.peak_temperature_c), 3)
        self._journal.write(condition.t_s, record)
