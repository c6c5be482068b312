"""The condition that a run starts from."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from calim.daemon.engine.disturbances import Disturbances
from calim.daemon.engine.timeline import starting_rows
from calim.model import allowance, governors
from calim.model.condition import Condition, Point
from calim.model.ladder.policy import Ladder
from calim.model.network import Network
from calim.model.solvers.highs import HighsSolver
from calim.scenarios.loading.build import build_fleet, build_grid, build_settings
from calim.scenarios.schema.scenario import Scenario

_BALANCES_WITHIN = 0.05


@dataclass(frozen=True)
class Start:
    condition: Condition
    dispatch: Literal["given", "economic"]


def as_given(scenario: Scenario) -> tuple[Condition, Disturbances]:
    """The file's own outputs, not yet balanced and with no flows; and what applies the run's happenings."""
    spec = scenario.grid
    grid = build_grid(spec, protection=scenario.protection)
    if scenario.rules == 1:
        grid = replace(grid, first_rules=True)
    disturbances, fleet = Disturbances(scenario, grid), build_fleet(spec)
    generation_mw = np.where(fleet.running, [unit.mw for unit in spec.generators], 0.0)
    no_flow_mw, no_load_mw = np.zeros(len(spec.lines)), np.zeros(len(spec.loads))
    condition = Condition(
        t_s=0.0,
        grid=grid,
        network=Network(grid, np.array([line.in_service for line in spec.lines], dtype=bool)),
        fleet=fleet,
        schedule_mw=generation_mw,
        demand_mw=disturbances.base_demand_mw,
        curtailed_mw=no_load_mw,
        generation_mw=generation_mw,
        shed_mw=no_load_mw,
        flow_mw=no_flow_mw,
        wear=allowance.steady_wear(grid.lines, no_flow_mw),
    )
    for row in starting_rows(scenario):
        condition = disturbances.apply(condition, row)
    return disturbances.conductors.start(condition, scenario.weather), disturbances


def dispatched(scenario: Scenario, given: Condition) -> Start:
    """The starting dispatch that the scenario asks for. It does not depend on the policy or its solver."""
    shared = governors.respond(given)
    mismatch_mw = np.abs(given.surplus_mw(given.point))[given.live_islands].sum()
    balances = mismatch_mw <= _BALANCES_WITHIN * np.maximum(given.demand_mw, 0.0).sum()
    if scenario.dispatch == "given" or (
        scenario.dispatch == "auto" and balances and not shared.above_calim.any()
    ):
        return Start(steady(shared), "given")
    point = Ladder(build_settings(scenario.policy), HighsSolver).least_cost(steady(shared))
    return Start(steady(shared.at(point)), "economic")


def starting(scenario: Scenario) -> Start:
    return dispatched(scenario, as_given(scenario)[0])


def steady(condition: Condition) -> Condition:
    """Take the present dispatch as the schedule, and the present flows as those that have always run."""
    wear = allowance.steady_wear(condition.grid.lines, condition.flow_mw)
    return replace(condition, schedule_mw=condition.generation_mw, wear=wear)


def with_reference_slack(scenario: Scenario) -> Condition:
    """The file's outputs, with one unit in each island taking the whole mismatch, as MATPOWER does."""
    given = as_given(scenario)[0]
    dead = ~given.live_islands[given.island_of_load]
    given = replace(given, curtailed_mw=np.where(dead, given.demand_mw, 0.0))
    generation_mw, surplus_mw = given.generation_mw.copy(), given.surplus_mw(given.point)
    number = {name: unit for unit, name in enumerate(given.grid.units.ids)}
    running, island_of_unit = given.fleet.running, given.island_of_unit
    for unit in [*(number[name] for name in scenario.grid.reference), *number.values()]:
        if running[unit]:
            generation_mw[unit] -= surplus_mw[island_of_unit[unit]]
            surplus_mw[island_of_unit[unit]] = 0.0
    # Not `at`, which moves an output that is just above its maximum onto it.
    point = Point(np.round(generation_mw, 9) + 0.0, given.shed_mw)
    return replace(given, generation_mw=point.generation_mw, flow_mw=given.flow_at(point))
