from pathlib import Path
from typing import Annotated

import typer

from calim.daemon.cli import files, options, output

_SOURCE = "An incident file, a name from `calim list`, or one table of measurements."
_LIMIT = "For a lone table, every line's limit: 100 (MW) or 1200A."


def command(
    source: Annotated[str, typer.Argument(metavar="INCIDENT", help=_SOURCE)],
    limit: Annotated[str | None, typer.Option("--calim", metavar="LIMIT", help=_LIMIT)] = None,
    log: options.LogOut = None,
    every: options.Every = False,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Turn a control centre's records into a log, and show what they did to each line."""
    from calim.daemon.engine.measured.history import History
    from calim.daemon.engine.measured.simulation import follow_to_end
    from calim.scenarios.incidents.loading import load_incident

    files.check_outputs([log], [Path(source)], force=force)
    files.check_is_no_input(log)
    incident = load_incident(source, limit)
    output.warn(incident.scenario.notes)
    history = History(incident)
    with output.logging_to(log):
        summary = follow_to_end(history, log=log, overwrite=force)
    if json:
        output.print_json(summary)
        return
    from calim.daemon.cli import incident_view

    incident_view.print_import(history, summary, log, every=every)
