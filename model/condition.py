"""The grid at one instant. Nothing here is changed in place, so any condition can be kept or shown."""

from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Any, Literal

import numpy as np

from calim.model import allowance
from calim.model.ac.chords import Chords
from calim.model.ac.flow import AcFlow, AcProblem, Slack
from calim.model.allowance import Path, Wear
from calim.model.arrays import Floats, Ints, Mask, derived, frozen, some, total
from calim.model.devices.breakers import Breakers
from calim.model.devices.links import LinkOrders
from calim.model.fleet import Fleet, Status
from calim.model.grid import NOISE_MW, TOLERANCE_MW, Grid
from calim.model.network import Network
from calim.model.point import Point

State = Literal["normal", "emergency", "restorative"]


@dataclass(frozen=True)
class Move:
    """A straight-line move under way: where it leads, and when it gets there."""

    target: Point
    flow_mw: Floats
    ends_s: float
    ac: AcFlow | None = None  # At its end.
    chords: Chords | None = None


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
    ac: AcFlow | None = None  # Under AC flow, where `flow_mw` is current, as MW at nominal voltage.
    start_voltage_pu: Floats | None = None
    undervoltage_mw: Floats | None = None  # What relays have shed in the step that led here.
    stored_mwh: Floats | None = None  # By `grid.storage.units`. Each is None with no such device.
    link_orders: LinkOrders | None = None
    shift_deg: Floats | None = None  # By line.
    breakers: Breakers | None = None

    @derived
    def point(self) -> Point:
        return Point(self.generation_mw, self.shed_mw, self.link_mw, self.shift_deg)

    @property
    def link_mw(self) -> Floats | None:
        """What each link carries. `demand_mw` has what its ends draw."""
        return None if self.grid.links is None else self.demand_mw[self.grid.links.from_load]

    @derived
    def customer_demand_mw(self) -> Floats:
        """The demand that can go unserved: none of a fixed or negative load."""
        return frozen(np.where(self.grid.loads.fixed, 0.0, np.maximum(self.demand_mw, 0.0)))

    @derived
    def above_calim(self) -> Mask:
        return allowance.above_calim(self.grid.lines, self.flow_mw)

    @derived
    def in_emergency(self) -> bool:
        return some(self.above_calim)

    @property
    def loading(self) -> Floats:
        return np.abs(self.flow_mw) / self.grid.lines.calim_mw

    @derived
    def time_left_s(self) -> Floats:
        """How long each line can hold its present flow; infinite at or below CALIM."""
        if not self.in_emergency:
            return self.grid.lines.endless_s.copy()
        return allowance.time_left_s(self.grid.lines, self.wear, self.flow_mw)

    @property
    def state(self) -> State:
        if self.in_emergency:
            return "emergency"
        return "restorative" if some(self.shed_mw) and total(self.shed_mw) > NOISE_MW else "normal"

    @derived
    def island_of_unit(self) -> Ints:
        return frozen(self.network.island_of_bus[self.grid.units.bus])

    @derived
    def island_of_load(self) -> Ints:
        return frozen(self.network.island_of_bus[self.grid.loads.bus])

    @derived
    def live_islands(self) -> Mask:
        """Which islands have a running unit, or a grid-forming link from one that is live."""
        if (links := self.grid.links) and (orders := self.link_orders):
            return frozen(links.formed(self.has_units, self.island_of_load, orders.in_service))
        return frozen(self.has_units)

    @derived
    def startable(self) -> Mask:
        """The stopped units that can be ordered on."""
        return frozen((self.fleet.status == Status.STOPPED.value) & np.isfinite(self.grid.units.start_time_s))

    @property
    def has_units(self) -> Mask:
        return np.bincount(self.island_of_unit[self.fleet.running], minlength=self.network.islands) > 0

    @derived
    def live_links(self) -> Mask:
        """The links in service whose ends are both live."""
        if not ((links := self.grid.links) and self.link_orders):
            return np.zeros(0, dtype=bool)
        live = self.live_islands[self.island_of_load]
        return frozen(self.link_orders.in_service & live[links.from_load] & live[links.to_load])

    @property
    def forming_buses(self) -> Ints:
        """Where a link holds the voltage of an island that has no unit."""
        if (links := self.grid.links) is None:
            return np.zeros(0, dtype=np.intp)
        ends = links.ends[:, links.grid_forming & self.live_links].ravel()
        buses: Ints = self.grid.loads.bus[ends[~self.has_units[self.island_of_load[ends]]]]
        return buses

    @property
    def feeding_ends(self) -> Mask:
        """By end and link, whether it can give what its island loses, should no unit there be able to."""
        links = self.grid.links
        assert links is not None
        unitless = ~self.has_units[self.island_of_load[links.ends]]
        size_mw = np.bincount(
            self.island_of_unit, self.fleet.max_mw * self.fleet.running, self.network.islands
        )
        has_source = size_mw[self.island_of_load[links.ends[::-1]]] > 0
        ends: Mask = self.live_links & ((links.controllable & has_source) | (links.grid_forming & unitless))
        return ends

    def injection_mw(self, point: Point) -> Floats:
        buses, served_mw = len(self.grid.bus_ids), self.served_mw(point)
        supply_mw = np.bincount(self.grid.units.bus, point.generation_mw, buses)
        return np.subtract(supply_mw, np.bincount(self.grid.loads.bus, served_mw, buses), dtype=np.float64)

    def served_mw(self, point: Point) -> Floats:
        return self.demand_at(point.link_mw) - self.curtailed_mw - point.shed_mw

    def demand_at(self, link_mw: Floats | None) -> Floats:
        """The demand, with what the links' ends would draw. A link with a dead end draws nothing."""
        if (links := self.grid.links) is None or link_mw is None:
            return self.demand_mw
        return links.demand_with(self.demand_mw, link_mw, self.live_links)

    def surplus_mw(self, point: Point) -> Floats:
        """Each island's generation less its load served: its losses, if it balances."""
        surplus_mw = np.bincount(self.network.island_of_bus, self.injection_mw(point))
        return surplus_mw.astype(np.float64, copy=False)

    def flow_at(self, point: Point) -> Floats:
        """Under AC flow this, and the next two, raise `NoSolutionError` for a point that has none."""
        return self._solved(point)[0]

    def at(self, point: Point) -> "Condition":
        """The same instant at another operating point, with no move under way."""
        return self.at_tidy(self.tidy(point))

    def at_tidy(self, point: Point) -> "Condition":
        """As `at`, for a point that `tidy` gave."""
        flow_mw, ac = self._solved(point)
        return self.but(
            generation_mw=point.generation_mw,
            shed_mw=point.shed_mw,
            flow_mw=flow_mw,
            ac=ac,
            move=None,
            undervoltage_mw=None,
            **self._devices_at(point, self.demand_at(point.link_mw)),
        )

    def moving_to(self, target: Point, seconds: float) -> "Condition":
        return self.moving_to_tidy(self.tidy(target), seconds)

    def moving_to_tidy(self, target: Point, seconds: float) -> "Condition":
        ends_s = round(self.t_s + seconds, 6)
        flow_mw, ac = self._solved(target)
        chords = None
        if ac and self.ac and ends_s > self.t_s:
            slack = Slack.by_size(self.fleet.running, self.fleet.max_mw)
            chords = Chords(
                (self.t_s, ends_s),
                (self.ac, ac),
                self.grid.lines.calim_mw,
                lambda fraction: self.ac_problem(self.point.towards(target, fraction)).solve(self.ac, slack),
            )
        return self.but(move=Move(target, flow_mw, ends_s, ac, chords))

    def ac_problem(self, point: Point) -> AcProblem:
        fleet, served_mw, links = self.fleet, self.served_mw(point), self.grid.links
        return AcProblem(
            self.grid,
            self.network,
            self.grid.lines.shift_rad + self._shifted_rad(point),
            fleet.running,
            fleet.max_mw,
            point.generation_mw,
            served_mw,
            self.forming_buses,
            self.grid.loads.bus[links.ends[self.feeding_ends]] if links else self.forming_buses,
        )

    def metered(self, flow_mw: Floats) -> Floats:
        return flow_mw if self.offset_mw is None else flow_mw + self.offset_mw * self.network.in_service

    def _solved(self, point: Point) -> tuple[Floats, AcFlow | None]:
        if self.grid.ac is None:
            flow_mw = self.network.flow_mw(self.injection_mw(point))
            if self.shift_deg is not None and some(shifted_rad := self._shifted_rad(point)):
                flow_mw = flow_mw + self.network.shift_response_mw(shifted_rad) * self.network.in_service
            return self.metered(flow_mw), None
        ac = self.ac_problem(point).solve(self.ac)
        return self.metered(ac.current_mw), ac

    def tidy(self, point: Point) -> Point:
        """Rounded to a thousandth of a watt, so that the log is both short and exact."""
        generation_mw, max_mw = _rounded(point.generation_mw), self.fleet.max_mw
        if some(over := generation_mw > max_mw):
            just_over = over & (generation_mw <= max_mw + TOLERANCE_MW) & self.fleet.running
            generation_mw = np.where(just_over, max_mw, generation_mw)
        shed_mw = _rounded(np.maximum(point.shed_mw, 0.0)) if some(point.shed_mw) else point.shed_mw + 0.0
        if self.grid.links is None and self.shift_deg is None:
            return Point(generation_mw, shed_mw)
        return Point(
            generation_mw,
            shed_mw,
            _setting(point.link_mw, self.link_mw),
            _setting(point.shift_deg, self.shift_deg),
        )

    @property
    def straight_until_s(self) -> float:
        """When flows next change their course: at the end of the move or, under AC flow, of a piece of it."""
        if self.move is None:
            return np.inf
        return self.move.chords.next_s(self.t_s) if self.move.chords else self.move.ends_s

    @property
    def path(self) -> Path | None:
        """The flows from now until then, if a move is under way."""
        if self.move is None:
            return None
        until_s, chords = self.straight_until_s, self.move.chords
        return self.path_to(
            self.metered(chords.at(until_s).current_mw) if chords else self.move.flow_mw, until_s
        )

    def path_to(self, flow_mw: Floats, t_s: float) -> Path:
        if self.ac is None or flow_mw is self.flow_mw:
            return Path(self.flow_mw, flow_mw, t_s - self.t_s)
        return Path(np.abs(self.flow_mw), np.abs(flow_mw), t_s - self.t_s)  # A current is never negative.

    def later(self, t_s: float) -> "Condition":
        """The condition at `t_s`, if nothing happens and nobody acts until then."""
        seconds, move, ac = t_s - self.t_s, self.move, self.ac
        if seconds <= 0:
            return self
        if move is None:
            point, flow_mw = self.point, self.flow_mw
        elif t_s > (turns_s := self.straight_until_s):
            return (self.later(turns_s) if turns_s > self.t_s else self.at(move.target)).later(t_s)
        elif t_s == move.ends_s:
            point, flow_mw, ac, move = move.target, move.flow_mw, move.ac, None
        else:
            fraction = seconds / (move.ends_s - self.t_s)
            point, ac = (
                self.point.towards(move.target, fraction),
                move.chords.at(t_s) if move.chords else None,
            )
            flow_mw = (
                self.metered(ac.current_mw) if ac else self.flow_mw + fraction * (move.flow_mw - self.flow_mw)
            )
        return self.but(
            t_s=t_s,
            generation_mw=point.generation_mw,
            shed_mw=point.shed_mw,
            flow_mw=flow_mw,
            ac=ac,
            wear=allowance.wear_after(self.grid.lines, self.wear, self.path_to(flow_mw, t_s)),
            move=move,
            earlier_flow_mw=flow_mw,
            untouched=None,
            **self._devices_later(point, t_s),
        )

    def _shifted_rad(self, point: Point) -> Floats:
        """By line, from the file's angles."""
        shifted_rad = np.zeros(len(self.flow_mw))
        if (shifters := self.grid.shifters) and self.shift_deg is not None:
            shift_deg = self.shift_deg if point.shift_deg is None else point.shift_deg
            shifted_rad[shifters.lines] = np.radians(shift_deg[shifters.lines] - shifters.schedule_deg)
        return shifted_rad

    def _devices_at(self, point: Point, demand_mw: Floats) -> dict[str, Any]:
        """A controllable link that is moved is set to where it is."""
        changes: dict[str, Any] = {} if point.shift_deg is None else {"shift_deg": point.shift_deg}
        if (links := self.grid.links) and (orders := self.link_orders) and some(demand_mw != self.demand_mw):
            link_mw = demand_mw[links.from_load]
            moved = links.controllable & self.live_links & (link_mw != self.link_mw)
            changes |= {
                "demand_mw": demand_mw,
                "link_orders": replace(orders, set_mw=np.where(moved, link_mw, orders.set_mw)),
            }
        return changes

    def _devices_later(self, point: Point, t_s: float) -> dict[str, Any]:
        """Storage opens its range again as soon as it can. Closing it takes an instant of the engine."""
        changes: dict[str, Any] = {}
        if self.link_orders and (move := self.move):
            end_mw, fraction = (
                self.demand_at(move.target.link_mw),
                (t_s - self.t_s) / (move.ends_s - self.t_s),
            )
            changes = self._devices_at(
                point, end_mw if fraction >= 1 else self.demand_mw + fraction * (end_mw - self.demand_mw)
            )
        if (storage := self.grid.storage) and self.stored_mwh is not None:
            output_mw = point.generation_mw[storage.units]
            stored_mwh = storage.after(
                self.stored_mwh, self.generation_mw[storage.units], output_mw, t_s - self.t_s
            )
            fleet = self.fleet.reopened(storage.units, *storage.at_its_ends(stored_mwh, output_mw))
            changes |= {"stored_mwh": stored_mwh, "fleet": fleet}
        return changes

    def but(self, **changes: Any) -> "Condition":
        """As `dataclasses.replace`, but quick, and it keeps what is derived from the fields that stay."""
        new, known = object.__new__(Condition), self.__dict__ | changes
        for name in _outdated_by(*changes):
            if name in known:
                del known[name]
        object.__setattr__(new, "__dict__", known)
        return new


_DERIVED_FROM = {
    "point": {"grid", "generation_mw", "shed_mw", "demand_mw", "shift_deg"},
    "customer_demand_mw": {"grid", "demand_mw"},
    "above_calim": {"grid", "flow_mw"},
    "in_emergency": {"grid", "flow_mw"},
    "time_left_s": {"grid", "flow_mw", "wear"},
    "island_of_unit": {"grid", "network"},
    "island_of_load": {"grid", "network"},
    "startable": {"grid", "fleet"},
    "live_islands": {"grid", "network", "fleet", "link_orders"},
    "live_links": {"grid", "network", "fleet", "link_orders"},
}


@cache
def _outdated_by(*changed: str) -> tuple[str, ...]:
    if unknown := set(changed) - {field.name for field in fields(Condition)}:
        raise TypeError(f"a condition has no field {min(unknown)!r}")
    return tuple(name for name, sources in _DERIVED_FROM.items() if sources.intersection(changed))


def _setting(new: Floats | None, now: Floats | None) -> Floats | None:
    return now if new is None or now is None else np.where(new == now, now, _rounded(new))


def _rounded(mw: Floats) -> Floats:
    """As `round(9)` does, and with no negative zero."""
    rounded_mw: Floats = np.rint(mw * 1e9) / 1e9 + 0.0
    return rounded_mw
