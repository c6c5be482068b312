from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from calim.daemon.cli import files, options, output
from calim.scenarios.input.faults import InputError

if TYPE_CHECKING:
    from calim.daemon.analysis.whatif import WhatIf
    from calim.daemon.journal.reader import Log
    from calim.daemon.journal.records import Summary

_ADD = "An event as in a scenario: 'at: 30min, type: line_trip, line: L5'. With no `at`, it happens at --at."
_LATEST = "Find the last time from which the ladder would have avoided the trips and the loss of load."
_DROP = "Later events with this type or id, or with these keys: 'at: 1h, generator: G1'."


def command(
    source: options.LogArgument,
    at: Annotated[
        str | None, typer.Option("--at", metavar="TIME", help="Where to leave the log: 4min, 00:04:00.")
    ] = None,
    latest: Annotated[bool, typer.Option("--latest", help=_LATEST)] = False,
    policy: options.PolicyFlag = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A policy's setting: delay=2min.")
    ] = None,
    add: Annotated[list[str] | None, typer.Option("--add", metavar="EVENT", help=_ADD)] = None,
    drop: Annotated[list[str] | None, typer.Option("--drop", metavar="EVENT", help=_DROP)] = None,
    ac: Annotated[bool, typer.Option("--ac", help="Keep the past, and use AC flow from --at on.")] = False,
    new_log: options.LogOut = None,
    html: options.HtmlOut = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Go on from any time in a log with something changed, and compare."""
    from calim.daemon.analysis import findings
    from calim.daemon.analysis.last_chance import MOST_TRIES, last_chance
    from calim.daemon.analysis.times import Clock
    from calim.daemon.analysis.whatif import Changes, WhatIf
    from calim.daemon.cli import last_chance_view
    from calim.daemon.cli.report_view import print_table

    if latest == (at is not None):
        raise InputError("give either --at TIME, or --latest to look for the last time that would have done")
    files.check_outputs([new_log, html], [source], force=force)
    changes, written = Changes(policy, settings or (), add or (), drop or (), ac), [new_log, html]
    with files.opened_log(source) as log:
        if at is not None:
            question = WhatIf(log, at, changes)
            alternative = _run(question, log, new_log, html, force=force)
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
        else:
            with (
                output.if_interrupted("nothing was written."),
                output.progress("Searching", MOST_TRIES) as progress,
            ):
                found = last_chance(log, changes, progress)
            if found.best and any(written):
                _run(found.best.whatif, log, new_log, html, force=force)
            elif any(written):
                written = []
                log.warn("there is no better run to write, so no file was written")
            if json:
                output.print_json(last_chance_view.as_json(found, Clock.of(log.scenario)))
                return
            last_chance_view.print_last_chance(found, Clock.of(log.scenario), policy or "ladder")
        if any(written):
            output.heading(f"Wrote {' and '.join(str(path) for path in written if path)}")


def _run(
    question: "WhatIf", log: "Log", new_log: Path | None, html: Path | None, *, force: bool
) -> "Summary":
    from tempfile import TemporaryDirectory

    from calim.daemon.analysis.html import report_html
    from calim.daemon.journal.reader import Log

    with TemporaryDirectory() as folder:
        path = new_log or (Path(folder, "the what-if") if html else None)
        with output.logging_to(new_log), output.progress("Running", log.scenario.duration) as progress:
            alternative = question.run(
                path, overwrite=force, listeners=[lambda record: progress(record["t"])]
            )
        if html and path:
            with files.writing(html):
                html.write_bytes(report_html(log, Log(path), difference=question.description).encode())
    return alternative
