"""What must be ready before a disturbance, because protection would act before the policy could."""

from dataclasses import dataclass, replace

import numpy as np

from calim.model import allowance, governors
from calim.model.arrays import indices, some
from calim.model.condition import Condition
from calim.model.lookahead.forecast import Prospect
from calim.model.lookahead.periods import PERIOD_S, facing

LAST_MOMENT_S = 10.0  # Shedding that must come before a step comes this long before it.
_CLEAR_OF_RELAY = 0.98


@dataclass(frozen=True)
class Guard:
    """A line that must stay within `limit_mw` when governors add `step_mw` to its flow."""

    line: int
    step_mw: float
    limit_mw: float


def guards(condition: Condition, prospect: Prospect, overload_limit: float, delay_s: float) -> list[Guard]:
    """The lines at risk from the next step, or from the highest that falls within its delay."""
    if not len(prospect.times_s):
        return []
    lines, unanswered = condition.grid.lines, prospect.times_s <= prospect.times_s[0] + delay_s
    step = int(prospect.demand_mw[unanswered].sum(axis=1).argmax())
    if some((max_mw := prospect.max_mw[step]) != (fleet := condition.fleet).max_mw):
        fleet = replace(fleet, min_mw=np.minimum(fleet.min_mw, max_mw), max_mw=max_mw)
        condition = condition.but(fleet=fleet)
    then_mw = governors.respond(facing(condition, prospect.demand_mw[step])).flow_mw
    limit_mw = np.maximum(_CLEAR_OF_RELAY * lines.trip_mw, lines.calim_mw)
    if delay_s:
        seconds = min(prospect.times_s[0] - condition.t_s, PERIOD_S) + delay_s
        wear = replace(condition.wear, clock_s=condition.wear.clock_s + seconds)
        limit_mw = np.minimum(limit_mw, allowance.cap_mw(lines, wear, np.inf, seconds))
    step_mw, now_mw = then_mw - condition.flow_mw, np.abs(condition.flow_mw)
    most_mw = np.abs(step_mw) + overload_limit * now_mw  # The plan itself may load the line further.
    risky = lines.protected & (most_mw > limit_mw) & (np.abs(then_mw) > now_mw)
    return [Guard(int(line), step_mw[line], limit_mw[line]) for line in indices(risky)]


def with_time_in_hand(condition: Condition, overload_limit: float, delay_s: float) -> Condition:
    """Allowances cut by the delay, once load is off.

    The ladder brings no load back on an overload. A policy that does must leave each line enough to
    outlast the delay after a disturbance that nobody foresaw.
    """
    if not (delay_s and condition.shed_mw.any()):
        return condition
    lines, steady = condition.grid.lines, overload_limit**2
    growth = np.exp(np.minimum(delay_s / lines.time_constant_s, 50.0))
    max_heat = np.clip(steady - (steady - lines.max_heat) * growth, 1.0, lines.max_heat)
    duration_s = np.maximum(lines.step_duration_s - delay_s - LAST_MOMENT_S, 0.0)
    lines = replace(lines, max_heat=max_heat, step_duration_s=duration_s)
    return replace(condition, grid=replace(condition.grid, lines=lines))
