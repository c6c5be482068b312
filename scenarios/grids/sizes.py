"""Numbers that stand in a limit's place without being one."""

import math

from calim.scenarios.grids.conventions import is_nines
from calim.scenarios.schema.grid import UNLIMITED_MW

_NOISE_MW = 1e-6


def is_placeholder(mw: float) -> bool:
    """Nines, or a size that no plant has. Infinity is none: it says what it means."""
    return is_nines(mw) or UNLIMITED_MW <= abs(mw) < math.inf


def in_order(min_mw: float, max_mw: float) -> tuple[float, float]:
    """Limits that cross only by a solver's rounding are one."""
    return (min_mw, min_mw) if 0 < min_mw - max_mw < _NOISE_MW else (min_mw, max_mw)
