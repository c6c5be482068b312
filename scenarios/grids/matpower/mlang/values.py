"""Values and what can be done with them: arithmetic, ranges, joining and indexing."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from calim.scenarios.grids.matpower.mlang.tokens import MError

# PGLib's largest table has 1.6 million cells, and its whole file 3 million.
MAX_MATRIX_CELLS = 20_000_000
MAX_COMPUTED_CELLS = 100_000_000


class CellArray:
    """Names and fuels, which no flow depends on. Their content is skipped."""


Matrix: TypeAlias = NDArray[Any]  # Always two-dimensional, of floats or booleans.
Value: TypeAlias = "Matrix | str | CellArray | dict[str, Value]"
Index: TypeAlias = "Matrix | None"  # None is a bare colon.

_ELEMENTWISE: dict[str, Callable[[Matrix, Matrix], Matrix]] = {
    **{"+": np.add, "-": np.subtract},
    **{"*": np.multiply, "/": np.divide, "^": np.power, ".*": np.multiply, "./": np.divide, ".^": np.power},
    **{"==": np.equal, "~=": np.not_equal, "!=": np.not_equal},
    **{"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal},
    **{"&": np.logical_and, "&&": np.logical_and, "|": np.logical_or, "||": np.logical_or},
    **{"min": np.fmin, "max": np.fmax},
}


class Budget:
    """Counts the cells that statements make, before they are made."""

    def __init__(self) -> None:
        self._cells = 0.0

    def spend(self, *shape: float) -> None:
        cells = max(math.prod(shape), *shape)  # A long side costs time even if the other is 0.
        if cells > MAX_MATRIX_CELLS:
            raise MError(f"this makes a matrix past the limit of {MAX_MATRIX_CELLS:,} cells")
        self._cells += cells
        if self._cells > MAX_COMPUTED_CELLS:
            raise MError(
                f"the statements up to here compute more than {MAX_COMPUTED_CELLS:,} cells, the limit"
            )


def scalar(number: float) -> Matrix:
    return np.array([[number]], dtype=float)


def matrix(value: Value) -> Matrix:
    if isinstance(value, np.ndarray):
        return value
    found = "text" if isinstance(value, str) else "a struct" if isinstance(value, dict) else "a cell array"
    raise MError(f"numbers are needed here, not {found}")


def numbers(value: Value) -> Matrix:
    return matrix(value).astype(float, copy=False)


def single(value: Value) -> float:
    cells = numbers(value)
    if cells.size != 1:
        raise MError(f"one number is needed here, not a {_size(cells.shape)} matrix")
    return float(cells[0, 0])


def _size(shape: Sequence[int]) -> str:
    return " by ".join(map(str, shape))


def combine(operator: str, left: Matrix, right: Matrix, budget: Budget) -> Matrix:
    needs_scalar = {"*": min(left.size, right.size), "/": right.size, "^": max(left.size, right.size)}
    if needs_scalar.get(operator, 1) > 1:
        raise MError(f"matrix algebra is not supported: to work cell by cell, write .{operator}")
    try:
        budget.spend(*np.broadcast_shapes(left.shape, right.shape))
    except ValueError:
        raise MError(f"the sizes {_size(left.shape)} and {_size(right.shape)} do not agree") from None
    if operator.endswith("^") and np.any((left < 0) & (right != np.round(right))):
        raise MError("this power is a complex number")
    return _ELEMENTWISE[operator](left, right)


def span(start: float, step: float, stop: float, budget: Budget) -> Matrix:
    """`start:step:stop`."""
    if not all(map(math.isfinite, (start, step, stop))):
        raise MError("a range must be finite")
    # The margin keeps the last value of 0:0.1:0.3.
    count = max(float(np.floor((stop - start) / step + 1e-10)) + 1, 0) if step else 0
    budget.spend(count)
    return start + step * np.arange(count, dtype=float)[None, :]


def join(parts: Sequence[Matrix], axis: int, budget: Budget) -> Matrix:
    filled = [part for part in parts if part.size]
    if not filled:
        return np.empty((0, 0))
    if len({part.shape[1 - axis] for part in filled}) > 1:
        raise MError("the parts of this row have different heights")
    budget.spend(sum(part.size for part in filled))
    return np.concatenate(filled, axis=axis)


def _positions(index: Index, length: int, *, may_grow: bool = False) -> NDArray[np.intp]:
    if index is None:
        return np.arange(length)
    flat = index.ravel(order="F")
    wanted = np.flatnonzero(flat) + 1 if flat.dtype == bool else flat
    wrong = wanted[~(wanted >= 1) | (wanted != np.floor(wanted))]
    if wrong.size:
        raise MError(f"an index must be a whole number from 1, not {wrong[0]:g}")
    if wanted.size and wanted.max() > (MAX_MATRIX_CELLS if may_grow else length):
        end = f"the limit of {MAX_MATRIX_CELLS:,} cells" if may_grow else f"the end, which is {length}"
        raise MError(f"index {wanted.max():g} is past {end}")
    return wanted.astype(np.intp) - 1


def select(source: Matrix, indices: Sequence[Index], budget: Budget) -> Matrix:
    """`source(rows, columns)` or `source(cells)`."""
    if len(indices) == 2:
        rows, columns = map(_positions, indices, source.shape)
        budget.spend(len(rows), len(columns))
        return source[np.ix_(rows, columns)]
    (index,) = indices
    cells = _positions(index, source.size)
    budget.spend(len(cells))
    picked = source[cells % max(len(source), 1), cells // max(len(source), 1)]
    if index is None:
        return picked[:, None]
    if 1 in source.shape and 1 in index.shape and source.size != 1:
        return picked[None, :] if len(source) == 1 else picked[:, None]
    if index.dtype == bool:
        return picked[None, :] if len(index) == 1 else picked[:, None]
    return picked.reshape(index.shape, order="F")


def assign(target: Matrix, indices: Sequence[Index], value: Matrix, budget: Budget) -> Matrix:
    """`target(indices) = value`: in place, unless the target must grow."""
    if not target.size:
        target = target.astype(value.dtype)
    if len(indices) == 1:
        return _assign_cells(target, indices[0], value, budget)
    extent = target.shape if target.shape != (0, 0) else value.shape
    rows, columns = (_positions(i, length, may_grow=True) for i, length in zip(indices, extent, strict=True))
    shape = (len(rows), len(columns))
    budget.spend(*shape)
    if value.size != 1 and [n for n in shape if n != 1] != [n for n in value.shape if n != 1]:
        raise MError(f"the left side is {_size(shape)}, but the right side is {_size(value.shape)}")
    target = _grown(target, int(rows.max(initial=-1)) + 1, int(columns.max(initial=-1)) + 1, budget)
    target[np.ix_(rows, columns)] = value if value.size == 1 else value.reshape(shape)
    return target


def _assign_cells(target: Matrix, index: Index, value: Matrix, budget: Budget) -> Matrix:
    cells = _positions(index, target.size, may_grow=min(target.shape) <= 1)
    budget.spend(len(cells))
    if value.size not in (1, len(cells)):
        raise MError(f"the left side has {len(cells)} cells, but the right side has {value.size}")
    needed = int(cells.max(initial=-1)) + 1
    if needed > target.size:
        target = _grown(target, *((1, needed) if len(target) <= 1 else (needed, 1)), budget)
    target[cells % max(len(target), 1), cells // max(len(target), 1)] = value.ravel(order="F")
    return target


def _grown(target: Matrix, rows: int, columns: int, budget: Budget) -> Matrix:
    shape = (max(rows, target.shape[0]), max(columns, target.shape[1]))
    if shape == target.shape:
        return target
    budget.spend(*shape)
    grown = np.zeros(shape, dtype=target.dtype)
    grown[: target.shape[0], : target.shape[1]] = target
    return grown


def delete(target: Matrix, indices: Sequence[Index], budget: Budget) -> Matrix:
    """`target(rows, :) = []` and its like."""
    budget.spend(target.size)
    if len(indices) == 1 and 1 in target.shape:
        return np.delete(target, _positions(indices[0], target.size), axis=int(len(target) == 1))
    if len(indices) == 1 or all(index is not None for index in indices):
        raise MError("only whole rows or columns can be deleted")
    axis = 0 if indices[1] is None else 1
    return np.delete(target, _positions(indices[axis], target.shape[axis]), axis=axis)
