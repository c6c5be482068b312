from typing import Annotated

import typer

from calim.daemon.cli import files, options, output

_ADD = "An event as in a scenario: 'at: 30min, type: line_trip, line: L5'. With no `at`, it happens at --at."
_DROP = "Later events with this type or id, or with these keys: 'at: 1h, generator: G1'."


def command(
    source: options.LogArgument,
    at: Annotated[str, typer.Option("--at", metavar="TIME", help="Where to leave the log: 4min, 00:04:00.")],
    policy: options.PolicyFlag = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A policy's setting: delay=2min.")
    ] = None,
    add: Annotated[list[str] | None, typer.Option("--add", metavar="EVENT", help=_ADD)] = None,
    drop: Annotated[list[str] | None, typer.Option("--drop", metavar="EVENT", help=_DROP)] = None,
    new_log: options.LogOut = None,
    html: options.HtmlOut = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Go on from any time in a log with something changed, and compare."""
    from pathlib import Path
    from tempfile import TemporaryDirectory

    from calim.daemon.analysis import findings
    from calim.daemon.analysis.html import report_html
    from calim.daemon.analysis.whatif import Changes, WhatIf
    from calim.daemon.cli.report_view import print_table
    from calim.daemon.journal.reader import Log

    files.check_outputs([new_log, html], [source], force=force)
    with files.opened_log(source) as log, TemporaryDirectory() as folder:
        question = WhatIf(log, at, Changes(policy, settings or (), add or (), drop or ()))
        path = new_log or (Path(folder, "the what-if") if html else None)
        with output.logging_to(new_log), output.progress("Running", log.scenario.duration) as progress:
            alternative = question.run(
                path, overwrite=force, listeners=[lambda record: progress(record["t"])]
            )
        if html and path:
            with files.writing(html):
                html.write_bytes(report_html(log, Log(path), difference=question.description).encode())
        if json:
            output.print_json(
                {"at_s": question.at_s, "original": question.original, "alternative": alternative}
            )
            return
        output.say_wrapped(question.description, style="bold")
        output.say()
        print_table(findings.comparison_table(question.original, alternative))
        output.say()
        output.say_wrapped(findings.verdict(question.original, alternative))
        if written := [str(path) for path in (new_log, html) if path]:
            output.heading(f"Wrote {' and '.join(written)}")
