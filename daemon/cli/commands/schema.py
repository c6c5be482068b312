from json import dumps
from typing import Annotated, Literal

import typer


def command(
    kind: Annotated[Literal["scenario", "study", "log"], typer.Argument(help="The kind of file.")],
) -> None:
    """Print a file format's JSON Schema, for editors and validators. A log's is that of one line."""
    from calim.daemon.journal.schema import log_json_schema
    from calim.scenarios.json_schema import scenario_json_schema
    from calim.scenarios.study_json_schema import study_json_schema

    schemas = {"scenario": scenario_json_schema, "study": study_json_schema, "log": log_json_schema}
    print(dumps(schemas[kind](), indent=2))
