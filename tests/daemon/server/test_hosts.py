"""The daemon on other machines: a wrong table of file types, and few open files."""

import re
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from support.browser import browser, expect, page  # noqa: F401
from support.daemon import PATIENCE_S, TOKEN, Daemon, until

# ruff: noqa: F811

WRONG_TYPES = """
import mimetypes
for suffix in (".js", ".css", ".html"):
    mimetypes.add_type("text/plain", suffix)
"""


def test_the_console_needs_no_table_of_file_types(tmp_path, page, expect):
    with Daemon(tmp_path, before=WRONG_TYPES) as daemon:
        for kind, paths in {
            "html": ["/", "/report"],
            "css": ["/static/room.css", "/web/base.css"],
            "javascript": ["/static/main.js", "/web/diagram.js"],
        }.items():
            for path in paths:
                assert daemon.http.get(path).headers["content-type"] == f"text/{kind}; charset=utf-8"
        page.goto(f"{daemon.address}/#token={daemon.create().trainee_token}")
        expect(page.locator(".diagram .bus")).to_have_count(10)
        page.goto("about:blank")


def limited(folder, soft, hard):
    pytest.importorskip("resource")
    return Daemon(folder, before=f"import resource as r; r.setrlimit(r.RLIMIT_NOFILE, ({soft}, {hard}))")


@pytest.fixture
def clients():
    """Closes the test's own sockets, and has room for them."""
    resource = pytest.importorskip("resource")
    usual = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(usual[0], 1024), usual[1]))
    with ExitStack() as stack:
        yield stack
    resource.setrlimit(resource.RLIMIT_NOFILE, usual)


def connect(clients, daemon, line=None, more=""):
    client = clients.enter_context(socket.create_connection(("127.0.0.1", daemon.port), PATIENCE_S))
    if line:
        client.sendall(
            f"{line} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {TOKEN}\r\n{more}\r\n".encode()
        )
    return client


def status(client):
    return int(client.recv(12, socket.MSG_WAITALL)[9:])


def test_a_low_soft_limit_is_raised(tmp_path, clients):
    with limited(tmp_path, 256, 1024) as daemon:
        line = f"GET {daemon.create().path}/events"
        assert [status(connect(clients, daemon, line)) for _ in range(401)] == [200] * 400 + [429]
        assert "too few open files" not in daemon.stderr.read_text()


def test_streams_and_idle_connections_leave_room_for_commands_and_storage(tmp_path, clients):
    with limited(tmp_path, 256, 256) as daemon:
        drills = [daemon.create() for _ in range(20)]
        most = int(re.search(r'"streams": (\d+)', daemon.stderr.read_text())[1])
        viewers = [connect(clients, daemon, f"GET {drills[0].path}/events") for _ in range(260)]
        assert most > 100 and sorted(map(status, viewers)) == [200] * most + [429] * (260 - most)
        assert f"limit of {most} open streams" in drills[0].get("events").json()["detail"]
        silent = [connect(clients, daemon) for _ in range(100)]
        assert silent[0].recv(1) == b""
        assert status(connect(clients, daemon, "GET /healthz")) == 200
        with ThreadPoolExecutor(len(drills)) as pool:
            views = list(pool.map(lambda drill: drill.do("advance", seconds=300), drills))
        assert {(view["t"], view["trouble"]) for view in views} == {(300, None)}
        clients.close()
        until(lambda: "calim_streams 0.0" in daemon.http.get("/metrics").text)
        assert status(connect(clients, daemon, f"GET {drills[0].path}/events")) == 200


def test_with_every_connection_busy_the_next_is_told_so(tmp_path, clients):
    with limited(tmp_path, 100, 100) as daemon:
        drill = daemon.create()
        for _ in range(55):  # Their bodies never come.
            connect(clients, daemon, f"POST {drill.path}/commands", "Content-Length: 9\r\n")
        late = connect(clients, daemon, "GET /healthz")
        assert status(late) == 503 and b"busy connections" in late.makefile("rb").read()
        clients.close()
        until(lambda: daemon.http.get("/healthz").is_success)
        assert drill.do("advance", seconds=60)["t"] == 60


def test_a_drill_goes_on_after_files_have_run_out(tmp_path, clients):
    import resource

    if not hasattr(resource, "prlimit"):
        pytest.skip("only Linux can change another process's limit")
    with limited(tmp_path, 256, 256) as daemon:
        drill = daemon.create()
        drill.do("advance", seconds=60)
        resource.prlimit(daemon.process.pid, resource.RLIMIT_NOFILE, (3, 256))
        waiting = connect(clients, daemon, "GET /healthz")
        refused = drill.send("advance", seconds=300)
        assert refused.status_code == 507 and "open files" in refused.text
        resource.prlimit(daemon.process.pid, resource.RLIMIT_NOFILE, (256, 256))
        assert status(waiting) == 200
        view = drill.do("advance", seconds=300)
        assert (view["t"], view["trouble"]) == (360, None)
        assert drill.do("resume")["status"] == "running"
