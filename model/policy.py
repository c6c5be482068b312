"""The protocol of a policy: it is shown the grid's condition and returns a plan."""

from dataclasses import dataclass, field
from typing import Literal, Protocol

import numpy as np

from calim.model.ac.flow import AcFlow, NoSolutionError
from calim.model.arrays import Floats, Ints, clip, indices, some
from calim.model.condition import Condition, Point, Status
from calim.model.grid import TOLERANCE_MW

Rung = Literal["none", "redispatch", "overload", "shed", "exhausted"]
RUNGS: tuple[Rung, ...] = ("none", "redispatch", "overload", "shed", "exhausted")
SOONEST_REVIEW_S = 1.0  # So that every run ends.


@dataclass(frozen=True)
class Tried:
    """A lower rung and why it failed: the MW of supply short, or the least MW over on each binding line."""

    rung: Rung
    why: str
    short_mw: float = 0.0
    over_mw: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Plan:
    """An operating point to go to. Shedding and its run-back happen at once; the rest obeys the ramps."""

    generation_mw: Floats
    shed_mw: Floats
    reason: str = ""
    start: tuple[int, ...] = ()  # Stopped units to order on, by index.
    at_once: Point | None = None  # The instant part, where it is not simply the shed of the end point.
    rung: Rung | None = None  # By default, the highest measure in the plan.
    tried: tuple[Tried, ...] = ()
    review_s: float | None = None  # Call the policy again after this long, unless something else does first.

    @property
    def point(self) -> Point:
        return Point(self.generation_mw, self.shed_mw)


class Policy(Protocol):
    def decide(self, condition: Condition) -> Plan | None:
        """Return a plan, or None to let things be, a move under way included."""


class PlanError(ValueError):
    """A plan that the grid cannot carry out."""


class NoAction:
    """The policy `none`: governors and protection alone."""

    def decide(self, condition: Condition) -> Plan:
        return Plan(condition.generation_mw, condition.shed_mw, "Nobody acts.", rung="none")


def check_plan(condition: Condition, plan: Plan) -> None:
    """Raise `PlanError`, with the reason, unless the plan keeps every limit and every island's balance."""
    _check_point(condition, plan.point)
    if plan.at_once is not None:
        _check_point(condition, plan.at_once)
        _check_instant(condition, plan.at_once, plan.point)
    if plan.review_s is not None and not SOONEST_REVIEW_S <= plan.review_s < np.inf:
        raise PlanError(f"review_s must be finite and at least {SOONEST_REVIEW_S:g}, not {plan.review_s:g}")
    if plan.rung not in (None, *RUNGS):
        raise PlanError(f"there is no rung {plan.rung!r}")
    units = condition.grid.units
    for unit in plan.start:
        if not 0 <= unit < len(units.ids):
            raise PlanError(f"there is no unit with the index {unit}")
        if condition.fleet.status[unit] != Status.STOPPED or plan.start.count(unit) > 1:
            raise PlanError(f"{units.ids[unit]} cannot be ordered on: it is not stopped")
        if not np.isfinite(units.start_time_s[unit]):
            raise PlanError(f"{units.ids[unit]} cannot be ordered on: it has no start_time")


def _check_point(condition: Condition, point: Point) -> None:
    grid, fleet, now_mw = condition.grid, condition.fleet, condition.generation_mw
    # Where governors have left a unit or load past its limit, a plan may leave it there.
    low_mw = np.where(fleet.running, np.minimum(fleet.min_mw, now_mw), 0.0)
    high_mw = np.where(fleet.running, np.maximum(fleet.max_mw, now_mw), 0.0)
    _check_range("output", grid.units.ids, point.generation_mw, low_mw, high_mw)
    most_mw = np.maximum(np.minimum(grid.loads.max_shed_mw, condition.customer_demand_mw), condition.shed_mw)
    _check_range("shed", grid.loads.ids, point.shed_mw, np.zeros(len(most_mw)), most_mw)
    surplus_mw = condition.surplus_mw(point)
    if condition.ac:
        surplus_mw = _beyond_losses_mw(condition, condition.ac, point, surplus_mw)
    island = int(np.abs(surplus_mw).argmax())
    if abs(surplus_mw[island]) > TOLERANCE_MW:
        bus = grid.bus_ids[int(np.argmax(condition.network.island_of_bus == island))]
        raise PlanError(f"generation less load is {surplus_mw[island]:+.3f} MW in the island of bus {bus}")


def _beyond_losses_mw(condition: Condition, now: AcFlow, point: Point, surplus_mw: Floats) -> Floats:
    """A plan may allow for its own losses, for the present ones, or for none. Governors give the rest."""
    try:
        own_mw = condition.ac_problem(condition.tidy(point)).solve(now).losses_mw
    except NoSolutionError as error:
        raise PlanError(str(error)) from None
    choices_mw = np.array([own_mw, now.losses_mw, np.zeros(len(own_mw))])
    return surplus_mw - clip(surplus_mw, choices_mw.min(axis=0), choices_mw.max(axis=0))


def _check_range(what: str, ids: tuple[str, ...], mw: Floats, low_mw: Floats, high_mw: Floats) -> None:
    if np.shape(mw) != (len(ids),):
        raise PlanError(f"the {what} must be an array of {len(ids)} values, not of shape {np.shape(mw)}")
    wrong: Ints = indices(~((mw >= low_mw - TOLERANCE_MW) & (mw <= high_mw + TOLERANCE_MW)))
    if len(wrong):
        at = wrong[0]
        raise PlanError(
            f"the {what} of {ids[at]} is {mw[at]:g} MW, outside {low_mw[at]:g} to {high_mw[at]:g} MW"
        )


def _check_instant(condition: Condition, first: Point, target: Point) -> None:
    islands, slow = condition.network.islands, np.isfinite(condition.grid.units.ramp_mw_per_s)
    change_mw = np.where(slow, first.generation_mw - condition.generation_mw, 0.0)
    run_back_mw = np.bincount(condition.island_of_unit, -change_mw, islands)
    shed_mw = np.bincount(
        condition.island_of_load, np.maximum(first.shed_mw - condition.shed_mw, 0.0), islands
    )
    room_mw = np.full(islands, TOLERANCE_MW)
    if condition.ac:  # Governors follow the losses at once.
        room_mw += np.abs(condition.surplus_mw(first) - condition.ac.losses_mw)
    if some(change_mw > room_mw[condition.island_of_unit]) or some(run_back_mw > shed_mw + room_mw):
        raise PlanError("at once, a unit with a ramp can only run back, and only to match shedding")
    if some(np.bincount(condition.island_of_load, target.shed_mw - first.shed_mw, islands) > room_mw):
        raise PlanError("all of a plan's shedding must be in its instant part")
