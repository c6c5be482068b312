"""The array types that the model passes around, and quick forms of what it asks of them most.

On a small grid, the time of a run is that of its calls to numpy, so these skip numpy's Python wrappers.
"""

from collections.abc import Sequence
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]
_Array = TypeVar("_Array", bound=NDArray[Any])
_BOOL = np.dtype(bool)


def frozen(values: _Array) -> _Array:
    """The same array, made read-only so that it can be shared."""
    values.setflags(write=False)
    return values


def indices(values: NDArray[Any]) -> Ints:
    """Where a vector is true, or not zero."""
    return values.nonzero()[0]


def some(values: NDArray[Any]) -> bool:
    """Whether any entry is true, or not zero."""
    return 1 in values.tobytes() if values.dtype is _BOOL else bool(np.count_nonzero(values))


def clip(values: Floats, low: Floats | float, high: Floats | float) -> Floats:
    return np.minimum(np.maximum(values, low), high)


def floats(values: Sequence[float]) -> Floats:
    return np.fromiter(values, np.float64, len(values))


def side_by_side(values: _Array, times: int) -> _Array:
    """As `np.tile` gives it."""
    return cast(_Array, np.concatenate([values] * times, axis=-1))
