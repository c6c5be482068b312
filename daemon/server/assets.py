"""The pages' files, with types of our own: the system's table may call a script plain text."""

import os
from pathlib import Path

from starlette.responses import Response
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

_TYPES = {".css": "text/css", ".html": "text/html", ".js": "text/javascript", ".svg": "image/svg+xml"}


def asset(path: Path, headers: dict[str, str] | None = None) -> Response:
    """Read whole, since they are small: a slow client then keeps no file open."""
    return Response(path.read_bytes(), 200, headers, _TYPES.get(path.suffix, "application/octet-stream"))


class Assets(StaticFiles):
    def file_response(
        self, full_path: str | os.PathLike[str], stat_result: object, scope: Scope, status_code: int = 200
    ) -> Response:
        return asset(Path(full_path))
