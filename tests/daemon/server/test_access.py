"""Tokens, Host and Origin, confinement and limits."""

import json
import re
from contextlib import ExitStack

import pytest

from calim.daemon.drills.limits import MAX_COMMAND_BYTES, MAX_UPLOAD_BYTES
from calim.daemon.server.access import Hosts
from support.daemon import TOKEN, Daemon, answer, bearer, files, until
from support.scenarios import two_bus

TRAINEES_OWN = {"me", "{id}", "commands", "preview", "log", "events", "grid", "relief"}


def test_every_route_but_health_and_joining_needs_the_right_token(daemon):
    drill, other = daemon.create(), daemon.create()
    for path, methods in answer(daemon.http.get("/openapi.json"))["paths"].items():
        for method in methods if path != "/api/v1/join" else ():

            def status(token, path=path, method=method):
                headers = {"Authorization": f"Bearer {token}" if token else ""}
                return daemon.http.request(
                    method, path.replace("{id}", drill.id), headers=headers
                ).status_code

            assert status(None) == status(TOKEN[:-1]) == (200 if path == "/healthz" else 401), path
            if "{id}" in path:
                assert status(other.trainee_token) == 403, path
            own = path.rpartition("/")[2] in TRAINEES_OWN and method != "delete" and "classes" not in path
            if path != "/healthz" and not own:
                assert status(drill.trainee_token) == 403, path


@pytest.mark.parametrize(
    "type",
    [
        "pause",
        "resume",
        "advance",
        "speed",
        "next_event",
        "finish",
        "take_over",
        "allow_advice",
        "Line-Restore",
    ],
)
def test_a_trainee_cannot_instruct(daemon, type):
    assert daemon.create().trainee.send(type).status_code == 403


def test_a_new_trainee_token_ends_the_old_one_and_its_streams(daemon):
    drill = daemon.create()
    with drill.trainee.events() as events:
        next(events)
        new = answer(drill.post("token"))["trainee_token"]
        drill.do("line_trip", line="L5")
        assert all(event["data"]["event"] != "command" for event in events)
    assert drill.trainee.get().status_code == 401
    assert answer(daemon.http.get("/api/v1/me", headers=bearer(new))) == {
        "role": "trainee",
        "drill": drill.id,
    }


def test_tokens_are_in_no_file_and_the_service_log_is_json(daemon):
    drill = daemon.create()
    drill.trainee.do("request_advice")
    daemon.http.get(f"/api/v1/drills/{drill.trainee_token}?token={TOKEN}")
    daemon.http.get(f"/{TOKEN}")
    written = b"".join(path.read_bytes() for path in daemon.folder.rglob("*") if path.is_file())
    assert TOKEN.encode() not in written and drill.trainee_token.encode() not in written
    assert TOKEN not in daemon.greeting + daemon.http.get("/metrics").text
    entries = [json.loads(line) for line in daemon.stderr.read_text().splitlines()]
    wanted = {
        "event": "request",
        "drill": drill.id,
        "role": "trainee",
        "command": "request_advice",
        "status": 200,
    }
    assert any(wanted.items() <= entry.items() for entry in entries)


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:1"}, 200),
        ({"Host": "drills.test", "Origin": "https://drills.test"}, 200),
        ({"Origin": "https://drills.test"}, 200),
        ({"Host": "other.test"}, 400),
        ({"Host": "localhost.other.test"}, 400),
        ({"Origin": "http://other.test"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
def test_host_and_origin_are_checked(daemon, headers, status):
    assert daemon.http.get("/api/v1/me", headers=headers).status_code == status


def test_off_loopback_any_address_is_a_host_but_no_unknown_name():
    assert Hosts("0.0.0.0").admits_host("192.0.2.7:8737")
    assert not Hosts("127.0.0.1").admits_host("192.0.2.7:8737")
    assert not Hosts("0.0.0.0").admits_host("other.test")


def test_an_upload_reaches_no_file_on_the_server(daemon, tmp_path):
    grid, scenario = tmp_path / "grid.json", tmp_path / "scenario.json"
    grid.write_text(json.dumps(two_bus()["grid"]))
    scenario.write_text(json.dumps(two_bus()))
    (tmp_path / "events.csv").write_text("at,type,scale\n1,demand,1\n")
    climbing = "../" * 12 + str(grid)
    bodies = [
        {"scenario": str(scenario)},
        {"scenario": {"grid": str(grid), "duration": 60}},
        {"scenario": {"grid": climbing, "duration": 60}},
        {"scenario": {"grid": f"pglib:{climbing}", "duration": 60}},
        {"scenario": {"grid": "thesis10", "duration": 60, "events": str(tmp_path / "events.csv")}},
        {"scenario": "a.yaml", "files": files({"a.yaml": f"grid: {grid}\nduration: 60"})},
        {"scenario": two_bus(), "files": files({str(tmp_path / "planted"): "x"})},
        {"scenario": two_bus(), "files": files({"../planted": "x"})},
        {
            "scenario": {"grid": "net.json", "duration": 60},
            "files": files({"net.json": '{"_class": "pandapowerNet"}'}),
        },
        {"log": str(scenario)},
    ]
    assert [daemon.http.post("/api/v1/drills", json=body).status_code for body in bodies] == [422] * len(
        bodies
    )
    assert not [*tmp_path.rglob("planted"), *daemon.folder.rglob("planted")]


def test_large_bodies_get_413_with_or_without_a_length(daemon):
    address, large = f"{daemon.create().path}/commands", b" " * (MAX_COMMAND_BYTES + 1)
    assert daemon.http.post(address, content=large).status_code == 413
    assert daemon.http.post(address, content=iter([large])).status_code == 413
    assert daemon.http.post("/api/v1/drills", content=b" " * (MAX_UPLOAD_BYTES + 1)).status_code == 413


def test_a_generated_token_comes_in_a_link_and_counts_get_429(tmp_path):
    with (
        Daemon(tmp_path, "--max-drills", "2", "--max-streams", "2", token="") as daemon,
        ExitStack() as streams,
    ):
        token = re.search(rf"{daemon.address}/#token=(\w{{32,}})", daemon.greeting)[1]
        daemon.http.headers.update(bearer(token))
        drill, spare = daemon.create(), daemon.create()
        assert daemon.http.post("/api/v1/drills", json={"scenario": "unit-loss"}).status_code == 429
        assert drill.post("branches", at=0).status_code == 429
        daemon.http.delete(spare.path)
        daemon.create()

        streams.enter_context(drill.trainee.events())
        assert drill.trainee.get("events").status_code == 429
        streams.enter_context(drill.events())
        assert drill.get("events").status_code == 429
        streams.close()
        until(lambda: "calim_streams 0.0" in daemon.http.get("/metrics").text)
        assert daemon.address.startswith("http://127.0.0.1:")
        assert token not in daemon.stderr.read_text()
