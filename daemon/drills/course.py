"""The course of an operator's orders. Each runs at its own ramp, so that a later one slows no earlier one.

The engine moves in one straight line, and a course is several. The command that begins a piece lists the
pieces after it, as `then`, and the command `carry_on` begins the next. So the log has it all.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from pydantic import FiniteFloat, TypeAdapter

from calim.daemon.drills.balancing import balanced
from calim.daemon.journal.records import Record
from calim.model import governors
from calim.model.arrays import Floats, Mask, indices, some
from calim.model.condition import Condition
from calim.model.grid import TOLERANCE_MW
from calim.model.point import Point
from calim.model.policy import Plan
from calim.scenarios.input.documents import Document, validate

Piece = dict[str, dict[str, float]]  # By how much `generation_mw`, `shed_mw` and `link_mw` change, by id.
ORDER_TYPES = (
    *("set_output", "move_pair", "start_unit", "shed_load", "restore_load"),
    *("set_link", "set_shift", "switch_line", "carry_on"),
)
_PIECES = TypeAdapter(list[dict[str, dict[str, FiniteFloat]]])
_SHORTEST_S = 0.05
_NOTHING_MW = 1e-7
_SPLITS = 3  # Of one piece, by one order.


@dataclass
class Orders:
    """What stands of the operator's orders, beyond the move under way. It follows from the log."""

    held: set[str] = field(default_factory=set)  # Units that the operator has set.
    then: list[Piece] = field(default_factory=list)

    def note(self, command: Record) -> None:
        kind = command["type"]
        if kind in (*ORDER_TYPES, "policy", "accept_advice", "orders_lapse"):
            self.then = validate(_PIECES, Document(command["then"])) if "then" in command else []
        if kind in ("policy", "accept_advice"):
            self.held = set()
        elif kind in ("set_output", "move_pair"):
            self.held = self.held | {command[key] for key in ("generator", "up", "down") if key in command}


class Course:
    """The orders under way at one instant. A vector here is outputs, then shed, then the links' MW."""

    def __init__(self, now: Condition, orders: Orders) -> None:
        grid, fleet, links = now.grid, now.fleet, now.grid.links
        self.now, self.held = now, np.array([unit in orders.held for unit in grid.units.ids], dtype=bool)
        self._ids = {
            "generation_mw": grid.units.ids,
            "shed_mw": grid.loads.ids,
            "link_mw": links.ids if links else (),
        }
        self._units, self._injections = len(grid.units.ids), len(grid.units.ids) + len(grid.loads.ids)
        self._here = here = self._vector(now.point)
        self._ramp = np.full(len(here), np.inf)
        self._ramp[: self._units] = grid.units.ramp_mw_per_s
        self._island = np.full(len(here), -1)
        self._island[: self._injections] = np.append(now.island_of_unit, now.island_of_load)
        low, high = np.zeros(len(here)), here.copy()  # Shed never grows by a move that is resumed.
        low[: self._units], high[: self._units] = fleet.min_mw * fleet.running, fleet.max_mw * fleet.running
        if links:
            ends = slice(self._injections, None)
            self._ramp[ends] = links.ramp_mw_per_s
            low[ends], high[ends] = np.where(now.live_links, [links.min_mw, links.max_mw], 0.0)
        steps = [self._vector(now.move.target) - here] if now.move else []
        reach = here + sum(steps)
        self._low, self._high = np.min([low, here, reach], axis=0), np.max([high, here, reach], axis=0)
        self._steps = steps + self._fitted(reach, list(map(self._step, orders.then)), self._low, self._high)

    @property
    def heading(self) -> Point:
        """Where all the orders lead."""
        if self.now.move and len(self._steps) == 1:
            return self.now.move.target
        return self._point(self._here + sum(self._steps))

    @property
    def seconds(self) -> float:
        move = self.now.move
        return (move.ends_s - self.now.t_s if move else 0.0) + sum(
            map(self._seconds, self._steps[bool(move) :])
        )

    def next_piece(self) -> tuple[Plan, list[Piece]]:
        """For when a piece has ended."""
        return self._set_out(Plan.to(self.heading, "The operator's orders go on."), self._here, self._steps)

    def adding(self, plan: Plan, named: Record) -> tuple[Plan, list[Piece]]:
        """The first piece of the way to `plan`, and the others. `named` is the command, for what it names."""
        if not self._steps:
            return plan, []
        start, end = self._vector(plan.at_once or self.now.point), self._vector(plan.point)
        own = self._named(named)
        # A unit that was only balancing leaves that to others. An order for the same thing is replaced.
        again = own.copy()
        again[: self._units] &= self.held
        until = np.where(again, end, start)
        low = np.where(own, np.minimum(start, until), np.minimum(self._low, start))
        high = np.where(own, np.maximum(start, until), np.maximum(self._high, start))
        steps = self._fitted(start, self._steps, low, high, replaced=some(again))
        return self._set_out(plan, start, self._overlaid(start, steps, end))

    def _fitted(
        self, at: Floats, steps: list[Floats], low: Floats, high: Floats, *, replaced: bool = False
    ) -> list[Floats]:
        """The steps from `at`, kept within limits. Free units take over what that cuts, in their ramps."""
        fitted, free = [], np.zeros(len(at), dtype=bool)
        free[: self._units] = ~self.held
        for step in steps:
            reach_mw = self._ramp * max(self._seconds(step), 1e-9)
            kept = np.clip(at + step, low, high) - at
            cut_mw = self._surplus_mw(at + step) - self._surplus_mw(at + kept)
            for island in indices(np.abs(cut_mw) > _NOTHING_MW):
                way, left_mw, inside = np.sign(cut_mw[island]), abs(cut_mw[island]), self._island == island
                in_range_mw = high - at - kept if way > 0 else at + kept - low
                for who in (free * replaced, None, inside):
                    if who is None:
                        room_mw = np.minimum(in_range_mw, reach_mw - way * kept) * free
                    else:
                        room_mw = -way * kept * who
                    room_mw = np.maximum(room_mw, 0.0) * inside
                    taken_mw = governors.share(left_mw, room_mw, room_mw)
                    kept, in_range_mw = kept + way * taken_mw, in_range_mw - taken_mw
                    left_mw = max(left_mw - taken_mw.sum(), 0.0)
                if left_mw > TOLERANCE_MW / 10:  # Only a link can leave an island so.
                    kept = 0 * kept
                    break
            fitted.append(kept)
            at = at + kept
        return fitted

    def _overlaid(self, start: Floats, steps: list[Floats], end: Floats) -> list[Floats]:
        """The steps, with the rest of the way to `end` laid over them, in what ramp and range is left."""
        rest, at, pieces = end - start - sum(steps), start, list[Floats]()
        for number, step in enumerate(steps):
            for _ in range(_SPLITS):
                step_s, rest_s = self._seconds(step), self._seconds(rest)
                if not step_s or np.abs(rest).max() <= _NOTHING_MW:
                    break
                span_s = min(step_s, rest_s)
                part, way = step * span_s / step_s, np.sign(rest)
                ahead = at + np.cumsum([part, step - part, *steps[number + 1 :]], axis=0)
                room_mw = np.minimum(
                    np.where(way > 0, self._high - ahead.max(axis=0), ahead.min(axis=0) - self._low),
                    self._ramp * max(span_s, 1e-12) - way * part,
                )
                more = self._within(rest * (span_s / rest_s if rest_s else 1.0), np.maximum(room_mw, 0.0))
                if np.abs(more).max() <= TOLERANCE_MW:
                    break
                pieces.append(part + more)
                at, step, rest = at + part + more, step - part, rest - more
            pieces.append(step)
            at = at + step
        return [*pieces, rest]

    def _within(self, wanted: Floats, room_mw: Floats) -> Floats:
        """As much of `wanted` as has room and still balances."""
        size_mw = np.abs(wanted)
        if some(size_mw[self._injections :] > _NOTHING_MW):  # A link ties islands together.
            moving = size_mw > _NOTHING_MW
            return wanted * min(1.0, float((room_mw[moving] / size_mw[moving]).min()))
        kept = np.sign(wanted) * np.minimum(size_mw, room_mw)
        for island in np.unique(self._island[size_mw > room_mw]):
            sides = [(self._island == island) & (way * wanted > 0) for way in (1, -1)]
            parts = [kept[side].sum() / wanted[side].sum() if some(side) else 1.0 for side in sides]
            for side, part in zip(sides, parts, strict=True):
                kept[side] *= min(parts) / part if part else 0.0
        return kept

    def _set_out(self, plan: Plan, start: Floats, steps: list[Floats]) -> tuple[Plan, list[Piece]]:
        pieces = list[Floats]()
        for step in steps:
            if not pieces and not self._seconds(step):
                start = start + step
            elif pieces and min(self._seconds(step), self._seconds(pieces[-1])) < _SHORTEST_S:
                pieces[-1] = pieces[-1] + step
            else:
                pieces.append(step)
        first, *then = pieces or [0 * start]
        at_once = self._point(start, plan.shift_deg)
        target = self._point(start + first, plan.shift_deg)
        # Losses are not quite linear in a course, nor are they the same after a disturbance.
        busy = np.abs(first[: self._units]) >= 0.9 * self._ramp[: self._units] * max(
            self._seconds(first), 1e-9
        )
        target = balanced(self.now, target, self.held | busy)
        if then:
            then[0] = then[0] + start + first - self._vector(target)
        plan = replace(
            plan,
            generation_mw=target.generation_mw,
            shed_mw=target.shed_mw,
            link_mw=target.link_mw,
            at_once=at_once if some(start != self._here) else None,
        )
        return plan, list(map(self._piece, then))

    def _seconds(self, step: Floats) -> float:
        return float((np.abs(step) * (np.abs(step) > _NOTHING_MW) / self._ramp).max(initial=0.0))

    def _surplus_mw(self, vector: Floats) -> Floats:
        return self.now.surplus_mw(self._point(vector))

    def _vector(self, point: Point) -> Floats:
        link_mw = self.now.link_mw if point.link_mw is None else point.link_mw
        return np.concatenate([point.generation_mw, point.shed_mw, [] if link_mw is None else link_mw])

    def _point(self, vector: Floats, shift_deg: Floats | None = None) -> Point:
        output_mw, shed_mw, link_mw = np.split(vector, [self._units, self._injections])
        shed_mw = np.where(shed_mw > _NOTHING_MW, shed_mw, 0.0)
        shift_deg = self.now.shift_deg if shift_deg is None else shift_deg
        return Point(output_mw, shed_mw, link_mw if self.now.grid.links else None, shift_deg)

    def _named(self, command: Record) -> Mask:
        keys = {"generation_mw": ("generator", "up", "down"), "shed_mw": ("load",), "link_mw": ("link",)}
        names = {kind: {command.get(key) for key in keys[kind]} for kind in keys}
        return np.array([name in names[kind] for kind, ids in self._ids.items() for name in ids], dtype=bool)

    def _step(self, piece: Piece) -> Floats:
        return np.array(
            [piece.get(kind, {}).get(name, 0.0) for kind, ids in self._ids.items() for name in ids]
        )

    def _piece(self, step: Floats) -> Piece:
        parts = zip(self._ids.items(), np.split(step.round(10), [self._units, self._injections]), strict=True)
        return {
            kind: {ids[at]: float(mw[at]) for at in indices(mw != 0)} for (kind, ids), mw in parts if mw.any()
        }
