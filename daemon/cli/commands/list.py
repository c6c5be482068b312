from typing import get_args

from calim.daemon.cli import options, output
from calim.scenarios.library import Shelf, descriptions


def command(json: options.Json = False) -> None:
    """List what comes bundled."""
    shelves = {shelf: descriptions(shelf) for shelf in get_args(Shelf)}
    if json:
        output.print_json(shelves)
        return
    for shelf, described in shelves.items():
        if described:
            output.heading(shelf.capitalize())
        for name, description in described.items():
            output.say("  ", (name, "bold"))
            output.say_wrapped(description, 6, "dim")
