"""Where voltages collapse, relays shed load until there is a solution with every load at 0.85 pu."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from calim.model.ac.flow import NoSolutionError, Slack
from calim.model.arrays import Floats, Mask, some
from calim.model.condition import Condition
from calim.model.fleet import Status
from calim.model.point import Point
from calim.model.wording import percent

RELAY_PU = 0.85
_WEAK_PU = 0.9  # On the verge of collapse, only the relays of loads under this have picked up.
_ROUGH, _FINE = 6, 14  # Bisections.

Settle = Callable[[Condition, Point], Condition]


def relieved(condition: Condition, point: Point, settle: Settle) -> Condition:
    """`settle` balances a point, or raises `NoSolutionError`. If no shedding helps, the island goes dark."""
    condition, before_mw, tried = replace(condition, ac=None), point.shed_mw, set[int]()
    while True:
        try:
            after = settle(condition, point)
        except NoSolutionError as error:
            loads = condition.island_of_load == error.island
            more_mw = None if error.island in tried else _least_mw(condition, point, error.island, settle)
            tried.add(error.island)
            if more_mw is None:
                more_mw = (condition.customer_demand_mw - point.shed_mw) * loads
                others_mw = condition.demand_mw - condition.customer_demand_mw
                condition = replace(
                    condition, curtailed_mw=np.where(loads, others_mw, condition.curtailed_mw)
                )
                point = replace(
                    point, generation_mw=point.generation_mw * (condition.island_of_unit != error.island)
                )
            point = replace(point, shed_mw=point.shed_mw + more_mw)
        else:
            return replace(after, undervoltage_mw=(point.shed_mw - before_mw).round(9))


def _least_mw(condition: Condition, point: Point, island: int, settle: Settle) -> Floats | None:
    """One share of each weak load; or of every load, if those are not enough."""
    units, loads = condition.island_of_unit == island, condition.island_of_load == island
    alone = replace(
        condition,
        fleet=replace(condition.fleet, status=np.where(units, condition.fleet.status, Status.TRIPPED)),
        demand_mw=condition.demand_mw * loads,
        grid=replace(condition.grid, links=None),  # They carry what they do now.
        link_orders=None,
        curtailed_mw=condition.curtailed_mw * loads,
    )
    served_mw = (condition.customer_demand_mw - point.shed_mw) * loads
    if not some(alone.fleet.running):
        return None

    def voltage_pu(more_mw: Floats) -> Floats | None:
        """Of each load, and 1 for those that are off; None with no solution."""
        trial = replace(
            point,
            link_mw=None,
            generation_mw=point.generation_mw * units,
            shed_mw=point.shed_mw * loads + more_mw,
        )
        try:
            flow = settle(alone, trial).ac
        except NoSolutionError:
            return None
        assert flow is not None
        return np.where(served_mw > more_mw, flow.voltage_pu[condition.grid.loads.bus], 1.0)

    def holds(more_mw: Floats, least_pu: float) -> bool:
        return (found_pu := voltage_pu(more_mw)) is not None and not some(found_pu < least_pu)

    def least(chosen: Mask, least_pu: float, bisections: int) -> Floats | None:
        low, high, works = 0.0, 1.0, False
        for _ in range(bisections):
            if holds(served_mw * chosen * (middle := (low + high) / 2), least_pu):
                high, works = middle, True
            else:
                low = middle
        return served_mw * chosen * high if works or holds(served_mw * chosen, least_pu) else None

    if (verge_mw := least(loads, 0.0, _ROUGH)) is None or (verge_pu := voltage_pu(verge_mw)) is None:
        return None
    weak = verge_pu < _WEAK_PU
    if some(weak) and some(served_mw * ~weak) and holds(served_mw * weak, RELAY_PU):
        return least(weak, RELAY_PU, _FINE)
    return least(loads, RELAY_PU, _FINE)


def likely_cause(condition: Condition, island: int) -> str:
    """Why an island has no solution, by what would give it one."""
    data, grid = condition.grid.ac, condition.grid
    assert data is not None
    free = replace(data, min_mvar=np.full_like(data.v_pu, -np.inf), max_mvar=np.full_like(data.v_pu, np.inf))
    problem = replace(condition.ac_problem(condition.point), grid=replace(grid, ac=free))
    problem = replace(problem, running=problem.running & (condition.island_of_unit == island))
    slack = Slack.by_size(problem.running, problem.size_mw)
    for part in (1.0, 0.9, 0.75, 0.5, 0.25):
        lighter = replace(
            problem, generation_mw=part * problem.generation_mw, served_mw=part * problem.served_mw
        )
        with suppress(NoSolutionError):
            voltage_pu = lighter.solve(None, slack).voltage_pu
            if part == 1:
                return "reactive limits are the likely cause, since `reactive_limits: false` has one"
            weakest = grid.bus_ids[int(np.where(voltage_pu > 0, voltage_pu, np.inf).argmin())]
            return f"the load is likely too heavy: {percent(part)} of it has one, weakest at bus {weakest}"
    return "even a light load has none, so check the lines' impedances, charging and taps, and the shunts"
