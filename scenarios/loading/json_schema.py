"""A JSON Schema of scenario files, for editors. It checks shapes; only loading checks ids and sums."""

from typing import Any

from pydantic import Field

from calim.scenarios.input.sources import GridTables, ProfileSource, TimelineSource
from calim.scenarios.loading.overrides import GeneratorChanges
from calim.scenarios.schema.events import Event
from calim.scenarios.schema.grid import GridSpec, LineSettings, LinkSettings, LoadSettings
from calim.scenarios.schema.scenario import PolicyName, PolicySpec, Profile, RunSettings

_Timeline = str | TimelineSource
_Profile = str | ProfileSource | Profile


class _ScenarioFile(RunSettings):
    """A scenario for calim: a grid, a duration, and what happens in it."""

    schema_: str | None = Field(None, alias="$schema")
    grid: str | GridSpec | GridTables = Field(
        description="A bundled name, pglib:NAME, a path, or the grid itself."
    )
    policy: PolicyName | PolicySpec = "ladder"  # type: ignore[assignment]
    generators: dict[str, GeneratorChanges] | None = Field(None, description="Changes by id or glob.")
    lines: dict[str, LineSettings] | None = Field(None, description="Changes by id or glob.")
    loads: dict[str, LoadSettings] | None = Field(None, description="Changes by id or glob.")
    links: dict[str, LinkSettings] | None = Field(None, description="Changes by id or glob.")
    events: list[Event | _Timeline] | _Timeline | None = Field(None, description="A list, or a table's file.")
    profiles: list[_Profile] | _Profile | None = Field(None, description="Tables of values over time.")


def scenario_json_schema() -> dict[str, Any]:
    """Every form that a scenario file may take, with keys and choices in lower case."""
    return file_schema(_ScenarioFile, "calim scenario")


def file_schema(model: type[RunSettings], title: str) -> dict[str, Any]:
    """Of a file that has a grid and names tables."""
    schema = model.model_json_schema()
    models = schema["$defs"]
    models["GridTable"]["type"] = ["string", "object"]
    for section in ("buses", "lines", "loads", "links", "reference"):
        models["GridSpec"]["properties"][section]["type"] = ["array", "null"]
    for name in models.keys() & {"TimelineSource", "ProfileSource", "MeasurementSource"}:
        models[name]["properties"]["file"] = {"type": "string"}
    models["GridTables"]["properties"]["tables"] = {"type": "string"}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **_tidied(schema),
        "title": title,
    }


def _tidied(schema: Any) -> Any:
    """Without OpenAPI's `discriminator`, and the titles that only repeat a key."""
    if isinstance(schema, list):
        return [_tidied(item) for item in schema]
    if isinstance(schema, dict):
        return {key: _tidied(value) for key, value in schema.items() if key not in ("discriminator", "title")}
    return schema
