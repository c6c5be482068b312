"""The manual's examples load, and the JSON Schema accepts all that is known to load."""

import re
from pathlib import Path

import jsonschema
import pytest

from calim.scenarios.input import limits
from calim.scenarios.input.sources import GridTables, ProfileSource
from calim.scenarios.input.yaml_reader import read_document
from calim.scenarios.library import bundled
from calim.scenarios.loading.json_schema import scenario_json_schema
from calim.scenarios.loading.scenario import load_scenario
from calim.scenarios.schema.events import Demand
from calim.scenarios.schema.grid import BusSpec, GeneratorSpec, GridSpec, LineSpec, LoadSpec
from calim.scenarios.schema.scenario import PolicySpec, RunSettings
from support.inputs import notes, write

ROOT = Path(__file__).parents[3]
MANUAL = "".join((ROOT / "docs" / page).read_text("utf-8") for page in ("scenarios.md", "tables.md"))
EXAMPLES = re.findall(r"```yaml\n(.*?)```", MANUAL, re.DOTALL)


@pytest.fixture(scope="module")
def editor():
    schema = scenario_json_schema()
    jsonschema.Draft202012Validator.check_schema(schema)
    return jsonschema.Draft202012Validator(schema)


@pytest.mark.parametrize("example", EXAMPLES, ids=range(len(EXAMPLES)))
def test_an_example_loads(tmp_path, editor, example):
    for name, table in re.findall(r"```csv (\S+)\n(.*?)```", MANUAL, re.DOTALL):
        write(tmp_path / name, table)
    path = write(tmp_path / "example.yaml", example)
    scenario = load_scenario(path)
    assert notes(scenario) == ""
    editor.validate(read_document(path).data)
    editor.validate(scenario.document())


def test_the_schema_accepts_the_library_and_the_cases(editor):
    for path in [*bundled("scenarios").values(), *(ROOT / "tests" / "cases").rglob("scenario.yaml")]:
        editor.validate(read_document(path).data)


@pytest.mark.parametrize(
    "keys", [{"polcy": "none"}, {"policy": "best"}, {"lines": {"L1": {"rest": []}}}, {"events": [{"at": 1}]}]
)
def test_the_schema_refuses_wrong_shapes(editor, keys):
    assert not editor.is_valid({"grid": "thesis10", "duration": 1, **keys})


def test_every_key_and_limit_is_documented():
    models = [RunSettings, PolicySpec, GridSpec, BusSpec, LineSpec, GeneratorSpec, LoadSpec, Demand]
    fields = [item for model in (*models, ProfileSource, GridTables) for item in model.model_fields.items()]
    assert [name for name, field in fields if not re.search(f"[`{{]{field.alias or name}[`:]", MANUAL)] == []
    counts = (
        limits.MAX_EVENTS,
        limits.MAX_TABLE_CELLS,
        limits.MAX_ALIASED_VALUES,
        limits.MAX_ARCHIVE_MEMBERS,
    )
    assert all(f"{count:,}" in MANUAL for count in counts)
