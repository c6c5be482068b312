"""The AC solution at a linear answer, and who makes up the error in its losses."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from calim.model.ac.flow import AcFlow, NoSolutionError, Slack
from calim.model.arrays import Floats, clip, some
from calim.model.grid import NOISE_MW, TOLERANCE_MW
from calim.model.ladder.ac.tangents import levels_mw
from calim.model.ladder.headroom import Headroom
from calim.model.point import Point

_HALVINGS = 6
_LOSS_ERROR = 0.02  # Of the MW that a plan moves, where its marginal units can take that up.
_SOUND_PU = 0.8
_SAG_PU = 0.02  # How far a step may lower a voltage that is unsound already.


class Reached:
    """A step, from `origin` or else the present point, is halved until it has a sound solution."""

    def __init__(self, room: Headroom, wanted: Point, near: AcFlow, origin: "Reached | None" = None) -> None:
        self._room, self._wanted, now = room, wanted, room.condition
        assert now.grid.ac is not None and now.ac is not None
        # With reactive limits, the answer can depend on where the solve starts; a replay starts from now.
        start = (
            now.ac if some(np.isfinite(now.grid.ac.max_mvar) | np.isfinite(now.grid.ac.min_mvar)) else near
        )
        for halvings in range(_HALVINGS):
            point = (origin or now).point.towards(wanted, 0.5**halvings) if halvings else wanted
            point = replace(point, shift_deg=wanted.shift_deg)  # Half way may be on no step.
            slack = self._marginal(point)
            try:
                flow = now.ac_problem(point).solve(start, slack)
            except NoSolutionError:
                continue
            if _lowest_pu(flow) < min(_SOUND_PU, _lowest_pu(now.ac) - _SAG_PU):
                continue
            self.point: Point = self._made_up(point, flow, slack)
            self.flow: AcFlow = flow
            self.is_whole = not halvings
            if self.is_allowed and (start is now.ac or _lowest_pu(flow) > _SOUND_PU):
                slack_mw = flow.slack_mw.copy()
                slack_mw[room.zone.islands] = 0.0
                now.ac_problem(now.tidy(self.point)).remember(replace(flow, slack_mw=slack_mw))
            return
        self.point, self.is_whole, self._unmet_mw = (origin or now).point, False, 0.0
        self.flow = origin.flow if origin else now.ac_problem(now.point).solve(now.ac)

    @cached_property
    def levels_mw(self) -> Floats:
        return levels_mw(self._room.condition, self.flow)

    @cached_property
    def is_allowed(self) -> bool:
        """Whether every unit and load is still within its limits."""
        room = self._room
        output_mw, shed_mw = self.point.generation_mw[room.units], self.point.shed_mw[room.loads]
        outside_mw = (
            np.minimum(room.min_mw, room.now_mw) - output_mw,
            output_mw - np.maximum(room.condition.fleet.max_mw[room.units], room.now_mw),
            -shed_mw,
            shed_mw - np.maximum(room.sheddable_mw, room.shed_now_mw),
        )
        return (
            self._unmet_mw + float(sum(np.maximum(mw, 0.0).sum() for mw in outside_mw)) <= TOLERANCE_MW / 10
        )

    @cached_property
    def is_as_planned(self) -> bool:
        """Whether the losses were near enough to those assumed, and what they added keeps to the ramps."""
        room, output_mw = self._room, self.point.generation_mw[self._room.units]
        if not self.is_whole or (error_mw := distance_mw(self._wanted, self.point)) <= 5 * TOLERANCE_MW:
            return self.is_whole
        low_mw = np.minimum(self._wanted.generation_mw[room.units], self._low_mw(self._wanted))
        too_far = some(np.maximum(output_mw - room.high_mw, low_mw - output_mw) > TOLERANCE_MW)
        return (
            self._has_margin
            and not too_far
            and error_mw <= _LOSS_ERROR * distance_mw(room.condition.point, self.point)
        )

    def _low_mw(self, point: Point) -> Floats:
        """A unit that is run back is not held by its ramp."""
        room = self._room
        return np.where(point.generation_mw[room.units] < room.low_mw - NOISE_MW, room.min_mw, room.low_mw)

    def _marginal(self, point: Point) -> Slack:
        """Those who would give the next MW: units that the plan moves part way, else loads, else any unit."""
        room, zone, fleet = self._room, self._room.zone, self._room.condition.fleet
        output_mw, shed_mw = point.generation_mw[room.units], point.shed_mw[room.loads]
        free_mw = clip(np.minimum(output_mw - self._low_mw(point), room.high_mw - output_mw), 0.0, 1e4)
        moving_mw = np.minimum(free_mw, np.abs(output_mw - room.anchor_mw))
        part_mw = np.maximum(np.minimum(shed_mw, room.sheddable_mw + room.forced_mw - shed_mw), 0.0)
        size_mw = fleet.running[room.units] * np.maximum(fleet.max_mw[room.units], NOISE_MW)
        units, loads, self._has_margin = (
            np.zeros(len(point.generation_mw)),
            np.zeros(len(point.shed_mw)),
            True,
        )
        for island in range(len(zone.islands)):
            own, own_loads = zone.island_of_unit == island, zone.island_of_load == island
            moves, sheds = moving_mw[own].sum() > TOLERANCE_MW, part_mw[own_loads].sum() > TOLERANCE_MW
            self._has_margin &= bool(moves or sheds)
            if sheds and not moves:
                loads[room.loads[own_loads]] = part_mw[own_loads] / part_mw[own_loads].sum()
            elif some(
                share := next((mw for mw in (moving_mw, free_mw) if mw[own].sum() > TOLERANCE_MW), size_mw)[
                    own
                ]
            ):
                units[room.units[own]] = share / share.sum()
        return Slack(units, loads)

    def _made_up(self, point: Point, flow: AcFlow, slack: Slack) -> Point:
        now = self._room.condition
        missing_mw = np.where(np.abs(flow.slack_mw) > 10 * NOISE_MW, flow.slack_mw, 0.0)
        more_mw, shed_mw = (
            missing_mw[now.island_of_unit] * slack.units,
            missing_mw[now.island_of_load] * np.asarray(slack.loads),
        )
        # An island that only a link feeds may have nobody to make it up. The next round sets the link.
        self._unmet_mw = float(
            np.abs(missing_mw[self._room.zone.islands]).sum() - np.abs(more_mw).sum() - np.abs(shed_mw).sum()
        )
        return replace(point, generation_mw=point.generation_mw + more_mw, shed_mw=point.shed_mw + shed_mw)


def _lowest_pu(flow: AcFlow) -> float:
    return float(flow.voltage_pu.min(initial=np.inf, where=flow.voltage_pu > 0))


def distance_mw(one: Point, other: Point) -> float:
    """A degree counts as a MW."""
    pairs = zip(vars(one).values(), vars(other).values(), strict=True)
    return sum(float(np.abs(mine - its).sum()) for mine, its in pairs if mine is not None and its is not None)
