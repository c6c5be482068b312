from pathlib import Path
from typing import Annotated

import typer

from calim.daemon.cli import options, output
from calim.scenarios.faults import Fault, InputError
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
    file: Annotated[Path, typer.Argument(metavar="[FILE]", help="Where to write it.")] = Path(
        "scenario.yaml"
    ),
    source: Annotated[
        str | None, typer.Option("--from", metavar="NAME", help="Copy something from `calim list` instead.")
    ] = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Write a scenario to start from."""
    known = bundled("grids") | bundled("scenarios") | bundled("studies")
    if source is not None and source not in known:
        raise InputError(f"nothing bundled is called {source!r}: choose from {', '.join(known)}")
    file = file / "scenario.yaml" if file.is_dir() else file
    try:
        with file.open("wb" if force else "xb") as written:
            written.write(_STARTER.encode() if source is None else known[source].read_bytes())
    except FileExistsError:
        raise InputError(Fault("already exists: choose another name, or use --force", str(file))) from None
    if json:
        output.print_json({"file": str(file)})
    else:
        command = "study" if source in bundled("studies") else "flow" if source in bundled("grids") else "run"
        output.say(f"Wrote {file}. Next: calim {command} {file}")
