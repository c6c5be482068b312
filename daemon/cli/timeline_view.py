"""A run as a person reads it: a row for each instant that matters, then the outcome."""

from collections.abc import Sequence

from calim.daemon.analysis.rows import Row
from calim.daemon.analysis.sequence import Sequencer
from calim.daemon.analysis.times import Clock
from calim.daemon.cli.output import STYLE, heading, padded, say, say_wrapped, table, width, wrapped
from calim.daemon.journal.phrases import LOSS_CAUSES, setting
from calim.daemon.journal.records import Record, Summary
from calim.model.wording import counted, duration, listed, money
from calim.scenarios.schema.scenario import Scenario

_RUNG, _STATE = 12, 11
_MOST_ROWS = 10

_OF_DISPATCH = ("approximated", "left out")


class TimelineView:
    """A listener that prints each row once it is over. Routine steps are folded, unless `every`."""

    def __init__(self, clock: Clock, *, every: bool = False, caveat: str = "") -> None:
        self._caveat = caveat
        self._clock, self._time = clock, max(len(clock(0)) + 2, len(clock(clock.duration_s)) + 1)
        self._every, self._event = every, max(width() - self._time - _RUNG - _STATE - 2, 24)
        self._sequencer = Sequencer(self.print_row, every=every)

    def __call__(self, record: Record) -> None:
        if record["event"] == "run_started":
            self.print_head(record)
            say()
            self.print_header()
        self._sequencer(record)

    def flush(self) -> None:
        self._sequencer.flush()

    def print_head(self, started: Record) -> None:
        say((str(started["scenario"].get("name") or "Scenario"), "bold"))
        say_wrapped(str(started["scenario"].get("description") or ""))
        say_wrapped(f"{setting(started)} {self._clock.explained}", style="dim")
        if self._caveat:
            say((self._caveat, "dim"))
        for note in started["notes"]:
            if note.startswith(
                ("assumed", *(f"{kind}: The {started['dispatch']} dispatch" for kind in _OF_DISPATCH))
            ):
                say_wrapped(f"{note[0].upper()}{note[1:]}", style="dim")

    def print_header(self) -> None:
        say((f"{'Time':<{self._time}}{'Event':<{self._event}}  {'Rung':<{_RUNG}}State", "dim"))

    def print_row(self, row: Row) -> None:
        if row.folded:
            say(" " * self._time, (f"({counted(row.folded, 'routine step')}; --all shows them)", "dim"))
        phrases = row.told(every=self._every)
        first, *rest = (line for text in phrases for line in wrapped(text, self._event) or [""])
        say(
            f"{self._clock(row.t_s):<{self._time - 1}} {padded(first, self._event)}  ",
            (f"{row.rung:<{_RUNG}}", STYLE.get(row.rung, "")),
            (row.state, STYLE.get(row.state, "")),
        )
        for line in rest:
            say(" " * self._time, line)
        for reason in row.reasons:
            say_wrapped(reason, self._time + 2, "dim")


def dc_caveat(scenario: Scenario) -> str:
    """What DC flow leaves out of a grid that has more to tell."""
    if scenario.flows == "ac" or not scenario.grid.has_ac_data:
        return ""
    return "DC flow leaves out losses, reactive power and voltages; --ac takes them in."


def print_summary(summary: Summary, lines: Sequence[str] = (), *, knows_loads: bool = True) -> None:
    """The times above CALIM follow the order of `lines`, if they are given."""
    heading("Time in each state")
    table((), [(state, duration(seconds)) for state, seconds in summary["seconds_in_state"].items()], "<>")
    heading("Time above CALIM")
    rank, above_s = {line: -at for at, line in enumerate(lines)}, summary["seconds_above_calim"]
    _largest_first({line: (rank.get(line, s), duration(s)) for line, s in above_s.items()}, "line")
    if summary["lines_tripped"]:
        heading("Lines tripped")
        say_wrapped(listed(summary["lines_tripped"], 30), 2)
    if not knows_loads:
        return
    heading(f"Energy not served: {summary['energy_not_served_mwh']:,.2f} MWh")
    if by_load_mwh := summary["energy_not_served_by_load_mwh"]:
        by_cause_mwh = summary["energy_not_served_by_cause_mwh"].items()
        say("  ", listed([f"{mwh:,.2f} MWh {LOSS_CAUSES[cause]}" for cause, mwh in by_cause_mwh if mwh > 0]))
        _largest_first({load: (mwh, f"{mwh:,.2f} MWh") for load, mwh in by_load_mwh.items()}, "load")
    if summary.get("total_cost") or summary.get("generation_cost"):
        heading(f"Cost: {money(summary['total_cost'])}")
        parts = {"generation": summary["generation_cost"], "lost load": summary["lost_load_cost"]}
        table((), [(name, money(amount)) for name, amount in parts.items()], "<>")


def _largest_first(figures: dict[str, tuple[float, str]], noun: str) -> None:
    names = sorted(figures, key=lambda name: -figures[name][0])
    table((), [(name, figures[name][1]) for name in names[:_MOST_ROWS]], "<>" if names else "")
    if not names:
        say("  none")
    elif len(names) > _MOST_ROWS:
        say((f"  and {counted(len(names) - _MOST_ROWS, f'more {noun}')}; --json lists all", "dim"))
