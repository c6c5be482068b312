import os
from pathlib import Path
from typing import Annotated

import typer

from calim.daemon.cli import output
from calim.daemon.drills.limits import MAX_DRILLS, MAX_STREAMS


def command(
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="0 picks a free one.")] = 8737,
    data: Annotated[Path, typer.Option(metavar="DIR", help="Where drills are kept.")] = Path("calim-data"),
    allow_host: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A name by which clients reach it. Repeatable.")
    ] = None,
    max_drills: Annotated[int, typer.Option(min=1, metavar="N", help="The most drills kept.")] = MAX_DRILLS,
    max_streams: Annotated[int, typer.Option(min=1, metavar="N", help="The most viewers.")] = MAX_STREAMS,
) -> None:
    """Run drills, with a console in the browser. The instructor's token is CALIM_TOKEN, or a new one."""
    from calim.daemon.drills.tokens import new_token
    from calim.daemon.server.service import Options, serve

    given = os.environ.get("CALIM_TOKEN", "").strip()
    token = given or new_token()

    def announce(address: str) -> None:
        output.say("calim is serving at ", (address, "bold"))
        if given:
            output.say("Sign in with the token in CALIM_TOKEN.")
        else:
            output.say("The instructor's link: ", (f"{address}/#token={token}", "bold"))
        output.say("Ctrl-C stops it. Drills are kept in ", str(data), ".")
        output.flush()

    serve(Options(host, port, data, tuple(allow_host or ()), max_drills, max_streams), token, announce)
