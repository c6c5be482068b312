"""Noise around a limit: a line that keeps crossing CALIM is told once, as hovering there."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from calim.daemon.analysis.rows import Row
from calim.daemon.journal.records import Record
from calim.model.wording import duration, listed, percent

# So many overloads of one line, with no longer a gap between two, are one spell.
LEAST_EPISODES, LONGEST_GAP_S = 4, 1800.0
_HOVERS = " hovers around CALIM"
_HELD_S = 3600.0  # A row waits this long, for what follows to show whether it was noise.
_PEAK_MARGIN, _PEAK_FACTOR = 0.1, 4.0  # A peak stands out by so much, beyond so many times the usual excess.


@dataclass
class _Spell:
    line: str
    episodes: int = 0
    excess: float = 0.0  # The sum of its episodes' peaks, each less 1.
    ended_s: float | None = None
    told: set[str] = field(default_factory=set)


@dataclass
class _Overload:
    spell: _Spell
    caused: bool  # By an event or a trip, not by the drift of a profile.
    news: bool
    began: str | None  # Its first phrase.
    first_excess: float
    excess: float
    counted: bool = False

    @property
    def rose_out_of_noise(self) -> bool:
        return self.spell.episodes >= LEAST_EPISODES and self.excess > self.first_excess + _PEAK_MARGIN

    @property
    def is_noise(self) -> bool:
        spell = self.spell
        if self.caused or spell.episodes < LEAST_EPISODES:
            return False
        usual = (spell.excess - self.excess * self.counted) / (spell.episodes - self.counted)
        return self.excess <= _PEAK_MARGIN + _PEAK_FACTOR * usual


@dataclass
class _Held:
    row: Row
    folded: int
    overloads: dict[str, tuple[_Overload, str]]  # By phrase: its overload, and what it says of a spell.


class NoiseFilter:
    """Hands rows on a little late, without the crossings that turn out to be noise."""

    def __init__(self, emit: Callable[[Row], None]) -> None:
        self._emit, self._held, self._folded = emit, deque[_Held](), 0
        self._latest: dict[str, _Overload] = {}
        self._phrases: dict[str, tuple[_Overload, str]] = {}
        self._rungs_told: set[str] = set()

    def note(self, record: Record, row: Row, text: str | None) -> None:
        """A record of one line's overload, and its phrase in the row under way."""
        line, kind = record["line"], record["event"]
        if kind == "overload_started":
            last = self._latest.get(line)
            near = last and record["t"] - (last.spell.ended_s or 0.0) <= LONGEST_GAP_S
            spell, caused = last.spell if last and near else _Spell(line), bool(row.causes or row.grave)
            excess = record["loading"] - 1
            self._latest[line] = _Overload(spell, caused, text in row.news, text, excess, excess)
        if (overload := self._latest.get(line)) is None:
            return
        if kind == "overload_ended":
            spell, overload.excess = overload.spell, record["peak_loading"] - 1
            overload.counted = not overload.caused and (overload.news or record["duration_s"] > 0)
            spell.ended_s, spell.episodes = record["t"], spell.episodes + overload.counted
            spell.excess += overload.excess * overload.counted
        if text:
            self._phrases[text] = (overload, text.removeprefix(line) if kind == "allowance_used" else _HOVERS)

    def add(self, row: Row, folded: int, *, routine: bool) -> None:
        """The row that is over, and how many routine ones came before it."""
        if not routine:
            self._held.append(_Held(row, folded, self._phrases))
        self._phrases = {}
        while self._held and (not self._held[0].overloads or self._held[0].row.t_s < row.t_s - _HELD_S):
            self._release(self._held.popleft())

    def flush(self) -> None:
        while self._held:
            self._release(self._held.popleft())

    def _release(self, held: _Held) -> None:
        row, noisy = held.row, False
        for text, (overload, saying) in held.overloads.items():
            if text in row.phrases and overload.is_noise:
                noisy, at = True, row.phrases.index(text)
                fresh = (
                    [] if saying in overload.spell.told else [self._with_others(held, overload.spell, saying)]
                )
                row.phrases[at : at + 1] = fresh
                row.news.update(fresh)
            elif text in row.phrases and saying == _HOVERS and overload.rose_out_of_noise:
                how = "and goes to" if text == overload.began else "having reached"
                row.phrases[row.phrases.index(text)] = told = f"{text}, {how} {percent(1 + overload.excess)}"
                row.news.add(told)
        if row.causes or row.grave:
            self._rungs_told.clear()
        echoes = noisy or any(overload.is_noise for overload in map(self._latest.get, row.lines) if overload)
        turned = row.turned and not (echoes and row.rung in self._rungs_told)
        self._folded += held.folded
        if row.notable or turned or row.news.intersection(row.phrases) or not (noisy or row.turned):
            self._rungs_told.add(row.rung)
            row.folded, self._folded = self._folded, 0
            self._emit(row)
        else:
            self._folded += 1

    def _with_others(self, first: _Held, spell: _Spell, saying: str) -> str:
        """The phrase, for this line and for those that soon do the same."""
        spell.told.add(saying)
        others, later_s = list[str](), 0.0
        for held in (first, *self._held):
            for overload, said in held.overloads.values():
                if said == saying and saying not in overload.spell.told and overload.is_noise:
                    overload.spell.told.add(saying)
                    others.append(overload.spell.line)
                    later_s = held.row.t_s - first.row.t_s
        first.row.lines.update(others)
        if not others:
            return f"{spell.line}{saying}"
        when = f" within {duration(later_s)}" if later_s >= 1 else ""
        return f"{spell.line}{saying}; so {'do' if others[1:] else 'does'} {listed(others)}{when}"
