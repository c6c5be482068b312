"""Real worker processes, a real Dask scheduler, and real kills."""

import json
import os
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager

import pytest

from calim import InputError
from calim.daemon.study.api import study
from support.studies import peak_study, rows_of, saved

pytestmark = pytest.mark.skipif(os.name != "posix", reason="it sends POSIX signals")

STUDY = peak_study(0.8, runs=30, policies=["ladder"])

# It notes each run, by the demand that it meets, and after 12 waits while there is a file `hold`.
WATCHED = """
import os, pathlib, time

class Watched:
    def decide(self, condition):
        print("a stray print")
        if condition.demand_mw[0] > 80 and not hasattr(self, "noted"):
            self.noted, seen = True, pathlib.Path("seen")
            while pathlib.Path("hold").exists() and len(seen.read_text().split()) >= 12:
                if not pathlib.Path("held").read_text():
                    pathlib.Path("held").write_text(str(os.getpid()))
                time.sleep(0.05)
            time.sleep(0.06)
            with seen.open("a") as file:
                print(condition.demand_mw[0], file=file)
"""

# As on Windows, the parent's id never changes, and the child has a handle of it: here from `spawn`.
AS_ON_WINDOWS = """
import multiprocessing, multiprocessing.connection, os, sys, time

def worker(parent):
    from calim.daemon.study import pools

    sys.platform, os.getppid = "win32", lambda: parent
    pools._begin_worker(b"", parent)
    time.sleep(0.2)
    print(os.getpid(), flush=True)
    time.sleep(150)

if __name__ == "__main__":
    multiprocessing.get_context("spawn").Process(target=worker, args=(os.getpid(),)).start()
"""


def policies(fuse=None):
    class Idle:
        """Kills its worker, once, at a high demand. It fails wherever BLAS has threads."""

        def decide(self, condition):
            if condition.t_s == 0:
                from threadpoolctl import threadpool_info

                assert {pool["num_threads"] for pool in threadpool_info()} <= {1}
            elif fuse and condition.demand_mw[0] > 130 and not fuse.exists():
                fuse.touch()
                os.kill(os.getpid(), signal.SIGKILL)

    return {"ladder": "ladder", "idle": Idle}


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("alone")
    summary = study(STUDY, out=folder, policies=policies(), workers=1).summary
    assert summary["failed"] == {"ladder": 0, "idle": 0}
    return summary, (folder / "results.parquet").read_bytes()


def test_two_workers_give_the_same_bytes_though_one_is_killed(alone, tmp_path):
    result = study(STUDY, out=tmp_path, policies=policies(tmp_path / "fuse"), workers=2)
    assert (tmp_path / "fuse").exists()
    assert (result.summary, result.results.read_bytes()) == alone


def test_a_dask_cluster_gives_the_same_bytes_though_a_worker_is_killed(alone, tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        host="127.0.0.1",
        n_workers=2,
        threads_per_worker=1,
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        env={"OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "2"},
    ) as cluster:
        address = cluster.scheduler_address
        result = study(STUDY, out=tmp_path, policies=policies(tmp_path / "fuse"), scheduler=address)
    assert (tmp_path / "fuse").exists()
    assert (result.summary, result.results.read_bytes()) == alone


def test_only_the_run_that_always_kills_its_worker_fails(tmp_path):
    class Fatal:
        def decide(self, condition):
            if condition.demand_mw[0] == highest_mw:
                os._exit(1)

    given = peak_study(runs=6)
    study(given, out=tmp_path / "draws", workers=1)
    highest_mw, fatal_run = max((row["event_1_mw"], row["run"]) for row in rows_of(tmp_path / "draws"))
    with pytest.warns(UserWarning, match="Fatal failed in 1 of 6 runs"):
        study(given, out=tmp_path, policies=[Fatal], workers=1)
    assert [row["run"] for row in rows_of(tmp_path) if "worker died" in (row["error"] or "")] == [fatal_run]
    assert sum(row["error"] is None for row in rows_of(tmp_path)) == 5


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_alive(pid):
    psutil = pytest.importorskip("psutil")
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@contextmanager
def command(folder):
    words = ["study", "study.yaml", "--out", "out", "--policy", "watched:Watched", "--workers", "1", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": (folder / "stderr").open("w"), "text": True}
    with (
        pipes["stderr"],
        subprocess.Popen([sys.executable, "-m", "calim", *words], cwd=folder, **pipes) as process,
    ):
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize("stop", [signal.SIGINT, getattr(signal, "SIGKILL", None)])
def test_a_stopped_study_resumes_without_redoing_what_it_kept(tmp_path, stop):
    saved(tmp_path, peak_study(runs=16))
    for name, text in {"watched.py": WATCHED, "seen": "", "hold": "", "held": ""}.items():
        (tmp_path / name).write_text(text)
    with command(tmp_path) as first:
        until(lambda: (tmp_path / "held").read_text() or first.poll() is not None)
        assert first.poll() is None, (tmp_path / "stderr").read_text()
        with pytest.raises(InputError, match="another study is running"):
            study(peak_study(), out=tmp_path / "out", overwrite=True)
        first.send_signal(stop)
        assert first.wait(60) == (130 if stop == signal.SIGINT else -stop)
    until(lambda: not is_alive(int((tmp_path / "held").read_text())))
    with closing(sqlite3.connect(tmp_path / "out" / "progress.sqlite")) as progress:
        (kept,) = progress.execute("SELECT count(*) FROM rows").fetchone()
    assert 4 <= kept <= 12
    (tmp_path / "hold").unlink()
    (tmp_path / "seen").write_text("")
    with command(tmp_path) as second:
        assert json.loads(second.stdout.read())["failed"] == {"watched:Watched": 0}
    assert len((tmp_path / "seen").read_text().split()) == 16 - kept
    assert [row["run"] for row in rows_of(tmp_path / "out")] == list(range(16))


def test_a_worker_leaves_with_a_killed_parent_whose_id_it_keeps(tmp_path):
    (tmp_path / "parent.py").write_text(AS_ON_WINDOWS)
    with subprocess.Popen([sys.executable, tmp_path / "parent.py"], stderr=subprocess.PIPE) as parent:
        try:
            worker = int(parent.stderr.readline())
        finally:
            parent.kill()
    until(lambda: not is_alive(worker))
