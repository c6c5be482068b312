from pathlib import Path

from calim.daemon.cli import files, options, output


def command(
    source: options.ScenarioArgument,
    log: options.LogOut = None,
    policy: options.PolicyFlag = None,
    ac: options.Ac = False,
    solver: options.SolverFlag = "highs",
    trace: options.TraceFlag = False,
    every: options.Every = False,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Replay a scenario, and show each decision and the outcome."""
    from calim.daemon.analysis.times import Clock
    from calim.daemon.cli.timeline_view import TimelineView, dc_caveat, print_summary
    from calim.daemon.engine.batch import run_to_end
    from calim.daemon.engine.policies import choose
    from calim.daemon.journal.writer import Listener

    scenario = files.read_scenario(source, ac=ac, policy=policy)
    files.check_outputs([log], [Path(source)], force=force)
    files.check_is_no_input(log)
    scenario, chosen = choose(scenario, policy, solver, output.trace_line if trace else None)
    with output.logging_to(log), output.progress("Running", scenario.duration) as report:
        timeline = TimelineView(Clock.of(scenario), every=every, caveat=dc_caveat(scenario))
        listeners: list[Listener] = [] if json else [timeline]
        listeners.append(lambda record: report(record["t"]))
        try:
            summary = run_to_end(scenario, chosen, log=log, overwrite=force, listeners=listeners)
        finally:
            timeline.flush()  # A run that fails still shows what led up to it.
    if json:
        output.print_json(summary)
    else:
        print_summary(summary)
