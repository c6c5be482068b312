"""The time from a command to its viewers, with many drills running on a real daemon.

    python tests/benchmarks/drills.py [--drills 20] [--viewers 100] [--speed 60] [--seconds 30]

Each drill is rts24, half of them under the ladder and half under a trainee, and gets about one command a
second. A delay runs from just before the command is sent until a viewer has the view that shows it.
One drill with one viewer is measured first, for comparison. The clients share the machine with the daemon.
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

from support.daemon import TOKEN, Daemon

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


async def watch(port, drill, seen):
    """Reads the console's own stream, and notes when each view came."""
    reader, writer = await connect(port)
    writer.write(head("GET", f"{drill.path}/events?views=true", drill.trainee_token))
    assert b" 200 " in await reader.readuntil(b"\r\n\r\n")
    try:
        while size := int(await reader.readline(), 16):
            if found := SHOWN.search(await reader.readexactly(size + 2)):
                seen.append((int(found[1]), time.perf_counter()))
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


async def press(port, drill, view, seconds, sent):
    rng, end = random.Random(view["title"]), time.perf_counter() + seconds
    reader, writer = await connect(port)
    while time.perf_counter() < end:
        await asyncio.sleep(rng.uniform(0, 2))
        body, began = json.dumps(next_command(rng, view)).encode(), time.perf_counter()
        writer.write(head("POST", f"{drill.path}/commands", TOKEN, len(body)) + body)
        headers = await reader.readuntil(b"\r\n\r\n")
        answer = json.loads(await reader.readexactly(int(re.search(rb"content-length: (\d+)", headers)[1])))
        assert headers.split()[1] in (b"200", b"409"), answer
        if "seq" in answer:
            view = answer
            sent.append((view["seq"], began))
    writer.close()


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
    delays_ms = [
        1000 * (next(at for shown, at in own if shown >= seq) - asked)
        for n, own in enumerate(seen)
        for seq, asked in sent[n % drill_count]
    ]
    median, p99, worst = np.percentile(delays_ms, [50, 99, 100])
    print(
        f"{drill_count:3} drills, {viewer_count:3} viewers, {sum(map(len, sent)):4} commands: "
        f"median {median:.1f} ms, p99 {p99:.1f} ms, worst {worst:.1f} ms; slowest pace {pace:.1f}x"
    )
    return median


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    for name, default in (("drills", 20), ("viewers", 100), ("speed", 60), ("seconds", 30)):
        parser.add_argument(f"--{name}", type=int, default=default)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Daemon(Path(folder)) as daemon:
        alone = asyncio.run(measure(daemon, 1, 1, given.speed, 10))
        crowded = asyncio.run(measure(daemon, given.drills, given.viewers, given.speed, given.seconds))
        metrics = dict(re.findall(r"^process_(\w+) (\S+)", daemon.http.get("/metrics").text, re.MULTILINE))
    print(f"The crowd's median is {crowded / alone:.1f} times a lone drill's.")
    if metrics:
        memory_mb, cpu_s = float(metrics["resident_memory_bytes"]) / 1e6, float(metrics["cpu_seconds_total"])
        print(f"The daemon held {memory_mb:.0f} MB, and used {cpu_s:.1f} s of CPU in all.")


if __name__ == "__main__":
    main()
