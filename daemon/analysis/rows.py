"""A row of the sequence of events, and which rows to keep when there is no room for all."""

from dataclasses import dataclass, field

from calim.daemon.journal.records import Record
from calim.model.policy import RUNGS
from calim.model.wording import listed

_MOST_PHRASES = 8
_TURNS = {"start": "Start", "move_ended": "The move ends"}


@dataclass
class Row:
    t_s: float
    state: str = "normal"
    phrases: list[str] = field(default_factory=list)
    grave: set[str] = field(default_factory=set)  # The phrases of trips and losses of load.
    decisions: dict[float, Record] = field(default_factory=dict)  # The last of each instant.
    reasons: list[str] = field(default_factory=list)
    lines: set[str] = field(default_factory=set)
    causes: list[str] = field(default_factory=list)  # The phrases of events and commands.
    alike: dict[str, tuple[str, str]] = field(default_factory=dict)  # A phrase's plural, and its line.
    stepped: bool = False  # By a step of a gradual change, or a row of a profile.
    news: set[str] = field(default_factory=set)  # The phrases that earn it a place.
    turned: bool = False  # Whether the rung has changed.
    notable: bool = False  # Whatever else it holds.
    warns: bool = False  # Of an allowance that has run out.
    folded: int = 0  # How many routine rows were left out before this one.

    @property
    def rung(self) -> str:
        return max((str(d["rung"]) for d in self.decisions.values()), key=RUNGS.index, default="")

    @property
    def weight(self) -> int:
        """Which rows keep their place on a full page, and their label on a full chart."""
        if self.grave or self.phrases[-1:] == ["End"]:
            return 5
        return 3 if self.warns else 2 * bool(self.causes) + (self.rung in ("shed", "exhausted"))

    def told(self, *, every: bool = False) -> list[str]:
        """Its phrases. Of very many, those alike become one; then the first few stay, and the grave ones."""
        if not self.phrases:
            cause = next((decision["cause"] for decision in self.decisions.values()), "start")
            return [_TURNS.get(cause, "The policy acts")]
        if every or len(self.phrases) <= _MOST_PHRASES:
            return self.phrases
        groups: dict[str, list[str]] = {}
        for text in self.phrases:
            groups.setdefault(self.alike[text][0] if text in self.alike else text, []).append(text)
        phrases = [self._as_one(texts) for texts in groups.values()]
        kept = [text for at, text in enumerate(phrases) if at < _MOST_PHRASES - 1 or text in self.grave]
        more = len(phrases) - len(kept)
        return [*kept, f"and {more:,} more"] if more else kept

    def _as_one(self, texts: list[str]) -> str:
        lines = list(dict.fromkeys(self.alike[text][1] for text in texts if text in self.alike))
        return f"{listed(lines)} {self.alike[texts[0]][0]}" if len(lines) > 1 else texts[0]


@dataclass
class GravestRows:
    """Give it rows in order. It keeps the `most` gravest, and of equals the first; or all."""

    most: int | None
    rows: list[Row] = field(default_factory=list)
    left_out: int = 0

    def __call__(self, row: Row) -> None:
        self.rows.append(row)
        if self.most and len(self.rows) > self.most:
            del self.rows[min(reversed(range(len(self.rows))), key=lambda at: self.rows[at].weight)]
            self.left_out += 1
