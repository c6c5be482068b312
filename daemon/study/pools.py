"""Where the work is done: in local processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import cache
from typing import Any, Protocol

from calim.daemon.study.work import Item, Row, cause_of, work
from calim.scenarios.input.faults import InputError, quoted

_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_CONNECT_S = 10
_RECOUNT_S = 2.0

Done = tuple[list[Row], float]


class Pool(Protocol):
    @property
    def size(self) -> int:
        """How many batches it can work on at once."""

    def submit(self, items: Sequence[Item]) -> Any:
        """A future, with `add_done_callback`."""

    def collect(self, future: Any) -> Done | None:
        """None if the batch was lost with a worker."""

    def close(self) -> None: ...


@contextmanager
def open_pool(
    packed: bytes, workers: int | None, scheduler: str | None, warn: Callable[[str], None], most: int
) -> Iterator[Pool]:
    pool = _Local(packed, workers, most) if scheduler is None else _Cluster(packed, scheduler, warn)
    try:
        yield pool
    finally:
        pool.close()


class _Local:
    """Even one worker is a process of its own, so that no crash in a run can take the study with it."""

    def __init__(self, packed: bytes, workers: int | None, most: int) -> None:
        import loky

        self.size: int = min(workers or loky.cpu_count(), most)
        self._packed = packed
        self._executor = self._start()

    def _start(self) -> Any:
        import loky

        return loky.ProcessPoolExecutor(
            self.size,
            initializer=_begin_worker,
            initargs=(self._packed, os.getpid()),
            env=dict.fromkeys(_THREAD_COUNTS, "1"),
        )

    def submit(self, items: Sequence[Item]) -> Any:
        import loky

        try:
            return self._executor.submit(_work_here, items)
        except loky.BrokenProcessPool:
            self.close()
            self._executor = self._start()
            return self._executor.submit(_work_here, items)

    def collect(self, future: Any) -> Done | None:
        import loky

        try:
            done: Done = future.result()
        except loky.BrokenProcessPool:
            return None
        return done

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)


_packed_here = b""


def _begin_worker(packed: bytes, parent: int) -> None:
    global _packed_here
    _packed_here = packed
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent stops its workers.
    os.dup2(2, 1)  # What a policy prints must not end up in --json.
    threading.Thread(target=_leave_with, args=(parent,), daemon=True).start()


def _leave_with(parent: int) -> None:
    """An orphan on Windows keeps its parent's id. There, and only there, loky gives a handle to wait on."""
    if sys.platform == "win32" and (process := multiprocessing.parent_process()):
        process.join()
    else:
        while os.getppid() == parent:
            time.sleep(0.5)
    os._exit(1)


def _work_here(items: Sequence[Item]) -> Done:
    return work(_packed_here, items)


class _Cluster:
    def __init__(self, packed: bytes, address: str, warn: Callable[[str], None]) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError('a scheduler needs Dask: pip install "dask[distributed]"') from None
        if not address.strip():  # Dask would start a cluster of its own.
            raise InputError("the scheduler's address is empty: write it as tcp://HOST:8786")
        try:
            self._client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {quoted(address)}: {error}") from None
        self._packed, self._address = packed, address
        self._shared: Any = None
        self._size, self._counted_s = 0, -_RECOUNT_S
        if not self._client.nthreads():
            warn("The scheduler has no workers yet. The study waits for them.")

    @property
    def size(self) -> int:
        """Workers may come and go."""
        if time.monotonic() > self._counted_s + _RECOUNT_S:
            with self._connected():
                self._size, self._counted_s = sum(self._client.nthreads().values()), time.monotonic()
        return max(self._size, 1)

    def submit(self, items: Sequence[Item]) -> Any:
        with self._connected():
            # A task, since the scheduler can run that again: scattered data would die with its worker.
            if self._shared is None or self._shared.status == "error":
                self._shared = self._client.submit(bytes, self._packed, pure=False)
            return self._client.submit(_work_on_cluster, self._shared, [tuple(i) for i in items], pure=False)

    def collect(self, future: Any) -> Done | None:
        import distributed

        with self._connected():
            try:
                done: Done = future.result()
            except distributed.KilledWorker:
                return None
            finally:
                future.release()
        return done

    def close(self) -> None:
        self._client.close()

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            lost = isinstance(error, OSError | CancelledError) or self._client.status != "running"
            cause = "was lost" if lost else f"cannot run the study ({cause_of(error)})"
            advice = "run the study again to resume" if lost else "all its processes need calim[cluster]"
            raise InputError(f"the cluster at {quoted(self._address)} {cause}: {advice}") from error


def _work_on_cluster(packed: bytes, items: Sequence[tuple[int, int]]) -> Done:
    _one_blas_thread()
    return work(packed, [Item(*item) for item in items])


@cache
def _one_blas_thread() -> None:
    """A worker that was started with no nanny has a thread for every core."""
    import scipy.linalg  # noqa: F401  It has a BLAS of its own, which must be loaded to be limited.
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)
