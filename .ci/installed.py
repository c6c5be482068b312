"""The three jobs, through an installed `calim` with no extras. Run it in an empty folder."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

CALIM = Path(sys.executable).with_name("calim")


def calim(*words):
    return json.loads(subprocess.run([CALIM, *words, "--json"], stdout=subprocess.PIPE, check=True).stdout)


summary = calim("run", "unit-loss", "--log", "run.jsonl")
assert summary["seconds_above_calim"] == {"L8": 900}
assert abs(summary["energy_not_served_mwh"] - 43.895) < 0.01
assert calim("verify", "run.jsonl")["ok"]
assert calim("report", "run.jsonl", "--html", "run.html", "--tables", "tables") == summary
assert Path("run.html").stat().st_size and Path("tables/episodes.csv").exists()

calim("import", "north-tie", "--log", "event.jsonl")
sooner = calim("whatif", "event.jsonl", "--at", "16:08", "--policy", "ladder")
assert sooner["original"]["energy_not_served_mwh"] > sooner["alternative"]["energy_not_served_mwh"] == 0
calim("run", "cascade", "--ac", "--log", "ac.jsonl")
assert calim("verify", "ac.jsonl")["ok"]

studied = calim("study", "rts-peak", "--runs", "3", "--workers", "2", "--out", "study")
assert set(studied["policies"]) == {"none", "shed-first", "ladder", "lookahead"}

environment = {**os.environ, "CALIM_TOKEN": "only-for-this-check"}
with subprocess.Popen(
    [CALIM, "serve", "--port", "0"], stdout=subprocess.PIPE, text=True, env=environment
) as server:
    try:
        address = next(
            found[0] for line in server.stdout if (found := re.search(r"http://127[\d.]+:\d+", line))
        )

        def ask(route, body=None):
            headers = {"Authorization": "Bearer only-for-this-check", "Content-Type": "application/json"}
            request = Request(address + route, body and json.dumps(body).encode(), headers)
            return build_opener(ProxyHandler({})).open(request, timeout=60).read().decode()

        for file in re.findall(r'(?:src|href)="([^":#]+)"', ask("/")):
            assert ask("/" + file.lstrip("./"))
        drill = "/api/v1/drills/" + json.loads(ask("/api/v1/drills", {"scenario": "unit-loss"}))["id"]
        ask(f"{drill}/commands", {"type": "advance", "seconds": 360})
        assert json.loads(ask(drill))["state"] == "emergency"
        course = json.loads(ask("/api/v1/classes", {"scenario": "unit-loss"}))
        ask("/api/v1/join", {"code": course["join_code"], "name": "Seat 1"})
        assert len(json.loads(ask(f"/api/v1/classes/{course['id']}"))["seats"]) == 1
    finally:
        server.terminate()
print("The installed package does all three jobs.")
