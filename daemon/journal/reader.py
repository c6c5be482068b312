"""Read a log back, one record at a time.

    log = Log("run.jsonl.gz")   # or its bytes, or a list of records
    log.started, log.scenario   # the first record, and the scenario in it
    for record in log: ...      # each pass streams the file anew
    log.warnings                # after a pass: a torn last line, no end

Bad input raises `InputError`, with the file and line.
"""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import cache, cached_property
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel, ValidationError
from pydantic_core import from_json

from calim.daemon.journal.records import SCHEMA, Record
from calim.daemon.journal.schema import KINDS, checked
from calim.model.wording import clock, listed
from calim.scenarios.input.faults import Fault, InputError, Note, quoted
from calim.scenarios.input.limits import MAX_DURATION_S, MAX_FILE_BYTES
from calim.scenarios.loading.scenario import build_scenario
from calim.scenarios.schema import grid as grid_spec
from calim.scenarios.schema.scenario import RULES, PolicySpec, Scenario

Source = str | PathLike[str] | bytes | Sequence[Record]
_NOT_A_LOG = "this is not a calim log, which begins with `run_started`; `calim run --log` writes one"
_PARTS: dict[str, type[BaseModel]] = {
    "policy": PolicySpec,
    "grid": grid_spec.GridSpec,
    "buses": grid_spec.BusSpec,
    "lines": grid_spec.LineSpec,
    "generators": grid_spec.GeneratorSpec,
    "loads": grid_spec.LoadSpec,
    "links": grid_spec.LinkSpec,
}


class Entry(NamedTuple):
    """A record, and the line that it stands on."""

    line: int
    record: Record


class WrongRecord(InputError):
    """A record that can be read, but does not follow from those before it."""

    def __init__(self, file: str, entry: Entry, cause: str) -> None:
        self.entry, self.cause = entry, cause
        record = entry.record
        place = f"record {record['seq']} ({record['event']} at {clock(record['t'])})"
        super().__init__(Fault(cause, file, entry.line, place))


class Log:
    """Unknown fields, and records of unknown kinds, are passed over.

    `most_bytes` bounds the log once unpacked, for files from others.
    """

    def __init__(self, source: Source, name: str | None = None, *, most_bytes: float = float("inf")) -> None:
        self._source = Path(source) if isinstance(source, str | PathLike) else source
        self.name = name or (str(self._source) if isinstance(self._source, Path) else "the log")
        self.warnings: list[str] = []
        self.finished = False  # Whether a pass has met `run_finished`.
        self._most_bytes = most_bytes

    def __iter__(self) -> Iterator[Record]:
        return (entry.record for entry in self.entries())

    @cached_property
    def started(self) -> Record:
        return next(iter(self))

    @cached_property
    def scenario(self) -> Scenario:
        """No other file is read, whatever the log names."""
        unknown: set[str] = set()
        if not isinstance(self.started["scenario"].get("grid"), dict):
            raise InputError(Fault("a log must hold its whole grid", self.name, 1, "scenario.grid"))
        try:
            scenario = build_scenario(
                _known(self.started["scenario"], Scenario, unknown), confined=True, stored=True
            )
        except InputError as error:
            raise InputError(
                Fault(fault.cause, self.name, 1, f"scenario.{fault.field or ''}".rstrip("."))
                for fault in error.faults
            ) from None
        if unknown:
            self.warn(f"its scenario has keys that this version passes over: {listed(sorted(unknown))}")
        parts = (note.partition(": ") for note in self.started["notes"])
        notes = tuple(Note(kind, text) for kind, _, text in parts)
        if (rules := self.started.get("rules", 1)) not in range(1, RULES + 1):
            cause = f"this run follows rules {rules}, and calim knows {RULES}: upgrade to a newer calim"
            raise InputError(Fault(cause, self.name, 1))
        return scenario.model_copy(update={"notes": notes, "rules": rules})

    def entries(self) -> Iterator[Entry]:
        last: Record | None = None
        passed_over = 0
        for line, data in self._parsed():
            if last is None:
                self._check_first(line, data)
            elif not isinstance(data, dict) or not isinstance(data.get("event"), str):
                raise InputError(Fault("this is not a record: it has no `event`", self.name, line))
            if data["event"] not in KINDS:
                passed_over += 1
                continue
            entry = Entry(line, self._checked(line, data))
            if cause := _out_of_order(last, entry.record, passed_over):
                raise WrongRecord(self.name, entry, cause)
            last, passed_over = entry.record, 0
            yield entry
        if last is None:
            raise InputError(Fault("the log is empty", self.name))
        self.finished = last["event"] == "run_finished"
        if not self.finished:
            self.warn(f"there is no `run_finished` record: read as far as it goes, to {clock(last['t'])}")

    def warn(self, text: str) -> None:
        if (warning := f"{self.name}: {text}") not in self.warnings:
            self.warnings.append(warning)

    def _check_first(self, line: int, data: Any) -> None:
        if not isinstance(data, dict) or data.get("event") != "run_started":
            raise InputError(Fault(_NOT_A_LOG, self.name, line))
        if (schema := data.get("schema")) != SCHEMA:
            newer = isinstance(schema, int | float) and schema > SCHEMA
            cause = f"this log has schema {schema if newer else quoted(schema)}, and calim reads {SCHEMA}"
            raise InputError(Fault(cause + (": upgrade to a newer calim" if newer else ""), self.name, line))

    def _checked(self, line: int, data: Record) -> Record:
        try:
            record = checked(data)
        except ValidationError as error:
            first = error.errors()[0]
            field = ".".join(map(str, (data["event"], *first["loc"])))
            cause = "is missing" if first["type"] == "missing" else first["msg"].removeprefix("Input ")
            raise InputError(Fault(cause, self.name, line, field)) from None
        for key in ("t", "ramp_s"):
            if not 0 <= record.get(key, 0) <= 1000 * MAX_DURATION_S:
                raise InputError(Fault("is out of range", self.name, line, f"{record['event']}.{key}"))
        return record

    def _parsed(self) -> Iterator[tuple[int, Any]]:
        """A line that is not JSON is damage, unless it is the last: a crash tears that one."""
        if not isinstance(self._source, Path | bytes):
            yield from enumerate(self._source, 1)
            return
        broken, begun = None, False
        for line, text in self._lines(self._source):
            if not text.strip("\0\x1a \t\r\n"):
                continue
            if broken:
                raise InputError(Fault("this line is damaged: it is not JSON in UTF-8", self.name, broken))
            try:
                data = from_json(text.encode())
            except ValueError:
                if not begun:
                    cause = (
                        "the first record is damaged, cut short or not UTF-8"
                        if "run_started" in text
                        else None
                    )
                    raise InputError(Fault(cause or _NOT_A_LOG, self.name, line)) from None
                broken = line
                continue
            begun = True
            yield line, data
        if broken:
            self.warn(f"its last line, {broken:,}, is torn and was left out")

    def _lines(self, source: Path | bytes) -> Iterator[tuple[int, str]]:
        line, left = 0, self._most_bytes
        try:
            with ExitStack() as stack:
                stream = _as_text(source, stack)
                while text := stream.readline(int(min(MAX_FILE_BYTES, left)) + 1):
                    line, left = line + 1, left - len(text)
                    if left < 0 or len(text) > MAX_FILE_BYTES:
                        most_mb = (self._most_bytes if left < 0 else MAX_FILE_BYTES) / 1e6
                        raise InputError(Fault(f"this passes the limit of {most_mb:g} MB", self.name, line))
                    yield line, text
        except EOFError:
            self.warn(f"the compressed file is cut short after line {line:,}")
        except (gzip.BadGzipFile, zlib.error, UnicodeError):
            raise InputError(
                Fault("the file is damaged at or after this line", self.name, line + 1)
            ) from None
        except FileNotFoundError:
            raise InputError(
                Fault("there is no such file; `calim run --log` writes one", self.name)
            ) from None
        except OSError as error:
            raise InputError(Fault(f"the file cannot be read: {error.strerror}", self.name)) from None


def _as_text(source: Path | bytes, stack: ExitStack) -> io.TextIOWrapper:
    """By its content, not its name. A Windows shell's `>` writes UTF-16."""
    if isinstance(source, Path) and source.exists() and not source.is_file():
        raise OSError(0, "a log must be a plain file, not a folder or a pipe")
    stream: Any = source.open("rb") if isinstance(source, Path) else io.BufferedReader(io.BytesIO(source))
    stack.enter_context(stream)
    if stream.peek(2).startswith(b"\x1f\x8b"):
        stream = stack.enter_context(gzip.GzipFile(fileobj=stream))
    wide = stream.peek(2).startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return stack.enter_context(io.TextIOWrapper(stream, "utf-16" if wide else "utf-8-sig", "surrogateescape"))


def _out_of_order(last: Record | None, record: Record, passed_over: int) -> str | None:
    expected = last["seq"] + 1 if last else 0
    if last and (last["event"] == "run_finished" or record["event"] == "run_started"):
        return "a log holds one run, and this record is past its end"
    if record["seq"] > expected + passed_over:
        return f"record {expected} is missing before it"
    if record["seq"] < expected:
        return f"it is repeated or out of order: record {expected} should stand here"
    if last and record["t"] < last["t"]:
        return f"time runs backwards, from {last['t']:g} s to {record['t']:g} s"
    return None


def _known(data: Any, model: type[BaseModel], unknown: set[str]) -> Any:
    """Without the keys that a later version may have added."""
    if isinstance(data, list):
        return [_known(item, model, unknown) for item in data]
    if not isinstance(data, dict):
        return data
    unknown |= data.keys() - (keys := _keys(model))
    return {
        key: _known(value, _PARTS[key], unknown) if key in _PARTS else value
        for key, value in data.items()
        if key in keys
    }


@cache
def _keys(model: type[BaseModel]) -> set[str]:
    return {field.alias or key for key, field in model.model_fields.items()}
