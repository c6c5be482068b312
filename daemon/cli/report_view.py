"""What `report`, `verify` and `whatif` share: their argument, their printing, and their care with files."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from calim.daemon.cli import output
from calim.scenarios.faults import Fault, InputError

if TYPE_CHECKING:
    from calim.daemon.analysis.account import Account
    from calim.daemon.analysis.findings import Table
    from calim.daemon.journal.reader import Log

LogArgument = Annotated[Path, typer.Argument(metavar="LOG", help="A run's log, plain or .gz.")]
HtmlOut = Annotated[
    Path | None, typer.Option("--html", metavar="FILE", help="Write the report as one self-contained page.")
]
_MOST_EPISODES, _MOST_SHEDDINGS, _MOST_LOADS = 40, 15, 8


@contextmanager
def opened(path: Path) -> Iterator["Log"]:
    """Its warnings are printed last, where they are seen."""
    from calim.daemon.journal.reader import Log

    log = Log(path)
    try:
        yield log
    finally:
        for warning in log.warnings:
            output.complain("warning", warning)


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None], *, force: bool) -> None:
    """Before any work is done. Not even `force` overwrites a log that is being read."""
    taken = [path for path in inputs if path]
    for path in filter(None, outputs):
        same = (
            o
            for o in taken
            if o.resolve() == path.resolve() or (o.exists() and path.exists() and o.samefile(path))
        )
        if any(same):
            raise InputError(Fault("this command reads or writes it already: choose another name", str(path)))
        if path.exists() and not force:
            raise InputError(Fault("already exists: choose another name, or use --force", str(path)))
        taken.append(path)


def print_table(table: "Table") -> None:
    output.table(table.header, table.rows, table.align)
    if table.left_out:
        output.say((f"  {table.left_out}; --all shows them", "dim"))


def print_account(account: "Account", *, every: bool) -> None:
    from calim.daemon.analysis import findings
    from calim.daemon.cli.timeline_view import print_summary

    if account.episodes:
        output.heading("Overload episodes")
        print_table(findings.episode_table(account, None if every else _MOST_EPISODES))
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
    print_summary(account.summary)
    output.heading("Findings")
    output.say_wrapped(" ".join(findings.findings(account)), 2)
