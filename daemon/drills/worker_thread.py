"""A thread for each drill, so that a long solve holds up nothing else."""

import asyncio
import queue
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from calim.daemon.drills.drill import Drill
from calim.daemon.drills.limits import MAX_WAITING_COMMANDS
from calim.daemon.drills.refusals import Refusal, Stopping, TooMany

T = TypeVar("T")
_Job = tuple[Callable[[], Any], Future[Any]]


class WorkerThread:
    """Made on the event loop, and called from there."""

    def __init__(self, drill: Drill) -> None:
        self.drill, self.changed = drill, asyncio.Event()
        self._jobs: queue.SimpleQueue[_Job | None] = queue.SimpleQueue()
        self._busy = threading.Lock()
        self._loop, self._loop_thread = asyncio.get_running_loop(), threading.get_ident()
        self._pause: Future[Any] | None = None  # The latest.
        drill.on_change = self._tell_viewers
        drill.pause_waits = lambda: self._pause is not None and not self._pause.done()
        self._thread = threading.Thread(target=self._work, name=f"drill {drill.label.id}", daemon=True)
        self._thread.start()

    async def call(self, job: Callable[[], T], *, pauses: bool = False, of_class: bool = False) -> T:
        """A job that `pauses` cuts short any jump ahead of it. One `of_class` is never one too many."""
        if self.drill.closing:
            raise Stopping("the drill is being closed")
        if self._jobs.qsize() >= MAX_WAITING_COMMANDS and not of_class:
            raise TooMany(f"{MAX_WAITING_COMMANDS} commands already wait for this drill")
        done: Future[T] = Future()
        if pauses:
            self._pause = done
        self._jobs.put((job, done))
        return await asyncio.wrap_future(done)

    @contextmanager
    def borrowed(self) -> Iterator[bool]:
        """Whether the drill is idle. If so, it is the caller's meanwhile."""
        if not self._busy.acquire(blocking=False):
            yield False
            return
        try:
            yield not self.drill.closing
        finally:
            self._busy.release()

    def close(self) -> None:
        """Pause the drill after the instant that it is in, and end its streams."""
        self.drill.closing = True
        self._jobs.put(None)
        self._wake()

    async def closed(self) -> None:
        await asyncio.to_thread(self._thread.join)

    def _work(self) -> None:
        while True:
            with self._busy:
                idle_s, shown = self.drill.idle_s, self.drill.snapshot
            try:
                job = self._jobs.get(timeout=idle_s)
            except queue.Empty:
                with self._busy, suppress(Refusal):  # The drill has paused, and shows why.
                    if self.drill.snapshot is shown:  # Else it was borrowed, and is not due yet.
                        self.drill.tick()
                continue
            with self._busy:
                if job is None:
                    with suppress(Refusal):
                        self.drill.shut()
                    return
                self._carry_out(*job)

    def _carry_out(self, job: Callable[[], Any], done: Future[Any]) -> None:
        if done.set_running_or_notify_cancel():
            try:
                if self.drill.closing:
                    raise Stopping("the drill is being closed")
                done.set_result(job())
            except Exception as error:
                done.set_exception(error)

    def _tell_viewers(self) -> None:
        if threading.get_ident() == self._loop_thread:
            self._wake()
            return
        with suppress(RuntimeError):  # The loop has ended.
            self._loop.call_soon_threadsafe(self._wake)

    def _wake(self) -> None:
        """A viewer takes `changed` before it reads the drill, so it cannot miss a change."""
        changed, self.changed = self.changed, asyncio.Event()
        changed.set()
