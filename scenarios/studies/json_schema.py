"""A JSON Schema of study files, for editors. It checks shapes; only loading checks ids and ranges."""

from typing import Any

from pydantic import Field

from calim.scenarios.loading.json_schema import scenario_json_schema
from calim.scenarios.loading.overrides import GeneratorChanges
from calim.scenarios.schema.grid import LineSettings, LinkSettings, LoadSettings
from calim.scenarios.schema.scenario import PolicyName
from calim.scenarios.studies.compared_policies import WrittenPolicy
from calim.scenarios.studies.distributions import IN_ITS_UNIT, Distribution
from calim.scenarios.studies.randomness import RandomOutline, Reliability
from calim.scenarios.studies.study import StudyOutline

_DISTRIBUTIONS = ("Uniform", "Normal", "Lognormal", "Exponential", "Weibull")


class _Random(RandomOutline):
    generators: dict[str, Reliability] | None = None
    lines: dict[str, Reliability] | None = None
    demand_factor: float | Distribution | None = None
    weather: dict[str, float | Distribution] | None = None
    events: list[dict[str, float | str | Distribution]] | None = None


class _Policy(WrittenPolicy):
    lines: dict[str, LineSettings] | None = None
    links: dict[str, LinkSettings] | None = None
    generators: dict[str, GeneratorChanges] | None = None
    loads: dict[str, LoadSettings] | None = None


class _StudyFile(StudyOutline):
    """A study for calim: a scenario, the policies to compare, and what is random."""

    schema_: str | None = Field(None, alias="$schema")
    policies: list[PolicyName | _Policy] | PolicyName | _Policy | None = None
    sweep: dict[str, list[Any] | dict[str, list[Any] | dict[str, Any]]] | None = None
    random: _Random | None = None


def study_json_schema() -> dict[str, Any]:
    schema, scenario = _StudyFile.model_json_schema(), scenario_json_schema()
    for name in _DISTRIBUTIONS:
        parameters = schema["$defs"][name]["properties"]
        parameters |= {key: {"type": ["number", "string"]} for key in IN_ITS_UNIT if key in parameters}
    schema["$defs"] |= scenario.pop("$defs")
    schema["$defs"]["_Policy"]["properties"]["dispatch"] = scenario["properties"]["dispatch"]
    dialect = scenario.pop("$schema")
    schema["properties"]["scenario"] = {"anyOf": [{"type": "string"}, scenario]}
    return {"$schema": dialect, **schema, "title": "calim study"}
