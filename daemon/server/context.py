"""What routes depend on: who is asking, about which drill, and a body no larger than its limit."""

import json
from dataclasses import dataclass, field
from hmac import compare_digest
from typing import Annotated, Any

from fastapi import Depends, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from calim.daemon.drills.classes.registry import Classes
from calim.daemon.drills.debrief import Debriefs
from calim.daemon.drills.refusals import Forbidden, TooLarge, Unauthorized
from calim.daemon.drills.registry import Registry
from calim.daemon.drills.snapshot import Role
from calim.daemon.drills.tokens import digest
from calim.daemon.drills.worker_thread import WorkerThread
from calim.daemon.server.streams import OpenStreams
from calim.scenarios.input.faults import InputError, quoted

_BEARER = HTTPBearer(auto_error=False, description="The instructor's token, or a drill's trainee token.")
Bearer = Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)]


@dataclass(frozen=True)
class Context:
    drills: Registry
    classes: Classes
    streams: OpenStreams
    instructor_sha256: str
    debriefs: Debriefs = field(default_factory=Debriefs)


@dataclass(frozen=True)
class Caller:
    """The instructor, or the trainee of one drill."""

    context: Context
    own: WorkerThread | None = None

    @property
    def role(self) -> Role:
        return "trainee" if self.own else "instructor"

    def must_instruct(self, what: str) -> None:
        if self.own:
            raise Forbidden(f"only the instructor may {what}")


async def _caller(request: Request, bearer: Bearer) -> Caller:
    context: Context = request.app.state.context
    if bearer is None:
        raise Unauthorized("give a token, as `Authorization: Bearer TOKEN`")
    given, caller = digest(bearer.credentials), Caller(context)
    if not compare_digest(given, context.instructor_sha256):
        own = [each for each in context.drills.all() if compare_digest(given, each.drill.mark.token_sha256)]
        if not own:
            raise Unauthorized("this token is not valid")
        caller = Caller(context, own[0])
    request.state.role = caller.role
    return caller


Anyone = Annotated[Caller, Depends(_caller)]


async def _instructor(caller: Anyone) -> Context:
    caller.must_instruct("use this route")
    return caller.context


async def _thread(request: Request, id: str, caller: Anyone) -> WorkerThread:
    if caller.own and caller.own.drill.label.id != id:
        raise Forbidden("this token is for another drill")
    thread = caller.context.drills.find(id)
    request.state.drill = id
    return thread


Instructor = Annotated[Context, Depends(_instructor)]
Named = Annotated[WorkerThread, Depends(_thread)]


async def read_body(request: Request, most_bytes: int) -> dict[str, Any]:
    """Read only once the caller is known, and never past the limit."""
    too_large = TooLarge(f"this request's body may have at most {most_bytes:,} bytes")
    if int(request.headers.get("content-length", 0)) > most_bytes:
        raise too_large
    data = bytearray()
    async for chunk in request.stream():
        data += chunk
        if len(data) > most_bytes:
            raise too_large
    try:
        body = json.loads(data, object_pairs_hook=_without_repeats)
        json.dumps(body, ensure_ascii=False).encode()  # Half a surrogate pair could not be stored.
    except (ValueError, RecursionError) as error:
        raise InputError(f"the body is not valid JSON: {error}") from None
    if not isinstance(body, dict):
        raise InputError("the body must be a JSON object")
    return body


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"the key {quoted(key)} is given twice")
        found[key] = value
    return found
