import typer

from calim.daemon.cli import options, output, report_view


def command(source: report_view.LogArgument, json: options.Json = False) -> None:
    """Recompute a log's physics and bookkeeping, and name the first record that is wrong."""
    from calim.daemon.analysis.verify import verify
    from calim.model.wording import clock, counted

    with report_view.opened(source) as log:
        with output.progress("Verifying", log.scenario.duration) as progress:
            verdict = verify(log, progress)
        if json:
            output.print_json(verdict)
        elif wrong := verdict["first_wrong"]:
            place = (
                f"{log.name}:{wrong['line']}: record {wrong['seq']} ({wrong['event']} at {clock(wrong['t'])})"
            )
            output.say(("Wrong: ", "bold red"), place)
            output.say_wrapped(wrong["cause"], 2)
        else:
            extent = (
                "clocks, states and the summary agree"
                if verdict["complete"]
                else "clocks and states agree so far"
            )
            records = counted(verdict["records_checked"], "record")
            output.say(("Verified: ", "bold"), f"{records}. Balance, flows, heat, {extent}.")
    if not verdict["ok"]:
        raise typer.Exit(1)
