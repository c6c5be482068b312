"""What every request passes first: the checks of Host and Origin, safe headers, the log and the metrics."""

import asyncio
import time

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.routing import Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from calim.daemon.drills.trouble import log
from calim.daemon.server.access import Hosts
from calim.daemon.server.telemetry import REQUESTS

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}
_UNLOGGED = ("/healthz", "/metrics", "other")


class Guard:
    def __init__(self, app: ASGIApp, hosts: Hosts) -> None:
        self._app, self._hosts = app, hosts

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        began_s, answering = time.monotonic(), False

        async def guarded(message: Message) -> None:
            nonlocal answering
            if message["type"] == "http.response.start":
                answering, headers = True, MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
                _account_for(scope, message["status"], time.monotonic() - began_s)
            await send(message)

        try:
            await (self._refusal(Headers(scope=scope)) or self._app)(scope, receive, guarded)
        except asyncio.CancelledError:
            # A stop waits only so long, as for a debrief. Uvicorn would log a trace.
            if not answering:
                await JSONResponse({"detail": "the daemon is stopping"}, 503)(scope, receive, guarded)
        return None

    def _refusal(self, headers: Headers) -> JSONResponse | None:
        host = headers.get("host", "")
        if not self._hosts.admits_host(host):
            return JSONResponse(
                {"detail": "this Host is not known here: start calim serve with --allow-host"}, 400
            )
        if "origin" in headers and not self._hosts.admits_origin(headers["origin"], host):
            return JSONResponse({"detail": "requests from other sites' pages are refused"}, 403)
        return None


def _account_for(scope: Scope, status: int, seconds: float) -> None:
    """By the route's pattern, never by what the client wrote, which could hold a token."""
    route = scope["route"].path if isinstance(scope.get("route"), Route) else "other"
    REQUESTS.labels(route, status).inc()
    if status >= 400 or route not in _UNLOGGED:
        known = scope.get("state", {})
        log.info(
            "request",
            method=scope["method"][:7],
            route=route,
            status=status,
            ms=round(1000 * seconds, 1),
            **{key: known[key] for key in ("drill", "role", "command") if key in known},
        )
