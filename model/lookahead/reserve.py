"""Spinning reserve ahead of a peak. No trip can be foreseen, but one is likelier to cost load then."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from calim.model import governors
from calim.model.arrays import Floats, Ints
from calim.model.condition import Condition
from calim.model.fleet import Status
from calim.model.grid import TOLERANCE_MW
from calim.model.lookahead.forecast import Prospect
from calim.model.lookahead.periods import PERIOD_S


@dataclass(frozen=True)
class Reserve:
    start: tuple[int, ...]
    spare_mw: float  # What the peak would leave without them.
    covers: int  # The unit whose loss that would not make up.


def for_peak(condition: Condition, prospect: Prospect) -> Iterator[Reserve]:
    """In each island whose demand is to rise, the stopped units to order on now."""
    fleet = condition.fleet
    idle = condition.startable & (fleet.max_mw > 0)
    for island in sorted(set(condition.island_of_unit[idle].tolist())):
        inside, loads = condition.island_of_unit == island, condition.island_of_load == island
        demand_mw = np.append(condition.demand_mw @ loads, prospect.demand_mw @ loads)
        if demand_mw.max() > demand_mw[0] + TOLERANCE_MW:
            candidates = np.flatnonzero(idle & inside)
            on = np.flatnonzero(inside & (fleet.running | (fleet.status == Status.STARTING)))
            yield from _in_island(condition, prospect, demand_mw, on, candidates)


def _in_island(
    condition: Condition, prospect: Prospect, demand_mw: Floats, on: Ints, idle: Ints
) -> Iterator[Reserve]:
    """Cover the largest unit that starts could cover at today's demand, with the cheapest units."""
    fleet, units = condition.fleet, condition.grid.units
    spare_mw = fleet.max_mw[on].sum() - demand_mw
    coverable = on[fleet.max_mw[on] <= spare_mw[0] + fleet.max_mw[idle].sum()]
    if len(on) < 2 or not len(coverable):
        return
    largest = int(coverable[fleet.max_mw[coverable].argmax()])
    times_s, start = np.append(condition.t_s, prospect.times_s), list[int]()
    for unit in idle[np.argsort(units.cost_per_mwh[idle], kind="stable")].tolist():
        soon = times_s <= condition.t_s + units.start_time_s[unit] + 2 * PERIOD_S
        short = spare_mw[soon].min() + fleet.max_mw[start].sum() < fleet.max_mw[largest] - TOLERANCE_MW
        fits = fleet.min_mw[[*on, *start, unit]].sum() <= demand_mw.min()
        if short and fits and _harmless(condition, [*start, unit]):
            start.append(unit)
    if start:
        yield Reserve(tuple(start), max(float(spare_mw.min()), 0.0), largest)


def _harmless(condition: Condition, units: list[int]) -> bool:
    """Whether their minimum outputs would push no line past CALIM, nor further past it."""
    status = condition.fleet.status.copy()
    status[units] = Status.RUNNING
    flow_mw = governors.respond(replace(condition, fleet=replace(condition.fleet, status=status))).flow_mw
    limit_mw = np.maximum(np.abs(condition.flow_mw), condition.grid.lines.calim_mw)
    return bool((np.abs(flow_mw) <= limit_mw + TOLERANCE_MW).all())
