"""Hands a user's file, folder or zip to pypowsybl in the form that it expects."""

import io
import re
import zipfile
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from calim.scenarios.grids.draft import GridDraft
from calim.scenarios.grids.powsybl.inverters import Inverters, with_inverters
from calim.scenarios.grids.powsybl.raw.layout import RawCase
from calim.scenarios.grids.powsybl.raw.rawx import read_rawx
from calim.scenarios.grids.powsybl.raw.records import RawRecords
from calim.scenarios.grids.powsybl.raw.text import read_raw, text_35
from calim.scenarios.grids.powsybl.sizes import MAX_BUSES, too_large
from calim.scenarios.grids.powsybl.ucte_records import check_ucte
from calim.scenarios.input.extras import import_extra
from calim.scenarios.input.faults import Fault, InputError
from calim.scenarios.input.limits import MAX_ARCHIVE_BYTES, MAX_ARCHIVE_MEMBERS, MAX_FILE_BYTES
from calim.scenarios.input.text import decode, read_bytes

_TEXTS = (".raw", ".rawx", ".uct")
_UCTE_HINT = "PowSyBl reads UCTE-DEF version 2007.05.01"
_CGMES_HINT = "CGMES needs its EQ, TP and SSH files and its boundary set, together in one folder or zip"
_MEMBERS = (".xml", ".xiidm", ".iidm", ".jiidm", ".biidm", ".raw", ".rawx", ".uct")
_VOLTAGE_LEVEL = re.compile(rb"<(?:\w{1,20}:)?voltageLevel\s|\"nominalV\"")
_BUS = re.compile(rb"<(?:\w{1,20}:)?bus\s+id")
_MOST_RECORDS_SEARCHED = 50_000


class Loaded(NamedTuple):
    network: Any
    raw: RawRecords | None = None
    slacks: Sequence[Sequence[str]] = ()  # The units on each slack bus, where the file's order is known.
    inverters: Inverters | None = None


def load_network(path: Path, draft: GridDraft) -> Loaded:
    """The network, and what the file's own records add to it. They are checked before PowSyBl is started."""
    suffix = ".uct" if path.suffix.lower() == ".ucte" else path.suffix.lower()
    bundled = path.is_dir() or suffix == ".zip"
    files = _Bundle(path).files() if bundled else {f"grid{suffix}": read_bytes(path)}
    suffix = PurePath(min(files)).suffix if len(files) == 1 else ".zip"
    if suffix not in _TEXTS:
        for content in files.values():
            _check_xiidm(content, path)
        inverters = None
        if bundled:
            files, inverters = with_inverters(files, draft)
        with _importer(path, _CGMES_HINT if bundled or suffix == ".xml" else None) as powsybl:
            networks = powsybl.network
            network = networks.load_from_binary_buffer(_zipped(files)) if bundled else networks.load(path)
            return Loaded(network, inverters=inverters)
    # These declare no encoding, and PowSyBl expects UTF-8 with no byte-order mark.
    text = decode(files.popitem()[1], str(path))[0]
    if suffix == ".uct":
        slacks = check_ucte(text, draft)
        with _importer(path, _UCTE_HINT) as powsybl:
            return Loaded(powsybl.network.load_from_string("grid.uct", text), slacks=slacks)
    raw = RawRecords((read_raw if suffix == ".raw" else read_rawx)(text, draft), draft)
    with _importer(path) as powsybl:
        return Loaded(_load_raw(powsybl, raw.case, str(path)), raw, raw.slacks())


@contextmanager
def _importer(path: Path, hint: str | None = None) -> Iterator[Any]:
    pypowsybl = import_extra("pypowsybl", "formats", f"Reading {path.name}")
    try:
        yield pypowsybl
    except pypowsybl.PyPowsyblError as error:
        raise InputError(Fault(_failure(error) + (f" ({hint})" if hint else ""), str(path))) from None


def _failure(error: Exception) -> str:
    return f"cannot be read: {' '.join(str(error).split())[:300]}"


def _check_xiidm(content: bytes, path: Path) -> None:
    for pattern, things in ((_VOLTAGE_LEVEL, "voltage levels"), (_BUS, "buses")):
        if next(islice(pattern.finditer(content), MAX_BUSES, None), None):
            raise too_large(str(path), MAX_BUSES, things)


def _load_raw(pypowsybl: Any, case: RawCase, file: str) -> Any:
    """PowSyBl does not say which record it fails on, so that one is found by halving."""

    def fails(most_records: int) -> bool:
        try:
            pypowsybl.network.load_from_string("grid.raw", text_35(case, most_records))
        except pypowsybl.PyPowsyblError:
            return True
        return False

    try:
        return pypowsybl.network.load_from_string("grid.raw", text_35(case))
    except pypowsybl.PyPowsyblError as error:
        records = [record for section in case.sections.values() for record in section]
        if len(records) > _MOST_RECORDS_SEARCHED:
            raise
        at = bisect_left(range(1, len(records) + 1), True, key=fails)
        if at < len(records):
            raise InputError(records[at].fault(f"this {records[at].kind} {_failure(error)}", file)) from None
        raise InputError(
            Fault(f"its substation data {_failure(error)}", file, case.substations_line)
        ) from None


class _Bundle:
    """CGMES comes in subfolders, and as a zip for each profile. PowSyBl wants one flat zip."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.expanded_bytes = 0
        self.members = 0

    def files(self) -> dict[str, bytes]:
        found: dict[str, bytes] = {}
        for name, content in self._files():
            if found.setdefault(name, content) != content:
                raise InputError(Fault(f"holds two different files named {name}", str(self.path)))
        if not self.path.exists():
            raise InputError(Fault("there is no such file", str(self.path)))
        if not found:
            raise InputError(Fault(f"holds no grid file: {_CGMES_HINT}", str(self.path)))
        return found

    def _files(self) -> Iterator[tuple[str, bytes]]:
        for file in sorted(self.path.rglob("*")) if self.path.is_dir() else [self.path]:
            if file.is_file() and _is_wanted(file):
                self._count(file, file.stat().st_size)
                yield from self._opened(file, file.read_bytes(), zips_left=2)

    def _opened(self, file: PurePath, content: bytes, zips_left: int) -> Iterator[tuple[str, bytes]]:
        if file.suffix.lower() != ".zip":
            yield file.stem + file.suffix.lower(), content
            return
        if not zips_left:
            raise InputError(Fault("holds zips nested more than two deep", str(self.path)))
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = [member for member in archive.infolist() if _is_wanted(PurePath(member.filename))]
            for member in members:
                self._count(PurePath(member.filename), member.file_size)
            for member in members:
                with archive.open(member) as stream:
                    content = stream.read(member.file_size)
                yield from self._opened(PurePath(member.filename), content, zips_left - 1)

    def _count(self, file: PurePath, size: int) -> None:
        if size > MAX_FILE_BYTES and file.suffix.lower() not in (".xml", ".zip"):  # CGMES is wordy.
            cause = f"{file.name} is larger than the limit of {MAX_FILE_BYTES // 10**6} MB"
            raise InputError(Fault(cause, str(self.path)))
        self.members += 1
        self.expanded_bytes += size
        if self.members > MAX_ARCHIVE_MEMBERS:
            raise InputError(
                Fault(f"holds more files than the limit of {MAX_ARCHIVE_MEMBERS:,}", str(self.path))
            )
        if self.expanded_bytes > MAX_ARCHIVE_BYTES:
            raise InputError(Fault(f"expands past the limit of {MAX_ARCHIVE_BYTES:,} bytes", str(self.path)))


def _zipped(files: dict[str, bytes]) -> io.BytesIO:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    buffer.seek(0)
    return buffer


def _is_wanted(file: PurePath) -> bool:
    """macOS adds a hidden twin for each file that it zips."""
    return file.suffix.lower() in (*_MEMBERS, ".zip") and not file.name.startswith(".")
