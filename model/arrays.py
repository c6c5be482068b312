"""The array types that the model passes around, and quick forms of what it asks of them most.

On a small grid, the time of a run is that of its calls to numpy, so these skip numpy's Python wrappers.
"""

import struct
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]
_Array = TypeVar("_Array", bound=NDArray[Any])
_BOOL = np.dtype(bool)


if TYPE_CHECKING:
    derived = cached_property
else:

    class derived(cached_property):
        """Without the lock that Python 3.11 takes, which costs more than most values here do."""

        def __get__(self, instance, owner=None):
            if instance is None:
                return self
            value = instance.__dict__[self.attrname] = self.func(instance)
            return value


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


def every(mask: Mask) -> bool:
    return 0 not in mask.tobytes()


def total(values: Floats) -> float:
    return float(np.add.reduce(values))


def largest(values: Floats, least: float) -> float:
    """The greatest of a vector and `least`."""
    return max(values.item(values.argmax()), least) if len(values) else least


def smallest(values: Floats) -> float:
    """Infinite for an empty vector."""
    return float(values.item(values.argmin())) if len(values) else np.inf


def clip(values: Floats, low: Floats | float, high: Floats | float) -> Floats:
    return np.minimum(np.maximum(values, low), high)


def floats(values: Sequence[float]) -> Floats:
    array = np.empty(len(values))
    struct.pack_into(f"{len(values)}d", array.data, 0, *values)
    return array


def side_by_side(values: _Array, times: int) -> _Array:
    """As `np.tile` gives it."""
    return cast(_Array, np.concatenate([values] * times, axis=-1))
