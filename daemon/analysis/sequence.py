"""The sequence of events as a person reads it: a row for each second that matters."""

from collections.abc import Callable
from dataclasses import dataclass, field

from calim.daemon.journal.phrases import phrase
from calim.daemon.journal.records import Record
from calim.model.policy import RUNGS
from calim.model.wording import listed

_MOST_PHRASES = 8
_FEW_OVERLOADS = 4  # While there are more, the end of one is routine.
_ROUTINE = ("profile", "acknowledge")
# As demand creeps up, each step can push the same line just over CALIM again. That is told once.
_ECHO_LOADING, _ECHO_S = 1.05, 120.0
_CALM = {"none", "redispatch"}
_TURNS = {"start": "Start", "move_ended": "The move ends"}
_PLURALS = {
    "overload_started": "pass CALIM",
    "overload_ended": "are back within CALIM",
    "allowance_used": "use up their allowance",
}
_GRAVE = ("line_tripped", "operating_point")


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
    notable: bool = False
    folded: int = 0  # How many routine rows were left out before this one.

    @property
    def rung(self) -> str:
        return max((str(d["rung"]) for d in self.decisions.values()), key=RUNGS.index, default="")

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


class Sequencer:
    """A listener that hands on each row once it is over. Routine steps are folded, unless `every`."""

    def __init__(self, emit: Callable[[Row], None], *, every: bool = False) -> None:
        self._emit, self._every = emit, every
        self._row, self._folded = Row(0.0, notable=True), 0
        self._rung, self._reason, self._overloads = "none", "", 0
        self._passed: dict[str, tuple[float, str]] = {}  # Each overload begun in this row: when, its phrase.
        self._echoes: dict[str, bool] = {}  # Lines that passed CALIM since the last event; whether again.

    def __call__(self, record: Record) -> None:
        if round(record["t"]) != round(self._row.t_s) or record["event"] == "run_finished":
            self.flush()
            self._row.t_s = record["t"]
        row, kind, text = self._row, record["event"], phrase(record)
        self._overloads += (kind == "overload_started") - (kind == "overload_ended")
        if isinstance(line := record.get("line"), str):
            row.lines.add(line)
        if kind == "run_finished":
            row.phrases, row.notable = ["End"], True
            self.flush()
        elif kind == "decision":
            self._decide(record)
        elif kind == "state_changed":
            row.state = record["to"]
            if (record["from"], record["to"], record["cause"]) == ("restorative", "normal", "move"):
                row.phrases.append("All load is served again")
                row.notable = True
        elif kind == "overload_ended" and text and self._passed.get(record["line"], [-1])[0] == record["t"]:
            began = self._passed.pop(record["line"])[1]
            row.phrases[row.phrases.index(began)] = cleared = f"{began}; cleared at once"
            row.alike[cleared] = ("pass CALIM; cleared at once", record["line"])
        elif text:
            row.phrases.append(text)
            row.notable |= self._is_news(record, text)
            if kind in _PLURALS:
                row.alike[text] = (_PLURALS[kind], record["line"])
            if kind == "overload_started":
                self._passed[record["line"]] = (record["t"], text)
            elif kind in _GRAVE:
                row.grave.add(text)

    def flush(self) -> None:
        row, busy = self._row, bool(self._row.phrases or self._row.decisions)
        if row.notable or (self._every and busy):
            for decision in row.decisions.values():
                if decision["reason"] and (decision["reason"] != self._reason or decision["rung"] != "none"):
                    row.reasons.append(decision["reason"])
                self._reason = decision["reason"]
            row.reasons = list(dict.fromkeys(row.reasons))
            row.folded, self._folded = self._folded, 0
            self._emit(row)
        else:
            self._folded += busy
        self._row, self._passed = Row(row.t_s, row.state), {}

    def _is_news(self, record: Record, text: str) -> bool:
        row, line = self._row, record.get("line", "")
        match record["event"]:
            case "disturbance" | "command":
                step = record.get("step", 0)
                row.stepped |= bool(step) or record["type"] == "profile"
                if record["type"] in _ROUTINE or 1 < step < record.get("steps", 0):
                    return False
                if step <= 1:
                    row.causes.append(text)
                    self._echoes.clear()
            case "overload_started":
                self._echoes[line] = (
                    row.stepped and line in self._echoes and record["loading"] < _ECHO_LOADING
                )
                return not self._echoes[line]
            case "overload_ended":
                echo = self._echoes.get(line) and record["duration_s"] <= _ECHO_S
                return not echo and self._overloads < _FEW_OVERLOADS
        return True

    def _decide(self, decision: Record) -> None:
        row, rung = self._row, decision["rung"]
        row.decisions[decision["t"]] = decision
        row.lines.update(line for tried in decision["tried"] for line in tried["over_mw"])
        row.notable |= rung != self._rung and not {rung, self._rung} <= _CALM
        self._rung = rung
