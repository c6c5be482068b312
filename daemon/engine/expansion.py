"""The planning study of a scenario's starting point, by id."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from typing_extensions import TypedDict

from calim.daemon.engine.ledger import rounded
from calim.model.condition import Condition
from calim.model.grid import NOISE_MW, TOLERANCE_MW
from calim.model.ladder.planning import Expansion
from calim.model.solvers.interface import Solver
from calim.scenarios.input.faults import Fault, InputError, nearest


class Planned(TypedDict):
    within_calim: bool
    added_mw: dict[str, float]
    short_mw: float
    overload_mw: dict[str, float]
    total_overload_mw: float
    at_limit: list[str]
    reinforce: dict[str, float]  # MW of saturation saved by one more MW of CALIM, best first.
    largest_growth: float | None


def plan_growth(
    condition: Condition,
    growth: float,
    max_added_mw: float,
    buses: Sequence[str],
    solver: Callable[[], Solver],
) -> Planned:
    grid = condition.grid
    number = {bus: index for index, bus in enumerate(grid.bus_ids)}
    _check(growth, max_added_mw, buses, number)
    chosen = [number[bus] for bus in buses] if buses else grid.units.bus[condition.fleet.max_mw > 0]
    candidates = np.unique(np.array(chosen, dtype=np.intp))
    expansion = Expansion(condition, candidates, max_added_mw, solver)
    placed, ids = expansion.place(growth), grid.lines.ids
    over = np.flatnonzero(placed.overload_mw > TOLERANCE_MW)
    at_limit = np.abs(np.abs(placed.flow_mw) - grid.lines.calim_mw) <= TOLERANCE_MW
    largest = expansion.largest_growth()
    return {
        "within_calim": not len(over) and placed.short_mw <= NOISE_MW,
        "added_mw": {grid.bus_ids[bus]: rounded(placed.added_mw[bus]) for bus in candidates},
        "short_mw": rounded(placed.short_mw),
        "overload_mw": {ids[line]: rounded(placed.overload_mw[line]) for line in over},
        "total_overload_mw": rounded(placed.overload_mw[over].sum()),
        "at_limit": [ids[line] for line in np.flatnonzero(at_limit)],
        "reinforce": {ids[line]: saved for line, saved in expansion.savings_mw(growth, placed).items()},
        "largest_growth": None if largest is None else rounded(largest),
    }


def _check(growth: float, max_added_mw: float, buses: Sequence[str], known: dict[str, int]) -> None:
    faults = []
    if not 1 <= growth < math.inf:
        faults.append(
            Fault(f"must be at least 1 (1.25 is 25 % more demand), not {growth:g}", field="--growth")
        )
    if not 0 <= max_added_mw < math.inf:
        faults.append(Fault(f"must be a number of MW, not {max_added_mw:g}", field="--max-added"))
    for bus in buses:
        if bus not in known:
            hint = f": did you mean {meant!r}?" if (meant := nearest(bus, known)) else ""
            faults.append(Fault(f"there is no bus {bus!r}{hint}", field="--bus"))
    if faults:
        raise InputError(faults)
