"""Drills through a real daemon: pacing, streams, uploads, replays, branches and the debrief."""

import gzip
import io
import json
import random
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import pytest

from calim.daemon.drills.commands import COMMAND_TYPES, EVENT_TYPES
from calim.daemon.engine.policies import choose
from calim.daemon.engine.simulation import Simulation
from calim.daemon.journal.writer import Journal
from calim.scenarios.loading.scenario import build_scenario, check_event, load_scenario
from support.command import calim_command
from support.daemon import answer, files, until
from support.scenarios import demand, of_kind, two_bus


@pytest.fixture(scope="module")
def unit_loss_log(tmp_path_factory):
    path = tmp_path_factory.mktemp("log") / "run.jsonl"
    calim_command("run", "unit-loss", "--log", path, "--json").json()
    return path.read_bytes()


def test_the_contract(daemon, unit_loss_log):
    drill = daemon.create("unit-loss", policy="ladder", speed=1)
    view = drill.view()
    assert (view["t"], view["state"], view["status"]) == (0, "normal", "paused")
    assert view["generation_mw"] == {"G1": 100, "G2": 250, "G3": 125, "G4": 375, "G5": 200, "G6": 400}
    assert drill.do("advance", seconds=60)["t"] == 60
    assert drill.do("next_event")["state"] == "emergency"
    assert drill.do("next_event")["t"] == 300 + 900
    assert drill.do("advance", seconds="2h")["status"] == "finished"
    assert (
        drill.get("log").content
        == (daemon.data / "drills" / drill.id / "log.jsonl").read_bytes()
        == unit_loss_log
    )
    assert drill.send("resume").status_code == 409


def test_a_paced_drill_with_pauses_logs_what_an_unpaced_run_does(daemon):
    document = load_scenario("inertia-buys-a-start").document() | {"duration": "30d"}
    drill = daemon.create(document, policy="ladder", speed=300)
    events = [{"type": "demand", "scale": 0.97, "over": 200}, {"type": "generator_trip", "generator": "G9"}]
    times_s = []
    for speed, event in zip((0.1, 1000), events, strict=True):
        began_s = drill.do("resume")["t"]
        until(lambda: drill.view()["t"] > began_s)  # noqa: B023
        drill.do("speed", speed=speed)
        times_s.append(drill.do(**event)["t"])
        paused = drill.do("pause")
        assert drill.do("advance", seconds=7.5)["t"] == pytest.approx(paused["t"] + 7.5)
    drill.do("resume")
    until(lambda: drill.view()["t"] > 1500)
    end_s = drill.do("finish")["t"]

    file = io.BytesIO()
    scenario, chosen = choose(build_scenario(document), "ladder")
    unpaced = Simulation(scenario, chosen, Journal(file))
    for t_s, event in zip(times_s, events, strict=True):
        unpaced.advance(t_s)
        unpaced.inject(check_event(scenario, event))
    unpaced.advance(end_s)
    unpaced.finish()
    assert drill.get("log").content == file.getvalue()


def test_the_stream_is_the_log_and_resumes(daemon):
    drill = daemon.create()
    with drill.events() as events:
        first = list(islice(events, drill.view()["seq"] + 1))
        drill.do("line_trip", line="L5")
        first.append(next(events))
    drill.do("advance", seconds=9000)
    with drill.events(**{"Last-Event-ID": str(first[-1]["id"])}) as events:
        whole = first + list(events)
    assert first[-1]["data"]["type"] == "line_trip"
    assert [event["data"] for event in whole] == drill.records()
    assert [event["id"] for event in whole] == list(range(len(whole)))


def test_a_viewer_that_never_reads_stalls_nothing(daemon):
    """Each view is over 100 kB, so these far outgrow the sockets' buffers."""
    document = two_bus()
    document["grid"]["loads"] += [{"id": f"{n:0100}", "bus": "B", "mw": 0.001} for n in range(1500)]
    drill = daemon.create(document)
    with drill.events("?views=true") as stalled, drill.events() as reader:
        for _ in range(120):
            drill.do("advance", seconds=1)
        drill.do("finish")
        assert list(reader)[-1]["data"]["summary"]["duration_s"] == 120
        views = (event["data"] for event in stalled if event.get("event") == "view")
        assert next(view for view in views if view["status"] == "finished")["t"] == 120


def long_drill(daemon):
    times_s = list(range(100_000))
    profile = {"times_s": times_s, "series": [{"kind": "scale", "values": [1 + t % 7 / 10 for t in times_s]}]}
    return daemon.create(two_bus(duration=100_000, profiles=[profile]), policy="ladder")


def test_a_pause_cuts_a_long_advance_short(daemon):
    busy = long_drill(daemon)
    with ThreadPoolExecutor() as pool:
        advancing = pool.submit(busy.do, "advance", seconds=1e5)
        until(lambda: busy.view()["status"] == "running")
        paused = busy.do("pause")
    assert (paused["status"], advancing.result()["t"]) == ("paused", paused["t"])
    assert 0 < paused["t"] < 1e5
    assert busy.do("advance", seconds=2000)["t"] == paused["t"] + 2000
    assert daemon.http.delete(busy.path).status_code == 204


def test_the_api_answers_while_a_drill_computes(daemon):
    busy, other = long_drill(daemon), daemon.create()
    with ThreadPoolExecutor() as pool:
        advancing = pool.submit(busy.send, "advance", seconds=1e5)
        until(lambda: busy.view()["t"] > 0)
        assert other.do("advance", seconds=1)["t"] == 1
        assert not advancing.done()
        assert daemon.http.delete(busy.path).status_code == 204
        assert advancing.result().status_code == 503
    assert busy.get().status_code == 404
    assert not (daemon.data / "drills" / busy.id).exists()


def test_a_scenario_is_uploaded_with_its_grid_and_tables(daemon):
    contents = {
        "drill.yaml": "grid: grids/small.json\nduration: 10min\nevents: events.csv\n",
        "grids/small.json": json.dumps(two_bus()["grid"]),
        "events.csv": "at;type;load;mw\n1min;demand;D1;110,5\n".encode("utf-16"),
    }
    assert daemon.create("drill.yaml", files=files(contents)).do("advance", seconds=60)["flows_mw"] == {
        "L1": 110.5
    }


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ({"scenario": "unit-los"}, "did you mean 'unit-loss'"),
        ({"scenario": "unit-loss", "speed": 1001}, "speed: must be at most 1,000"),
        ({"scenario": "unit-loss", "policy": "json:JSONDecoder"}, "policy: 'json:JSONDecoder' is unknown"),
        ({"scenario": two_bus(policy="json:JSONDecoder")}, "json:JSONDecoder"),
        ({}, "exactly one of"),
        ({"scenario": "a.yaml", "files": {"a.yaml": "grid: thesis10"}}, "base64"),
        (
            {"scenario": "a.yaml", "files": files({"a.yaml": "grid: thesis10\nduration: soon"})},
            "a.yaml:2: duration",
        ),
        ({"log": "a", "files": files({"a": "hello"})}, "a:1: this is not a calim log"),
    ],
)
def test_a_bad_request_for_a_drill_is_explained(daemon, body, message):
    response = daemon.http.post("/api/v1/drills", json=body)
    assert response.status_code == 422
    assert message in response.json()["detail"]
    assert str(daemon.data) not in response.text


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ('{"type": "paws"}', "did you mean 'pause'"),
        ('{"type": "advance", "seconds": -1}', "not negative"),
        ('{"type": "advance", "seconds": NaN}', "finite"),
        ('{"type": "advance", "seconds": 1, "seconds": 2}', "given twice"),
        ('{"type": "speed", "speed": 0.09}', "at least 0.1"),
        ('{"type": "generator_trip", "generator": "G1", "at": 60}', "takes no `at`"),
        ('{"type": "generator_trip", "generator": "G7"}', "there is no generator 'G7'"),
        ('{"type": "open_line", "line": "\\ud800"}', "not valid JSON"),
        ("[" * 9000, "not valid JSON"),
        ('{"type": ["pause"]}', "is unknown"),
        ('{"type": "demand", "scale": 1e300}', "at most 1,000"),
        ("[]", "must be a JSON object"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_command_is_explained_and_changes_nothing(daemon, body, message):
    drill = daemon.create()
    before, response = drill.view(), daemon.http.post(f"{drill.path}/commands", content=body)
    assert response.status_code == 422
    assert message in response.json()["detail"]
    assert drill.view() == before


def test_odd_values_in_any_field_get_an_answer_and_break_nothing(daemon):
    rng, drill = random.Random(1), daemon.create({"grid": "thesis10", "duration": "9d"})
    keys = [
        "generator",
        "line",
        "load",
        "mw",
        "seconds",
        "speed",
        "scale",
        "alarm",
        "advice",
        "policy",
        "min_mw",
    ]
    values = [None, True, -1, 0, 0.5, 900, "", "*", "G1", "L8", "D9", "1,5", "\0", [], [[]], {}, {"a": []}]
    types = [name for name in COMMAND_TYPES + EVENT_TYPES if name not in ("finish", "resume", "take_over")]
    for _ in range(250):
        fields = {key: rng.choice(values) for key in rng.sample(keys, rng.randint(0, 2))}
        response = drill.post(
            rng.choice(["commands", "preview"]), type=rng.choice(types + values[-4:]), **fields
        )
        assert response.status_code in (200, 409, 422), response.request.content
    assert "set both" in daemon.create().send("generator_limits", generator="G1", min_mw=251).json()["detail"]


def test_actions_need_the_policy_manual_and_advice_can_be_turned_off(daemon):
    drill = daemon.create(policy="ladder")
    assert "policy manual" in drill.trainee.send("shed_load", load="D9").json()["detail"]
    drill.do("take_over")
    assert drill.trainee.post("preview", type="accept_advice").status_code == 409
    assert drill.trainee.do("request_advice")["advice"]["rung"] == "none"
    assert drill.do("allow_advice", allowed=False)["advice"] is None
    for part, type in (
        ("commands", "request_advice"),
        ("commands", "accept_advice"),
        ("preview", "accept_advice"),
    ):
        assert "turned advice off" in drill.trainee.post(part, type=type).json()["detail"]
    assert [record["type"] for record in of_kind(drill.records(), "command")] == ["policy", "request_advice"]


def test_alarms_wait_until_they_are_acknowledged(daemon):
    drill = daemon.create()
    overload, trip = drill.do("advance", seconds=300)["alarms"]
    assert (trip["text"], trip["waiting"], overload["priority"]) == ("G1 trips", True, "high")
    assert [alarm["waiting"] for alarm in drill.trainee.do("acknowledge", alarm=trip["seq"])["alarms"]] == [
        True,
        False,
    ]
    assert drill.trainee.do("acknowledge")["unacknowledged"] == 0


def test_a_replay_left_alone_gives_its_log_again(daemon, unit_loss_log):
    drill = daemon.replay(gzip.compress(unit_loss_log))
    assert (
        drill.send("shed_load", load="D9").status_code
        == drill.send("line_trip", line="L1").status_code
        == 409
    )
    assert drill.do("advance", seconds=9000)["status"] == "finished"
    assert drill.get("log").content == unit_loss_log


def test_a_replay_is_taken_over_and_rewound_into_a_replay_again(daemon, unit_loss_log):
    drill = daemon.replay(unit_loss_log)
    drill.do("advance", seconds=240)
    drill.do("take_over", policy="shed-first")
    assert drill.do("advance", seconds=9000)["summary"]["energy_not_served_mwh"] == pytest.approx(
        60.36, abs=0.005
    )
    branch = daemon.drill(drill.post("branches", at="3min"))
    assert branch.view()["replaying"]
    assert branch.do("advance", seconds=9000)["summary"]["energy_not_served_mwh"] == pytest.approx(
        43.90, abs=0.005
    )


def test_a_replay_of_a_torn_log_waits_at_its_end(daemon, unit_loss_log):
    torn = unit_loss_log[: unit_loss_log.index(b"generator_restore", unit_loss_log.index(b"\n"))]
    drill = daemon.replay(torn.replace(b'"policy":"ladder"', b'"policy":"mine:Own"'))
    view = drill.do("advance", seconds=9000)
    assert (view["t"], view["status"], view["policy"]) == (1200, "paused", "mine:Own")
    assert "take the replay over" in drill.send("resume").json()["detail"]
    drill.do("take_over")
    assert drill.do("advance", seconds=2400)["units_off"] == {}


def test_a_log_that_does_not_add_up_is_refused_at_once(daemon, unit_loss_log):
    forged = files({"a.jsonl": unit_loss_log.replace(b'"duration_s":900.0', b'"duration_s":90.0')})
    response = daemon.http.post("/api/v1/drills", json={"log": "a.jsonl", "files": forged})
    assert response.status_code == 422
    assert "overload_ended" in response.json()["detail"]


def test_a_branch_shares_the_past_and_nothing_after(daemon):
    drill = daemon.create()
    drill.do("advance", seconds=360)
    drill.do("shed_load", load="D9", mw=20)
    then, past = drill.do("advance", seconds=40), drill.get("log").content
    drill.do("advance", seconds=20)
    drill.do("open_line", line="L8")
    whole, branch = drill.get("log").content, daemon.drill(drill.post("branches", at=400))
    now = branch.view()
    assert branch.get("log").content == past
    assert (now["parent"], now["overloads"], now["status"]) == (drill.id, then["overloads"], "paused")
    branch.trainee.do("shed_load", load="D1")
    assert drill.get("log").content == whole
    assert drill.post("branches", at=421).status_code == 409


def test_the_debrief_sets_the_trainee_beside_the_ladder(daemon, tmp_path):
    """105 MW on a line of 100 lasts its 15 minutes; the ladder then sheds 5 MW until the demand falls."""
    drill = daemon.create(two_bus(events=[demand(1560, 80)]))
    drill.do("advance", seconds=60)
    drill.do("demand", load="D1", mw=105)
    drill.do("advance", seconds=60)
    drill.trainee.do("shed_load", load="D1", mw=9)
    assert drill.get("debrief").status_code == 409
    drill.do("advance", seconds=1600)
    drill.trainee.do("restore_load", load="D1")
    drill.do("advance", seconds=80)
    drill.do("finish")
    figures = answer(drill.trainee.get("debrief"))
    keys = ("energy_not_served_mwh", "seconds_above_calim", "first_action_s", "actions")
    assert [figures["trainee"][key] for key in keys] == pytest.approx([9 * 1600 / 3600, 60, 60, 2], abs=1e-4)
    assert [figures["ladder"][key] for key in keys] == pytest.approx([5 * 600 / 3600, 900, 900, 2], abs=1e-4)
    assert drill.trainee.get("report").text.startswith("<!doctype html>")
    for reader in (drill, drill.trainee):
        (tmp_path / "drill.jsonl").write_bytes(reader.get("log").content)
        assert calim_command("verify", tmp_path / "drill.jsonl", "--json").json()["ok"]


def test_the_api_describes_itself_and_counts_its_work(daemon):
    daemon.create().do("pause")
    described = daemon.http.get("/openapi.json")
    schemas = described.json()["components"]["schemas"]
    assert "post" in described.json()["paths"]["/api/v1/drills/{id}/commands"]
    assert {
        part.split('"')[0] for part in described.text.split("#/components/schemas/")[1:]
    } <= schemas.keys()
    assert schemas["LineSwitch"]["required"] == ["type", "line"]
    metrics = daemon.http.get("/metrics").text
    assert 'calim_requests_total{route="/api/v1/drills/{id}/commands",status="200"}' in metrics
    assert 'calim_drills{status="damaged"} 0.0' in metrics


def test_a_failure_of_the_engine_pauses_the_drill_and_undoes_the_command(daemon):
    """Without L3, the other two reactances cancel, and the grid has no DC flow."""
    document = two_bus()
    document["grid"]["lines"] += [
        {"id": "L2", "from": "A", "to": "B", "x_pu": -0.1},
        {"id": "L3", "from": "A", "to": "B", "x_pu": 0.1},
    ]
    drill = daemon.create(document)
    before = drill.get("log").content
    assert drill.trainee.send("open_line", line="L3").status_code == 409
    drill.do("resume")
    assert drill.send("line_trip", line="L3").status_code == 500
    view = drill.view()
    assert (view["status"], view["open_lines"]) == ("paused", []) and "failed" in view["trouble"]
    assert drill.get("log").content == before
    assert drill.do("shed_load", load="D1")["trouble"] is None
