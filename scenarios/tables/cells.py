"""What a table is made of, whatever file it came from."""

from collections.abc import Sequence

from calim.scenarios.input.faults import Fault, InputError
from calim.scenarios.input.limits import MAX_TABLE_CELLS

Cell = str | float  # A float is a workbook's own number, which no decimal mark affects.
Row = tuple[int, Sequence[Cell]]


def too_large(file: str) -> InputError:
    return InputError(Fault(f"the table has more than the limit of {MAX_TABLE_CELLS:,} cells", file))
