"""What an AC plan must keep to, what it aims at, and whether a solution is near enough to that."""

from dataclasses import dataclass

import numpy as np

from calim.model.arrays import Floats, Ints, Mask, some
from calim.model.condition import Condition
from calim.model.grid import TOLERANCE_MW
from calim.model.ladder.ac.slopes import sag_mw
from calim.model.readings import floor_pu

_AIM = 0.9997  # Of a limit. A level that binds must end between `_NEAR` of it and the limit itself.
_NEAR = 0.99902
_LOWEST_AIM = 0.5
_OVERLOAD_ERROR = 0.01
_ROOM_MW = TOLERANCE_MW / 2


@dataclass(frozen=True)
class Limits:
    """By level: lines' currents, then buses' sags. Only a line's cap can be above its `calim_mw`."""

    calim_mw: Floats
    cap_mw: Floats
    calim_aim_mw: Floats
    cap_aim_mw: Floats

    def broken(self, true_mw: Floats, planned_mw: Floats) -> Mask:
        """The levels past their caps, or past CALIM where the plan was to stay within it."""
        within = planned_mw <= self.calim_aim_mw + _ROOM_MW
        broken: Mask = true_mw > np.where(within, self.calim_mw, self.cap_mw) + _ROOM_MW
        return broken

    def is_wasteful(self, true_mw: Floats, planned_mw: Floats) -> bool:
        """Whether a level that held the plan back has room after all, or an overload was misjudged."""
        at_cap, at_calim = (
            planned_mw >= self.cap_aim_mw - _ROOM_MW,
            planned_mw >= self.calim_aim_mw - _ROOM_MW,
        )
        loose = true_mw < _NEAR * np.where(at_cap, self.cap_mw, self.calim_mw)
        misjudged = np.abs(true_mw - planned_mw) > _OVERLOAD_ERROR * self.calim_mw
        return some(at_calim & (loose | misjudged))

    def tightened(self, true_mw: Floats, planned_mw: Floats) -> "Limits":
        """Aim lower wherever a limit was broken, by twice the error. That gives up the optimum for safety."""
        by_mw = np.where(self.broken(true_mw, planned_mw), 2 * np.maximum(true_mw - planned_mw, 0.0), 0.0)
        calim_aim_mw = np.maximum(self.calim_aim_mw - by_mw, _LOWEST_AIM * self.calim_mw)
        return Limits(
            self.calim_mw, self.cap_mw, calim_aim_mw, np.maximum(self.cap_aim_mw - by_mw, calim_aim_mw)
        )


def limits(
    condition: Condition,
    own: Ints,
    now_mw: Floats,
    cap_mw: Floats | None,
    min_voltage_pu: float | None,
    given_up: dict[int, float],
) -> Limits:
    """For the `own` levels, which stand at `now_mw`. Those `given_up` have the limits given there."""
    lines, floor_mw = condition.grid.lines, _floor_mw(condition, min_voltage_pu)
    earlier_mw = now_mw.copy()
    if condition.earlier_flow_mw is not None:
        earlier_mw[: len(lines.ids)] = np.abs(condition.earlier_flow_mw)
    found = []
    for line_mw in (lines.calim_mw, lines.calim_mw if cap_mw is None else cap_mw):
        limit_mw = np.full(len(now_mw), np.inf)
        limit_mw[own] = np.append(line_mw, floor_mw)[own]
        limit_mw[list(given_up)] = list(given_up.values())
        # A level that binds already is left where it is: nothing moves, or is shed, for the aim alone.
        aim_mw = _AIM * limit_mw
        for mw in (earlier_mw, now_mw):
            aim_mw = np.where((mw >= _NEAR * limit_mw) & (mw <= limit_mw + 2 * _ROOM_MW), mw, aim_mw)
        found.append((np.maximum(limit_mw, aim_mw - _ROOM_MW / 2), aim_mw))
    (calim_mw, calim_aim_mw), (caps_mw, cap_aim_mw) = found
    return Limits(calim_mw, caps_mw, calim_aim_mw, np.maximum(cap_aim_mw, calim_aim_mw))


def _floor_mw(condition: Condition, min_voltage_pu: float | None) -> Floats:
    least_pu = floor_pu(condition, min_voltage_pu)
    floor_mw = np.full(len(least_pu), np.inf)
    floor_mw[least_pu > 0] = sag_mw(least_pu[least_pu > 0])
    return floor_mw
