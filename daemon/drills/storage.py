"""The data folder: a lock, and a folder for each drill and each class.

A drill's `log.jsonl` is an ordinary log. Each line of its `marks.jsonl` says how much of that log is whole,
and holds what a log must not: the clock and the settings. A change counts once its mark is on disk.
"""

import os
import shutil
import sys
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import from_json

from calim.scenarios.input.faults import Fault, InputError

FORMAT = 1
MAX_OPEN_FILES = 32  # For all drills together. A commit holds two.
_COMMITS = threading.BoundedSemaphore(MAX_OPEN_FILES // 2)
# Each call to the system hands the interpreter to another thread, so a commit makes as few as it can.
_WRITE_THROUGH = getattr(os, "O_DSYNC", 0)  # A write returns once it is on disk.
_APPENDING = os.O_WRONLY | os.O_CREAT | os.O_APPEND | getattr(os, "O_BINARY", 0) | _WRITE_THROUGH


class _Stored(BaseModel):
    model_config = ConfigDict(frozen=True)


class Label(_Stored):
    """What is fixed about a drill."""

    format: Literal[1] = 1
    id: str
    title: str
    created: str
    parent: str | None = None
    practice: bool = False  # The trainee has the clock.
    class_id: str | None = None
    name: str | None = None  # Of the trainee in a class's seat.


class Mark(_Stored):
    """A point to which a drill can be brought back."""

    log_bytes: int = 0
    log_crc32: int = 0
    t_s: float = 0.0
    speed: float
    advice: bool
    relief: bool = True
    replaying: bool = False
    taken_over_s: float | None = None
    token_sha256: str
    class_orders: int = 0  # How many of its class's orders it has had.

    def after(self, lines: bytes, **changes: object) -> "Mark":
        grown = {"log_bytes": self.log_bytes + len(lines), "log_crc32": zlib.crc32(lines, self.log_crc32)}
        return self.model_copy(update=grown | changes)


class Folder:
    """One drill's files."""

    def __init__(self, path: Path) -> None:
        self.path, self.log, self.source = path, path / "log.jsonl", path / "source.jsonl"
        self._label, self._marks = path / "drill.json", path / "marks.jsonl"
        self._marks_bytes = 0

    def commit(self, lines: bytes, mark: Mark) -> None:
        """Make the log end with `lines`, at the mark's length. If this fails, the last mark still holds."""
        entry = mark.model_dump_json().encode() + b"\n"
        with _COMMITS, _written(self.log, mark.log_bytes - len(lines), lines) if lines else nullcontext():
            _write_at(self._marks, self._marks_bytes, entry)
        self._marks_bytes += len(entry)

    def seal(self, label: Label) -> None:
        """The label is written last: a folder without one is a creation that was never acknowledged."""
        write_whole(self._label, label)
        _sync_folder(self.path.parent)

    def keep_source(self, log: bytes) -> None:
        _write_at(self.source, 0, log)

    @property
    def is_sealed(self) -> bool:
        return self._label.exists()

    def recover(self) -> tuple[Label, Mark, list[bytes]]:
        """The label, the last whole mark and the log's lines. What was written after the mark is cut off."""
        stored = from_json(self._label.read_bytes())
        if isinstance(stored, dict) and stored.get("format") != FORMAT:
            raise ValueError(
                f"it has format {stored.get('format')}, and this calim reads {FORMAT}: upgrade calim"
            )
        label, entries = Label.model_validate(stored), self._marks.read_bytes().split(b"\n")[:-1]
        try:
            mark = Mark.model_validate_json(entries[-1] if entries else b"")
        except ValidationError:
            # A power cut can leave the last line whole in length only.
            entries = entries[:-1]
            mark = Mark.model_validate_json(entries[-1] if entries else b"")
        log = self.log.read_bytes()[: mark.log_bytes]
        if zlib.crc32(log) != mark.log_crc32:
            raise ValueError("its log has been changed or cut short since it was stored")
        self._marks_bytes = sum(len(entry) + 1 for entry in entries)
        os.truncate(self.log, mark.log_bytes)
        return label, mark, [line + b"\n" for line in log.split(b"\n")[:-1]]

    def remove(self) -> None:
        self._label.unlink(missing_ok=True)
        shutil.rmtree(self.path, ignore_errors=True)
        _sync_folder(self.path.parent)


class DataFolder:
    def __init__(self, path: Path, shelf: str = "drills") -> None:
        self._drills, self.scratch = path / shelf, path / "calim-scratch"

    @property
    def classes(self) -> "DataFolder":
        return DataFolder(self._drills.parent, "classes")

    def drills(self) -> list[Folder]:
        found = sorted(self._drills.iterdir()) if self._drills.exists() else []
        return [Folder(path) for path in found if path.is_dir()]

    def new_drill(self, name: str) -> Folder:
        if not self._drills.exists():
            self._drills.mkdir(mode=0o700, exist_ok=True)
            _sync_folder(self._drills.parent)
        (self._drills / name).mkdir(mode=0o700)
        return Folder(self._drills / name)


@contextmanager
def locked(path: Path) -> Iterator[DataFolder]:
    """The folder, for this process alone. The system lets go of the lock however the process ends."""
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = (path / "calim.lock").open("ab")
    except OSError as error:
        raise InputError(Fault(f"cannot be used as the data folder: {error.strerror}", str(path))) from None
    with lock:
        try:
            _lock(lock.fileno())
        except OSError:
            cause = (
                "this data folder is in use by another `calim serve`: stop it, or choose another with --data"
            )
            raise InputError(Fault(cause, str(path))) from None
        folder = DataFolder(path.resolve())
        (path / "drills").mkdir(mode=0o700, exist_ok=True)
        shutil.rmtree(folder.scratch, ignore_errors=True)
        with suppress(OSError):  # On a full disk the drills can still be read.
            folder.scratch.mkdir(mode=0o700)
        _sync_folder(path)
        yield folder


def write_whole(path: Path, content: BaseModel) -> None:
    """Whatever happens, the file is the old one or the new."""
    draft = path.with_suffix(".draft")
    _write_at(draft, 0, content.model_dump_json().encode() + b"\n")
    draft.replace(path)
    _sync_folder(path.parent)


def _write_at(path: Path, offset: int, data: bytes) -> None:
    with _written(path, offset, data):
        pass


@contextmanager
def _written(path: Path, offset: int, data: bytes) -> Iterator[None]:
    """The file ends with `data`, on disk. It is taken off again if this or the body fails."""
    file = os.open(path, _APPENDING, 0o666)
    try:
        if os.lseek(file, 0, os.SEEK_END) != offset:
            os.ftruncate(file, offset)
        rest = memoryview(data)
        while rest:
            rest = rest[os.write(file, rest) :]
        if not _WRITE_THROUGH:
            os.fsync(file)
        yield
    except OSError:
        with suppress(OSError):
            os.ftruncate(file, offset)
        raise
    finally:
        os.close(file)


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _sync_folder(path: Path) -> None:
    if sys.platform != "win32":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
