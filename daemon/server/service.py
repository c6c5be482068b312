"""The daemon's process: take the data folder and the port, bring drills back, serve, and stop cleanly."""

import asyncio
import gc
import socket
import sys
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import FrameType

import uvicorn

from calim.daemon import VERSION
from calim.daemon.drills import storage
from calim.daemon.drills.classes.registry import Classes
from calim.daemon.drills.registry import Registry
from calim.daemon.drills.tokens import digest
from calim.daemon.drills.trouble import log
from calim.daemon.server.access import Hosts, is_loopback
from calim.daemon.server.app import build_app
from calim.daemon.server.connections import Connection, Door, allowance
from calim.daemon.server.context import Context
from calim.daemon.server.streams import OpenStreams
from calim.daemon.server.telemetry import log_to_stderr
from calim.scenarios.input.faults import InputError

_IDLE_S = 75  # Longer than clients and proxies keep a connection, so that none is closed under a request.
_BACKLOG = 2048
_GRACE_S = 2  # For clients that have stopped reading.


@dataclass(frozen=True)
class Options:
    host: str
    port: int
    data: Path
    allowed_hosts: tuple[str, ...]
    max_drills: int
    max_streams: int


class _Server(uvicorn.Server):
    def __init__(
        self, config: uvicorn.Config, context: Context, max_connections: int, ready: Callable[[], None]
    ) -> None:
        super().__init__(config)
        self._door = Door(max_connections, self.server_state.connections, self._connection)
        self._admitting: list[asyncio.Task[None]] = []
        self._drills, self._classes, self._ready = context.drills, context.classes, ready

    def _connection(self) -> Connection:
        return Connection(self.config, self.server_state, self.lifespan.state)

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """Uvicorn's own would raise the signal again, and a clean stop should exit with 0."""
        self.should_exit = True

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await self._drills.restore()
        await self._classes.restore()
        await super().startup([])
        self._admitting = [asyncio.create_task(self._door.admit(listener)) for listener in sockets or []]
        self._ready()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        await self._classes.close()
        await self._drills.close()
        for task in self._admitting:
            task.cancel()
        await asyncio.wait(self._admitting)
        await super().shutdown(sockets)


def serve(options: Options, token: str, announce: Callable[[str], None]) -> None:
    """Serve until SIGTERM or Ctrl-C. `announce` is given the address once requests are answered."""
    if not (token.isascii() and token.isprintable()):
        raise InputError("CALIM_TOKEN may hold only printable ASCII, since it travels in a header")
    with storage.locked(options.data) as folder, _listen(options.host, options.port) as listener:
        log_to_stderr()
        sys.setswitchinterval(0.001)  # The event loop must not wait long for a drill that is computing.
        import_module("scipy.optimize")  # The model's first use of it would stall every drill.
        allowed = allowance(options.max_streams)
        drills, address = Registry(folder, options.max_drills), _address(listener)
        context = Context(
            drills, Classes(folder, drills, options.max_drills), OpenStreams(allowed.streams), digest(token)
        )
        config = uvicorn.Config(
            build_app(context, Hosts(options.host, options.allowed_hosts)),
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=bool(options.allowed_hosts),  # Without a proxy, a client could claim any address.
            lifespan="off",
            ws="none",
            timeout_keep_alive=_IDLE_S,
            timeout_graceful_shutdown=_GRACE_S,
        )

        def ready() -> None:
            log.info("started", version=VERSION, address=address, drills=len(drills.all()))
            if not is_loopback(options.host):
                log.warning("tokens cross the network in the clear, unless a proxy adds TLS")
            if allowed.streams < options.max_streams:
                log.warning(
                    "too few open files for --max-streams: raise `ulimit -n`", streams=allowed.streams
                )
            # A full collection stops every drill, so spare it the imported modules, and make it rare.
            gc.freeze()
            gc.set_threshold(*gc.get_threshold()[:2], 100)
            announce(address)

        asyncio.run(_Server(config, context, allowed.connections, ready).serve([listener]))
        log.info("stopped")


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=_BACKLOG)
    except (OSError, TypeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"cannot listen on {host}, port {port}: {str(cause).partition(' (while')[0]}"
        ) from None
    # Connections inherit this. Without it, a small event can wait 40 ms for the one before.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _address(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
