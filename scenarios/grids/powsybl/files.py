"""Hands a user's file, folder or zip to pypowsybl in the form that it expects."""

import io
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePath
from typing import Any

from calim.scenarios.grids.draft import GridDraft
from calim.scenarios.grids.powsybl.raw_records import RawRecords
from calim.scenarios.grids.powsybl.ucte_records import check_ucte
from calim.scenarios.input.faults import Fault, InputError
from calim.scenarios.input.limits import MAX_ARCHIVE_BYTES, MAX_ARCHIVE_MEMBERS
from calim.scenarios.input.text import decode, read_text

_HINTS = {
    ".raw": "look for a cell that is no number, or a record in the wrong section",
    ".uct": "PowSyBl reads UCTE-DEF version 2007.05.01",
}
_CGMES_HINT = "CGMES needs its EQ, TP and SSH files and its boundary set, together in one folder or zip"
_MEMBERS = (".xml", ".xiidm", ".iidm", ".jiidm", ".biidm", ".raw", ".rawx", ".uct")


def load_network(pypowsybl: Any, path: Path, draft: GridDraft) -> tuple[Any, RawRecords | None]:
    """The network, and a RAW file's own records."""
    suffix = ".uct" if path.suffix.lower() == ".ucte" else path.suffix.lower()
    if not path.exists():
        raise InputError(Fault("there is no such file", str(path)))
    try:
        if path.is_dir() or suffix == ".zip":
            files = _Bundle(path).files()
            if len(files) > 1 or (suffix := PurePath(min(files)).suffix) not in _HINTS:
                return pypowsybl.network.load_from_binary_buffer(_zipped(files)), None
            text = decode(files.popitem()[1], str(path))[0]
        elif suffix in _HINTS:
            text = read_text(path)
        if suffix in _HINTS:
            # These declare no encoding, and PowSyBl expects UTF-8 with no byte-order mark.
            raw = RawRecords(text, draft) if suffix == ".raw" else None
            if suffix == ".uct":
                check_ucte(text, draft)
            return pypowsybl.network.load_from_string(path.stem + suffix, raw.text if raw else text), raw
        if path.stat().st_size > MAX_ARCHIVE_BYTES:
            raise InputError(Fault(f"is larger than the limit of {MAX_ARCHIVE_BYTES:,} bytes", str(path)))
        return pypowsybl.network.load(path), None
    except pypowsybl.PyPowsyblError as error:
        hint = _HINTS.get(suffix, _CGMES_HINT if path.is_dir() or suffix in (".zip", ".xml") else None)
        cause = f"cannot be read: {' '.join(str(error).split())[:300]}" + (f" ({hint})" if hint else "")
        raise InputError(Fault(cause, str(path))) from None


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
        if not found:
            raise InputError(Fault(f"holds no grid file: {_CGMES_HINT}", str(self.path)))
        return found

    def _files(self) -> Iterator[tuple[str, bytes]]:
        for file in sorted(self.path.rglob("*")) if self.path.is_dir() else [self.path]:
            if file.is_file() and _is_wanted(file):
                self._count(file.stat().st_size)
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
                self._count(member.file_size)
            for member in members:
                with archive.open(member) as stream:
                    content = stream.read(member.file_size)
                yield from self._opened(PurePath(member.filename), content, zips_left - 1)

    def _count(self, size: int) -> None:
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
