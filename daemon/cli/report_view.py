"""A log's account in the terminal."""

from typing import TYPE_CHECKING

from calim.daemon.analysis import findings
from calim.daemon.analysis.account import Account
from calim.daemon.analysis.measured import as_imported
from calim.daemon.analysis.overloads import line_stories
from calim.daemon.analysis.playback import View
from calim.daemon.analysis.rows import GravestRows
from calim.daemon.cli import output
from calim.daemon.cli.timeline_view import TimelineView, print_summary
from calim.model.wording import counted

if TYPE_CHECKING:
    from calim.daemon.engine.measured.history import History

MOST_ROWS = 40
_MOST_LINES = 20
_MOST_EPISODES, _MOST_SHEDDINGS, _MOST_LOADS = 25, 6, 8


def print_table(table: findings.Table) -> None:
    output.table(table.header, table.rows, table.align)
    if table.left_out:
        output.say((f"  {table.left_out}; --all shows them", "dim"))


def print_lines(history: "History", view: View, *, every: bool) -> None:
    from calim.daemon.analysis.line_by_line import line_tables

    for title, table, caveats in line_tables(history, view, None if every else _MOST_LINES):
        output.heading(title)
        print_table(table)
        for caveat in caveats:
            output.say_wrapped(caveat, 2, "dim")


def print_account(account: Account, sequence: GravestRows, *, every: bool) -> None:
    """What mattered, then the detail."""
    timeline = TimelineView(account.clock, every=every)
    timeline.print_head(account.log.started)
    output.heading("Findings")
    output.bullets(findings.findings(account))
    if account.episodes:
        output.heading("Overloads, gravest line first")
        print_table(findings.episode_table(account, None if every else _MOST_EPISODES))
    if history := as_imported(account.log):
        print_lines(history, account.view, every=every)
    sheddings, left_out = findings.sheddings(
        account, *((None, None) if every else (_MOST_SHEDDINGS, _MOST_LOADS))
    )
    if sheddings:
        output.heading("Load shed")
    for shedding in sheddings:
        output.say("  ", shedding.title)
        for reason in shedding.reasons:
            output.say_wrapped(reason, 4, "dim")
        print_table(shedding.loads)
        if shedding is not sheddings[-1]:
            output.say()
    if left_out:
        output.say((f"  {left_out}; --all shows them", "dim"))
    output.heading("Sequence of events")
    timeline.print_header()
    for row in sequence.rows:
        timeline.print_row(row)
    if sequence.left_out:
        output.say((f"  and {counted(sequence.left_out, 'lesser row')}; --all shows them", "dim"))
    knows_loads = not history or history.incident.has_grid
    print_summary(account.summary, [story.line for story in line_stories(account)], knows_loads=knows_loads)
