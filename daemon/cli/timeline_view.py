"""A run as a person reads it: a row for each instant that matters, then the outcome."""

import textwrap
from dataclasses import dataclass, field

from calim.daemon.cli.output import STYLE, heading, say, say_wrapped, table, width
from calim.daemon.journal.phrases import phrase
from calim.daemon.journal.records import Record, Summary
from calim.model.wording import clock, counted, duration, listed

_TIME, _RUNG, _STATE = 10, 12, 11
_MOST_PHRASES = 8
_MOST_ROWS = 10
_CAUSES = {"ordered": "ordered", "underfrequency": "under-frequency", "cut_off": "cut off"}
_TURNS = {"start": "Start", "move_ended": "The move ends"}


@dataclass
class _Instant:
    t_s: float
    phrases: list[str] = field(default_factory=list)
    decision: Record | None = None
    passed: dict[str, str] = field(default_factory=dict)  # The phrase of each overload that began now.
    notable: bool = False


class TimelineView:
    """A listener that prints each instant once it is over. Routine steps are folded, unless `every`."""

    def __init__(self, *, every: bool = False) -> None:
        self._every, self._event = every, width() - _TIME - _RUNG - _STATE - 2
        self._instant, self._folded = _Instant(0.0, notable=True), 0
        self._state, self._rung = "normal", "none"

    def __call__(self, record: Record) -> None:
        if record["t"] != self._instant.t_s or record["event"] == "run_finished":
            self.flush()
            self._instant = _Instant(record["t"])
        instant, kind, text = self._instant, record["event"], phrase(record)
        if kind == "run_started":
            self._begin(record)
        elif kind == "run_finished":
            self._row(_Instant(record["t"], ["End"]))
        elif kind == "decision":
            instant.decision = record
            instant.notable |= {record["rung"], self._rung} - {"none", "redispatch"} != set() and record[
                "rung"
            ] != self._rung
            self._rung = record["rung"]
        elif kind == "state_changed":
            self._state = record["to"]
        elif kind == "overload_ended" and record["line"] in instant.passed and text:
            began = instant.passed.pop(record["line"])
            instant.phrases[instant.phrases.index(began)] = f"{began}; cleared at once"
        elif text:
            instant.phrases.append(text)
            instant.notable |= not (
                record.get("type") == "profile" or record.get("step", 0) < record.get("steps", 0)
            )
            if kind == "overload_started":
                instant.passed[record["line"]] = text

    def flush(self) -> None:
        instant = self._instant
        if instant.notable or (self._every and (instant.phrases or instant.decision)):
            self._row(instant)
        elif instant.phrases or instant.decision:
            self._folded += 1
        self._instant = _Instant(instant.t_s)

    def _begin(self, record: Record) -> None:
        scenario = record["scenario"]
        grid = scenario["grid"]
        say((scenario.get("name") or "Scenario", "bold"))
        say_wrapped(scenario.get("description") or "")
        sizes = [
            counted(len(grid.get(key, ())), noun)
            for key, noun in (("lines", "line"), ("generators", "unit"), ("loads", "load"))
        ]
        how = f"Policy {record['policy']}, from the {record['dispatch']} dispatch."
        say_wrapped(f"{grid.get('name') or 'Grid'}: {listed(sizes)}. {how}", style="dim")
        for note in record["notes"]:
            if note.startswith("assumed"):
                say_wrapped(f"{note[0].upper()}{note[1:]}", style="dim")
        say()
        say((f"{'Time':<{_TIME}}{'Event':<{self._event}}  {'Rung':<{_RUNG}}State", "dim"))

    def _row(self, instant: _Instant) -> None:
        if self._folded:
            say(" " * _TIME, (f"({counted(self._folded, 'routine step')}; --all shows them)", "dim"))
            self._folded = 0
        decision = instant.decision or {}
        phrases = instant.phrases or [_TURNS.get(decision.get("cause", "start"), "The policy acts")]
        if len(phrases) > _MOST_PHRASES and not self._every:
            phrases = [*phrases[: _MOST_PHRASES - 1], f"and {len(phrases) - _MOST_PHRASES + 1:,} more"]
        first, *rest = (line for text in phrases for line in textwrap.wrap(text, self._event))
        rung = decision.get("rung", "")
        say(
            f"{clock(instant.t_s):<{_TIME - 1}} {first:<{self._event}}  ",
            (f"{rung:<{_RUNG}}", STYLE.get(rung, "")),
            (self._state, STYLE.get(self._state, "")),
        )
        for line in rest:
            say(" " * _TIME, line)
        say_wrapped(decision.get("reason", ""), _TIME + 2, "dim")


def print_summary(summary: Summary) -> None:
    heading("Time in each state")
    table((), [(state, duration(seconds)) for state, seconds in summary["seconds_in_state"].items()], "<>")
    heading("Time above CALIM")
    _largest_first({line: (s, duration(s)) for line, s in summary["seconds_above_calim"].items()}, "line")
    if summary["lines_tripped"]:
        heading("Lines tripped")
        say_wrapped(listed(summary["lines_tripped"], 30), 2)
    heading(f"Energy not served: {summary['energy_not_served_mwh']:,.2f} MWh")
    if by_load_mwh := summary["energy_not_served_by_load_mwh"]:
        by_cause_mwh = summary["energy_not_served_by_cause_mwh"].items()
        say("  ", listed([f"{mwh:,.2f} MWh {_CAUSES[cause]}" for cause, mwh in by_cause_mwh if mwh > 0]))
        _largest_first({load: (mwh, f"{mwh:,.2f} MWh") for load, mwh in by_load_mwh.items()}, "load")


def _largest_first(figures: dict[str, tuple[float, str]], noun: str) -> None:
    names = sorted(figures, key=lambda name: -figures[name][0])
    table((), [(name, figures[name][1]) for name in names[:_MOST_ROWS]], "<>" if names else "")
    if not names:
        say("  none")
    elif len(names) > _MOST_ROWS:
        say((f"  and {counted(len(names) - _MOST_ROWS, f'more {noun}')}; --json lists all", "dim"))
