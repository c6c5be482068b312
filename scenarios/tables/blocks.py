"""Long texts a block at a time, so that millions of cells are never all separate strings at once."""

from collections.abc import Iterator, Sequence
from itertools import repeat

from calim.scenarios.tables.cells import Cell

_BLOCK_CHARS = 1 << 19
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
    count, *other_counts = {1 + marks for marks in map(str.count, block.split("\n"), repeat(delimiter))}
    if other_counts or count < width:
        return None
    cells = block.replace("\n", delimiter).split(delimiter)
    columns = [_joined(cells[at::count]) for at in range(count)]
    first = f"\0{columns[0]}\0"
    if "\0#" in first or f"\0{header[0]}\0" in first or any(extra.strip("\0") for extra in columns[width:]):
        return None
    if "\0\0" in first and not all(map(any, zip(*(each.split("\0") for each in columns), strict=True))):
        return None
    return columns[:width]


def _joined(cells: list[str]) -> str:
    text = "\0".join(cells)
    padded = " " in text and (" \0" in text or "\0 " in text or text != text.strip())
    if padded or not text.isascii() or any(map(text.__contains__, _ODD_SPACES)):
        return "\0".join(map(str.strip, cells))
    return text
