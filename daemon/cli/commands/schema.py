from typing import Annotated, Literal

import typer

from calim.daemon.cli import output


def command(
    kind: Annotated[
        Literal["scenario", "study", "incident", "log"],
        typer.Argument(metavar="KIND", help="The kind of file. A log's is that of one line."),
    ],
    json: Annotated[bool, typer.Option("--json", help="Print it on one line.")] = False,
) -> None:
    """Print a format's JSON Schema, for editors and validators."""
    from calim.daemon.journal.schema import log_json_schema
    from calim.scenarios.incidents.file import incident_json_schema
    from calim.scenarios.loading.json_schema import scenario_json_schema
    from calim.scenarios.studies.json_schema import study_json_schema

    schemas = {
        "scenario": scenario_json_schema,
        "study": study_json_schema,
        "incident": incident_json_schema,
        "log": log_json_schema,
    }
    output.print_json(schemas[kind](), indent=None if json else 2)
