"""`calim import` and its log in the other commands, mostly on the bundled incident."""

import json

import jsonschema
import pytest

import calim
from calim.scenarios.input.yaml_reader import read_document
from calim.scenarios.library import bundled
from support import north_tie
from support.command import calim_command
from support.incidents import imported, table

NORTH_TIE = bundled("incidents")["north-tie"]
FLOWS = table("time,L1 (A)", "16:00,800", "16:10,1100", "16:20,Bad", "16:25,1100", "16:30,800", "17:00,800")


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    path = tmp_path_factory.mktemp("incident") / "north.jsonl"
    calim.import_incident("north-tie", log=path)
    return path


def squeezed(text):
    return " ".join(text.split())


def test_the_bundled_exports_are_the_generated_ones():
    assert {
        name: NORTH_TIE.with_name(name).read_text() for name in north_tie.exports()
    } == north_tie.exports()


def test_init_check_and_import(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "Next: calim import incident.yaml" in calim_command("init", "--from", "north-tie").stdout
    assert calim_command("init", "other.yaml", "--from", "north-tie").status == 2  # Its tables are there.
    facts = calim_command("check", "incident.yaml", "--json").json()
    assert (facts["lines_measured"], facts["unmeasured_lines"], facts["breaker_operations"]) == (
        3,
        ["HILL-2"],
        3,
    )
    summary = calim_command("import", ".", "--json").json()
    assert summary["energy_not_served_mwh"] == pytest.approx(240 * 24 / 60)
    assert summary["seconds_above_calim"]["TIE-2"] == pytest.approx(north_tie.SECOND_TRIP_S - 330 - 120)
    assert "calim import" in calim_command("run", "incident.yaml").stderr
    assert calim_command("import", "incident.yaml", "--log", "north-tie-flows.csv", "--force").status == 2
    assert "lone table" in calim_command("import", "incident.yaml", "--calim", "5").stderr


def test_the_schemas_take_the_file_and_its_log(log):
    incident = jsonschema.Draft202012Validator(calim_command("schema", "incident").json())
    incident.validate(data := read_document(NORTH_TIE).data)
    assert not incident.is_valid(data | {"measurements": [{"file": "a.csv", "between": "spline"}]})
    record = jsonschema.Draft202012Validator(calim_command("schema", "log").json())
    for line in log.read_text().splitlines():
        record.validate(json.loads(line))


def test_a_lone_table_in_amperes(tmp_path):
    (tmp_path / "flows.csv").write_text(FLOWS)
    done = calim_command(
        "import", tmp_path / "flows.csv", "--calim", "1kA", "--log", tmp_path / "run.jsonl.gz"
    )
    assert "L1 15 min 5 min 110 % 1.13 16:25:00, on its clock" in squeezed(done.stdout)
    report = squeezed(calim_command("report", tmp_path / "run.jsonl.gz").stdout)
    assert "There was no good reading of L1 for 5 min" in report
    assert "served" not in report
    flows = calim.tables(tmp_path / "run.jsonl.gz")["flows"]
    assert flows.loading.fillna(-1).tolist() == [0.8, 1.1, -1, 1.1, 0.8, 0.8]
    assert flows.flow_mw.isna().all()
    assert "--calim" in calim_command("import", tmp_path / "flows.csv").stderr
    assert "not a limit" in calim_command("import", tmp_path / "flows.csv", "--calim", "1,2").stderr


def test_a_lone_table_that_needs_a_setting_is_given_the_file_to_put_it_in(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = "time,L1 (A)\n03.08.2026 17:00,1100\n03.08.2026 17:10,900\n"
    (tmp_path / "Süd #1.csv").write_text(rows)
    assert "`calim import`" in calim_command("check", "Süd #1.csv").stderr
    told = calim_command("import", "Süd #1.csv", "--calim", "1kA").stderr
    assert "set `date_order`" in told
    text = told[told.index("{") :].replace('"file"', 'date_order: day-first, "file"')
    (tmp_path / "incident.yaml").write_text(text, encoding="utf-8")
    assert calim_command("import", "incident.yaml", "--json").json()["seconds_above_calim"] == {"L1": 600}


def test_a_span_of_the_report_has_its_own_totals(tmp_path):
    imported(tmp_path, FLOWS, lines={"L1": {"calim_a": 1000}})
    summary = calim_command(
        "report", tmp_path / "run.jsonl", "--from", "22min", "--to", "27min", "--json"
    ).json()
    assert (summary["seconds_above_calim"], summary["seconds_unknown"]) == ({"L1": 120}, {"L1": 180})
    assert summary["seconds_in_state"] == {"normal": 0, "emergency": 300, "restorative": 0}


def test_the_report_has_the_model_beside_the_measurements(log, tmp_path):
    done = calim_command("report", log, "--html", tmp_path / "a.html", "--tables", tmp_path)
    assert done.stderr == ""
    for text in (done.stdout, (tmp_path / "a.html").read_text()):
        assert "The model beside the measurements" in text
        assert "HILL-2 (model)" in text
    assert (tmp_path / "comparison.csv").exists()
    first = calim.tables(log, lines="TIE-1")["flows"].iloc[0]
    assert first.model_mw == pytest.approx((0.15 * 592 + 0.07 * 60) / 0.36, rel=0.005)
    assert first.flow_mw == pytest.approx((0.16 * 592 + 0.075 * 60) / 0.38 / 0.985, rel=0.01)


@pytest.mark.parametrize(
    ("line", "old", "new", "status", "said"),
    [
        (1, "1100.0", "1150.0", 1, "flow_a is 1100, but works out as 1150"),
        (1, "null", "1100.0", 1, "overload_ended at"),
        (1, "600.0", "6000.0", 2, "times must rise"),
        (1, '"values":[', '"values":[1.0,', 2, "needs 6 values"),
        (1, '"id":"L1"', '"id":"L9"', 2, "no line 'L9'"),
        (0, '"measured":{"version":1', '"measured":{"version":2', 2, "upgrade calim"),
        (0, '"series":1', '"series":2', 2, "1 of its 2 series"),
    ],
)
def test_verify_works_from_the_measurements(line, old, new, status, said, tmp_path):
    imported(tmp_path, FLOWS, lines={"L1": {"calim_a": 1000}})
    lines = (tmp_path / "run.jsonl").read_text().splitlines()
    lines[line] = lines[line].replace(old, new, 1)
    (tmp_path / "run.jsonl").write_text("\n".join(lines))
    done = calim_command("verify", tmp_path / "run.jsonl")
    assert (done.status, said in squeezed(done.stdout + done.stderr)) == (status, True), done
