"""The condition that a run starts from."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from calim.daemon.engine.devices import with_storage_limits
from calim.daemon.engine.disturbances import Disturbances
from calim.daemon.engine.timeline import starting_rows
from calim.model import allowance, governors
from calim.model.ac.flow import NoSolutionError, Slack
from calim.model.condition import Condition
from calim.model.ladder.policy import Ladder
from calim.model.network import Network
from calim.model.point import Point
from calim.model.solvers.highs import HighsSolver
from calim.model.undervoltage import likely_cause
from calim.scenarios.input.faults import InputError, Note
from calim.scenarios.loading.build import build_ac, build_fleet, build_grid, build_settings
from calim.scenarios.loading.build_devices import (
    build_breakers,
    build_link_orders,
    build_links,
    build_shifters,
    build_storage,
)
from calim.scenarios.loading.contingencies import listed_outages
from calim.scenarios.schema.scenario import Scenario

if TYPE_CHECKING:
    from calim.daemon.engine.security import Unsecured

Dispatch = Literal["given", "economic", "preventive", "curative"]

_BALANCES_WITHIN = 0.05


@dataclass(frozen=True)
class Start:
    condition: Condition
    dispatch: Dispatch
    notes: tuple[Note, ...] = ()  # What a secure dispatch has left out or approximated.
    unsecured: "tuple[Unsecured, ...]" = ()


def as_given(scenario: Scenario) -> tuple[Condition, Disturbances]:
    """The file's own outputs, not yet balanced and with no flows; and what applies the run's happenings."""
    spec = scenario.grid
    grid = build_grid(spec, protection=scenario.protection)
    grid = replace(grid, first_rules=scenario.rules == 1, value_of_lost_load=scenario.value_of_lost_load)
    storage, shifters = build_storage(spec), build_shifters(spec)
    grid = replace(grid, storage=storage, links=build_links(spec), shifters=shifters)
    grid = replace(grid, contingencies=listed_outages(scenario))
    if scenario.flows == "ac":
        grid = replace(grid, ac=build_ac(spec, grid, reactive_limits=scenario.reactive_limits))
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
        stored_mwh=storage.start_mwh if storage else None,
        link_orders=build_link_orders(spec),
        shift_deg=np.array([line.shift_deg for line in spec.lines]) if shifters else None,
        breakers=build_breakers(spec, scenario.policy),
    )
    condition = with_storage_limits(condition)
    for row in starting_rows(scenario):
        condition = disturbances.apply(condition, row)
    if condition.link_orders:
        condition = replace(condition, demand_mw=condition.demand_at(condition.link_orders.set_mw))
    return disturbances.conductors.start(condition, scenario.weather), disturbances


def dispatched(scenario: Scenario, given: Condition) -> Start:
    """The starting dispatch that the scenario asks for. It does not depend on who acts, or their solver."""
    shared = lossless(given)
    mismatch_mw = np.abs(given.surplus_mw(given.point))[given.live_islands].sum()
    balances = mismatch_mw <= _BALANCES_WITHIN * np.maximum(given.demand_mw, 0.0).sum()
    if scenario.dispatch == "given":
        return Start(as_shared(given), "given")
    if scenario.dispatch == "auto" and balances:
        with suppress(InputError):
            if not (own := steady(shared) if given.grid.ac is None else as_shared(given)).in_emergency:
                return Start(own, "given")
    settings, on_dc = build_settings(scenario.policy), replace(shared, grid=replace(shared.grid, ac=None))
    if scenario.dispatch in ("preventive", "curative"):
        return _secure_start(scenario, scenario.dispatch, shared, steady(on_dc))
    point = Ladder(settings, HighsSolver).least_cost(_with_storage_as(given, steady(on_dc)))
    if given.grid.ac is not None:
        with _refusing_collapse(replace(shared, generation_mw=point.generation_mw)):
            solved = steady(governors.starting_in_ac(shared, point))
        point = Ladder(settings, HighsSolver).least_cost(_with_storage_as(given, solved))
    return Start(at_start(shared, point), "economic")


def _secure_start(
    scenario: Scenario, rule: Literal["preventive", "curative"], shared: Condition, on_dc: Condition
) -> Start:
    """Planned on DC flow. Under AC flow, governors add the losses."""
    from calim.daemon.engine import security
    from calim.model.security.dispatch import cheapest

    found = cheapest(on_dc, rule, security.terms(scenario))
    point, left_out = (
        replace(shared.point, generation_mw=found.generation_mw),
        security.unsecured(found, on_dc),
    )
    if shared.grid.ac is not None:
        with _refusing_collapse(replace(shared, generation_mw=point.generation_mw)):
            point = governors.starting_in_ac(shared, point).point
    return Start(at_start(shared, point), rule, security.notes(scenario, rule, left_out), tuple(left_out))


def _with_storage_as(given: Condition, condition: Condition) -> Condition:
    """Stored energy is not free, so an economic dispatch leaves storage at the file's output if it can."""
    schedule_mw = condition.schedule_mw.copy()
    if storage := given.grid.storage:
        schedule_mw[storage.units] = given.generation_mw[storage.units]
    return replace(condition, schedule_mw=schedule_mw)


def lossless(given: Condition) -> Condition:
    """The file's outputs, balanced by governors on DC flow. Under AC flow it is still to be solved."""
    if given.grid.ac is None:
        return _sparing_storage(governors.respond, given)
    return replace(
        _sparing_storage(governors.respond, replace(given, grid=replace(given.grid, ac=None))),
        grid=given.grid,
    )


def _sparing_storage(settle: Callable[[Condition], Condition], condition: Condition) -> Condition:
    """A file's mismatch, or its losses, would drain storage. The other units take them if they can."""
    if storage := condition.grid.storage:
        fleet, units = condition.fleet, storage.units
        min_mw, max_mw = fleet.min_mw.copy(), fleet.max_mw.copy()
        min_mw[units] = max_mw[units] = np.clip(condition.generation_mw, min_mw, max_mw)[units]
        spared = settle(replace(condition, fleet=replace(fleet, min_mw=min_mw, max_mw=max_mw)))
        live = spared.live_islands[spared.island_of_load]
        if not (spared.shed_mw[live].any() or spared.curtailed_mw[live].any()):
            return replace(spared, fleet=fleet)
    return settle(condition)


def as_shared(given: Condition) -> Condition:
    """The given dispatch as a start."""
    shared = lossless(given)
    if given.grid.ac is None:
        return steady(shared)
    with _refusing_collapse(shared):
        return steady(_sparing_storage(lambda now: governors.starting_in_ac(now, now.point), shared))


def at_start(shared: Condition, point: Point) -> Condition:
    """Another dispatch as a start. A run and its replay solve it alike."""
    shared.network.memory.clear()
    with _refusing_collapse(replace(shared, generation_mw=point.generation_mw)):
        return steady(shared.at(point))


def starting(scenario: Scenario) -> Start:
    return dispatched(scenario, as_given(scenario)[0])


def steady(condition: Condition) -> Condition:
    """Take the present dispatch as the schedule, and the present flows as those that have always run."""
    wear = allowance.steady_wear(condition.grid.lines, condition.flow_mw)
    voltage_pu = condition.ac.voltage_pu if condition.ac else None
    return replace(condition, schedule_mw=condition.generation_mw, wear=wear, start_voltage_pu=voltage_pu)


def with_reference_slack(scenario: Scenario) -> Condition:
    """The file's outputs, with one unit in each island taking the whole mismatch, as MATPOWER does."""
    given = as_given(scenario)[0]
    dead = ~given.live_islands[given.island_of_load]
    given = replace(given, curtailed_mw=np.where(dead, given.demand_mw, 0.0))
    generation_mw, surplus_mw = given.generation_mw.copy(), given.surplus_mw(given.point)
    number = {name: unit for unit, name in enumerate(given.grid.units.ids)}
    running, island_of_unit = given.fleet.running, given.island_of_unit
    slack, served = np.zeros(len(running)), set[int]()
    for unit in [*(number[name] for name in scenario.grid.reference), *number.values()]:
        if running[unit] and island_of_unit[unit] not in served:
            served.add(island_of_unit[unit])
            slack[unit] = 1.0
            generation_mw[unit] -= surplus_mw[island_of_unit[unit]]
    # Not `at`, which moves an output that is just above its maximum onto it.
    point = Point(np.round(generation_mw, 9) + 0.0, given.shed_mw)
    if given.grid.ac is None:
        return replace(given, generation_mw=point.generation_mw, flow_mw=given.flow_at(point))
    with _refusing_collapse(given):
        flow = given.ac_problem(point).solve(None, Slack(slack))
    generation_mw = np.round(point.generation_mw + slack * flow.slack_mw[island_of_unit], 9)
    return replace(given, generation_mw=generation_mw, flow_mw=flow.current_mw, ac=flow)


@contextmanager
def _refusing_collapse(given: Condition) -> Iterator[None]:
    try:
        yield
    except NoSolutionError as error:
        raise InputError(f"at the start {error}: {likely_cause(given, error.island)}") from None
