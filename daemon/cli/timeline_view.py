"""A run as a person reads it: a row for each instant that matters, then the outcome."""

from calim.daemon.analysis.sequence import Row, Sequencer
from calim.daemon.cli.output import STYLE, heading, padded, say, say_wrapped, table, width, wrapped
from calim.daemon.journal.phrases import LOSS_CAUSES, setting
from calim.daemon.journal.records import Record, Summary
from calim.model.wording import clock, counted, duration, listed

_TIME, _RUNG, _STATE = 10, 12, 11
_MOST_ROWS = 10


class TimelineView:
    """A listener that prints each row once it is over. Routine steps are folded, unless `every`."""

    def __init__(self, *, every: bool = False) -> None:
        self._every, self._event = every, width() - _TIME - _RUNG - _STATE - 2
        self._sequencer = Sequencer(self.print_row, every=every)

    def __call__(self, record: Record) -> None:
        if record["event"] == "run_started":
            self.print_head(record)
        self._sequencer(record)

    def flush(self) -> None:
        self._sequencer.flush()

    def print_head(self, started: Record) -> None:
        say((str(started["scenario"].get("name") or "Scenario"), "bold"))
        say_wrapped(str(started["scenario"].get("description") or ""))
        say_wrapped(setting(started), style="dim")
        for note in started["notes"]:
            if note.startswith("assumed"):
                say_wrapped(f"{note[0].upper()}{note[1:]}", style="dim")
        say()
        say((f"{'Time':<{_TIME}}{'Event':<{self._event}}  {'Rung':<{_RUNG}}State", "dim"))

    def print_row(self, row: Row) -> None:
        if row.folded:
            say(" " * _TIME, (f"({counted(row.folded, 'routine step')}; --all shows them)", "dim"))
        phrases = row.told(every=self._every)
        first, *rest = (line for text in phrases for line in wrapped(text, self._event) or [""])
        say(
            f"{clock(row.t_s):<{_TIME - 1}} {padded(first, self._event)}  ",
            (f"{row.rung:<{_RUNG}}", STYLE.get(row.rung, "")),
            (row.state, STYLE.get(row.state, "")),
        )
        for line in rest:
            say(" " * _TIME, line)
        for reason in row.reasons:
            say_wrapped(reason, _TIME + 2, "dim")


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
        say("  ", listed([f"{mwh:,.2f} MWh {LOSS_CAUSES[cause]}" for cause, mwh in by_cause_mwh if mwh > 0]))
        _largest_first({load: (mwh, f"{mwh:,.2f} MWh") for load, mwh in by_load_mwh.items()}, "load")


def _largest_first(figures: dict[str, tuple[float, str]], noun: str) -> None:
    names = sorted(figures, key=lambda name: -figures[name][0])
    table((), [(name, figures[name][1]) for name in names[:_MOST_ROWS]], "<>" if names else "")
    if not names:
        say("  none")
    elif len(names) > _MOST_ROWS:
        say((f"  and {counted(len(names) - _MOST_ROWS, f'more {noun}')}; --json lists all", "dim"))
