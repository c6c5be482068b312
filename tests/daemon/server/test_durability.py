"""What a real daemon process keeps when it is killed, stopped, or runs out of room."""

import json
import random
import socket
import sys
import threading
from itertools import count

import httpx
import pytest

from support.command import calim_command
from support.daemon import PATIENCE_S, TOKEN, Daemon, answer, until
from support.scenarios import of_kind, two_bus


def test_nothing_acknowledged_is_lost_to_a_kill_at_any_point(tmp_path):
    rng, numbers, drills, acknowledged = random.Random(5), count(1), [], []

    def press(drill, kept):
        """Each command has a figure of its own, to be found by."""
        try:
            drill.do("resume")
            while True:
                scale = 0.9 + next(numbers) * 1e-5
                kept.append((scale, drill.do("demand", scale=scale)["t"]))
        except (httpx.TransportError, RuntimeError):
            return

    for round_ in range(5):
        with Daemon(tmp_path) as daemon:
            if not drills:
                scenario = {"grid": "rts24", "duration": "30d"}
                drills = [
                    daemon.create(scenario, policy=policy, speed=200) for policy in ("manual", "ladder")
                ]
                acknowledged = [[], []]
            drills = [drill.on(daemon) for drill in drills]
            for drill, kept in zip(drills, acknowledged, strict=True):
                view, commands = drill.trainee.view(), of_kind(drill.records(), "command")
                assert (view["status"], view["speed"]) == ("paused", 200)
                assert view["t"] >= max((t for _, t in kept), default=0)
                assert set(kept) <= {(command["scale"], command["t"]) for command in commands}
                assert len(commands) <= len(kept) + round_
            if round_ == 4:
                for drill in drills:
                    drill.do("finish")
                    assert calim_command(
                        "verify", daemon.data / "drills" / drill.id / "log.jsonl", "--json"
                    ).json()["ok"]
                return
            enough = [len(kept) + rng.randint(1, 15) for kept in acknowledged]
            pressers = [
                threading.Thread(target=press, args=pair) for pair in zip(drills, acknowledged, strict=True)
            ]
            for presser in pressers:
                presser.start()
            until(lambda: all(len(kept) >= least for kept, least in zip(acknowledged, enough, strict=True)))  # noqa: B023
            daemon.process.kill()
            for presser in pressers:
                presser.join()


def test_every_kind_of_drill_comes_back_as_it_was_and_goes_on_alike(tmp_path):
    with Daemon(tmp_path) as daemon:
        played = daemon.create("cascade", title="Évora <b>", advice=False)
        played.do("advance", seconds=620)
        played.do("set_output", generator="G23", mw=300)
        played.do("demand", scale=0.95, over="10min")
        played.do("acknowledge")
        played.do("advance", seconds=33.3)
        finished = daemon.create(policy="ladder")
        finished.do("advance", seconds=9000)
        replay, taken = (daemon.replay(finished.get("log").content) for _ in range(2))
        for drill in (replay, taken):
            drill.do("advance", seconds=400)
        taken.do("take_over")
        drills = [played, finished, replay, taken, daemon.drill(played.post("branches", at=640))]
        before = [
            (drill.view(), drill.get("log").content, drill.trainee.get("log").content) for drill in drills
        ]
        twin = daemon.drill(played.post("branches", at=653.3))
        twin.do("advance", seconds=9000)
        ending = twin.get("log").content

    folder = daemon.data / "drills" / played.id
    for name in ("log.jsonl", "marks.jsonl"):
        with (folder / name).open("ab") as file:
            file.write(
                b'{"seq":99,"t":700.0,"event":"command","type":"acknowledge"}\n{"torn'[
                    -6 * (name != "log.jsonl") :
                ]
            )
    with Daemon(tmp_path) as daemon:
        drills = [drill.on(daemon) for drill in drills]
        assert [(d.view(), d.get("log").content, d.trainee.get("log").content) for d in drills] == before
        drills[0].do("advance", seconds=9000)
        assert (folder / "log.jsonl").read_bytes() == ending


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
def test_sigterm_stops_cleanly_and_a_second_daemon_is_refused(tmp_path):
    with Daemon(tmp_path) as daemon:
        second = calim_command("serve", "--port", 0, "--data", daemon.data)
        assert second.status == 2 and "in use by another" in second.stderr
        busy_port = calim_command("serve", "--port", daemon.port, "--data", tmp_path / "other")
        assert busy_port.status == 2 and "cannot listen" in busy_port.stderr
        drill = daemon.create(speed=5)
        drill.do("resume")
        with drill.events() as events:
            seen_s = until(lambda: drill.view()["t"])
            daemon.process.terminate()
            assert len(list(events)) > 1
        assert daemon.process.wait(PATIENCE_S) == 0
    assert {json.loads(line)["level"] for line in daemon.stderr.read_text().splitlines()} == {"info"}
    with Daemon(tmp_path) as daemon:
        assert drill.on(daemon).view()["t"] >= seen_s


def test_a_request_that_outlasts_a_stop_is_told_so_and_leaves_no_trace(tmp_path):
    with (
        Daemon(tmp_path) as daemon,
        socket.create_connection(("127.0.0.1", daemon.port), PATIENCE_S) as client,
    ):
        head = f"POST /api/v1/drills HTTP/1.1\r\nHost: 127.0.0.1\r\nAuthorization: Bearer {TOKEN}\r\n"
        more = "Content-Type: application/json\r\nContent-Length: 9\r\nExpect: 100-continue\r\n\r\n"
        client.sendall((head + more).encode())
        assert b" 100 " in client.recv(1000)
        daemon.process.terminate()
        assert b" 503 " in client.recv(1000)
        assert daemon.process.wait(PATIENCE_S) == 0
    assert "Traceback" not in daemon.stderr.read_text()


def test_a_drill_that_cannot_be_read_is_left_alone_and_holds_back_no_other(tmp_path):
    with Daemon(tmp_path) as daemon:
        good, newer, damaged = (daemon.create() for _ in range(3))
    label, log = (
        daemon.data / "drills" / newer.id / "drill.json",
        daemon.data / "drills" / damaged.id / "log.jsonl",
    )
    label.write_text(label.read_text().replace('"format":1', '"format":2'))
    log.write_bytes(spoiled := log.read_bytes().replace(b'"seq":1,', b'"seq"!1,'))
    with Daemon(tmp_path) as daemon:
        listed = answer(daemon.http.get("/api/v1/drills"))
        assert [drill["id"] for drill in listed["drills"]] == [good.id]
        assert "upgrade calim" in listed["damaged"][newer.id]
        assert "has been changed" in listed["damaged"][damaged.id]
        assert answer(daemon.http.get("/healthz")) == {"status": "degraded"}
    assert log.read_bytes() == spoiled


@pytest.mark.skipif(sys.platform != "linux", reason="limits another process's file size")
def test_a_full_disk_pauses_the_drill_and_says_so(tmp_path):
    import resource

    with Daemon(tmp_path) as daemon:
        drill = daemon.create(two_bus(duration="30d", events=[{"at": 600, "type": "demand", "scale": 1.1}]))
        drill.do("shed_load", load="D1", mw=5)
        log, usual = (
            daemon.data / "drills" / drill.id / "log.jsonl",
            resource.getrlimit(resource.RLIMIT_FSIZE),
        )
        stored = log.read_bytes()
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (len(stored) + 20, usual[1]))

        refused = drill.send("shed_load", load="D1", mw=7)
        assert refused.status_code == 507 and "not carried out" in refused.json()["detail"]
        assert drill.view()["shed_mw"] == {"D1": 5}
        drill.do("speed", speed=1000)
        drill.do("resume")
        view = until(lambda: (view := drill.trainee.view())["trouble"] and view)
        assert view["status"] == "paused" and view["t"] < 600 and "cannot be written" in view["trouble"]
        assert answer(daemon.http.get("/healthz")) == {"status": "degraded"}
        assert daemon.http.post("/api/v1/drills", json={"scenario": "cascade"}).status_code == 507
        assert log.read_bytes() == drill.get("log").content == stored

        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, usual)
        view = drill.do("advance", seconds=600)
        assert (view["trouble"], view["flows_mw"]) == (None, {"L1": 88 - 5})
        assert len(list((daemon.data / "drills").iterdir())) == 1
        assert calim_command("verify", log, "--json").json()["ok"]
