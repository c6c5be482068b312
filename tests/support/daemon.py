"""A real `calim serve` process on loopback, and a client for it."""

import base64
import json
import os
import re
import subprocess
import sys
import time
from contextlib import contextmanager

import httpx

TOKEN = "the-instructors-token"
PATIENCE_S = 60


class Daemon:
    def __init__(self, folder, *flags, token=TOKEN, port=0, before=None):
        """`before` is Python that the process runs first, to stand for another machine."""
        start = ["-c", f"{before}\nfrom calim.daemon.cli import main; main()"] if before else ["-m", "calim"]
        self.folder, self.data, self.stderr = folder, folder / "data", folder / "stderr.log"
        words = [
            sys.executable,
            *start,
            "serve",
            "--port",
            str(port),
            "--data",
            str(self.data),
            *flags,
        ]
        with self.stderr.open("ab") as stderr:
            self.process = subprocess.Popen(
                words,
                env={**os.environ, "CALIM_TOKEN": token},
                stdout=subprocess.PIPE,
                stderr=stderr,
                text=True,
            )
        self.greeting = self.process.stdout.readline() + self.process.stdout.readline()
        found = re.search(r"http://[\d.]+:(\d+)", self.greeting)
        assert found, self.stderr.read_text()
        self.address, self.port = found[0], int(found[1])
        self.http = httpx.Client(
            base_url=self.address, headers=bearer(token), timeout=PATIENCE_S, trust_env=False
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process.stdout.close()
        self.http.close()

    def create(self, scenario="unit-loss", **more):
        return self.drill(
            self.http.post("/api/v1/drills", json={"scenario": scenario, "policy": "manual", **more})
        )

    def replay(self, log):
        return self.drill(
            self.http.post("/api/v1/drills", json={"log": "a.jsonl", "files": files({"a.jsonl": log})})
        )

    def drill(self, created):
        assert created.status_code == 201, created.text
        return Drill(self.http, created.json()["id"], created.json()["trainee_token"])


class Drill:
    """One drill, as the instructor reaches it; `trainee` is the same with the trainee's token."""

    def __init__(self, http, id, trainee_token, headers=None):
        self.http, self.id, self.trainee_token, self.headers = http, id, trainee_token, headers or {}
        self.path = f"/api/v1/drills/{id}"

    @property
    def trainee(self):
        return Drill(self.http, self.id, self.trainee_token, bearer(self.trainee_token))

    def on(self, daemon):
        return Drill(daemon.http, self.id, self.trainee_token)

    def get(self, part=""):
        return self.http.get(f"{self.path}/{part}".rstrip("/"), headers=self.headers)

    def post(self, part, **body):
        return self.http.post(f"{self.path}/{part}", json=body, headers=self.headers)

    def send(self, type, **fields):
        return self.post("commands", type=type, **fields)

    def do(self, type, **fields):
        return answer(self.send(type, **fields))

    def view(self):
        return answer(self.get())

    def records(self):
        return [json.loads(line) for line in self.get("log").content.splitlines()]

    @contextmanager
    def events(self, query="", **headers):
        with self.http.stream(
            "GET", f"{self.path}/events{query}", headers=self.headers | headers
        ) as response:
            assert response.status_code == 200
            yield _events(response.iter_lines())


def _events(lines):
    event = {}
    for line in lines:
        if line:
            key, _, value = line.partition(": ")
            event[key] = json.loads(value) if key in ("data", "id") else value
        elif "data" in event:
            yield event
            event = {}


def answer(response):
    assert response.is_success, response.text
    return response.json()


def bearer(token):
    return {"Authorization": f"Bearer {token}"} if token else {}


def files(contents):
    as_bytes = {name: data.encode() if isinstance(data, str) else data for name, data in contents.items()}
    return {name: base64.b64encode(data).decode() for name, data in as_bytes.items()}


def until(condition):
    give_up = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < give_up, "the condition never held"
        time.sleep(0.01)
    return result
