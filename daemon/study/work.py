"""What a worker does: one run under one policy, or one run's lower bound."""

import pickle
import sys
import sysconfig
import time
from collections.abc import Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from calim.daemon import VERSION
from calim.daemon.engine.policies import Chosen, choose
from calim.daemon.engine.simulation import Simulation
from calim.daemon.journal.writer import Journal
from calim.daemon.study.figures import Value, outcome
from calim.daemon.study.sampling import Dice, Drawn, draw
from calim.model import protection
from calim.model.policy import PlanError
from calim.scenarios.input.faults import InputError
from calim.scenarios.schema.scenario import Scenario
from calim.scenarios.studies.study import Study

_LONGEST_ERROR = 1000


class Item(NamedTuple):
    """`slot` numbers a compared policy. Slot -1 - n is the lower bound on the grid of policy n."""

    run: int
    slot: int


@dataclass(frozen=True)
class Row:
    """A lower bound stands as a weighted energy not served."""

    item: Item
    outcome: dict[str, Value] = field(default_factory=dict)
    drawn: Drawn = field(default_factory=Drawn)
    error: str | None = None


@dataclass(frozen=True)
class Job:
    study: Study

    @cached_property
    def bound_slots(self) -> list[int]:
        """For each policy. The bound does not depend on it, so those with one grid share theirs."""
        first: dict[int, int] = {}
        grids = (id(candidate.scenario.grid) for candidate in self.study.compared_policies)
        return [-1 - first.setdefault(grid, slot) for slot, grid in enumerate(grids)]

    @cached_property
    def slots(self) -> list[int]:
        bounds = dict.fromkeys(self.bound_slots) if self.study.lower_bound else {}
        return [*range(len(self.study.compared_policies)), *bounds]

    def drawn(self, item: Item) -> tuple[Scenario, Drawn]:
        candidate = self.study.compared_policies[max(item.slot, -1 - item.slot)]
        return draw(candidate.scenario, self.study.randomness, Dice(self.study.seed, item.run))

    def policy(self, slot: int, scenario: Scenario, *, explained: bool) -> tuple[Scenario, Chosen]:
        own: Any = self.study.compared_policies[slot].own
        return choose(scenario, deepcopy(own), explained=explained)

    def do(self, item: Item) -> Row:
        drawn = Drawn()
        try:
            scenario, drawn = self.drawn(item)
            if item.slot >= 0:
                return Row(item, _simulate(*self.policy(item.slot, scenario, explained=False)), drawn)
            from calim.daemon.engine.bound import lower_bound_mwh

            return Row(item, {"weighted_energy_not_served_mwh": lower_bound_mwh(scenario)})
        except Exception as error:
            return Row(item, drawn=drawn, error=cause_of(error))

    def packed(self) -> bytes:
        """Users' own modules travel with their classes, since a cluster's workers may not have the files."""
        import cloudpickle

        modules = {module for each in self.study.compared_policies if (module := _loose_module(each.own))}
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            with suppress(Exception):  # Such as a lock among the module's globals: then it goes by name.
                return pickle.dumps((VERSION, cloudpickle.dumps(self)))
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
        try:
            return pickle.dumps((VERSION, cloudpickle.dumps(self)))
        except Exception as error:
            raise InputError(f"a policy cannot be sent to the workers: {cause_of(error)}") from error


def cause_of(error: BaseException) -> str:
    text = str(error) if isinstance(error, InputError | PlanError) else f"{type(error).__name__}: {error}"
    return text[:_LONGEST_ERROR].encode(errors="backslashreplace").decode()


def work(packed: bytes, items: Sequence[Item]) -> tuple[list[Row], float]:
    """The rows, and the seconds that they took."""
    job = _unpacked(packed)
    began_s = time.perf_counter()
    return [job.do(item) for item in items], time.perf_counter() - began_s


@lru_cache(maxsize=2)
def _unpacked(packed: bytes) -> Job:
    version, pickled = pickle.loads(packed)
    if version != VERSION:
        raise InputError(f"a worker has calim {VERSION}, and this is {version}: install the same on all")
    try:
        job: Job = pickle.loads(pickled)
    except Exception as error:
        raise InputError(f"a worker cannot load the study's policies: {cause_of(error)}") from None
    return job


def _simulate(scenario: Scenario, chosen: Chosen) -> dict[str, Value]:
    simulation, overran = Simulation(scenario, chosen, Journal()), False
    simulation.advance(0.0)
    lines = simulation.condition.grid.lines
    if lines.has_trip_heat or not lines.protected.all():
        # With no relay to trip it, a line that outstays its allowance shows only between instants.
        while not (overran := bool(protection.used_up(simulation.condition).any())):
            if simulation.next_s >= scenario.duration:
                break
            simulation.advance(simulation.next_s)
    simulation.advance(scenario.duration)
    return outcome(simulation.finish(), overran=overran)


def _loose_module(policy: object) -> Any:
    """The policy's module, if that is a file which no installer put there."""
    module = sys.modules.get(getattr(policy, "__module__", ""))
    if (file := getattr(module, "__file__", None)) is None:
        return None
    homes = (sysconfig.get_path(kind) for kind in ("purelib", "platlib", "stdlib"))
    return None if any(map(Path(file).is_relative_to, homes)) else module
