"""The forecast that `lookahead` is given: demand events and profiles, and never a trip or a restoration."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import groupby

import numpy as np

from calim.daemon.engine import timeline
from calim.daemon.engine.disturbances import Disturbances
from calim.model.arrays import Floats, clip, floats, frozen, some
from calim.model.condition import Condition
from calim.model.devices.links import Links
from calim.model.lookahead.forecast import Prospect
from calim.scenarios.schema.events import Demand
from calim.scenarios.schema.scenario import Scenario

_ERROR_STEPS = 12  # The error takes this many independent steps in one horizon.


@dataclass(frozen=True)
class _Step:
    """One instant of the scenario's own course."""

    t_s: float
    demand_mw: Floats
    kept: Floats  # How much of a live change to each load outlasts this step.
    max_mw: Floats | None  # NaN where no profile sets it at this step; None if none sets any.


class ScenarioForecast:
    """Its answers depend on the scenario and the condition alone, never on earlier questions."""

    def __init__(self, scenario: Scenario) -> None:
        demands = tuple(event for event in scenario.events if isinstance(event, Demand))
        self._scenario = scenario.model_copy(update={"events": demands})
        spec = scenario.policy
        self._horizon_s, self._error, self._seed = spec.horizon, spec.forecast_error, spec.forecast_seed
        self._asked_s = math.inf
        self._steps: Iterator[_Step] = iter(())
        self._window: deque[_Step] = deque()  # The step in force, those in sight, and one more.

    def ahead(self, condition: Condition) -> Prospect:
        self._slide(condition)
        steps, until_s = list(self._window)[1:], condition.t_s + self._horizon_s
        if steps and steps[-1].t_s > until_s:
            steps.pop()
        times_s = [condition.t_s, *[step.t_s for step in steps]]
        demand_mw, max_mw = _demand_mw(condition, self._window[0], steps), _max_mw(condition, steps)
        if self._error:
            return self._with_error(times_s, demand_mw, max_mw, condition)
        return Prospect(floats(times_s[1:]), demand_mw[1:], max_mw[1:])

    def news_s(self, t_s: float) -> float:
        if self._error:
            return t_s
        unseen = self._window[-1].t_s - self._horizon_s
        return unseen if unseen > t_s else math.inf

    def _slide(self, condition: Condition) -> None:
        t_s, window = condition.t_s, self._window
        if t_s < self._asked_s:
            self._steps = self._course(condition)
            window.clear()
        self._asked_s = t_s
        while True:
            while len(window) > 1 and window[1].t_s <= t_s:
                window.popleft()
            if (window and window[-1].t_s > t_s + self._horizon_s) or not (step := next(self._steps, None)):
                return
            window.append(step)

    def _course(self, template: Condition) -> Iterator[_Step]:
        """A second run of each step, from 1 MW higher, shows what it leaves of a live change."""
        scenario, unset_mw = self._scenario, np.full(len(template.generation_mw), np.nan)
        exact, probe = Disturbances(scenario, template.grid), Disturbances(scenario, template.grid)
        fleet = replace(template.fleet, max_mw=unset_mw, rated_mw=None)
        blank, demand_mw = replace(template, fleet=fleet, link_orders=None), exact.base_demand_mw

        def step(t_s: float, happenings: list[timeline.Happening]) -> _Step:
            low, high = blank.but(demand_mw=demand_mw), blank.but(demand_mw=demand_mw + 1.0)
            for happening in happenings:
                low, high = exact.apply(low, happening), probe.apply(high, happening)
            kept = clip(high.demand_mw - low.demand_mw, 0.0, 1.0).round(9)
            return _Step(t_s, low.demand_mw, kept, None if low.fleet is fleet else low.fleet.max_mw)

        last = step(-math.inf, list(timeline.starting_rows(scenario)))
        yield last
        for t_s, happenings in groupby(timeline.happenings(scenario), lambda each: round(each.at, 6)):
            demand_mw = last.demand_mw
            yield (last := step(t_s, list(happenings)))

    def _with_error(
        self, steps_s: list[float], demand_mw: Floats, max_mw: Floats, condition: Condition
    ) -> Prospect:
        """A random walk in the demand of all customers. The part that lies behind us is no longer in it."""
        step_s, t_s = self._horizon_s / _ERROR_STEPS, condition.t_s
        knots_s, walk = _walk(self._seed, int(t_s // step_s), step_s)
        in_sight_s = [knot_s for knot_s in knots_s.tolist() if t_s < knot_s <= t_s + self._horizon_s]
        times_s = floats(sorted({*steps_s, *in_sight_s}))
        walked = np.interp(times_s, knots_s, walk)
        factor = np.maximum(1 + self._error * (walked[1:] - walked[0]), 0.0)[:, None]
        row = floats(steps_s[1:]).searchsorted(times_s[1:], side="right")
        demand_mw = demand_mw.take(row, axis=0)
        demand_mw = np.where((demand_mw > 0) & ~condition.grid.loads.fixed, demand_mw * factor, demand_mw)
        return Prospect(times_s[1:], demand_mw, max_mw.take(row, axis=0))


def _demand_mw(condition: Condition, present: _Step, steps: list[_Step]) -> Floats:
    """Now and at each step: the scenario's own, with what is left of live changes."""
    demand_mw = np.array([condition.demand_mw, *[step.demand_mw for step in steps]])
    if some(live_mw := condition.demand_mw - present.demand_mw):
        demand_mw[1:] += np.cumprod([live_mw, *[step.kept for step in steps]], axis=0)[1:]
    if condition.grid.links is not None:
        for at, step in enumerate(steps):
            _set_links(condition, condition.grid.links, step, demand_mw[at + 1], demand_mw[at])
    return demand_mw


def _max_mw(condition: Condition, steps: list[_Step]) -> Floats:
    max_mw = condition.fleet.max_mw[None].repeat(1 + len(steps), axis=0)
    for at, step in enumerate(steps, 1):
        if step.max_mw is not None:
            max_mw[at:] = np.where(np.isnan(step.max_mw), max_mw[at], step.max_mw)
    return max_mw


def _set_links(condition: Condition, links: Links, step: _Step, demand_mw: Floats, last_mw: Floats) -> None:
    """A step that sets either end of a link sets both."""
    start, end = links.from_load, links.to_load
    by_end_mw = np.where(step.kept[end] < 1, links.for_to_end_mw(demand_mw[end]), last_mw[start])
    link_mw = np.where(step.kept[start] < 1, demand_mw[start], by_end_mw)
    ends = np.append(start, end)
    demand_mw[ends] = condition.demand_at(link_mw)[ends]


@lru_cache(maxsize=1)
def _walk(seed: int, first: int, step_s: float) -> tuple[Floats, Floats]:
    """The times of one horizon's knots, and the walk at each."""
    knots = range(first, first + _ERROR_STEPS + 2)
    walk = floats([_normal(seed, knot) for knot in knots]).cumsum() / math.sqrt(_ERROR_STEPS)
    return frozen((floats(knots) * step_s).round(6)), frozen(walk)


@lru_cache(maxsize=64)
def _normal(seed: int, knot: int) -> float:
    return float(np.random.default_rng([seed, knot]).standard_normal())
