"""Server-sent events. Each viewer reads at its own pace, and one that lags skips views but never records."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import suppress

from pydantic_core import to_json
from starlette.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from calim.daemon.drills import trend
from calim.daemon.drills.refusals import TooMany
from calim.daemon.drills.snapshot import Role
from calim.daemon.drills.worker_thread import WorkerThread
from calim.daemon.server.telemetry import STREAMS

_RECORDS_AT_ONCE = 200
_HEARTBEAT_S = 10.0
_Viewer = tuple[WorkerThread, Role]


class OpenStreams:
    """One drill's trainees may take half, so that they cannot lock the others out."""

    def __init__(self, most: int) -> None:
        self._most, self._open = most, list[_Viewer]()

    def add(self, viewer: _Viewer) -> None:
        if len(self._open) >= self._most:
            raise TooMany(f"the daemon already has its limit of {self._most:,} open streams")
        if viewer[1] == "trainee" and self._open.count(viewer) >= (half := (self._most + 1) // 2):
            raise TooMany(f"this drill's trainees already have their limit of {half:,} open streams")
        self._open.append(viewer)
        STREAMS.set(len(self._open))

    def remove(self, viewer: _Viewer) -> None:
        self._open.remove(viewer)
        STREAMS.set(len(self._open))


class EventStream(StreamingResponse):
    media_type = "text/event-stream"

    def __init__(
        self, streams: OpenStreams, thread: WorkerThread, role: Role, first_seq: int, *, views: bool
    ) -> None:
        super().__init__(_events(thread, role, first_seq, views), headers={"X-Accel-Buffering": "no"})
        self._streams, self._viewer = streams, (thread, role)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        self._streams.add(self._viewer)
        try:
            await super().__call__(scope, receive, send)
        finally:
            self._streams.remove(self._viewer)


async def _events(thread: WorkerThread, role: Role, seq: int, views: bool) -> AsyncIterator[bytes]:
    drill, shown, last_sample = thread.drill, None, -1
    token = drill.mark.token_sha256
    yield b": calim\n\n"
    while not drill.closing and (role == "instructor" or drill.mark.token_sha256 == token):
        changed, snapshot = thread.changed, drill.snapshot
        lines = snapshot.log(role, seq, _RECORDS_AT_ONCE)
        parts = [b"id: %d\ndata: %s\n" % numbered for numbered in enumerate(lines, seq)]
        seq += len(lines)
        if views and snapshot is not shown and seq >= snapshot.records:
            if samples := trend.after(snapshot.trend, last_sample):
                parts.append(b"event: trend\ndata: %s\n\n" % to_json(samples, inf_nan_mode="null"))
                last_sample = samples[-1].number
            parts.append(b"event: view\ndata: %s\n\n" % snapshot.view_json)
            shown = snapshot
        if parts:
            yield b"".join(parts)
        if seq < snapshot.records:
            await asyncio.sleep(0)
        elif snapshot.finished and not views:
            return
        elif not await _comes(changed):
            yield b": still here\n\n"


async def _comes(event: asyncio.Event) -> bool:
    with suppress(TimeoutError):
        async with asyncio.timeout(_HEARTBEAT_S):
            await event.wait()
    return event.is_set()
