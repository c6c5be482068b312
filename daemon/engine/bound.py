"""The lower bound of a scenario: its whole timeline, trips included, is known from the start."""

from collections.abc import Iterator
from copy import copy, deepcopy
from dataclasses import replace
from itertools import chain, groupby

import numpy as np

from calim.daemon.engine import timeline
from calim.daemon.engine.disturbances import Disturbances
from calim.daemon.engine.ledger import rounded
from calim.daemon.engine.start import as_given, dispatched
from calim.model.arrays import Floats
from calim.model.condition import Condition, Status
from calim.model.grid import TOLERANCE_MW
from calim.model.lookahead.bound import least_loss_mwh
from calim.model.lookahead.relaxed import Stretch
from calim.scenarios.events import WeatherChange
from calim.scenarios.schema import Scenario

_HEAT_SAMPLES = 9


def lower_bound_mwh(scenario: Scenario) -> float:
    """A weighted energy not served that no policy can beat while it keeps lines in service and within
    their allowances. It does not depend on the scenario's policy or its settings."""
    return rounded(max(least_loss_mwh(_stretches(scenario)), 0.0))


def _stretches(scenario: Scenario) -> Iterator[Stretch]:
    given, disturbances = as_given(scenario)
    now = dispatched(scenario, given).condition
    coolest = hottest = now.wear.heat
    carried = None
    instants = groupby(timeline.happenings(scenario), lambda happening: round(happening.at, 6))
    for at_s, happenings in chain(instants, [(scenario.duration, iter(()))]):
        while (now := _eager(now)).t_s < (until_s := min(at_s, scenario.duration)):
            until_s, lines = min(until_s, now.fleet.arrives_s.min(initial=np.inf)), now.grid.lines
            # A line heats past `max_heat` only while it is within CALIM, so never far past 1.
            limit = np.maximum(lines.max_heat, (1 + TOLERANCE_MW / lines.calim_mw) ** 2)
            yield Stretch(now, until_s - now.t_s, coolest, np.maximum(hottest, limit), carried)
            decay = np.exp((now.t_s - until_s) / lines.time_constant_s)
            limit = np.where(np.isfinite(limit), limit, lines.trip_loading.clip(max=10.0) ** 2)
            coolest, hottest = coolest * decay, limit + np.maximum(hottest - limit, 0.0) * decay
            now, carried = replace(now, t_s=float(until_s)), None
        if at_s >= scenario.duration:
            return
        happened = list(happenings)
        if any(isinstance(happening, WeatherChange) for happening in happened):
            now, coolest, hottest, carried = _through_weather(now, disturbances, happened, coolest, hottest)
        else:
            for happening in happened:
                now = disturbances.apply(now, happening)


def _eager(condition: Condition) -> Condition:
    """Every unit is ordered on as soon as it can be, so no policy has it running sooner."""
    fleet, start_time_s = condition.fleet, condition.grid.units.start_time_s
    ordered = (fleet.status == Status.STOPPED) & np.isfinite(start_time_s)
    arrives_s = np.where(ordered, (condition.t_s + start_time_s).round(6), fleet.arrives_s)
    due = arrives_s <= condition.t_s
    if not (ordered.any() or due.any()):
        return condition
    status = np.where(due, Status.RUNNING, np.where(ordered, Status.STARTING, fleet.status))
    return replace(condition, fleet=replace(fleet, status=status, arrives_s=np.where(due, np.inf, arrives_s)))


def _through_weather(
    now: Condition,
    disturbances: Disturbances,
    happenings: list[timeline.Happening],
    coolest: Floats,
    hottest: Floats,
) -> tuple[Condition, Floats, Floats, tuple[Floats, Floats]]:
    """Apply an instant with new weather. Returns the new range of heat, and a line below new heat by old."""
    old = np.linspace(coolest, hottest, _HEAT_SAMPLES)
    weathers = [happening for happening in happenings if isinstance(happening, WeatherChange)]
    new = np.array(
        [_heat_after(replace(now, wear=replace(now.wear, heat=heat)), disturbances, weathers) for heat in old]
    )
    for happening in happenings:
        now = disturbances.apply(now, happening)
    spread = hottest - coolest
    scale = np.divide(new[-1] - new[0], spread, out=np.ones(len(spread)), where=spread > 1e-9)
    # The curve is smooth, so between two samples it sags by less than the most that neighbours differ.
    rest = new - scale * old
    return now, new[0], new[-1], (scale, rest.min(axis=0) - np.abs(np.diff(rest, axis=0)).max(axis=0))


def _heat_after(condition: Condition, disturbances: Disturbances, weathers: list[WeatherChange]) -> Floats:
    trial = copy(disturbances)
    trial.conductors = deepcopy(disturbances.conductors)
    for weather in weathers:
        condition = trial.apply(condition, weather)
    return condition.wear.heat
