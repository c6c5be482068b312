"""Whether the grid can carry out a plan."""

from operator import is_not

import numpy as np

from calim.model import switching, zones
from calim.model.ac.flow import AcFlow, NoSolutionError
from calim.model.arrays import Floats, clip, every, indices, some
from calim.model.condition import Condition
from calim.model.fleet import Status
from calim.model.grid import TOLERANCE_MW
from calim.model.point import Point
from calim.model.policy import RUNGS, SOONEST_REVIEW_S, Plan, PlanError

_LOSS_SHARE = 0.1  # No more of a shed load's MW is taken to be losses.


def check_plan(condition: Condition, plan: Plan) -> None:
    """Raise `PlanError`, with the reason, unless the plan keeps every limit and every island's balance."""
    target, limits_mw = plan.point, _output_limits_mw(condition)
    _check_point(condition, target, *limits_mw)
    if (first := plan.at_once) is not None:
        if any(map(is_not, vars(first).values(), vars(target).values())):
            _check_point(condition, first, *limits_mw)
        check_instant(condition, first, target)
    if plan.review_s is not None and not SOONEST_REVIEW_S <= plan.review_s < np.inf:
        raise PlanError(f"review_s must be finite and at least {SOONEST_REVIEW_S:g}, not {plan.review_s:g}")
    if plan.rung not in (None, *RUNGS):
        raise PlanError(f"there is no rung {plan.rung!r}")
    if plan.switch and (why := switching.why_not_ordered(condition, plan.switch)):
        raise PlanError(why)
    units = condition.grid.units
    for unit in plan.start:
        if not 0 <= unit < len(units.ids):
            raise PlanError(f"there is no unit with the index {unit}")
        if condition.fleet.status[unit] != Status.STOPPED or plan.start.count(unit) > 1:
            raise PlanError(f"{units.ids[unit]} cannot be ordered on: it is not stopped")
        if not np.isfinite(units.start_time_s[unit]):
            raise PlanError(f"{units.ids[unit]} cannot be ordered on: it has no start_time")


def _output_limits_mw(condition: Condition) -> tuple[Floats, Floats]:
    """What governors left past a limit may stay there."""
    fleet, now_mw = condition.fleet, condition.generation_mw
    return (
        np.where(fleet.running, np.minimum(fleet.min_mw, now_mw), 0.0),
        np.where(fleet.running, np.maximum(fleet.max_mw, now_mw), 0.0),
    )


def _check_point(condition: Condition, point: Point, low_mw: Floats, high_mw: Floats) -> None:
    grid, shed_mw = condition.grid, point.shed_mw
    _check_range("output", grid.units.ids, point.generation_mw, low_mw, high_mw)
    if type(shed_mw) is not np.ndarray or shed_mw.shape != condition.shed_mw.shape or some(shed_mw):
        most_mw = np.maximum(
            np.minimum(grid.loads.max_shed_mw, condition.customer_demand_mw), condition.shed_mw
        )
        _check_range("shed", grid.loads.ids, shed_mw, np.zeros(len(most_mw)), most_mw)
    _check_devices(condition, point)
    surplus_mw = condition.surplus_mw(point)
    if condition.ac:
        surplus_mw = _beyond_losses_mw(condition, condition.ac, point, surplus_mw)
    island = int(np.abs(surplus_mw).argmax())
    if abs(surplus_mw[island]) > TOLERANCE_MW:
        bus = grid.bus_ids[int(np.argmax(condition.network.island_of_bus == island))]
        raise PlanError(f"generation less load is {surplus_mw[island]:+.3f} MW in the island of bus {bus}")


def _check_devices(condition: Condition, point: Point) -> None:
    grid, shifters, now_deg = condition.grid, condition.grid.shifters, condition.shift_deg
    if point.link_mw is not None:
        if grid.links is None:
            raise PlanError("the grid has no links")
        _check_range("flow", grid.links.ids, point.link_mw, *zones.link_range_mw(condition))
    if point.shift_deg is not None:
        if shifters is None or now_deg is None:
            raise PlanError("the grid has no controllable phase shifter")
        low_deg, high_deg = now_deg.copy(), now_deg.copy()
        low_deg[shifters.lines], high_deg[shifters.lines] = shifters.min_deg, shifters.max_deg
        _check_range("shift", grid.lines.ids, point.shift_deg, low_deg, high_deg, "degrees")
        angle_deg = point.shift_deg[shifters.lines]
        for at in indices(
            np.abs(np.array(shifters.neighbours_deg(angle_deg)) - angle_deg).min(axis=0) > 1e-3
        ):
            name = grid.lines.ids[shifters.lines[at]]
            raise PlanError(
                f"{name} has steps of {shifters.step_deg[at]:g} degrees, and {angle_deg[at]:g} is on none"
            )


def _beyond_losses_mw(condition: Condition, now: AcFlow, point: Point, surplus_mw: Floats) -> Floats:
    """A plan may allow for its own losses, for the present ones, or for none. Governors give the rest."""
    try:
        own_mw = condition.ac_problem(condition.tidy(point)).solve(now).losses_mw
    except NoSolutionError as error:
        raise PlanError(str(error)) from None
    choices_mw = np.array([own_mw, now.losses_mw, np.zeros(len(own_mw))])
    return surplus_mw - clip(surplus_mw, choices_mw.min(axis=0), choices_mw.max(axis=0))


def _check_range(
    what: str, ids: tuple[str, ...], mw: Floats, low_mw: Floats, high_mw: Floats, unit: str = "MW"
) -> None:
    if np.shape(mw) != (len(ids),):
        raise PlanError(f"the {what} must be an array of {len(ids)} values, not of shape {np.shape(mw)}")
    if not every(within := (mw >= low_mw - TOLERANCE_MW) & (mw <= high_mw + TOLERANCE_MW)):
        at = within.argmin()
        raise PlanError(
            f"the {what} of {ids[at]} is {mw[at]:g} {unit}, outside {low_mw[at]:g} to {high_mw[at]:g} {unit}"
        )


def check_instant(condition: Condition, first: Point, target: Point) -> None:
    """Raise `PlanError` unless `first` can be reached at once. Islands that links join count together."""
    if not (
        condition.ac
        or condition.link_orders
        or some(first.generation_mw != condition.generation_mw)
        or some(target.shed_mw > first.shed_mw)
    ):
        return
    zone = zones.zone_of_island(condition)
    of_unit, of_load, count = zone[condition.island_of_unit], zone[condition.island_of_load], len(zone)
    slow = np.isfinite(condition.grid.units.ramp_mw_per_s)
    change_mw = np.where(slow, first.generation_mw - condition.generation_mw, 0.0)
    shed_mw = np.bincount(of_load, np.maximum(first.shed_mw - condition.shed_mw, 0.0), count)
    room_mw = np.full(count, TOLERANCE_MW)
    if condition.ac:  # Governors follow the losses at once.
        room_mw += np.bincount(zone, np.abs(condition.surplus_mw(first) - condition.ac.losses_mw), count)
        # They do so at each step of the instant, so a quick unit may keep a share that others gave back.
        rises_mw = np.where(slow, 0.0, np.maximum(first.generation_mw - condition.generation_mw, 0.0))
        shifts = first.shift_deg is not None and some(first.shift_deg != condition.shift_deg)
        stirred_mw = _LOSS_SHARE * shed_mw + shifts * np.bincount(zone, np.abs(condition.ac.losses_mw), count)
        room_mw += np.minimum(np.bincount(of_unit, rises_mw, count), stirred_mw)
    if (links := condition.grid.links) and first.link_mw is not None:
        drawn_mw = condition.demand_at(first.link_mw) - condition.demand_mw
        lost_mw = np.abs(drawn_mw[links.from_load] + drawn_mw[links.to_load])
        room_mw += np.bincount(of_load[links.from_load], lost_mw, count)
        moved_mw = np.abs(drawn_mw[links.from_load]) * np.isfinite(links.ramp_mw_per_s)
        if some(moved_mw > (shed_mw + room_mw)[of_load[links.from_load]]):
            raise PlanError("at once, a link with a ramp can move only to match shedding")
    if some(change_mw) and (
        some(change_mw > room_mw[of_unit])
        or some(np.bincount(of_unit, -change_mw, count) > shed_mw + room_mw)
    ):
        raise PlanError("at once, a unit with a ramp can only run back, and only to match shedding")
    if condition.ac or condition.link_orders:  # But for the losses that the move itself adds.
        taken_mw = np.bincount(
            of_load, condition.demand_at(target.link_mw) - condition.demand_at(first.link_mw), count
        )
        room_mw += np.abs(taken_mw) + np.bincount(
            zone, np.abs(condition.surplus_mw(target) - condition.surplus_mw(first)), count
        )
    if some(np.bincount(of_load, target.shed_mw - first.shed_mw, count) > room_mw):
        raise PlanError("all of a plan's shedding must be in its instant part")
