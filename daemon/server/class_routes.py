"""The routes of classes, under /api/v1."""

import asyncio
import ipaddress
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Header, Query, Request, Response

from calim.daemon.drills import script, views
from calim.daemon.drills.classes import results, wall
from calim.daemon.drills.classes.classroom import Classroom
from calim.daemon.drills.classes.joining import Joining
from calim.daemon.drills.commands import NewDrill
from calim.daemon.drills.limits import MAX_COMMAND_BYTES, MAX_UPLOAD_BYTES
from calim.daemon.server.answers import as_json, takes, warnings_of
from calim.daemon.server.context import Bearer, Context, Instructor, read_body
from calim.daemon.server.telemetry import COMMAND_SECONDS
from calim.scenarios.input.documents import Document, validate

router = APIRouter(prefix="/api/v1")


async def _room(request: Request, id: str, context: Instructor) -> Classroom:
    room = context.classes.find(id)
    request.state.drill = id
    return room


_Room = Annotated[Classroom, Depends(_room)]


@router.get("/classes")
async def list_classes(context: Instructor) -> Response:
    """Every class, oldest first, and why any stored one could not be brought back."""
    return as_json({"classes": list(map(wall.of, context.classes.all())), "damaged": context.classes.damaged})


@router.post("/classes", status_code=201, openapi_extra=takes("NewDrill"))
async def create_class(request: Request, context: Instructor) -> Response:
    """A new class, paused at 0, with its `join_code`."""
    wanted = validate(NewDrill, Document(await read_body(request, MAX_UPLOAD_BYTES)))
    room, of_log = await context.classes.create(wanted)
    return as_json(wall.of(room) | {"warnings": of_log + warnings_of(room.untouched)}, 201)


@router.post("/join", status_code=201, openapi_extra=takes("Joining"))
async def join_class(request: Request, bearer: Bearer) -> Response:
    """Needs no token. Gives a `drill` and its `trainee_token`; with that token and name, the same again."""
    context: Context = request.app.state.context
    wanted = validate(Joining, Document(await read_body(request, MAX_COMMAND_BYTES)))
    held = bearer.credentials if bearer else None
    seat, token = await context.classes.join(wanted, _address(request), held)
    label = seat.drill.label
    request.state.drill = label.id
    return as_json(
        {"drill": label.id, "name": label.name, "trainee_token": token}, 200 if token == held else 201
    )


@router.get("/classes/{id}")
async def get_class(room: _Room) -> Response:
    """The wall: the clock, the code, and each seat's state, time left and load lost."""
    return as_json(wall.of(room))


@router.delete("/classes/{id}", status_code=204)
async def delete_class(context: Instructor, room: _Room) -> None:
    """Remove the class, its seats and their logs."""
    await context.classes.delete(room)


@router.post("/classes/{id}/commands", openapi_extra=takes("ClassCommand"))
async def command_class(request: Request, room: _Room) -> Response:
    """Answers with the class, once every seat has the command on disk. `not_applied` names the others."""
    body = await read_body(request, MAX_COMMAND_BYTES)
    with COMMAND_SECONDS.time():
        not_applied = await room.obey(body)
    return as_json(wall.of(room) | {"not_applied": not_applied})


@router.get("/classes/{id}/results")
async def get_results(
    context: Instructor,
    room: _Room,
    kind: Annotated[Literal["json", "csv"] | None, Query(alias="format")] = None,
    accept: Annotated[str, Header(include_in_schema=False)] = "",
) -> Response:
    """Each seat's figures from the debrief. As CSV with `?format=csv`, or `Accept: text/csv`."""
    found = await results.of(room, context.debriefs)
    if kind == "csv" or (kind is None and "text/csv" in accept):
        saved_as = {"Content-Disposition": f'attachment; filename="class-{room.id}.csv"'}
        return Response(results.as_csv(found), media_type="text/csv", headers=saved_as)
    return as_json(found)


@router.get("/classes/{id}/grid", include_in_schema=False)
async def get_grid(room: _Room) -> Response:
    return await asyncio.to_thread(lambda: as_json(views.fixed_data(room.untouched.drill.start)))


@router.get("/classes/{id}/script", include_in_schema=False)
async def get_script(room: _Room) -> Response:
    return await asyncio.to_thread(lambda: as_json(script.of(room.untouched.drill)))


def _address(request: Request) -> str:
    """One machine has a whole /64 of IPv6 to choose from."""
    try:
        address = ipaddress.ip_address(request.client.host if request.client else "")
    except ValueError:
        return ""
    if isinstance(address, ipaddress.IPv4Address):
        return str(address)
    return str(address.ipv4_mapped or address.packed[:8].hex())
