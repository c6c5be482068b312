from pathlib import Path
from typing import Annotated, Literal

import typer

from calim.daemon.cli import files, options, output
from calim.scenarios.input.faults import InputError


def command(
    source: options.LogArgument,
    lines: Annotated[
        list[str] | None,
        typer.Option("--line", metavar="ID", help="Only this line, or glob; may be repeated."),
    ] = None,
    start: Annotated[str | None, typer.Option("--from", metavar="TIME", help="Only from this time.")] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="TIME", help="Only up to this time.")] = None,
    html: options.HtmlOut = None,
    tables: Annotated[
        Path | None, typer.Option("--tables", metavar="DIR", help="Write tidy tables here.")
    ] = None,
    kind: Annotated[
        Literal["csv", "parquet"] | None, typer.Option("--format", help="Of the tables; csv by default.")
    ] = None,
    overlay: Annotated[
        Path | None,
        typer.Option("--overlay", metavar="LOG", help="Compare with another run, such as a what-if."),
    ] = None,
    every: options.Every = False,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Say what happened in a run, and why, from its log alone."""
    from contextlib import ExitStack

    from calim.daemon.analysis import findings
    from calim.daemon.analysis.account import read_account
    from calim.daemon.analysis.arguments import view_of, warn_of_two_meanings
    from calim.daemon.analysis.html import check_same_grid, report_html
    from calim.daemon.analysis.rows import GravestRows
    from calim.daemon.analysis.tables import table_paths, write_tables
    from calim.daemon.cli import report_view

    if kind and not tables:
        raise InputError("--format is that of the tables: add --tables DIR")
    kind = kind or "csv"
    files.check_outputs([html], [source, overlay], force=force)
    with ExitStack() as stack:
        log, other = stack.enter_context(files.opened_log(source)), None
        if tables:
            paths = table_paths(tables, kind, log)
            files.check_outputs(paths, [source, overlay, html], force=force, makes_folders=True)
        view = view_of(log.scenario, lines or (), start, end)
        warn_of_two_meanings(log, start, end)
        if overlay:
            check_same_grid(log, other := stack.enter_context(files.opened_log(overlay)))
        if html:  # Files first: a reader of the text may stop early.
            with files.writing(html):
                html.write_bytes(report_html(log, other, view).encode())
        if tables:
            with files.writing(tables):
                write_tables(read_account(log, view), tables, kind)
        sequence = GravestRows(None if every else report_view.MOST_ROWS)
        with output.progress("Reading", log.scenario.duration) as progress:
            account = read_account(log, view, None if json else sequence, every=every, progress=progress)
        if not json:
            report_view.print_account(account, sequence, every=every)
        if other and not json:
            output.heading(f"Beside {other.name}")
            report_view.print_table(
                findings.comparison_table(account.summary, read_account(other, view).summary)
            )
        if json:
            output.print_json(account.summary)
        elif written := [str(path) for path in (html, tables) if path]:
            output.heading(f"Wrote {' and '.join(written)}")
