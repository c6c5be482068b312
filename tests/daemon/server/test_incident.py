"""A replay of an imported incident, which a trainee takes over."""

import json

import pytest

import calim
from support.command import calim_command
from support.daemon import Daemon, answer, files
from support.incidents import imported, table, two_ties

FLOWS = table("time,L1 (MW),G2 (MW)", "16:00,60,30", "16:05,126,30", "16:30,0,30", "17:00,0,30")
BREAKERS = table("time,element,state", "16:05,L2,TRIP", "16:30,L1,TRIP")


def test_a_trainee_takes_over_from_the_measured_state(tmp_path):
    imported(tmp_path, FLOWS, BREAKERS, grid=two_ties())
    with Daemon(tmp_path) as daemon:
        drill = daemon.replay((tmp_path / "run.jsonl").read_bytes())
        drill.do("advance", seconds=360)
        assert (drill.view()["flows_mw"]["L1"], drill.view()["state"]) == (126, "emergency")
    with Daemon(tmp_path) as daemon:
        drill = drill.on(daemon)
        drill.do("take_over", policy="manual")
        assert "1800" not in json.dumps(drill.trainee.records())  # When L1 trips in the records.
        assert drill.view()["faulted_lines"] == ["L2"]
        assert [e["text"] for e in answer(drill.get("script"))["events"]] == ["L1 is lost in the records"]
        drill.trainee.do("set_output", generator="G2", mw=56)
        assert drill.view()["flows_mw"]["L1"] == pytest.approx(100)
    with Daemon(tmp_path) as daemon:
        drill = drill.on(daemon)
        drill.do("advance", seconds=2000)
        drill.do("finish")
        for role in (drill, drill.trainee):
            debrief = answer(role.get("debrief"))
            for side in ("trainee", "ladder"):
                assert (debrief[side]["lines_tripped"], debrief[side]["seconds_above_calim"]) == (["L2"], 60)
        assert drill.get("report").is_success
        (tmp_path / "drill.jsonl").write_bytes(drill.get("log").content)

        branch = daemon.drill(drill.post("branches", at=100))
        branch.do("advance", seconds=3600)
        assert branch.view()["summary"] == calim.import_incident(tmp_path / "incident.json").summary

        imported(tmp_path, FLOWS)
        upload = {"log": "a.jsonl", "files": files({"a.jsonl": (tmp_path / "run.jsonl").read_bytes()})}
        assert "no `grid`" in daemon.http.post("/api/v1/drills", json=upload).text
    assert calim_command("verify", tmp_path / "drill.jsonl", "--json").json()["ok"]


def test_a_drill_that_ends_early_keeps_the_later_records_from_its_trainee(tmp_path):
    flows = table("time,L1 (MW),G2 (MW)", "16:00,60,30", "16:05,126,30", "16:21,123.456,30", "17:00,0,30")
    imported(tmp_path, flows, BREAKERS, grid=two_ties())
    with Daemon(tmp_path) as daemon:
        drill = daemon.replay((tmp_path / "run.jsonl").read_bytes())
        drill.do("take_over", policy="manual")
        drill.do("advance", seconds=360)
        assert drill.view()["faulted_lines"] == ["L2"]
        drill.do("finish")
        assert "123.456" in drill.get("log").text
        copy = drill.trainee.get("log").text
        assert "123.456" not in copy and "1800" not in copy
        assert answer(drill.trainee.get("debrief")) == answer(drill.get("debrief"))
        page = drill.trainee.get("report").text
        assert "16:05:00" in page and "16:30:00" not in page and "123.456" not in page
    (tmp_path / "copy.jsonl").write_text(copy)
    assert "use the instructor's" in calim_command("report", tmp_path / "copy.jsonl").stderr
