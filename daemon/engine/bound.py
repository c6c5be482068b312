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
from calim.model.condition import Condition
from calim.model.fleet import Status
from calim.model.grid import TOLERANCE_MW
from calim.model.lookahead.bound import least_loss_mwh
from calim.model.lookahead.relaxed import Stretch
from calim.scenarios.loading.flows import check_flows
from calim.scenarios.schema.events import WeatherChange
from calim.scenarios.schema.scenario import Scenario

_HEAT_SAMPLES = 9


def lower_bound_mwh(scenario: Scenario) -> float:
    """A weighted energy not served that no policy can beat while it keeps lines in service and within
    their allowances. It does not depend on the scenario's policy or its settings."""
    check_flows(scenario, lower_bound=True)
    return rounded(max(least_loss_mwh(_stretches(scenario)), 0.0))


def _stretches(scenario: Scenario) -> Iterator[Stretch]:
    given, disturbances = as_given(scenario)
    now = dispatched(scenario, given).condition
    if rated_mw := now.fleet.rated_mw:  # The program follows stored energy itself.
        now = replace(now, fleet=replace(now.fleet, min_mw=rated_mw[0], max_mw=rated_mw[1], rated_mw=None))
    minima, coolest, hottest, carried = _Minima(now), now.wear.heat, now.wear.heat, None
    instants = groupby(timeline.happenings(scenario), lambda happening: round(happening.at, 6))
    for at_s, happenings in chain(instants, [(scenario.duration, iter(()))]):
        while (now := minima.note(_eager(_as_ordered(now)))).t_s < (until_s := min(at_s, scenario.duration)):
            until_s, lines = min(until_s, now.fleet.arrives_s.min(initial=np.inf)), now.grid.lines
            # A line with no heat left is within CALIM, so it warms no further than CALIM would warm it.
            max_heat = np.where(np.isfinite(lines.max_heat), lines.max_heat, 1.0)
            limit = np.maximum(max_heat, (1 + TOLERANCE_MW / lines.calim_mw) ** 2)
            yield Stretch(
                now,
                until_s - now.t_s,
                minima.least_mw,
                coolest,
                np.maximum(hottest, limit),
                carried,
                _link_range_mw(now),
            )
            decay = np.exp((now.t_s - until_s) / lines.time_constant_s)
            coolest, hottest = coolest * decay, limit + np.maximum(hottest - limit, 0.0) * decay
            now, carried = replace(now, t_s=float(until_s)), None
        if at_s >= scenario.duration:
            return
        happened = list(happenings)
        if weathers := [happening for happening in happened if isinstance(happening, WeatherChange)]:
            coolest, hottest, carried = _through(weathers, now, disturbances, coolest, hottest)
        for happening in happened:
            now = disturbances.apply(now, happening)


class _Minima:
    """How far below their minimum any run can have its units.

    Only governors take them there, in a surplus. But a policy can bring one about: it sheds until every
    unit is at its minimum, just before demand falls or another unit arrives.
    """

    def __init__(self, start: Condition) -> None:
        self._last, fleet = start, start.fleet
        self._sure = fleet.running | np.isinf(start.grid.units.start_time_s)  # These run alike in every run.
        below_mw = np.maximum(fleet.min_mw - start.generation_mw, 0.0) @ fleet.running
        self._surplus_mw = float(below_mw + np.maximum(-start.curtailed_mw, 0.0).sum())
        self._ordered_mw = 0.0  # What units that are ordered on can add to it, whenever they are.

    def note(self, now: Condition) -> Condition:
        last, self._last = self._last, now
        more_mw = now.fleet.min_mw * now.fleet.running - last.fleet.min_mw * last.fleet.running
        fall_mw = last.demand_mw.sum() - now.demand_mw.sum()
        self._surplus_mw = max(self._surplus_mw + fall_mw + more_mw[self._sure].sum(), 0.0)
        self._ordered_mw += np.abs(more_mw[~self._sure]).sum()
        link_mw = _link_range_mw(now)
        steered = now.grid.storage or (link_mw and (link_mw[0] < link_mw[1]).any())
        if now.network.islands > 1 or steered or not (now.fleet.running & self._sure).any():
            self._surplus_mw = np.inf
        return now

    @property
    def least_mw(self) -> Floats:
        fleet = self._last.fleet
        pushed_mw = np.where(self._sure, fleet.min_mw - self._surplus_mw - self._ordered_mw, -np.inf)
        return np.where(fleet.running, np.maximum(pushed_mw, np.minimum(fleet.min_mw, 0.0)), 0.0)


def _as_ordered(now: Condition) -> Condition:
    """Each link in service carries what it is told to."""
    if not ((links := now.grid.links) and (orders := now.link_orders)):
        return now
    demand_mw, ends = now.demand_mw.copy(), np.array([links.from_load, links.to_load])
    demand_mw[ends] = np.where(orders.in_service, [orders.set_mw, links.drawn_at_to_mw(orders.set_mw)], 0.0)
    return replace(now, demand_mw=demand_mw)


def _link_range_mw(now: Condition) -> tuple[Floats, Floats] | None:
    """A link that no plan moves is cut back if an end cannot send or take its MW.

    Within one island that has no other injection, that takes a deficit, so its ends are fixed loads there.
    """
    if not ((links := now.grid.links) and (orders := now.link_orders)):
        return None
    others_mw = now.demand_mw.copy()
    others_mw[np.append(links.from_load, links.to_load)] = 0.0
    within = now.island_of_load[links.from_load] == now.island_of_load[links.to_load]
    held = ~links.controllable & within.all() & (others_mw >= 0).all()
    limits_mw = np.array([links.min_mw, links.max_mw]) * links.controllable
    allowed_mw = (
        np.where(held, orders.set_mw, [*limits_mw, orders.set_mw, 0 * orders.set_mw]) * orders.in_service
    )
    return allowed_mw.min(axis=0), allowed_mw.max(axis=0)


def _eager(condition: Condition) -> Condition:
    """Every unit is ordered on as soon as it can be, so no policy has it running sooner."""
    fleet, start_time_s = condition.fleet, condition.grid.units.start_time_s
    ordered = condition.startable
    arrives_s = np.where(ordered, (condition.t_s + start_time_s).round(6), fleet.arrives_s)
    due = arrives_s <= condition.t_s
    if not (ordered.any() or due.any()):
        return condition
    status = np.where(due, Status.RUNNING, np.where(ordered, Status.STARTING, fleet.status))
    return replace(condition, fleet=replace(fleet, status=status, arrives_s=np.where(due, np.inf, arrives_s)))


def _through(
    weathers: list[WeatherChange],
    now: Condition,
    disturbances: Disturbances,
    coolest: Floats,
    hottest: Floats,
) -> tuple[Floats, Floats, tuple[Floats, Floats]]:
    """The range of heat in the new weather, and a straight line that lies below new heat by old."""

    def carried(heat: Floats) -> Floats:
        trial, condition = copy(disturbances), replace(now, wear=replace(now.wear, heat=heat))
        trial.conductors = deepcopy(disturbances.conductors)
        for weather in weathers:
            condition = trial.apply(condition, weather)
        return condition.wear.heat

    old = np.linspace(coolest, hottest, _HEAT_SAMPLES)
    new, spread = np.array([carried(heat) for heat in old]), hottest - coolest
    scale = np.divide(new[-1] - new[0], spread, out=np.ones(len(spread)), where=spread > 1e-9)
    # The curve is smooth, so between two samples it sags by less than the most that neighbours differ.
    rest = new - scale * old
    return new[0], new[-1], (scale, rest.min(axis=0) - np.abs(np.diff(rest, axis=0)).max(axis=0))
