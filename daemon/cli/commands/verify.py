import typer

from calim.daemon.cli import files, options, output


def command(source: options.LogArgument, json: options.Json = False) -> None:
    """Recompute a log, and name the first record that is wrong."""
    from calim.daemon.analysis.verify import verify
    from calim.model.wording import clock, counted

    with files.opened_log(source) as log:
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
            extent = ", states and the summary agree" if verdict["complete"] else " and states agree so far"
            records = counted(verdict["records_checked"], "record")
            output.say(("Verified: ", "bold"), f"{records}.")
            output.say(f"  Balance, flows, heat, clocks{extent}.")
    if not verdict["ok"]:
        raise typer.Exit(1)
