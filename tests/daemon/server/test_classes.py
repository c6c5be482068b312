"""Classes and practice, over HTTP."""

import csv
import io
import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from support.classes import Class
from support.command import calim_command
from support.daemon import Daemon, Drill, answer, bearer, files, until
from support.scenarios import of_kind, two_bus


def injected(seat):
    return [(r["t"], r["type"]) for r in of_kind(seat.records(), "command") if "by" not in r]


def test_a_class_from_joining_to_results(daemon):
    room = Class(daemon, two_bus(duration=3600))
    ana, ben = room.join("Ana"), room.join("Ben")
    room.do("advance", seconds=600)
    ana.trainee.do("shed_load", load="D1", mw=30)
    wall = room.do("advance", seconds=1200)
    assert [(seat["name"], seat["t"], seat["total_shed_mw"]) for seat in wall["seats"]] == [
        ("Ana", 1800, 30),
        ("Ben", 1800, 0),
    ]
    assert [seat["energy_not_served_mwh"] for seat in room.results()["seats"]] == [None, None]
    assert {seat["status"] for seat in room.do("finish")["seats"]} == {"finished"}
    results = room.results()
    assert [seat["energy_not_served_mwh"] for seat in results["seats"]] == pytest.approx(
        [30 * 1200 / 3600, 0]
    )
    assert results["ladder"]["energy_not_served_mwh"] == 0
    for seat, row in zip((ana, ben), results["seats"], strict=True):
        debrief = answer(seat.trainee.get("debrief"))["trainee"]
        assert {key: debrief[key] for key in row.keys() & debrief.keys()}.items() <= row.items()
    assert room.knock("Cy").status_code == room.send("resume").status_code == 409


def test_the_wall_shows_each_seat_s_most_urgent_line(daemon):
    room = Class(daemon)
    seat = room.join("Ana")
    [tile] = room.do("advance", seconds=360)["seats"]
    [urgent] = seat.view()["overloads"]
    assert (tile["state"], tile["line"], tile["time_left_s"]) == ("emergency", "L8", urgent["time_left_s"])


def test_an_event_falls_on_one_instant_in_every_running_seat(daemon):
    room = Class(daemon, two_bus(duration=1e6), speed=1000)
    seats = [room.join(f"Seat {n}") for n in range(4)]
    room.do("run")
    for scale in (0.9, 0.8, 0.7):
        room.do("demand", scale=scale)
    seats.append(room.join("Late"))
    assert seats[-1].view()["status"] == "running"
    room.do("demand", scale=0.6)
    wall = room.do("pause")
    assert {(seat["t"], seat["status"]) for seat in wall["seats"]} == {(wall["t"], "paused")}
    assert len({t for t, _ in injected(seats[0])}) == 4
    assert all(injected(seat) == injected(seats[0]) for seat in seats)


def test_a_late_seat_is_one_whose_trainee_did_nothing(daemon):
    room = Class(daemon)
    idle, busy = room.join("Idle"), room.join("Busy")
    room.do("advance", seconds=100)
    room.do("demand", scale=0.95, over="5min")
    room.do("allow_advice", allowed=False)
    room.do("allow_relief", allowed=False)
    room.do("speed", speed=7)
    busy.trainee.do("shed_load", load="D9", mw=10)
    room.do("advance", seconds=250)
    late = room.join("Late")
    assert [late.view()[key] for key in ("t", "speed", "advice_allowed", "relief_allowed")] == [
        350,
        7,
        False,
        False,
    ]
    room.do("advance", seconds=200)
    assert late.records() == idle.records()


def test_a_seat_behind_catches_up_and_one_ahead_waits(daemon):
    room = Class(daemon, two_bus(duration=1e6), speed=1000)
    behind, ahead = room.join("Behind"), room.join("Ahead")
    ahead.do("advance", seconds=5e5)
    room.do("resume")
    stopped_s = behind.do("pause")["t"]
    until(lambda: room.wall()["t"] > stopped_s)
    wall = room.do("pause")
    assert [seat["t"] for seat in wall["seats"]] == [wall["t"], 5e5]


def test_the_next_event_is_the_first_in_any_seat(daemon):
    room = Class(daemon, {"grid": "rts24", "duration": 3600})
    mover, _ = room.join("Mover"), room.join("Idle")
    output_mw = mover.view()["generation_mw"]["G23"]
    ends_s = mover.trainee.do("set_output", generator="G23", mw=output_mw - 20)["move"]["ends_s"]
    assert [seat["t"] for seat in room.do("next_event")["seats"]] == pytest.approx([ends_s, ends_s])


def test_a_pause_ends_a_long_advance_with_the_seats_together(daemon):
    events = [{"at": at, "type": "demand", "scale": 0.5 + at % 7 / 20} for at in range(10, 50_000, 10)]
    room = Class(daemon, two_bus(duration=50_000, events=events))
    room.join("Ana"), room.join("Ben")
    with ThreadPoolExecutor() as pool:
        advancing = pool.submit(room.do, "advance", seconds=50_000)
        until(lambda: room.wall()["t"])
        wall = room.do("pause")
    assert advancing.result()["t"] == wall["t"] < 50_000
    assert [seat["t"] for seat in wall["seats"]] == [wall["t"]] * 2


def test_a_refused_command_changes_no_seat_and_stops_no_clock(daemon):
    room = Class(daemon, two_bus(duration=1e6), speed=100)
    seat = room.join("Ana")
    room.do("resume")
    assert room.send("generator_trip", generator="G9").status_code == 422
    assert "one seat" in room.send("shed_load", load="D1").json()["detail"]
    assert room.send("take_over", policy="manual").status_code == 409
    then_s = seat.view()["t"]
    until(lambda: seat.view()["t"] > then_s + 30)
    room.do("demand", scale=0.9)
    room.do("pause")
    assert [kind for _, kind in injected(seat)] == ["demand"]


def test_a_seat_that_cannot_take_an_order_is_named_and_holds_back_no_other(daemon):
    room = Class(daemon)
    ana, ben = room.join("Ana"), room.join("Ben")
    ana.do("take_over", policy="ladder")
    assert room.do("take_over", policy="ladder")["not_applied"] == {"Ana": "the policy is already ladder"}
    assert ben.view()["policy"] == "ladder"


def test_a_class_replays_a_log_and_takes_it_over(daemon):
    source = daemon.create(policy="ladder")
    source.do("advance", seconds=400)
    room = Class(
        daemon, None, policy=None, log="a.jsonl", files=files({"a.jsonl": source.get("log").content})
    )
    early = room.join("Early")
    room.do("advance", seconds=200)
    late = room.join("Late")
    assert late.view()["replaying"]
    room.do("take_over")
    room.do("advance", seconds=200)
    assert early.records() == late.records() == room.join("Later").records()
    assert early.view()["policy"] == "manual"
    whole = Class(
        daemon, None, policy=None, log="a.jsonl", files=files({"a.jsonl": source.get("log").content})
    )
    assert whole.do("advance", seconds=3000)["t"] == source.records()[-1]["t"]


def test_only_its_token_leads_back_to_a_seat(daemon):
    room = Class(daemon)
    ana, ben = room.join("Ana Lúcia"), room.join("Ben")
    for name in ("Ana Lúcia", " ana  LÚCIA", "Ana Lu\u0301cia", "Ana\u200d Lúcia", "\uff21na Lúcia"):
        assert room.knock(name).status_code == room.knock(name, token=ben.trainee_token).status_code == 409
    room.do("allow_joining", allowed=False)
    assert room.knock("Cy").status_code == 403
    back = room.knock("ana lúcia", room.code.lower().replace("-", " "), ana.trainee_token)
    assert back.json() == {"drill": ana.id, "name": "Ana Lúcia", "trainee_token": ana.trainee_token}
    room.do("allow_joining", allowed=True)
    with ThreadPoolExecutor() as pool:
        assert sorted(each.status_code for each in pool.map(room.knock, ["Cy"] * 3)) == [201, 409, 409]


def test_a_seat_sees_no_other_nor_the_class(daemon):
    room = Class(daemon)
    ana, ben = room.join("Ana"), room.join("Benedict")
    others = [f"{ben.path}/{part}".rstrip("/") for part in ("", "log", "events", "debrief")]
    of_class = [f"{room.path}/{part}".rstrip("/") for part in ("", "results", "script", "grid")]
    for path in (*others, *of_class, "/api/v1/classes", "/api/v1/drills", f"/api/v1/drills/{room.id}"):
        assert daemon.http.get(path, headers=bearer(ana.trainee_token)).status_code == 403, path
    assert ana.trainee.send("resume").status_code == 403
    seen = ana.trainee.get().text + ana.trainee.get("log").text
    assert [word for word in ("Benedict", ben.id, room.code, "unit-loss") if word in seen] == []
    assert room.code not in daemon.stderr.read_text()


@pytest.mark.parametrize(
    "name", ["", " \u3164", "x" * 81, "a\x1b[2Jb", "a\u202eb", "a\0", "Instructor ", 7, None]
)
def test_what_is_no_name(daemon, name):
    refused = Class(daemon).knock(name)
    assert (refused.status_code, refused.json()["detail"][:5]) == (422, "name:")


def test_names_stay_text_in_csv(daemon):
    room = Class(daemon)
    for name in ("=1+1", "+1", "\t-2", "@SUM(A1)", 'O"Neil, Zoë', "x;=1"):
        room.join(name)
    room.do("finish")
    saved = daemon.http.get(f"{room.path}/results?format=csv")
    assert saved.content == daemon.http.get(f"{room.path}/results", headers={"Accept": "text/csv"}).content
    assert saved.content.startswith(b"\xef\xbb\xbf") and saved.headers["content-type"].startswith("text/csv")
    rows = list(csv.DictReader(io.StringIO(saved.content.decode("utf-8-sig"))))
    assert [row["name"] for row in rows] == ["'=1+1", "'+1", "'-2", "'@SUM(A1)", 'O"Neil, Zoë', "x;'=1"]
    assert {float(row["energy_not_served_mwh"]) for row in rows} == {0}


def test_orders_carry_their_giver_s_name_into_the_log_and_its_reports(daemon, tmp_path):
    room, name = Class(daemon), "[red]<b>Ana"
    seat = room.join(name)
    seat.trainee.do("shed_load", load="D9", mw=5)
    seat.do("open_line", line="L5")
    assert seat.trainee.send("shed_load", load="D9", mw=5, by="Ben").status_code == 422
    room.do("demand", scale=0.9)
    room.do("finish")
    assert [record.get("by") for record in of_kind(seat.records(), "command")] == [name, "instructor", None]
    assert any(f"(by {name})" in alarm["text"] for alarm in seat.view()["alarms"])
    (tmp_path / "log.jsonl").write_bytes(seat.get("log").content)
    assert calim_command("verify", tmp_path / "log.jsonl").status == 0
    told = " ".join(calim_command("report", tmp_path / "log.jsonl", "--all").stdout.split())
    assert f"(by {name})" in told and "opens L5 (by instructor)" in told
    assert "<b>Ana" not in seat.get("report").text


def test_deleting_a_class_removes_its_seats(daemon):
    room = Class(daemon)
    seat = room.join("Ana")
    assert daemon.http.delete(room.path).status_code == 204
    assert (seat.get().status_code, daemon.http.get(room.path).status_code) == (404, 404)
    assert (
        not (daemon.data / "classes" / room.id).exists() and not (daemon.data / "drills" / seat.id).exists()
    )


def test_in_practice_the_trainee_has_the_clock_and_no_more(daemon):
    trainee = daemon.create(practice=True).trainee
    assert trainee.do("speed", speed=2)["speed"] == 2
    assert trainee.do("advance", seconds=60)["t"] == 60
    assert trainee.get("script").status_code == trainee.send("line_trip", line="L1").status_code == 403
    assert "generator_trip" not in trainee.get("log").text
    assert trainee.do("finish")["status"] == "finished"
    assert (
        daemon.http.post("/api/v1/classes", json={"scenario": "split", "practice": True}).status_code == 422
    )


def test_an_event_that_only_the_class_has_stored_is_in_every_seat_after_kill_9(tmp_path):
    """With no ticks, and all the time in the world, the seats put off storing it."""
    patient = (
        "from calim.daemon.drills import drill; from calim.daemon.drills.classes import classroom, leading;"
        "drill._FRAME_S = drill._CLOCK_STORED_EVERY_S = classroom._QUICK_CHANGE_S = leading._IN_ONE_GO_S = 99"
    )
    with Daemon(tmp_path, before=patient) as daemon:
        room = Class(daemon, speed=1)
        seats = [room.join(name) for name in ("Ana", "Ben")]
        room.do("resume")
        room.do("line_trip", line="L5")
        room.do("demand", scale=0.98)
        seats[0].trainee.do("shed_load", load="D9", mw=5)
        logs = [seat.records() for seat in seats]
    on_disk = [(daemon.data / "drills" / seat.id / "log.jsonl").read_text() for seat in seats]
    assert ['"line_trip"' in text for text in on_disk] == [True, False]
    with Daemon(tmp_path) as daemon:
        assert [seat.on(daemon).records() for seat in seats] == logs
        assert seats[1].on(daemon).view()["open_lines"] == ["L5"]


def test_a_class_outlives_kill_9_even_in_the_middle_of_a_command(tmp_path):
    with Daemon(tmp_path) as daemon:
        room = Class(daemon)
        ana, ben = room.join("Ana"), room.join("Ben")
        room.do("advance", seconds=100)
        ana.trainee.do("shed_load", load="D9", mw=5)
        shutil.copytree(daemon.data / "drills" / ben.id, tmp_path / "ben")
        room.do("advance", seconds=50)
        room.do("line_trip", line="L5")
        assert room.send("take_over").status_code == 409
        before, logs = room.do("allow_joining", allowed=False), [ana.records(), ben.records()]
        del before["not_applied"]
        guesses = [room.knock("Eve", "AAAA-AAAA") for _ in range(40)]
        assert guesses[0].status_code == 404
        assert {each.headers["retry-after"] for each in guesses if each.status_code == 429} == {"5"}
        assert room.knock("Ana", token=ana.trainee_token).status_code == 200
    shutil.copytree(
        tmp_path / "ben", daemon.data / "drills" / ben.id, dirs_exist_ok=True
    )  # It was not reached.
    with Daemon(tmp_path) as daemon:
        room = room.on(daemon)
        assert room.wall() == before
        assert [seat.on(daemon).records() for seat in (ana, ben)] == logs
        room.do("allow_joining", allowed=True)
        assert room.join("Cy").records() == logs[1]
        assert room.do("line_restore", line="L5")["not_applied"] == {}
        assert ana.on(daemon).trainee.do("restore_load", load="D9")["open_lines"] == []


def test_seats_that_were_running_come_back_at_one_instant(tmp_path):
    with Daemon(tmp_path) as daemon:
        room = Class(daemon, two_bus(duration=1e6), speed=100)
        ana, _, apart = map(room.join, ("Ana", "Ben", "Apart"))
        room.do("resume")
        apart.do("advance", seconds=5e5)
        apart_s = apart.do("pause")["t"]
        acted_s = ana.trainee.do("shed_load", load="D1", mw=1)["t"]
    with Daemon(tmp_path) as daemon:
        wall = room.on(daemon).wall()
    assert [seat["t"] for seat in wall["seats"]] == [wall["t"], wall["t"], apart_s]
    assert 0 < acted_s <= wall["t"] < apart_s


def test_a_class_that_cannot_be_stored_pauses_every_seat_and_goes_on_later(daemon):
    room = Class(daemon, two_bus(duration=1e6))
    seat = room.join("Ana")
    room.do("resume")
    log = daemon.data / "classes" / room.id / "log.jsonl"
    log.rename(kept := log.with_name("kept"))
    log.mkdir()
    assert room.send("demand", scale=0.9).status_code == 507
    assert (seat.view()["status"], injected(seat)) == ("paused", [])
    log.rmdir()
    kept.rename(log)
    assert room.do("demand", scale=0.8)["trouble"] is None
    assert [record["scale"] for record in of_kind(seat.records(), "command")] == [0.8]


def test_format_1_comes_back_and_a_newer_one_is_left_alone(tmp_path):
    """Ana shed 30 MW at 600 s, demand fell to 90 % at 900 s, and the class stands at 1,200 s."""
    data = shutil.copytree(Path(__file__).with_name("class-format-1"), tmp_path / "data")
    [stored] = data.glob("classes/*/class.json")
    with Daemon(tmp_path) as daemon:
        room = Class(daemon, made=answer(daemon.http.get("/api/v1/classes"))["classes"][0])
        assert injected(room.join("Ben")) == [(900, "demand")]
        room.do("finish")
        ana, ben = room.results()["seats"]
        assert (ana["name"], ana["actions"], ben["energy_not_served_mwh"]) == ("Ana", 1, 0)
    stored.write_text(newer := json.dumps({"format": 2}))
    with Daemon(tmp_path) as daemon:
        assert "upgrade calim" in answer(daemon.http.get("/api/v1/classes"))["damaged"][room.id]
        assert daemon.http.get("/healthz").json() == {"status": "degraded"}
        assert Drill(daemon.http, ana["drill"], "").view()["t"] == 1200
    assert stored.read_text() == newer
