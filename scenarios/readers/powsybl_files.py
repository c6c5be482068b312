"""Hands a user's file, folder or zip to pypowsybl in the form that it expects."""

import io
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePath
from typing import Any

from calim.scenarios.faults import Fault, InputError
from calim.scenarios.limits import MAX_ARCHIVE_BYTES, MAX_ARCHIVE_MEMBERS
from calim.scenarios.text import read_text

_HINTS = {
    ".raw": "PowSyBl reads RAW versions 32, 33 and 35",
    ".uct": "PowSyBl reads UCTE-DEF version 2007.05.01",
}
_CGMES_HINT = "CGMES needs its EQ, TP and SSH files and its boundary set, together in one folder or zip"
_MEMBERS = (".xml", ".xiidm", ".iidm", ".jiidm", ".raw", ".rawx", ".uct")


def load_network(pypowsybl: Any, path: Path) -> Any:
    suffix = ".uct" if path.suffix.lower() == ".ucte" else path.suffix.lower()
    if not path.exists():
        raise InputError(Fault("there is no such file", str(path)))
    try:
        if path.is_dir() or suffix == ".zip":
            return pypowsybl.network.load_from_binary_buffer(_Bundle(path).zipped())
        if suffix in _HINTS:
            # These declare no encoding, and PowSyBl expects UTF-8 with no byte-order mark.
            return pypowsybl.network.load_from_string(path.stem + suffix, read_text(path))
        if path.stat().st_size > MAX_ARCHIVE_BYTES:
            raise InputError(Fault(f"is larger than the limit of {MAX_ARCHIVE_BYTES:,} bytes", str(path)))
        return pypowsybl.network.load(path)
    except pypowsybl.PyPowsyblError as error:
        hint = _CGMES_HINT if path.is_dir() or suffix in (".zip", ".xml") else _HINTS.get(suffix)
        cause = f"cannot be read: {' '.join(str(error).split())[:300]}" + (f" ({hint})" if hint else "")
        raise InputError(Fault(cause, str(path))) from None


class _Bundle:
    """CGMES comes in subfolders, and as a zip for each profile. PowSyBl wants one flat zip."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.expanded_bytes = 0
        self.members = 0

    def zipped(self) -> io.BytesIO:
        found: dict[str, bytes] = {}
        for name, content in self._files():
            if found.setdefault(name, content) != content:
                raise InputError(Fault(f"holds two different files named {name}", str(self.path)))
        if not found:
            raise InputError(Fault(f"holds no grid file: {_CGMES_HINT}", str(self.path)))
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, content in found.items():
                archive.writestr(name, content)
        buffer.seek(0)
        return buffer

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


def _is_wanted(file: PurePath) -> bool:
    """macOS adds a hidden twin for each file that it zips."""
    return file.suffix.lower() in (*_MEMBERS, ".zip") and not file.name.startswith(".")
