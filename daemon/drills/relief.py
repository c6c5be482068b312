"""What would take flow off a line, best first. Each entry has an order of the size to give.

Figures are linear in the order, from where the orders under way lead. Under AC flow they are estimates.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from calim.daemon.drills.actions import sheddable_mw
from calim.daemon.drills.balancing import room_mw, shares_mw
from calim.daemon.drills.course import Course
from calim.daemon.drills.outlook import Outlook
from calim.daemon.drills.refusals import Refusal
from calim.daemon.drills.slopes import Slopes, signed_mw
from calim.daemon.drills.views import finite
from calim.daemon.journal.records import Record
from calim.model import allowance
from calim.model.arrays import Floats, Mask, indices, some
from calim.model.grid import TOLERANCE_MW

LISTED = 20
SLIGHT = 1e-3  # MW per MW.
_AIM = 0.99  # Of CALIM, so that the next drift of demand does not undo the order.
_WORSE = 0.002  # Of CALIM: how much an order may add to another line that is overloaded already.
_ORDER_S = 90.0  # To read the list, preview an order and give it, with time to spare.
_PAIRED, _PAIRS = 8, 3
_SHARE_OF_TIME = 0.85  # A pair is sized to be done in this much of the time left.


@dataclass(frozen=True)
class Sized:
    """An order of `amount`, which changes the flows by `change_mw`. `limited_by` would overload with more."""

    amount: float
    change_mw: Floats
    limited_by: str | None


class Relief:
    def __init__(self, course: Course, outlook: Outlook, line: int) -> None:
        self.course, self.now, self.line, self.heading = course, course.now, line, course.heading
        now, lines = course.now, course.now.grid.lines
        if not now.network.in_service[line]:
            raise Refusal(f"{lines.ids[line]} is open, so it needs no relief")
        self.ahead = now.at(self.heading) if now.move else now
        if outlook.of_kind("line_switched") and not outlook.of_kind("line_tripped"):
            self.ahead = outlook.arrived if now.breakers and now.breakers.pending else self.ahead
        self._now_mw, self._ahead_mw, self.slopes = signed_mw(now), signed_mw(self.ahead), Slopes(now)
        self.way = math.copysign(1.0, (self._now_mw if now.above_calim[line] else self._ahead_mw)[line])
        self.by_bus, self._by_load = (-self.way * slope for slope in self.slopes.of_line(line))
        self.island = now.network.island_of_bus[lines.from_bus[line]]
        self.clears_s = outlook.clears_s.get(lines.ids[line])
        at_trip = [r["loading"] for r in outlook.of_kind("line_tripped") if r["line"] == lines.ids[line]]
        worst_mw = max([self.way * self._ahead_mw[line], *(at * lines.calim_mw[line] for at in at_trip)])
        over = worst_mw > lines.calim_mw[line] + TOLERANCE_MW
        self.needed_mw = float(worst_mw - _AIM * lines.calim_mw[line]) if over else 0.0
        self._units: Mask = now.island_of_unit == self.island

    def listed(self, devices: list[Record]) -> Record:
        now, line = self.now, self.line
        sections = {
            "units": best_first([*self._moves(up=True), *self._moves(up=False), *self._starts()]),
            "pairs": best_first(self._pairs()),
            "loads": best_first(list(self._sheds())),
            "devices": devices,
        }
        self._withdraw_the_slight(
            [entry for entries in sections.values() for entry in entries if entry["action"]]
        )
        return {
            "line": now.grid.lines.ids[line],
            "t": now.t_s,
            "loading": finite(now.loading[line]),
            "time_left_s": finite(now.time_left_s[line]),
            "needed_mw": finite(self.needed_mw),
            "clears_s": self.clears_s,
            **sections,
        }

    def _withdraw_the_slight(self, offered: list[Record]) -> None:
        """A person gives only so many orders before the time is out, and they are for all the lines."""
        orders = self.now.time_left_s[self.line] / _ORDER_S / max(self.now.above_calim.sum(), 1)
        best_mw = max((entry["relief_mw"] for entry in offered if entry["in_time"]), default=0.0)
        for entry in offered:
            if entry["relief_mw"] < min(self.needed_mw / max(orders, 1.0), best_mw / 2):
                entry["action"] = None

    def _moves(self, *, up: bool) -> Iterator[Record]:
        now, output_mw, way = self.now, self.heading.generation_mw, 1 if up else -1
        own, room = self.by_bus[now.grid.units.bus], room_mw(now, output_mw, up=up) * self._units
        others_mw = room_mw(now, output_mw, up=not up) * self._units
        room = np.minimum(room, others_mw.sum() - others_mw)
        per_mw = way * (own - self._of_balancers(up=not up, but_itself=True))
        for unit in _best(per_mw, room):
            others = self._units.copy()
            others[unit] = False

            def moved(mw: float, unit: int = unit, others: Mask = others) -> Floats:
                change_mw = shares_mw(now, output_mw, -way * mw, others, self.course.held)
                change_mw[unit] = way * mw
                return change_mw

            sized = self.sized(per_mw[unit], room[unit], lambda mw: self.response_mw(moved(mw)))
            set_mw = np.clip(round(output_mw[unit] + way * sized.amount, 3), *self._range_mw(unit))
            action = {"type": "set_output", "generator": now.grid.units.ids[unit], "mw": float(set_mw)}
            about = self._of_unit(unit, "raise" if up else "lower") | self._of_storage(unit, float(set_mw))
            yield about | self.entry(
                per_mw[unit], room[unit], sized, self.ramp_s(moved(sized.amount)), action
            )

    def _starts(self) -> Iterator[Record]:
        """It arrives at its minimum, and must then be raised."""
        now, units = self.now, self.now.grid.units
        able = self._units & now.startable
        per_mw = self.by_bus[units.bus] - self._of_balancers(up=False)
        for unit in _best(per_mw, now.fleet.max_mw * able):
            low_mw, high_mw = self._range_mw(unit)
            change_mw = np.zeros(len(now.flow_mw))
            action = {"type": "start_unit", "generator": units.ids[unit]}
            sized = Sized(low_mw, change_mw, None)
            entry = self.entry(per_mw[unit], high_mw, sized, units.start_time_s[unit], action)
            yield self._of_unit(unit, "start") | entry | {"action": action}

    def _pairs(self) -> list[Record]:
        """Those that do most before the line's time is out."""
        now, units, output_mw = self.now, self.now.grid.units, self.heading.generation_mw
        own, left_s = self.by_bus[units.bus], float(np.clip(now.time_left_s[self.line], 1.0, 3600.0))
        rooms = [room_mw(now, output_mw, up=up) * self._units for up in (True, False)]
        ends = [_best(way * own + 2, room)[:_PAIRED] for way, room in zip((1, -1), rooms, strict=True)]
        found = []
        for up, down in product(*ends):
            if (per_mw := own[up] - own[down]) > SLIGHT:
                step, most_mw = np.zeros(len(own)), min(rooms[0][up], rooms[1][down])
                step[[up, down]] = 1.0, -1.0
                rate = units.ramp_mw_per_s[[up, down]].min()
                worth = min(per_mw * min(most_mw, rate * left_s), self.needed_mw or np.inf)
                found.append((round(worth, 3), per_mw, up, down, step, most_mw, rate))
        entries = list[Record]()
        for _, per_mw, up, down, step, most_mw, rate in sorted(
            found, key=lambda each: each[:2], reverse=True
        ):
            if any({units.ids[up], units.ids[down]} & {entry["up"], entry["down"]} for entry in entries):
                continue  # So that all can be given, one after another.
            sized = self.sized(
                per_mw,
                min(most_mw, _SHARE_OF_TIME * rate * left_s),
                partial(np.multiply, self.response_mw(step)),
            )
            names = {"up": units.ids[up], "down": units.ids[down]}
            entry = self.entry(
                per_mw,
                most_mw,
                sized,
                sized.amount / rate,
                {"type": "move_pair", **names, "mw": sized.amount},
            )
            if entry["action"]:
                entries.append(names | {"ramp_mw_per_min": finite(60 * rate)} | entry)
            if len(entries) == _PAIRS:
                break
        return entries

    def _sheds(self) -> Iterator[Record]:
        now, loads = self.now, self.now.grid.loads
        falls_mw = min(
            room_mw(now, point.generation_mw, up=False)[self._units].sum() for point in (now, self.ahead)
        )
        room = np.minimum(sheddable_mw(now) * (now.island_of_load == self.island), falls_mw)
        per_mw = self._by_load - self._of_balancers(up=False)
        for load in _best(per_mw, room):

            def change_mw(mw: float, load: int = load) -> Floats:
                shed_mw = np.zeros(len(room))
                shed_mw[load] = mw
                run_back_mw = shares_mw(now, self.heading.generation_mw, -mw, self._units, self.course.held)
                return self.response_mw(run_back_mw, shed_mw)

            sized = self.sized(per_mw[load], room[load], change_mw)
            action = {"type": "shed_load", "load": loads.ids[load], "mw": sized.amount}
            about = {"id": loads.ids[load], "direction": "shed", "weight": float(loads.weight[load])}
            yield about | self.entry(per_mw[load], room[load], sized, 0.0, action)

    def _of_balancers(self, *, up: bool, but_itself: bool = False) -> Floats:
        """For each unit, the mean effect of those that would make up the first MW of an order."""
        now, own = self.now, self.by_bus[self.now.grid.units.bus]
        able = self._units & (room_mw(now, self.heading.generation_mw, up=up) > TOLERANCE_MW)
        mean = np.zeros(len(own) if but_itself else 1)
        for pool in (able, able & ~self.course.held):
            size_mw = np.where(pool, np.maximum(now.fleet.max_mw, 1e-6), 0.0)
            total, weighted = (
                each.sum() - (each if but_itself else 0.0) for each in (size_mw, size_mw * own)
            )
            mean = np.where(total > 1e-7, weighted / np.maximum(total, 1e-7), mean)
        return mean

    def sized(self, per_unit: float, room: float, change_mw: Callable[[float], Floats]) -> Sized:
        """Enough for the line, if there is room for that and no other line would pass CALIM."""
        lines = self.now.grid.lines
        amount = min(room, self.needed_mw / per_unit) if self.needed_mw else room
        whole_mw = change_mw(amount)
        if self.needed_mw and amount < room and (gives_mw := -self.way * whole_mw[self.line]) > TOLERANCE_MW:
            amount = min(room, amount * self.needed_mw / gives_mw)  # Balancing units reach their limits.
            whole_mw = change_mw(amount)
        parts = np.ones(len(whole_mw))
        for flow_mw in (self._now_mw, self._ahead_mw):
            above = allowance.above_calim(lines, flow_mw)
            limit_mw = np.where(
                above, np.abs(flow_mw) + _WORSE * lines.calim_mw, (1 - _WORSE) * lines.calim_mw
            )
            free_mw = np.maximum(limit_mw - np.sign(whole_mw) * flow_mw, 0.0)
            parts = np.minimum(
                parts, free_mw / np.maximum(np.abs(whole_mw), 1e-9) + (np.abs(whole_mw) < 1e-6)
            )
        tightest = int(parts.argmin())
        allowed = amount * parts[tightest]
        digits = 3 if allowed >= room else 1
        allowed = math.floor(allowed * 10**digits + 1e-6) / 10**digits
        return Sized(float(allowed), change_mw(allowed), lines.ids[tightest] if parts[tightest] < 1 else None)

    def entry(self, per_mw: float, room: float, sized: Sized, takes_s: float, action: Record) -> Record:
        """An order too small to matter is not offered."""
        relief_mw = (
            -self.way * sized.change_mw[self.line] if some(sized.change_mw != 0) else per_mw * sized.amount
        )
        worth_it = relief_mw >= max(0.02 * self.needed_mw, 0.05)
        return {
            "relief_per_mw": round(float(per_mw), 6),
            "room_mw": finite(room),
            "order_mw": finite(sized.amount),
            "relief_mw": finite(relief_mw),
            "enough": bool(
                relief_mw >= self.needed_mw - (1 - _AIM) * self.now.grid.lines.calim_mw[self.line]
            ),
            "limited_by": sized.limited_by,
            "takes_s": finite(takes_s),
            "in_time": self.in_time(sized.change_mw, takes_s),
            "action": action if worth_it else None,
        }

    def in_time(self, change_mw: Floats, takes_s: float) -> bool:
        """Whether the line lasts until the order is carried out, beside those under way."""
        now, line = self.now, self.line
        if takes_s <= 0:
            return True
        part = min(takes_s / max(self.course.seconds, 1e-9), 1.0)
        end_mw = self._now_mw.copy()
        end_mw[line] += part * (self._ahead_mw[line] - self._now_mw[line]) + change_mw[line]
        only = np.arange(len(end_mw)) == line
        path = allowance.Path(self._now_mw * only, end_mw * only, float(takes_s))
        return bool(np.isinf(allowance.expiry_s(now.grid.lines, now.wear, path)[line]))

    def response_mw(self, output_mw: Floats, less_load_mw: Floats | None = None) -> Floats:
        return self.slopes.response_mw(
            output_mw, 0 * self.now.shed_mw if less_load_mw is None else less_load_mw
        )

    def ramp_s(self, change_mw: Floats) -> float:
        return float((np.abs(change_mw) / self.now.grid.units.ramp_mw_per_s).max())

    def _of_storage(self, unit: int, output_mw: float) -> Record:
        """How long it could keep that output up."""
        storage, stored_mwh = self.now.grid.storage, self.now.stored_mwh
        if storage is None or stored_mwh is None or unit not in storage.units or output_mw <= 0:
            return {}
        left_mwh = (stored_mwh * storage.discharge_efficiency)[storage.units == unit].sum()
        return {"lasts_s": finite(3600 * left_mwh / output_mw)}

    def _range_mw(self, unit: int) -> tuple[float, float]:
        return float(self.now.fleet.min_mw[unit]), float(self.now.fleet.max_mw[unit])

    def _of_unit(self, unit: int, direction: str) -> Record:
        units = self.now.grid.units
        ramp = finite(60 * units.ramp_mw_per_s[unit])
        return {"id": units.ids[unit], "direction": direction, "ramp_mw_per_min": ramp}


def _best(per_mw: Floats, room: Floats) -> list[int]:
    able = indices((per_mw > SLIGHT) & (room > 10 * TOLERANCE_MW))
    return [int(at) for at in able[np.lexsort((-room[able], -per_mw[able].round(6)))][:LISTED]]


def best_first(entries: list[Record]) -> list[Record]:
    return sorted(entries, key=lambda entry: (-entry["relief_per_mw"], -entry["relief_mw"]))[:LISTED]
