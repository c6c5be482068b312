"""Starting dispatches, each worked out once for all the runs that start alike."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial

from calim.daemon.engine.start import Start, at_start, dispatched, lossless
from calim.model.condition import Condition
from calim.scenarios.schema.scenario import Scenario

Dispatch = Callable[[Scenario, Condition], Start]

_KEPT = 256


class Starts:
    def __init__(self) -> None:
        self._known: dict[Hashable, Start] = {}

    def of(self, slot: int) -> Dispatch:
        return partial(self._dispatched, slot)

    def _dispatched(self, slot: int, scenario: Scenario, given: Condition) -> Start:
        """Within a slot, a draw changes the start only by demand, weather and what is out of service."""
        drawn = given.demand_mw, given.fleet.status, given.network.in_service
        key = slot, scenario.weather, *(values.tobytes() for values in drawn)
        if known := self._known.get(key):
            # As a replay does. A condition's network remembers its last run, so it is never used again.
            return replace(known, condition=at_start(lossless(given), known.condition.point))
        start = dispatched(scenario, given)
        if start.dispatch != "given" and len(self._known) < _KEPT:
            self._known[key] = start
        return start
