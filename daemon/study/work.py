"""What a worker does: one run under one policy, or one run's lower bound."""

import pickle
import sys
import sysconfig
import time
from collections.abc import Hashable, Iterable, Sequence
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
from calim.daemon.study.starts import Dispatch, Starts
from calim.model import protection
from calim.model.policy import PlanError
from calim.scenarios.input.faults import InputError
from calim.scenarios.schema.grid import LineSettings
from calim.scenarios.schema.scenario import Scenario
from calim.scenarios.studies.compared_policies import ComparedPolicy
from calim.scenarios.studies.study import Study
from calim.scenarios.studies.sweep import SCENARIO_KEYS

_LONGEST_ERROR = 1000
_UNLIMITED = 10**9
_LIMITS = "calim_mw limit ratings conductor time_constant max_heat max_overload rest trip_heat trip_c"


class Item(NamedTuple):
    """`slot` numbers a policy. For policy n, -1 - n is its lower bound, and 1e9 + n has no line limits."""

    run: int
    slot: int


def policy_of(slot: int) -> int:
    return -1 - slot if slot < 0 else slot % _UNLIMITED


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
        """For each policy. The bound does not depend on it, so those that start alike share theirs."""
        keys = (
            (id(each.scenario.grid), id(each.randomness), _start_of(each.scenario))
            for each in self.study.compared_policies
        )
        return [-1 - slot for slot in _firsts(keys)]

    @cached_property
    def unlimited_slots(self) -> list[int]:
        """For each policy. Those that differ only in their lines' limits share theirs."""
        keys = (
            (id(each.own), repr(each.arguments), id(each.randomness), scenario.model_dump_json())
            for each, scenario in zip(self.study.compared_policies, self._unlimited, strict=True)
        )
        return [_UNLIMITED + slot for slot in _firsts(keys)]

    @cached_property
    def slots(self) -> list[int]:
        bounds = self.bound_slots if self.study.lower_bound else []
        unlimited = self.unlimited_slots if self.study.split_loss else []
        return [*range(len(self.study.compared_policies)), *dict.fromkeys([*bounds, *unlimited])]

    @cached_property
    def _unlimited(self) -> list[Scenario]:
        return [_without_limits(each.scenario) for each in self.study.compared_policies]

    @cached_property
    def _starts(self) -> Starts:
        return Starts()

    def drawn(self, item: Item) -> tuple[Scenario, Drawn]:
        candidate = self.study.compared_policies[number := policy_of(item.slot)]
        scenario = self._unlimited[number] if item.slot >= _UNLIMITED else candidate.scenario
        return draw(scenario, candidate.randomness, Dice(self.study.seed, item.run))

    def policy(self, slot: int, scenario: Scenario, *, explained: bool) -> tuple[Scenario, Chosen]:
        return choose(
            scenario, own_policy(self.study.compared_policies[policy_of(slot)]), explained=explained
        )

    def do(self, item: Item) -> Row:
        drawn = Drawn()
        try:
            scenario, drawn = self.drawn(item)
            if item.slot >= 0:
                return Row(
                    item,
                    _simulate(*self.policy(item.slot, scenario, explained=False), self._starts.of(item.slot)),
                    drawn,
                )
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


def own_policy(candidate: ComparedPolicy) -> Any:
    """A user's class, or a new object. None for a built-in policy."""
    own: Any = candidate.own
    if not candidate.arguments:
        return deepcopy(own)
    try:
        return own(**deepcopy(candidate.arguments))
    except Exception as error:
        raise InputError(f"the policy {candidate.label} cannot be made: {cause_of(error)}") from error


def _firsts(keys: Iterable[Hashable]) -> list[int]:
    """For each key, the place of the first that equals it."""
    first: dict[Hashable, int] = {}
    return [first.setdefault(key, place) for place, key in enumerate(keys)]


def _start_of(scenario: Scenario) -> str:
    """A curative dispatch goes by the policy's settings."""
    plain = scenario.dispatch in ("given", "economic", "auto")
    return scenario.model_dump_json(include={*SCENARIO_KEYS, "weather", *([] if plain else ["policy"])})


def _without_limits(scenario: Scenario) -> Scenario:
    defaults = {key: LineSettings.model_fields[key].default for key in _LIMITS.split()}
    lines = tuple(line.model_copy(update=defaults) for line in scenario.grid.lines)
    return scenario.model_copy(update={"grid": scenario.grid.model_copy(update={"lines": lines})})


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


def _simulate(scenario: Scenario, chosen: Chosen, dispatch: Dispatch) -> dict[str, Value]:
    simulation, overran = Simulation(scenario, chosen, Journal(), dispatch), False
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
