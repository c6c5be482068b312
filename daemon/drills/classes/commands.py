"""The commands to a class: the instructor's to a drill, and one of its own."""

from collections.abc import Mapping
from typing import Any, Literal

from calim.daemon.drills import commands
from calim.scenarios.input.documents import Document, validate
from calim.scenarios.input.faults import InputError
from calim.scenarios.input.quantities import Spec, plain_key
from calim.scenarios.schema.events import Event
from calim.scenarios.schema.scenario import Scenario


class AllowJoining(Spec):
    """Close the code to newcomers, or open it again."""

    type: Literal["allow_joining"]
    allowed: bool


def read_command(body: Mapping[str, Any], scenario: Scenario) -> AllowJoining | commands.Command | Event:
    given = plain_key(str(body.get("type")))
    if given == "allow_joining":
        return validate(AllowJoining, Document(body))
    if given == "run":  # What the button says.
        body = {**body, "type": "resume"}
    if (name := commands.type_of(body)) in commands.TRAINEE_TYPES:
        raise InputError(f"type: {name} is given in one seat, not to a whole class")
    return commands.read_command(body, scenario)
