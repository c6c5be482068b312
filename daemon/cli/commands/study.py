import os
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from calim.daemon.cli import options, output


def command(
    source: Annotated[
        str, typer.Argument(metavar="STUDY", help="A study file, or a name from `calim list`.")
    ],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for the results. A study begun there is resumed.")
    ],
    runs: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="How many runs, if not the study's.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="S", min=0, help="The seed, if not the study's.")
    ] = None,
    policy: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Compare these instead: a name, or module:Class. Repeat for each."),
    ] = None,
    baseline: Annotated[
        str | None, typer.Option(metavar="NAME", help="The policy that differences are taken from.")
    ] = None,
    lower_bound: Annotated[
        bool | None, typer.Option("--lower-bound/--no-lower-bound", help="Find each run's lower bound. Slow.")
    ] = None,
    split_loss: Annotated[
        bool | None,
        typer.Option(
            "--split-loss/--no-split-loss", help="Also run with no line limits: what congestion adds."
        ),
    ] = None,
    weight_back: Annotated[
        bool | None,
        typer.Option(
            "--weight-back/--no-weight-back", help="Undo `failure_factor`: means at the true rates."
        ),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="W", min=1, help="Local processes. By default, one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers instead.")
    ] = None,
    run: Annotated[
        int | None, typer.Option(metavar="K", min=0, help="Only write run K's scenarios and logs.")
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Discard what DIR holds of a study, and start afresh.")
    ] = False,
    json: options.Json = False,
) -> None:
    """Compare policies over many random runs, with error bars."""
    import logging

    from calim.daemon.cli.study_view import print_study
    from calim.daemon.study.api import carry_out, prepare, write_run
    from calim.daemon.study.tables import failures

    with redirect_stdout(sys.stderr):  # What a user's policy prints must not end up in --json.
        study = prepare(
            source,
            policy or None,
            runs=runs,
            seed=seed,
            baseline=baseline,
            lower_bound=lower_bound,
            split_loss=split_loss,
            weight_back=weight_back,
        )
        output.warn(study.notes)
        written = None if run is None else write_run(study, run, out, overwrite=force)
    if written is not None:
        return output.print_json({"run": run, "policies": written}) if json else _print_run(written)
    if scheduler is not None and not os.environ.get("CALIM_DEBUG"):
        logging.disable(logging.ERROR)  # Dask logs a traceback for a lost connection, which we report.
    again = "without --force " if force else ""
    kept = f"the finished runs are kept. Give the same command {again}to resume."
    with output.if_interrupted(kept), output.progress("Running", 1.0) as progress:
        result = carry_out(
            study,
            out,
            workers=workers,
            scheduler=scheduler,
            overwrite=force,
            progress=progress,
            warn=lambda text: output.complain("warning", text),
        )
    if json:
        output.print_json(result.summary)
    else:
        print_study(result.summary)
        output.say()
        output.say(f"Report: {result.report}")
        output.say(f"Every run: {result.results}")
    for sentence in failures(result.summary):
        output.complain("warning", sentence)
    return None


def _print_run(written: dict[str, dict[str, Any]]) -> None:
    from calim.daemon.study.tables import number

    rows = [
        [
            label,
            number(found.get("summary", {}).get("energy_not_served_mwh")),
            found["scenario"],
            found["log"],
        ]
        for label, found in written.items()
    ]
    output.table(["policy", "MWh not served", "scenario", "log"], rows, "<><<")
    for label, found in written.items():
        if "error" in found:
            output.complain("warning", f"{label} failed: {found['error']}")
