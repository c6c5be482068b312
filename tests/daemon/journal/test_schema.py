import re
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from calim.daemon.journal.schema import KINDS
from support.command import calim_command
from support.logs import bundled_run, drill, saved

PAGE = (Path(__file__).parents[3] / "docs" / "log.md").read_text(encoding="utf-8")


def test_the_schema_takes_every_record_and_refuses_spoilt_ones():
    schema = calim_command("schema", "log").json()
    Draft202012Validator.check_schema(schema)
    validator = Draft202012Validator(schema)
    for record in {record["event"]: record for record in drill()}.values():
        validator.validate(record)
        validator.validate({**record, "added_later": 1})
        assert not validator.is_valid({**record, "t": "noon"})
        assert not validator.is_valid({key: record[key] for key in ("seq", "t", "event", "level")})


def test_the_page_names_every_kind_and_field():
    schema = calim_command("schema", "log").json()
    names = {*KINDS, *(key for shape in schema["$defs"].values() for key in shape["properties"])}
    assert {name for name in names if f"`{name}`" not in PAGE} == set()


def test_the_documented_query(tmp_path, monkeypatch):
    duckdb = pytest.importorskip("duckdb")
    saved(tmp_path / "run.jsonl", bundled_run("unit-loss").records)
    monkeypatch.chdir(tmp_path)
    (query,) = re.findall(r"```sql\n(.*?)```", PAGE, re.DOTALL)
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as database:
        assert database.sql(query).fetchall() == [("L8", 1, 15.0, 116.0)]
