"""The structlog pipeline that numbers records, shows them to listeners, and writes them as JSON Lines."""

import gzip
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, BinaryIO, cast

import structlog
from pydantic_core import from_json, to_json
from structlog.typing import EventDict, Processor

from calim.daemon.journal.records import Body, Level, Record
from calim.scenarios.input.faults import Fault, InputError

Listener = Callable[[Record], None]


class Journal:
    """Each record is flushed before `write` returns. No global setting of structlog applies."""

    def __init__(self, file: BinaryIO | None = None, listeners: Sequence[Listener] = ()) -> None:
        self.start: datetime | None = None  # If set, records also give the time of day.
        self.is_read = file is not None or bool(listeners)  # If not, records need not be made.
        self._file, self._listeners, self._seq = file, listeners, 0
        pipeline: list[Processor] = [self._stamp]
        if self._listeners:
            pipeline.append(self._tell)
        if file is not None:
            pipeline.append(lambda _logger, _level, record: to_json(record))
        sink = structlog.ReturnLogger() if file is None else structlog.BytesLogger(file)
        self._logger = structlog.BoundLogger(sink, pipeline, {})

    def fork(self, listeners: Sequence[Listener]) -> "Journal":
        """One that numbers on from here, for other listeners."""
        other = Journal(None, listeners)
        other.start, other._seq = self.start, self._seq
        return other

    def write(self, t_s: float, body: Body, level: Level = "info") -> None:
        if self.is_read:
            getattr(self._logger, level)(t=t_s, **body)

    def write_all(self, texts: Sequence[bytes]) -> None:
        """Records from `Bulk`, at one stroke."""
        lines = list(map(b'{"seq":%d,%b\n'.__mod__, enumerate(texts, self._seq)))
        self._seq += len(lines)
        for record in map(from_json, lines if self._listeners else ()):
            for listener in self._listeners:
                listener(record)
        if self._file is not None:
            self._file.write(b"".join(lines))
            self._file.flush()

    def _stamp(self, _logger: Any, level: str, fields: EventDict) -> EventDict:
        record = {"seq": self._seq, "t": fields["t"], "event": fields["event"], "level": level}
        if self.start is not None:
            record["time"] = (self.start + timedelta(seconds=fields["t"])).isoformat()
        self._seq += 1
        record.update(fields)
        return record

    def _tell(self, _logger: Any, _method: str, record: EventDict) -> EventDict:
        for listener in self._listeners:
            listener(cast(Record, record))
        return record


@contextmanager
def open_log(path: Path | None, *, overwrite: bool = False) -> Iterator[BinaryIO | None]:
    """A new log file, compressed if its name ends in .gz; or none."""
    if path is None:
        yield None
        return
    try:
        with path.open("wb" if overwrite else "xb") as file:
            if path.suffix.lower() == ".gz":
                with gzip.GzipFile("", "wb", 6, file, mtime=0) as compressed:
                    yield cast(BinaryIO, compressed)
            else:
                yield file
    except OSError as error:
        if isinstance(error, BrokenPipeError) or error.filename not in (None, str(path)):
            raise
        exists = isinstance(error, FileExistsError)
        cause = "already exists: choose another name, or use --force" if exists else "cannot be written"
        raise InputError(Fault(cause if exists else f"{cause}: {error.strerror}", str(path))) from None
