import shlex
from pathlib import Path
from typing import Annotated

import typer

from calim.daemon.cli import files, options, output
from calim.model.wording import listed
from calim.scenarios.input.faults import InputError
from calim.scenarios.library import bundled

_STARTER = """\
# Check it with `calim check`, and run it with `calim run`.
version: 1
name: my-scenario
grid: thesis10            # or rts24, pglib:case118_ieee, or a path from this file
duration: 90min

policy:
  name: ladder            # or shed-first, none
  overload_limit: 1.27    # the highest loading that a plan may use

# Overrides, by id or glob. Later entries win.
generators:
  G2: {max_mw: 400}       # a unit may also have ramp_mw_per_min and start_time
lines:
  "*": {time_constant: 10min, max_heat: 1.2, max_overload: 15min}
loads:
  D1: {weight: 0.5, max_shed_mw: 25}

events:
  - {at: 5min, type: generator_trip, generator: G1}
  - {at: 30min, type: demand, scale: 0.98}
  - {at: 1h, type: generator_restore, generator: G1}
"""


def command(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="Where to write it; scenario.yaml by default.", show_default=False
        ),
    ] = Path(),
    source: Annotated[
        str | None, typer.Option("--from", metavar="NAME", help="Copy something from `calim list` instead.")
    ] = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Write a scenario to start from, or an incident and its tables."""
    known = bundled("grids") | bundled("scenarios") | bundled("studies") | bundled("incidents")
    if source == "incident" or (source is None and file.stem.lower() == "incident" and not file.is_dir()):
        source = next(iter(bundled("incidents")))
    if source is not None and source not in known:
        raise InputError(f"nothing bundled is called {source!r}: choose from {', '.join(known)}")
    kind, command = "scenario", "run"
    tables: list[Path] = []
    if source in bundled("incidents"):
        kind, command, tables = "incident", "import", sorted(known[source].parent.glob(f"{source}-*.csv"))
    elif source and source not in bundled("scenarios"):
        kind, command = ("study", "study --out results") if source in bundled("studies") else ("grid", "flow")
    file = file / f"{kind}.yaml" if file.is_dir() else file
    copies = [file.with_name(table.name) for table in tables]
    files.check_outputs([file, *copies], [], force=force)
    with files.writing(file):
        for table, copy in zip(tables, copies, strict=True):
            copy.write_bytes(table.read_bytes())
        file.write_bytes(_STARTER.encode() if source is None else known[source].read_bytes())
    if json:
        output.print_json({"file": str(file)})
    else:
        written = listed([str(path) for path in (file, *copies)], 5)
        output.say(f"Wrote {written}. Next: calim {command} {shlex.quote(str(file))}")
