"""The grid at one instant. Nothing here is changed in place, so any condition can be kept or shown."""

from dataclasses import dataclass, fields
from enum import IntEnum
from functools import cached_property
from typing import Any, Literal

import numpy as np

from calim.model import allowance
from calim.model.allowance import Path, Wear
from calim.model.arrays import Floats, Ints, Mask, frozen, some
from calim.model.grid import NOISE_MW, TOLERANCE_MW, Grid
from calim.model.network import Network

State = Literal["normal", "emergency", "restorative"]


class Status(IntEnum):
    RUNNING = 0
    STOPPED = 1
    STARTING = 2
    TRIPPED = 3


@dataclass(frozen=True)
class Fleet:
    """Each unit's `Status` and present limits, and when a starting one arrives."""

    status: Ints
    min_mw: Floats
    max_mw: Floats
    arrives_s: Floats

    @cached_property
    def running(self) -> Mask:
        running: Mask = self.status == Status.RUNNING.value
        return running


@dataclass(frozen=True)
class Point:
    """What a plan can set: each unit's output, and each load's shed."""

    generation_mw: Floats
    shed_mw: Floats

    def differs_from(self, other: "Point") -> bool:
        return _differ(self.generation_mw, other.generation_mw) or _differ(self.shed_mw, other.shed_mw)

    def towards(self, other: "Point", fraction: float) -> "Point":
        return Point(
            self.generation_mw + fraction * (other.generation_mw - self.generation_mw),
            self.shed_mw + fraction * (other.shed_mw - self.shed_mw),
        )


@dataclass(frozen=True)
class Move:
    """A straight-line move under way: where it leads, and when it gets there."""

    target: Point
    flow_mw: Floats
    ends_s: float


@dataclass(frozen=True)
class Condition:
    """All that a policy is shown. Arrays follow the ids in `grid.lines`, `grid.units` and `grid.loads`."""

    t_s: float
    grid: Grid
    network: Network
    fleet: Fleet
    schedule_mw: Floats
    demand_mw: Floats
    curtailed_mw: Floats  # Taken off a fixed or negative load, with the sign of its demand.
    generation_mw: Floats
    shed_mw: Floats
    flow_mw: Floats
    wear: Wear
    move: Move | None = None
    undisturbed: bool = False  # Nothing has happened since the last plan but the end of its move.
    untouched: Mask | None = None  # The islands, if any, in which nothing has happened since that plan.
    earlier_flow_mw: Floats | None = None  # The flows until this instant; at the start there are none.
    offset_mw: Floats | None = None  # What a line's meter read above the model, when a run left its records.

    @property
    def point(self) -> Point:
        return Point(self.generation_mw, self.shed_mw)

    @cached_property
    def customer_demand_mw(self) -> Floats:
        """The demand that can go unserved: none of a fixed or negative load."""
        return frozen(np.where(self.grid.loads.fixed, 0.0, np.maximum(self.demand_mw, 0.0)))

    @cached_property
    def above_calim(self) -> Mask:
        return allowance.above_calim(self.grid.lines, self.flow_mw)

    @cached_property
    def in_emergency(self) -> bool:
        return some(self.above_calim)

    @property
    def loading(self) -> Floats:
        return np.abs(self.flow_mw) / self.grid.lines.calim_mw

    @cached_property
    def time_left_s(self) -> Floats:
        """How long each line can hold its present flow; infinite at or below CALIM."""
        if not self.in_emergency:
            return np.full(len(self.flow_mw), np.inf)
        return allowance.time_left_s(self.grid.lines, self.wear, self.flow_mw)

    @property
    def state(self) -> State:
        if self.in_emergency:
            return "emergency"
        return "restorative" if self.shed_mw.sum() > NOISE_MW else "normal"

    @cached_property
    def island_of_unit(self) -> Ints:
        return frozen(self.network.island_of_bus[self.grid.units.bus])

    @cached_property
    def island_of_load(self) -> Ints:
        return frozen(self.network.island_of_bus[self.grid.loads.bus])

    @cached_property
    def live_islands(self) -> Mask:
        """Which islands have a running unit."""
        units = np.bincount(self.island_of_unit[self.fleet.running], minlength=self.network.islands)
        return frozen(units > 0)

    def injection_mw(self, point: Point) -> Floats:
        buses, served_mw = len(self.grid.bus_ids), self.demand_mw - self.curtailed_mw - point.shed_mw
        supply_mw = np.bincount(self.grid.units.bus, point.generation_mw, buses)
        return np.subtract(supply_mw, np.bincount(self.grid.loads.bus, served_mw, buses), dtype=np.float64)

    def surplus_mw(self, point: Point) -> Floats:
        """Each island's generation less its load served."""
        return np.bincount(self.network.island_of_bus, self.injection_mw(point)).astype(np.float64)

    def flow_at(self, point: Point) -> Floats:
        flow_mw = self.network.flow_mw(self.injection_mw(point))
        return flow_mw if self.offset_mw is None else flow_mw + self.offset_mw * self.network.in_service

    def at(self, point: Point) -> "Condition":
        """The same instant at another operating point, with no move under way."""
        point = self.tidy(point)
        return self._operated(
            generation_mw=point.generation_mw, shed_mw=point.shed_mw, flow_mw=self.flow_at(point), move=None
        )

    def moving_to(self, target: Point, seconds: float) -> "Condition":
        target = self.tidy(target)
        return self._operated(move=Move(target, self.flow_at(target), round(self.t_s + seconds, 6)))

    def tidy(self, point: Point) -> Point:
        """Rounded to a thousandth of a watt, so that the log is both short and exact."""
        generation_mw, max_mw = _rounded(point.generation_mw), self.fleet.max_mw
        if some(over := generation_mw > max_mw):
            just_over = over & (generation_mw <= max_mw + TOLERANCE_MW) & self.fleet.running
            generation_mw = np.where(just_over, max_mw, generation_mw)
        shed_mw = point.shed_mw
        return Point(generation_mw, _rounded(np.maximum(shed_mw, 0.0)) if some(shed_mw) else shed_mw + 0.0)

    @property
    def path(self) -> Path | None:
        """The flows from now to the end of the move, if there is one."""
        return Path(self.flow_mw, self.move.flow_mw, self.move.ends_s - self.t_s) if self.move else None

    def later(self, t_s: float) -> "Condition":
        """The condition at `t_s`, if nothing happens and nobody acts until then."""
        seconds, move = t_s - self.t_s, self.move
        if seconds <= 0:
            return self
        if move is None:
            point, flow_mw = self.point, self.flow_mw
        elif t_s > move.ends_s:
            return self.later(move.ends_s).later(t_s)
        elif t_s == move.ends_s:
            point, flow_mw, move = move.target, move.flow_mw, None
        else:
            fraction = seconds / (move.ends_s - self.t_s)
            point = self.point.towards(move.target, fraction)
            flow_mw = self.flow_mw + fraction * (move.flow_mw - self.flow_mw)
        return self._operated(
            t_s=t_s,
            generation_mw=point.generation_mw,
            shed_mw=point.shed_mw,
            flow_mw=flow_mw,
            wear=allowance.wear_after(self.grid.lines, self.wear, Path(self.flow_mw, flow_mw, seconds)),
            move=move,
            earlier_flow_mw=flow_mw,
            untouched=None,
        )

    def _operated(self, **changes: Any) -> "Condition":
        """A quick `replace`, for changes that leave the grid, its fleet and its demand as they are."""
        known, new = vars(self), object.__new__(Condition)
        vars(new).update({name: known[name] for name in _LASTING if name in known}, **changes)
        return new


# The fields, and what is derived from those that `_operated` does not change.
_LASTING = (
    *(field.name for field in fields(Condition)),
    *("customer_demand_mw", "island_of_unit", "island_of_load", "live_islands"),
)


def _differ(a_mw: Floats, b_mw: Floats) -> bool:
    return a_mw is not b_mw and some(np.abs(a_mw - b_mw) > NOISE_MW)


def _rounded(mw: Floats) -> Floats:
    """As `round(9)` does, and with no negative zero."""
    rounded_mw: Floats = np.rint(mw * 1e9) / 1e9 + 0.0
    return rounded_mw
