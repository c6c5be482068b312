from json import dumps
from typing import Annotated, Literal

import typer


def command(kind: Annotated[Literal["scenario"], typer.Argument(help="The kind of file.")]) -> None:
    """Print a file format's JSON Schema, for editors and validators."""
    from calim.scenarios.json_schema import scenario_json_schema

    print(dumps(scenario_json_schema(), indent=2))
