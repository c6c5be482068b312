"""A look at a zip file's size before anything unpacks it."""

import zipfile
from pathlib import Path

from calim.scenarios.input.extras import refusing
from calim.scenarios.input.faults import Fault, InputError
from calim.scenarios.input.limits import MAX_ARCHIVE_BYTES, MAX_ARCHIVE_MEMBERS


def check_archive(path: Path) -> None:
    """Refuse one that would unpack past the limits. A file that is no archive passes."""
    if not zipfile.is_zipfile(path):
        return
    with refusing(str(path), "the archive is damaged"), zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        if len(members) > MAX_ARCHIVE_MEMBERS:
            raise InputError(
                Fault(f"it holds more than the limit of {MAX_ARCHIVE_MEMBERS:,} files", str(path))
            )
        if sum(member.file_size for member in members) > MAX_ARCHIVE_BYTES:
            raise InputError(
                Fault(f"it unpacks past the limit of {MAX_ARCHIVE_BYTES // 10**9} GB", str(path))
            )
        # Other unpackers go by the data, so check that the sizes are true: a false one fails its checksum.
        if damaged := archive.testzip():
            raise InputError(Fault(f"the archive is damaged at {damaged!r}", str(path)))
