"""The time from a command to its viewers, with many drills running on a real daemon.

    python tests/benchmarks/drills.py [--drills 20] [--viewers 100] [--speed 60] [--seconds 30]
    python tests/benchmarks/drills.py --seats 30 [--speed 10] [--seconds 30]

Each drill is rts24, half of them under the ladder and half under a trainee, and gets about one command a
second. A delay runs from just before the command is sent until a viewer has the view that shows it.
One drill with one viewer is measured first, for comparison. The clients share the machine with the daemon.

With --seats it is one class. Each trainee gives about one command a second, the instructor injects an event
for all about every two seconds, and the wall is asked for four times a second, as its page does.
"""

import argparse
import asyncio
import json
import random
import re
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from support.classes import Class
from support.daemon import TOKEN, Daemon

INJECTED = re.compile(rb'"event":"command"[^\n]*"type":"demand"')
SHOWN = re.compile(rb'event: view\ndata: [^\n]*?"seq":(\d+)')


async def connect(port):
    return await asyncio.open_connection("127.0.0.1", port, limit=2**22)


def head(method, path, token, length=0):
    lines = [
        f"{method} {path} HTTP/1.1",
        "Host: localhost",
        f"Authorization: Bearer {token}",
        f"Content-Length: {length}",
    ]
    return "\r\n".join([*lines, "", ""]).encode()


async def ask(connection, method, path, token, body=None):
    reader, writer = connection
    data = json.dumps(body).encode() if body else b""
    writer.write(head(method, path, token, len(data)) + data)
    headers = await reader.readuntil(b"\r\n\r\n")
    answer = json.loads(await reader.readexactly(int(re.search(rb"content-length: (\d+)", headers)[1])))
    assert headers.split()[1] in (b"200", b"409"), answer
    return answer


async def watch(port, drill, seen, injected=None):
    """Reads the console's own stream, and notes when each view came, and each change of demand."""
    reader, writer = await connect(port)
    writer.write(head("GET", f"{drill.path}/events?views=true", drill.trainee_token))
    assert b" 200 " in await reader.readuntil(b"\r\n\r\n")
    try:
        while size := int(await reader.readline(), 16):
            chunk = await reader.readexactly(size + 2)
            if found := SHOWN.search(chunk):
                seen.append((int(found[1]), time.perf_counter()))
            if injected is not None:
                injected += [time.perf_counter()] * len(INJECTED.findall(chunk))
    finally:
        writer.close()


def next_command(rng, view):
    if view["policy"] == "manual" and view["shed_mw"] and not view["move"]:
        return {"type": "restore_load", "load": next(iter(view["shed_mw"]))}
    if view["policy"] == "manual":
        return rng.choice(
            [{"type": "shed_load", "load": f"D{rng.randint(1, 10)}", "mw": 2}, {"type": "request_advice"}]
        )
    if rng.random() < 0.3:
        return {"type": "line_restore" if view["open_lines"] else "line_trip", "line": "L7"}
    return {"type": "demand", "scale": round(rng.uniform(0.92, 1.03), 3)}


async def press(port, drill, view, seconds, sent, token=TOKEN):
    rng, end = random.Random(view["title"]), time.perf_counter() + seconds
    connection = await connect(port)
    while time.perf_counter() < end:
        await asyncio.sleep(rng.uniform(0, 2))
        body, began = next_command(rng, view), time.perf_counter()
        answer = await ask(connection, "POST", f"{drill.path}/commands", token, body)
        if "seq" in answer:
            view = answer
            sent.append((view["seq"], began))
    connection[1].close()


async def instruct(port, room, seconds):
    """Gives when each event was sent."""
    rng, end, connection, sent = random.Random(0), time.perf_counter() + seconds, await connect(port), []
    while time.perf_counter() < end:
        await asyncio.sleep(rng.uniform(0, 4))
        sent.append(time.perf_counter())
        event = {"type": "demand", "scale": round(rng.uniform(0.92, 1.03), 3)}
        assert (await ask(connection, "POST", f"{room.path}/commands", TOKEN, event))["not_applied"] == {}
    connection[1].close()
    return sent


async def look_at_wall(port, room, seconds):
    """Gives how long each answer took."""
    end, connection, delays_s = time.perf_counter() + seconds, await connect(port), []
    while (began := time.perf_counter()) < end:
        await ask(connection, "GET", room.path, TOKEN)
        delays_s.append(time.perf_counter() - began)
        await asyncio.sleep(0.25 - delays_s[-1])
    connection[1].close()
    return delays_s


def spread(delays_s):
    median, p99, worst = 1000 * np.percentile(delays_s, [50, 99, 100])
    return f"median {median:.1f} ms, p99 {p99:.1f} ms, worst {worst:.1f} ms"


def until_shown_s(sent, seen):
    return [next(at for shown, at in seen if shown >= seq) - asked for seq, asked in sent]


async def measure_class(daemon, seat_count, speed, seconds):
    room = Class(daemon, {"grid": "rts24", "duration": speed * (seconds + 120)}, speed=speed)
    seats = [room.join(f"Trainee {n}") for n in range(seat_count)]
    views = [seat.view() for seat in seats]
    seen, injected, sent = ([[] for _ in seats] for _ in range(3))
    viewers = [
        asyncio.create_task(watch(daemon.port, *each)) for each in zip(seats, seen, injected, strict=True)
    ]
    while not all(seen):
        await asyncio.sleep(0.05)
    room.do("resume")
    began = time.perf_counter()
    events, wall_s, *_ = await asyncio.gather(
        instruct(daemon.port, room, seconds),
        look_at_wall(daemon.port, room, seconds),
        *(
            press(daemon.port, seat, view, seconds, own, seat.trainee_token)
            for seat, view, own in zip(seats, views, sent, strict=True)
        ),
    )
    pace = min(seat["t"] for seat in room.wall()["seats"]) / (time.perf_counter() - began)
    while any(len(own) < len(events) for own in injected) or any(
        own and shown[-1][0] < own[-1][0] for own, shown in zip(sent, seen, strict=True)
    ):
        await asyncio.sleep(0.05)
    room.do("pause")
    for viewer in viewers:
        viewer.cancel()
    delays_s = {
        "a trainee's command": [s for each in zip(sent, seen, strict=True) for s in until_shown_s(*each)],
        "an event in each seat": [
            at - asked for own in injected for at, asked in zip(own, events, strict=True)
        ],
        "the wall": wall_s,
    }
    every_s = np.concatenate(list(delays_s.values()))
    print(f"{seat_count} seats: {spread(every_s)}; slowest pace {pace:.1f}x")
    for name, each in delays_s.items():
        print(f"  {name}, {len(each)} times: {spread(each)}")
    return np.median(every_s)


async def measure(daemon, drill_count, viewer_count, speed, seconds):
    scenario = {"grid": "rts24", "duration": speed * (seconds + 120)}
    policies = ["ladder", "manual"] * drill_count
    drills = [
        daemon.create(scenario, policy=policies[n], speed=speed, title=f"Drill {n}")
        for n in range(drill_count)
    ]
    views, began = [drill.do("resume") for drill in drills], time.perf_counter()
    seen, sent = [[] for _ in range(viewer_count)], [[] for _ in drills]
    viewers = [
        asyncio.create_task(watch(daemon.port, drills[n % drill_count], own)) for n, own in enumerate(seen)
    ]
    while not all(seen):
        await asyncio.sleep(0.05)
    await asyncio.gather(
        *(press(daemon.port, *each, seconds, own) for *each, own in zip(drills, views, sent, strict=True))
    )
    while any(
        sent[n % drill_count] and own[-1][0] < sent[n % drill_count][-1][0] for n, own in enumerate(seen)
    ):
        await asyncio.sleep(0.05)
    pace = min(drill.do("pause")["t"] / (time.perf_counter() - began) for drill in drills)
    for viewer in viewers:
        viewer.cancel()
    delays_s = [s for n, own in enumerate(seen) for s in until_shown_s(sent[n % drill_count], own)]
    print(
        f"{drill_count:3} drills, {viewer_count:3} viewers, {sum(map(len, sent)):4} commands: "
        f"{spread(delays_s)}; slowest pace {pace:.1f}x"
    )
    return np.median(delays_s)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    for name, default in (("drills", 20), ("viewers", 100), ("seats", 0), ("speed", None), ("seconds", 30)):
        parser.add_argument(f"--{name}", type=int, default=default)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Daemon(Path(folder)) as daemon:
        speed = given.speed or (10 if given.seats else 60)
        alone = asyncio.run(measure(daemon, 1, 1, speed, 10))
        crowded = asyncio.run(
            measure_class(daemon, given.seats, speed, given.seconds)
            if given.seats
            else measure(daemon, given.drills, given.viewers, speed, given.seconds)
        )
        metrics = dict(re.findall(r"^process_(\w+) (\S+)", daemon.http.get("/metrics").text, re.MULTILINE))
    print(f"The crowd's median is {crowded / alone:.1f} times a lone drill's.")
    if metrics:
        memory_mb, cpu_s = float(metrics["resident_memory_bytes"]) / 1e6, float(metrics["cpu_seconds_total"])
        print(f"The daemon held {memory_mb:.0f} MB, and used {cpu_s:.1f} s of CPU in all.")


if __name__ == "__main__":
    main()
