"""Long texts a block at a time, so that millions of cells are never all separate strings at once."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from calim.model.arrays import Floats, Mask
from calim.scenarios.tables.cells import Cell

_BLOCK_CHARS = 1 << 19
_WORTH_ARROW_CHARS = 20_000  # For less, importing it takes longer than it saves.
_WORD = re.compile(r"\0([A-Za-z][^\0]*)")
_ODD_SPACES = "\t\v\f\x1c\x1d\x1e\x1f"


def blocks(text: str, end: str = "\n", start: int = 0) -> Iterator[str]:
    """Each without the `end` that closes it."""
    while (stop := text.find(end, start + _BLOCK_CHARS)) >= 0:
        yield text[start:stop]
        start = stop + 1
    yield text[start:]


def plain_columns(block: str, delimiter: str, width: int, header: Sequence[Cell]) -> list[str] | None:
    """The columns of rows with no quotation marks, each joined by NUL.

    None if any row needs a closer look: one that is empty, ragged, a comment, or the header again.
    """
    if not (columns := _transposed(block, delimiter)) or len(columns) < width:
        return None
    if not block.isascii() or any(map(block.__contains__, _ODD_SPACES.replace(delimiter, ""))):
        columns = list(map(_trimmed, columns))
    elif " " in block:
        columns = [_trimmed(text) if _is_padded(text) else text for text in columns]
    first = f"\0{columns[0]}\0"
    if "\0#" in first or f"\0{header[0]}\0" in first or any(extra.strip("\0") for extra in columns[width:]):
        return None
    if "\0\0" in first and not all(map(any, zip(*(each.split("\0") for each in columns), strict=True))):
        return None
    return columns[:width]


def _transposed(block: str, delimiter: str) -> list[str] | None:
    """Its bytes are put in the order of columns, so that no cell becomes a string. None if it is ragged."""
    data = np.frombuffer(bytearray(f"{block}\n", "utf-8", "surrogatepass"), dtype=np.uint8)
    ends = np.flatnonzero((data == ord(delimiter)) | (data == ord("\n"))).astype(np.int32)
    closes_row = data[ends] == ord("\n")
    count = int(closes_row.argmax()) + 1
    if len(ends) != count * np.count_nonzero(closes_row) or not closes_row[count - 1 :: count].all():
        return None
    data[ends] = 0
    sizes = np.diff(ends, prepend=np.int32(-1)).reshape(-1, count).T.ravel()
    new_ends = np.cumsum(sizes, dtype=np.int32)
    shifts = ends.reshape(-1, count).T.ravel() + 1 - new_ends
    moved = data.take(np.repeat(shifts, sizes) + np.arange(len(data), dtype=np.int32)).tobytes()
    edges = [0, *new_ends.reshape(count, -1)[:, -1].tolist()]
    return [moved[start : stop - 1].decode("utf-8", "surrogatepass") for start, stop in pairwise(edges)]


def _is_padded(text: str) -> bool:
    return " " in text and (" \0" in text or "\0 " in text or text != text.strip())


def _trimmed(text: str) -> str:
    return "\0".join(map(str.strip, text.split("\0")))


def plain_readings(text: str, is_plain: Callable[[str], bool]) -> tuple[Floats, Mask, list[str]] | None:
    """The quick way with a long column of plain numbers, words and empty cells, as `Numbers.readings`."""
    if len(text) < _WORTH_ARROW_CHARS:
        return None
    import pyarrow as pa
    from pyarrow import csv

    data, words = np.frombuffer(f"\0{text}\0".encode("utf-8", "surrogatepass"), dtype=np.uint8), list[str]()
    firsts = data[1:][data[:-1] == 0]
    if (firsts > ord("9")).any():
        words = list(dict.fromkeys(_WORD.findall(f"\0{text}")))
        text = _WORD.sub("\0nan", f"\0{text}")[1:]
    if not is_plain(text) or "\n" in text:
        return None
    if not firsts.all():
        text = f"\0{text}\0".replace("\0\0", "\0nan\0").replace("\0\0", "\0nan\0")[1:-1]
    try:
        table = csv.read_csv(
            pa.py_buffer(text.replace("\0", "\n").replace(",", ".").encode("utf-8", "surrogatepass")),
            csv.ReadOptions(column_names=["value"], use_threads=False),
            csv.ParseOptions(quote_char=False),
            csv.ConvertOptions(column_types={"value": pa.float64()}, null_values=[]),
        )
    except pa.ArrowInvalid:
        return None
    chunks = table.column(0).chunks  # Their own `to_numpy` would import pandas.
    values = np.concatenate([np.frombuffer(chunk.buffers()[1], np.float64, len(chunk)) for chunk in chunks])
    return None if np.isinf(values).any() else (values, firsts != 0, words)
