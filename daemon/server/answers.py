"""What the routes of drills and of classes share."""

from typing import Any

from fastapi import Response
from pydantic_core import to_json

from calim.daemon.drills.worker_thread import WorkerThread


def as_json(content: object, status: int = 200) -> Response:
    data = content if isinstance(content, bytes) else to_json(content, inf_nan_mode="null")
    return Response(data, status, media_type="application/json")


def takes(schema: str) -> dict[str, Any]:
    """Bodies are read by hand, after the token, so the description must be told of them."""
    content = {"application/json": {"schema": {"$ref": f"#/components/schemas/{schema}"}}}
    return {"requestBody": {"required": True, "content": content}}


def warnings_of(thread: WorkerThread) -> list[str]:
    return [note.text for note in thread.drill.scenario.notes if note.kind == "warning"]
