"""The routes under /api/v1. None of them computes on the event loop."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Header, Query, Request, Response

from calim.daemon.drills import commands, drawing, script, syllabus, views
from calim.daemon.drills.commands import NewBranch, NewDrill
from calim.daemon.drills.limits import MAX_COMMAND_BYTES, MAX_UPLOAD_BYTES
from calim.daemon.drills.worker_thread import WorkerThread
from calim.daemon.journal.records import Record
from calim.daemon.server.answers import as_json, takes, warnings_of
from calim.daemon.server.context import Anyone, Instructor, Named, read_body
from calim.daemon.server.streams import EventStream
from calim.daemon.server.telemetry import COMMAND_SECONDS
from calim.scenarios.input.documents import Document, validate
from calim.scenarios.input.faults import InputError

router = APIRouter(prefix="/api/v1")
_Ids = Annotated[list[str] | None, Query()]
_LISTED = ("id", "title", "created", "parent", "status", "state", "t", "duration_s", "policy", "replaying")


def _listed(thread: WorkerThread) -> Record:
    view = thread.drill.snapshot.view
    return {key: view[key] for key in (*_LISTED, "practice", "class_id")} | {
        "scenario": thread.drill.scenario.name
    }


def _created(thread: WorkerThread, token: str, of_log: list[str]) -> Response:
    return as_json(
        {**thread.drill.snapshot.view, "trainee_token": token, "warnings": of_log + warnings_of(thread)}, 201
    )


@router.get("/me")
async def whose_token(caller: Anyone) -> Response:
    """The token's `role`, and a trainee's `drill`."""
    return as_json({"role": caller.role, "drill": caller.own and caller.own.drill.label.id})


@router.get("/scenarios")
async def list_scenarios(_: Instructor) -> Response:
    """The bundled scenarios' descriptions by name, from easy to hard, and their `levels`."""
    return as_json({"scenarios": await asyncio.to_thread(syllabus.in_order), "levels": syllabus.LEVELS})


@router.get("/drills")
async def list_drills(context: Instructor) -> Response:
    """Every drill, oldest first, and why any stored one could not be brought back."""
    return as_json({"drills": list(map(_listed, context.drills.all())), "damaged": context.drills.damaged})


@router.post("/drills", status_code=201, openapi_extra=takes("NewDrill"))
async def create_drill(request: Request, context: Instructor) -> Response:
    """A new drill, paused at 0. Its `trainee_token` is shown only this once."""
    wanted = validate(NewDrill, Document(await read_body(request, MAX_UPLOAD_BYTES)))
    return _created(*await context.drills.create(wanted))


@router.get("/drills/{id}")
async def get_drill(thread: Named) -> Response:
    """The clock, status, state, operating point, overloads and alarms."""
    return as_json(thread.drill.snapshot.view_json)


@router.delete("/drills/{id}", status_code=204)
async def delete_drill(context: Instructor, thread: Named) -> None:
    """Remove the drill and its log."""
    await context.drills.delete(thread)


@router.post("/drills/{id}/commands", openapi_extra=takes("Command"))
async def give_command(request: Request, caller: Anyone, thread: Named) -> Response:
    """Answers with the drill, once the command is applied and on disk."""
    body = await read_body(request, MAX_COMMAND_BYTES)
    request.state.command = name = commands.type_of(body)
    label = thread.drill.label
    if name not in commands.TRAINEE_TYPES and not (label.practice and name in commands.PACE_TYPES):
        caller.must_instruct(f"give the command {name}")
    pauses = name in ("pause", "finish") and len(body) == 1
    by = label.name and (label.name if caller.own else "instructor")
    with COMMAND_SECONDS.time():
        return as_json(await thread.call(lambda: thread.drill.obey(body, by=by).view_json, pauses=pauses))


@router.post("/drills/{id}/preview", openapi_extra=takes("Action"))
async def preview_action(request: Request, thread: Named) -> Response:
    """The flows that an action would lead to, and the time left on each line. Nothing changes."""
    body = await read_body(request, MAX_COMMAND_BYTES)
    return await thread.call(lambda: as_json(thread.drill.preview(body)))


@router.get("/drills/{id}/relief")
async def get_relief(caller: Anyone, thread: Named, line: str) -> Response:
    """The `units`, `pairs`, `devices` and `loads` that would take flow off a line, best first."""
    return await thread.call(lambda: as_json(thread.drill.relief(line, by_instructor=not caller.own)))


@router.get("/drills/{id}/log", response_class=Response)
async def get_log(caller: Anyone, thread: Named) -> Response:
    """The log so far, as JSON Lines. A trainee's has nothing that is still to come."""
    lines = await asyncio.to_thread(thread.drill.snapshot.log, caller.role)
    return Response(b"".join(lines), media_type="application/x-ndjson")


@router.get("/drills/{id}/events", response_class=Response)
async def stream_events(
    caller: Anyone,
    thread: Named,
    with_views: Annotated[
        bool, Query(alias="views", description="Also send the events `view` and `trend`.")
    ] = False,
    last_event_id: Annotated[str, Header(description="The `seq` of the last record received.")] = "",
) -> Response:
    """The log's records as server-sent events, each with its `seq` as the id."""
    if last_event_id and not (last_event_id.removeprefix("-").isdecimal() and len(last_event_id) < 18):
        raise InputError("Last-Event-ID must be the `seq` of a record")
    first_seq = max(int(last_event_id or -1) + 1, 0)
    return EventStream(caller.context.streams, thread, caller.role, first_seq, views=with_views)


@router.get("/drills/{id}/grid")
async def get_grid(thread: Named) -> Response:
    """The lines, units and loads, with their limits."""
    return await asyncio.to_thread(lambda: as_json(views.fixed_data(thread.drill.start)))


@router.get("/drills/{id}/diagram", include_in_schema=False)
async def get_diagram(thread: Named, line: _Ids = None, bus: _Ids = None) -> Response:
    """The console's drawing: the whole grid or, of a large one, what lies around these lines and buses."""
    return await asyncio.to_thread(lambda: as_json(drawing.of(thread.drill, line or [], bus or [])))


@router.get("/drills/{id}/overview", include_in_schema=False)
async def get_overview(thread: Named) -> Response:
    """The console's small picture of a whole large grid."""
    return await asyncio.to_thread(lambda: as_json(drawing.whole(thread.drill)))


@router.get("/drills/{id}/script")
async def get_script(_: Instructor, thread: Named) -> Response:
    """The scenario's description, and its next events."""
    return await asyncio.to_thread(lambda: as_json(script.of(thread.drill)))


@router.post("/drills/{id}/branches", status_code=201, openapi_extra=takes("NewBranch"))
async def rewind(request: Request, caller: Anyone, thread: Named) -> Response:
    """A new drill, paused at an earlier time of this one, with a trainee token of its own."""
    if not thread.drill.label.practice:
        caller.must_instruct("use this route")
    wanted = validate(NewBranch, Document(await read_body(request, MAX_COMMAND_BYTES)))
    return _created(*await caller.context.drills.branch(thread, wanted))


@router.post("/drills/{id}/token")
async def replace_trainee_token(_: Instructor, thread: Named) -> Response:
    """A new `trainee_token`. The old one stops working, and its streams end."""
    return as_json({"trainee_token": await thread.call(thread.drill.new_token)})


@router.get("/drills/{id}/debrief")
async def get_debrief(caller: Anyone, thread: Named) -> Response:
    """A finished drill beside the ladder on the same events."""
    return as_json(await caller.context.debriefs.figures(thread.drill, caller.role))


@router.get("/drills/{id}/last-chance")
async def get_last_chance(caller: Anyone, thread: Named) -> Response:
    """The last moment from which the ladder would have avoided a finished drill's loss, and its plan."""
    return as_json(await caller.context.debriefs.last_chance(thread.drill, caller.role))


@router.get("/drills/{id}/report", response_class=Response)
async def get_report(caller: Anyone, thread: Named) -> Response:
    """A finished drill's HTML report, with the ladder's run laid over it."""
    page = await caller.context.debriefs.report(thread.drill, caller.role)
    return Response(page, media_type="text/html", headers={"Content-Disposition": "attachment"})
