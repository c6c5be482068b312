"""The application: the API, the operator's routes, the console's files, and errors as JSON."""

from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Any

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from pydantic import TypeAdapter
from starlette.requests import ClientDisconnect

from calim.daemon import VERSION
from calim.daemon.drills import commands, refusals
from calim.daemon.drills.classes.commands import AllowJoining
from calim.daemon.drills.classes.joining import Joining
from calim.daemon.drills.refusals import Refusal
from calim.daemon.server import class_routes, routes
from calim.daemon.server.access import Hosts
from calim.daemon.server.assets import Assets, asset
from calim.daemon.server.context import Context, Instructor
from calim.daemon.server.guard import Guard
from calim.daemon.server.telemetry import DRILLS, REGISTRY
from calim.daemon.web import page
from calim.scenarios.input.faults import InputError
from calim.scenarios.schema.events import Event

_STATIC = Path(__file__).parent.with_name("console")
_STATUS = {
    refusals.Unauthorized: 401,
    refusals.Forbidden: 403,
    refusals.NotFound: 404,
    refusals.TooLarge: 413,
    refusals.TooMany: 429,
    refusals.EngineFailed: 500,
    refusals.Stopping: 503,
    refusals.NotStored: 507,
}
# The report is one file, with its scripts and styles inline.
_REPORT_POLICY = (
    "default-src 'none'; script-src 'self' 'unsafe-inline'; style-src 'unsafe-inline'; "
    "img-src data: blob:; connect-src 'self'; frame-ancestors 'none'"
)

_service = APIRouter()


@_service.get("/healthz")
async def health(request: Request) -> dict[str, str]:
    """Needs no token. `degraded` means that a drill is paused by a failure, or could not be brought back."""
    drills, classes = request.app.state.context.drills, request.app.state.context.classes
    threads = [*drills.all(), *(room.untouched for room in classes.all())]
    troubled = (
        drills.damaged or classes.damaged or any(each.drill.snapshot.view["trouble"] for each in threads)
    )
    return {"status": "degraded" if troubled else "ok"}


@_service.get("/metrics", response_class=Response)
async def metrics(context: Instructor) -> Response:
    """Prometheus's text format."""
    counts = Counter(thread.drill.snapshot.view["status"] for thread in context.drills.all())
    counts["damaged"] = len(context.drills.damaged)
    for status in ("paused", "running", "finished", "damaged"):
        DRILLS.labels(status).set(counts[status])
    return Response(generate_latest(REGISTRY), media_type=CONTENT_TYPE_LATEST)


@_service.get("/", include_in_schema=False)
async def console() -> Response:
    return asset(_STATIC / "index.html")


@_service.get("/report", include_in_schema=False)
async def report_viewer() -> Response:
    return asset(_STATIC / "report.html", headers={"Content-Security-Policy": _REPORT_POLICY})


class _App(FastAPI):
    def openapi(self) -> dict[str, Any]:
        if self.openapi_schema is None:
            super().openapi()["components"]["schemas"].update(_body_schemas())
        return super().openapi()


def build_app(context: Context, hosts: Hosts) -> FastAPI:
    # FastAPI's own pages of documentation load their scripts from the network.
    app = _App(title="calim", version=VERSION, docs_url=None, redoc_url=None)
    app.state.context = context
    app.include_router(_service)
    app.include_router(routes.router)
    app.include_router(class_routes.router)
    app.mount("/static", Assets(directory=_STATIC))
    app.mount("/web", Assets(directory=page.STATIC))
    for kind in (Refusal, InputError, RequestValidationError, ClientDisconnect):
        app.add_exception_handler(kind, _explain)
    app.add_exception_handler(Exception, _apologise)
    app.add_middleware(Guard, hosts=hosts)
    return app


async def _explain(_: Request, error: Exception) -> Response:
    if isinstance(error, Refusal):
        status = _STATUS.get(type(error), 409)
        headers = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "5"}}.get(status)
        return JSONResponse({"detail": str(error)}, status, headers)
    if isinstance(error, RequestValidationError):
        error = InputError("; ".join(f"{fault['loc'][-1]}: {fault['msg']}" for fault in error.errors()))
    faults = list(map(asdict, error.faults)) if isinstance(error, InputError) else []
    return JSONResponse({"detail": str(error), "faults": faults}, 422)


async def _apologise(_: Request, error: Exception) -> Response:
    """Uvicorn logs the error, and then closes the connection."""
    return JSONResponse(
        {"detail": "internal failure: the daemon's log says why"}, 500, {"Connection": "close"}
    )


def _body_schemas() -> dict[str, Any]:
    bodies: dict[str, Any] = {
        "NewDrill": commands.NewDrill,
        "NewBranch": commands.NewBranch,
        "Command": commands.Command | Event,
        "Action": commands.Action,
        "ClassCommand": commands.InstructorCommand | AllowJoining | Event,
        "Joining": Joining,
    }
    schemas: dict[str, Any] = {}
    for name, kind in bodies.items():
        schemas[name] = TypeAdapter(kind).json_schema(ref_template="#/components/schemas/{model}")
        schemas |= schemas[name].pop("$defs", {})
    for schema in schemas.values():
        if {"at", "type"} <= schema.get("properties", {}).keys():  # A live event happens now.
            del schema["properties"]["at"]
            schema["required"].remove("at")
    return schemas
