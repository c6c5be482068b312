"""The keys of an incident file."""

from typing import Annotated, Any, Literal

from pydantic import Field

from calim.scenarios.input.quantities import PositiveSeconds
from calim.scenarios.input.sources import GridTables, TimelineSource
from calim.scenarios.loading.json_schema import file_schema
from calim.scenarios.schema.grid import GeneratorSettings, GridSpec, LineSettings, LoadSettings
from calim.scenarios.schema.scenario import PolicyName, PolicySpec, RunSettings


class MeasurementSource(TimelineSource):
    """A table of measurements. `columns` renames tags and quality flags as well as columns."""

    between: Literal["hold", "linear"] = "hold"
    max_gap: PositiveSeconds | None = None


class IncidentLine(LineSettings):
    """A scenario's line keys, a CALIM in amperes, and the nominal voltage that turns amperes into MW."""

    calim_a: Annotated[float, Field(ge=1, le=1e6)] | None = None
    kv: Annotated[float, Field(ge=0.1, le=2000)] | None = None


class IncidentSettings(RunSettings):
    """`policy` is what a what-if goes on with."""

    duration: PositiveSeconds | None = None  # type: ignore[assignment]


class Outline(IncidentSettings):
    """The larger parts are checked one by one, so that no fault hides another."""

    grid: Any = None
    generators: Any = None
    lines: Any = None
    loads: Any = None
    measurements: Any
    breakers: Any = None


class _IncidentFile(IncidentSettings):
    """An incident for `calim import`: a control centre's tables, its lines' limits, and perhaps a grid."""

    schema_: str | None = Field(None, alias="$schema")
    grid: str | GridSpec | GridTables | None = Field(None, description="Needed for what-ifs and drills.")
    policy: PolicyName | PolicySpec = "ladder"  # type: ignore[assignment]
    generators: dict[str, GeneratorSettings] | None = Field(None, description="Changes by id or glob.")
    lines: dict[str, IncidentLine] | None = Field(None, description="By id or glob. With no grid, the lines.")
    loads: dict[str, LoadSettings] | None = Field(None, description="Changes by id or glob.")
    measurements: list[str | MeasurementSource] | str | MeasurementSource
    breakers: list[str | TimelineSource] | str | TimelineSource | None = None


def incident_json_schema() -> dict[str, Any]:
    return file_schema(_IncidentFile, "calim incident")
