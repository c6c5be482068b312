"""Each line's overloads as a whole: how grave they were, and as spells in which noise counts once."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from calim.daemon.analysis.account import Account, Episode
from calim.daemon.analysis.noise import LEAST_EPISODES, LONGEST_GAP_S
from calim.daemon.journal.records import Record

_SLIGHT = 1.05  # Up to this loading or heat, a clock that runs out is a formality.


@dataclass(frozen=True)
class OverloadSpell:
    """One episode, or many in close succession: `whole` then spans them, with their highest peaks."""

    whole: Episode
    episodes: int
    above_s: float

    @classmethod
    def of(cls, episodes: list[Episode]) -> "OverloadSpell":
        return cls(_joined(episodes), len(episodes), sum(e.end_s - e.start_s for e in episodes))


@dataclass(frozen=True)
class LineStory:
    """`heat_share` is of its heat limit, and 0 for a line with ratings. `opened_s` is while overloaded."""

    line: str
    episodes: list[Episode]
    whole: Episode
    max_heat: float
    heat_share: float
    expiry: Record | None  # When its allowance first ran out.
    tripped_s: float | None
    opened_s: float | None

    @property
    def lost_s(self) -> float | None:
        return self.opened_s if self.tripped_s is None else self.tripped_s

    @property
    def is_grave(self) -> bool:
        return self.gravity[0] <= 2

    @property
    def gravity(self) -> tuple[float, ...]:
        """Least for the gravest: lost, then too hot or past a rating, out of time, and above CALIM."""
        whole, cause = self.whole, self.expiry and self.expiry["cause"]
        if self.lost_s is not None:
            return 0, self.lost_s
        if not whole.total_s:
            return 4, -whole.peak_loading
        if self.heat_share >= 1 or cause in ("heat", "rating"):
            return 1, -max(round(self.heat_share, 4), 1.0), -whole.peak_loading
        return (
            2 if cause and min(whole.peak_loading, whole.peak_heat) > _SLIGHT else 3,
            -round(whole.peak_loading, 4),
            -whole.total_s,
        )

    def spells(self) -> list[OverloadSpell]:
        runs = [[self.episodes[0]]]
        for episode in self.episodes[1:]:
            last = runs[-1][-1]
            if episode.start_s - last.end_s > LONGEST_GAP_S or last.ended == "opened":
                runs.append([])
            runs[-1].append(episode)
        spells: list[OverloadSpell] = []
        for run in runs:
            noisy = sum(episode.end_s > episode.start_s for episode in run) >= LEAST_EPISODES
            spells += map(OverloadSpell.of, [run] if noisy else [[episode] for episode in run])
        return spells


def line_stories(account: Account) -> list[LineStory]:
    """Of the lines that passed CALIM, gravest first."""
    lines = account.end.grid.lines
    number, by_line = {name: at for at, name in enumerate(lines.ids)}, defaultdict(list)
    for episode in account.episodes:
        by_line[episode.line].append(episode)
    stories = []
    for name in dict.fromkeys(
        [*filter(by_line.__contains__, account.trips_s), *by_line]
    ):  # Trips keep their order.
        episodes = by_line[name]
        whole, max_heat = _joined(episodes), float(lines.max_heat[number[name]])
        share, conductor = whole.peak_heat / max_heat, account.log.scenario.grid.lines[number[name]].conductor
        if conductor and whole.peak_temperature_c is not None and np.isfinite(max_heat):
            share = whole.peak_temperature_c / conductor.emergency_c  # Its `max_heat` follows the weather.
        opened = (
            e.end_s for e in episodes if e.ended == "opened" and e.start_s < e.end_s <= account.view.to_s
        )
        times = account.expiries.get(name), account.trips_s.get(name), next(opened, None)
        stories.append(LineStory(name, episodes, whole, max_heat, share, *times))
    return sorted(stories, key=lambda story: story.gravity)


def _joined(episodes: list[Episode]) -> Episode:
    celsius = [episode.peak_temperature_c for episode in episodes if episode.peak_temperature_c is not None]
    return replace(
        episodes[-1],
        start_s=episodes[0].start_s,
        peak_loading=max(episode.peak_loading for episode in episodes),
        peak_heat=max(episode.peak_heat for episode in episodes),
        peak_temperature_c=max(celsius, default=None),
    )
