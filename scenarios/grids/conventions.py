"""What other tools mean by a zero, a huge number or an empty cell."""

import math
import re
from numbers import Real

from calim.scenarios.schema.grid import UNLIMITED_MW

_NO_LIMIT_MW = 1e10


def rating_mw(value: float) -> float | None:
    """Tools write 0 or a huge number for no limit."""
    return None if value == 0 or value >= _NO_LIMIT_MW else value


def is_nines(mw: float) -> bool:
    """Planners' files write 9999, 9999.9, 99999 and the like for a limit that nobody knows."""
    return re.fullmatch(r"-?9{4,}(\.9+)?", f"{mw:.15g}") is not None


def holding(v_pu: float, min_mvar: float = -math.inf, max_mvar: float = math.inf) -> dict[str, float]:
    """The fields of a unit that holds its voltage. A huge limit is none."""
    limits = {"min_mvar": min_mvar, "max_mvar": max_mvar}
    return {"v_pu": v_pu} | {key: mvar for key, mvar in limits.items() if not abs(mvar) >= UNLIMITED_MW}


def given(cell: object, default: float) -> float:
    """A table's number or flag, or the default where it is None, NaN or pandas's NA."""
    return float(cell) if isinstance(cell, Real) and not math.isnan(cell) else default
