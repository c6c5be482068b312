"""A class's `class.json`. It stands beside the files of the class's own drill."""

from typing import Literal

from pydantic import BaseModel
from pydantic_core import from_json

from calim.daemon.drills.refusals import not_stored
from calim.daemon.drills.seat import ClassOrder
from calim.daemon.drills.storage import Folder, write_whole

FORMAT = 1
_FILE = "class.json"


class StoredClass(BaseModel, frozen=True):
    """An order is written here first, and counts once the mark of the class's own drill counts it."""

    format: Literal[1] = 1
    join_code: str
    joining_allowed: bool = True
    orders: tuple[ClassOrder, ...] = ()
    running: bool = False


def write(folder: Folder, stored: StoredClass) -> None:
    try:
        write_whole(folder.path / _FILE, stored)
    except OSError as error:
        raise not_stored(error) from None


def read(folder: Folder, orders: int) -> StoredClass | None:
    """None for a class whose creation was never acknowledged."""
    try:
        found = from_json((folder.path / _FILE).read_bytes())
    except FileNotFoundError:
        return None
    if isinstance(found, dict) and found.get("format") != FORMAT:
        raise ValueError(f"it has format {found.get('format')}, and this calim reads {FORMAT}: upgrade calim")
    stored = StoredClass.model_validate(found)
    if len(stored.orders) < orders:
        raise ValueError(f"its {_FILE} has {len(stored.orders)} of its {orders} orders")
    return stored
