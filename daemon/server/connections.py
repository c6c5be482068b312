"""Each connection is an open file. They are kept within the process's limit, with room left for storage."""

import asyncio
import json
import os
import socket
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from uvicorn.protocols.http.h11_impl import H11Protocol

from calim.daemon.drills.storage import MAX_OPEN_FILES
from calim.daemon.drills.trouble import log

_KEPT_FILES = MAX_OPEN_FILES + 32  # The rest is for uploads, imports and the event loop.
_WANTED_FILES = 4096
_QUIET_S = 0.5  # A connection that was used more lately may well have a request on its way.
_PATIENCE_S = 2.0
_RETRY_S = 0.02


@dataclass(frozen=True)
class Allowance:
    connections: int
    streams: int


def allowance(wanted_streams: int) -> Allowance:
    """Streams never end by themselves, so a quarter of the connections is kept from them, for commands."""
    free = _free_files(max(_WANTED_FILES, 2 * (wanted_streams + _KEPT_FILES)))
    connections = max(free - _KEPT_FILES, free // 2, 2)
    return Allowance(connections, min(wanted_streams, connections * 3 // 4))


def _free_files(wanted: int) -> int:
    """Raises the process's limit towards `wanted`, and gives how many more files it may open."""
    if sys.platform == "win32":  # Sockets count against no limit there.
        return wanted
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY:
        return wanted
    asked = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
    while asked > soft:
        try:
            resource.setrlimit(resource.RLIMIT_NOFILE, (asked, hard))
            soft = asked
        except (ValueError, OSError):  # macOS has a ceiling below the hard limit that it reports.
            asked //= 2
    with suppress(OSError):
        soft -= len(os.listdir("/dev/fd"))  # noqa: PTH208
    return soft


class Connection(H11Protocol):
    """Knows since when it has had no request in hand. One that is only half sent does not count."""

    def __init__(self, *arguments: Any, **named: Any) -> None:
        super().__init__(*arguments, **named)
        self.used_s = time.monotonic()

    def on_response_complete(self) -> None:
        self.used_s = time.monotonic()
        super().on_response_complete()

    @property
    def is_idle(self) -> bool:
        answered = self.cycle is None or self.cycle.response_complete
        return answered and not self.transport.get_write_buffer_size()


class Door:
    """Takes connections one at a time. The event loop's own way takes them until no file is left."""

    def __init__(self, most: int, held: set[Any], connect: Callable[[], Connection]) -> None:
        self._most, self._held, self._connect = most, held, connect
        self._full_since_s: float | None = None

    async def admit(self, listener: socket.socket) -> None:
        """Until cancelled."""
        loop = asyncio.get_running_loop()
        listener.setblocking(False)
        while True:
            try:
                client, _ = await loop.sock_accept(listener)
            except OSError:  # The client has left, or the whole system is out of files.
                await asyncio.sleep(_RETRY_S)
                continue
            try:
                if await self._has_room():
                    await loop.connect_accepted_socket(self._connect, client)
                else:
                    with client:
                        await self._refuse(client)
            except OSError:
                client.close()

    async def _has_room(self) -> bool:
        """The longest idle makes way. Failing that, requests in hand get a moment to end."""
        while len(self._held) >= self._most:
            now_s = time.monotonic()
            idle = [each for each in self._held if each.is_idle and now_s - each.used_s > _QUIET_S]
            if idle:
                min(idle, key=lambda each: each.used_s).transport.close()
                await asyncio.sleep(0)
                continue
            self._full_since_s = self._full_since_s or now_s
            if now_s - self._full_since_s > _PATIENCE_S:
                return False
            await asyncio.sleep(_RETRY_S)
        self._full_since_s = None
        return True

    async def _refuse(self, client: socket.socket) -> None:
        log.info("connection refused", limit=self._most)
        detail = f"the daemon already has its limit of {self._most:,} busy connections: try again"
        body = json.dumps({"detail": detail})
        answer = (
            "HTTP/1.1 503 Service Unavailable\r\nConnection: close\r\nRetry-After: 5\r\n"
            f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\n\r\n{body}"
        )
        loop = asyncio.get_running_loop()
        await loop.sock_sendall(client, answer.encode())
        client.shutdown(socket.SHUT_WR)
        # To close with the request unread would reset the connection, and could lose the answer.
        with suppress(TimeoutError):
            async with asyncio.timeout(5 * _RETRY_S):
                while await loop.sock_recv(client, 1 << 16):
                    await asyncio.sleep(0)
