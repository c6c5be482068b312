"""The `calim` command. Each command imports what it needs when it runs, so that none pays for another."""

import gc
import os
import pkgutil
import sys
from importlib import import_module
from typing import Annotated

import typer

from calim.daemon import VERSION
from calim.daemon.cli import commands
from calim.daemon.cli.output import complain, flush
from calim.model.network import SingularGridError
from calim.model.policy import PlanError
from calim.scenarios.input.faults import InputError

BAD_INPUT, INTERNAL_FAILURE = 2, 3

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for module in pkgutil.iter_modules(commands.__path__):
    command = import_module(f"{commands.__name__}.{module.name}").command
    # Left to itself, the list of commands would cut a sentence short rather than wrap it.
    app.command(module.name, short_help=(command.__doc__ or "").partition(". ")[0].rstrip(".") + ".")(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"calim {VERSION}")
        raise typer.Exit


@app.callback()
def _calim(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Simulate thermal-inertia emergencies on transmission grids.

    Try: calim run unit-loss
    """


def main() -> None:
    gc.freeze()  # What is imported by now is never garbage, and searching it is a tenth of a short run.
    try:
        try:
            app(prog_name="calim")
        finally:
            flush()
    except InputError as error:
        for fault in error.faults:
            complain("error", str(fault))
        sys.exit(BAD_INPUT)
    except (PlanError, SingularGridError) as error:
        complain("error", str(error))
        sys.exit(BAD_INPUT)
    except OSError as error:
        complain("error", f"{error.filename or 'a file'}: {error.strerror or error}")
        sys.exit(BAD_INPUT)
    except Exception as error:
        if os.environ.get("CALIM_DEBUG"):
            raise
        complain("internal failure", f"{type(error).__name__}: {error} (CALIM_DEBUG=1 shows where)")
        sys.exit(INTERNAL_FAILURE)
