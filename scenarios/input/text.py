"""Users' files as text, whatever program saved them."""

import codecs
import re
import stat
import unicodedata
from pathlib import Path

from calim.scenarios.input.faults import Fault, InputError
from calim.scenarios.input.limits import MAX_FILE_BYTES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gb18030", "cp949"]
# Western text has its accents one or two at a time, and no symbol inside a word.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|[\x8c\x9c\x9f\xa3\xa5\xaf\xb3\xb9\xbf][a-z]"
)


_NOT_ASCII = re.compile(r"[^\0-\x7f]")
_STRAY = re.compile(r"[\udc80-\udcff]")


def read_text(path: str | Path) -> str:
    """The file's text, with every line ended by `\\n`."""
    return decode(read_bytes(path), str(path))[0]


def read_bytes(path: str | Path, most: int = MAX_FILE_BYTES) -> bytes:
    """A file's content, within the size limit. A pipe will do."""
    try:
        status = Path(path).stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(Fault("this is a folder, where a file is needed", str(path)))
        if status.st_size <= most:
            with Path(path).open("rb") as stream:
                content = stream.read(None if status.st_size else most + 1)
            if len(content) <= most:
                return content
    except FileNotFoundError:
        raise InputError(Fault("there is no such file", str(path))) from None
    except OSError as error:
        raise InputError(Fault(f"the file cannot be read: {error.strerror}", str(path))) from None
    raise InputError(Fault(f"the file is larger than the limit of {most // 10**6} MB", str(path)))


def decode(content: bytes, file: str, encoding: str | None = None) -> tuple[str, str | None]:
    """The text, and the code page if that had to be guessed. A byte-order mark outranks `encoding`."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), encoding)
    encoding, guessed = encoding or _unmarked_utf16(content), None
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(Fault(f"there is no encoding {encoding!r}: try utf-8 or cp1252", file)) from None
    except UnicodeError as error:
        if encoding:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(Fault(f"the text is not valid {encoding}", file, line)) from None
        text, guessed = _not_utf8(content)
    if "\0" in text:
        raise InputError(Fault("this is not a text file", file))
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    return normalised(text), guessed


def normalised(text: str) -> str:
    """So that ids which look alike are alike: accents composed, and no-break spaces plain."""
    return text if text.isascii() else unicodedata.normalize("NFC", text).replace("\xa0", " ")


def _not_utf8(content: bytes) -> tuple[str, str]:
    mixed = content.decode("utf-8", errors="surrogateescape")
    sample = _NOT_ASCII.findall(mixed, 0, 5_000_000)
    if 3 * len(_STRAY.findall("".join(sample))) < len(sample):  # UTF-8, with a few bytes pasted in.
        return _STRAY.sub(
            lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), mixed
        ), "utf-8"
    code_page = _code_page(content)
    return content.decode(code_page, errors="replace"), code_page


def _unmarked_utf16(content: bytes) -> str | None:
    even, odd = content[0:2000:2], content[1:2000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def _code_page(content: bytes) -> str:
    """Detection is unreliable on a few accents, so it is kept for text that is plainly not Western."""
    sample = b"\n".join(line for line in content.splitlines() if not line.isascii())[:100_000]
    if not _NOT_WESTERN.search(sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
