"""The arguments and flags that several commands share, so that they read and behave alike."""

from pathlib import Path
from typing import Annotated, Literal

import typer

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a name from `calim list`.")
]
GridArgument = Annotated[
    str,
    typer.Argument(
        metavar="GRID_OR_SCENARIO", help="A grid or scenario file, a name from `calim list`, or pglib:NAME."
    ),
]
LogArgument = Annotated[Path, typer.Argument(metavar="LOG", help="A run's log, plain or .gz.")]
HtmlOut = Annotated[
    Path | None, typer.Option("--html", metavar="FILE", help="Write the report as one self-contained page.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead.")]
Force = Annotated[bool, typer.Option("--force", help="Overwrite files that exist.")]
Every = Annotated[bool, typer.Option("--all", help="Print every row, not only those that matter most.")]
LogOut = Annotated[
    Path | None,
    typer.Option("--log", metavar="FILE", help="Write the log here, as JSON Lines (.gz compresses)."),
]
PolicyFlag = Annotated[
    str | None,
    typer.Option(
        "--policy",
        metavar="NAME",
        help="ladder, shed-first, no-inertia, none, lookahead, or your own as module:Class.",
    ),
]
SolverFlag = Annotated[
    Literal["highs", "thesis"],
    typer.Option("--solver", help="HiGHS, or the thesis's simplex for small grids."),
]
TraceFlag = Annotated[
    bool, typer.Option("--trace", help="Print the thesis's simplex's iterations on stderr.")
]
Ac = Annotated[bool, typer.Option("--ac", help="Use AC flow, whatever the scenario says.")]
