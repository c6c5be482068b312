"""What is posed to a `Program`: bounds, and objectives."""

from dataclasses import dataclass

from calim.model.arrays import Floats, Mask
from calim.model.ladder.settings import OverloadCost
from calim.model.solvers.interface import Bounds


@dataclass(frozen=True)
class Problem:
    """Injections within `columns` add to `base_flow_mw`. Lines may pass CALIM up to their caps."""

    base_flow_mw: Floats
    calim_mw: Floats
    cap_mw: Floats
    columns: Bounds
    side_rows: Bounds
    seed: Mask  # Columns that are enough to satisfy the side rows.


@dataclass(frozen=True)
class Eased:
    """An objective with a little `friction` on the injections, so that no gain is pursued at any price.

    If it is also a side row, that row alone is held afterwards, and the friction settles nothing.
    """

    objective: Floats | OverloadCost
    friction: Floats
    row: int | None = None


Objective = Floats | OverloadCost | Eased  # A cost on each injection, or that of the flows above CALIM.


def is_overload(objective: Objective) -> bool:
    return isinstance(objective.objective if isinstance(objective, Eased) else objective, OverloadCost)
