"""The sequence of events as a person reads it: a row for each second that matters."""

from collections.abc import Callable

from calim.daemon.analysis.noise import NoiseFilter
from calim.daemon.analysis.rows import Row
from calim.daemon.journal.phrases import phrase
from calim.daemon.journal.records import Record

_FEW_OVERLOADS = 4  # While there are more, the end of one is routine,
_HIGH = 1.3  # unless its loading passed this.
_ROUTINE = ("carry_on", "profile", "acknowledge")
# As demand creeps up, each step can push the same line just over CALIM again. That is told once.
_ECHO_LOADING, _ECHO_S = 1.05, 120.0
_CALM = {"none", "redispatch"}
_PLURALS = {
    "overload_started": "pass CALIM",
    "overload_ended": "are back within CALIM",
    "allowance_used": "use up their allowance",
}
_GRAVE = ("line_tripped", "operating_point")


class Sequencer:
    """A listener that hands on rows once they are over. Call `flush` if the log breaks off.

    Routine steps are folded, unless `routine` or `every`; and so is noise, unless `every`.
    """

    def __init__(self, emit: Callable[[Row], None], *, every: bool = False, routine: bool = False) -> None:
        self._emit, self._routine = emit, every or routine
        self._noise = None if every else NoiseFilter(self._tell)
        self._row, self._folded = Row(0.0), 0
        self._rung, self._reason, self._overloads = "none", "", 0
        self._passed: dict[str, tuple[float, str]] = {}  # Each overload begun in this row: when, its phrase.
        self._echoes: dict[str, bool] = {}  # Lines that passed CALIM since the last event; whether again.

    def __call__(self, record: Record) -> None:
        if round(record["t"]) != round(self._row.t_s) or record["event"] == "run_finished":
            self._end_row()
            self._row.t_s = record["t"]
        row, kind, text = self._row, record["event"], phrase(record)
        self._overloads += (kind == "overload_started") - (kind == "overload_ended")
        if isinstance(line := record.get("line"), str):
            row.lines.add(line)
        if kind == "run_started":
            row.notable = True
        elif kind == "run_finished":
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
            row.alike[cleared], text = ("pass CALIM; cleared at once", record["line"]), cleared
            row.news.update([cleared] * (began in row.news))
        elif text:
            row.phrases.append(text)
            row.news.update([text] * self._is_news(record, text))
            row.warns |= kind == "allowance_used"
            if kind in _PLURALS:
                row.alike[text] = (_PLURALS[kind], record["line"])
            if kind == "overload_started":
                self._passed[record["line"]] = (record["t"], text)
            elif kind in _GRAVE:
                row.grave.add(text)
        if self._noise and kind in _PLURALS:
            self._noise.note(record, row, text)

    def flush(self) -> None:
        self._end_row()
        if self._noise:
            self._noise.flush()

    def _end_row(self) -> None:
        row, busy = self._row, bool(self._row.phrases or self._row.decisions)
        kept = row.notable or row.turned or bool(row.news) or (self._routine and busy)
        if self._noise:
            self._noise.add(row, self._folded, routine=not kept)
        elif kept:
            self._tell(row)
        self._folded = 0 if kept else self._folded + busy
        self._row, self._passed = Row(row.t_s, row.state), {}

    def _tell(self, row: Row) -> None:
        for decision in row.decisions.values():
            if decision["reason"] and (decision["reason"] != self._reason or decision["rung"] != "none"):
                row.reasons.append(decision["reason"])
            self._reason = decision["reason"]
        row.reasons = list(dict.fromkeys(row.reasons))
        self._emit(row)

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
                return record["peak_loading"] > _HIGH or (not echo and self._overloads < _FEW_OVERLOADS)
        return True

    def _decide(self, decision: Record) -> None:
        row, rung = self._row, decision["rung"]
        row.decisions[decision["t"]] = decision
        row.lines.update(line for tried in decision["tried"] for line in tried["over_mw"])
        row.turned |= rung != self._rung and not {rung, self._rung} <= _CALM
        self._rung = rung
