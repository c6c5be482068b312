"""What a table is made of, whatever file it came from."""

from collections.abc import Sequence

from calim.scenarios.input.faults import Fault, InputError
from calim.scenarios.input.limits import MAX_TABLE_CELLS

Cell = str | float  # A float is a workbook's own number, which no decimal mark affects.
Row = tuple[int, Sequence[Cell]]


def too_large(file: str, most: int = MAX_TABLE_CELLS) -> InputError:
    return InputError(Fault(f"the table has more than the limit of {most:,} cells", file))


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")
