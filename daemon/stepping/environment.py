"""The Gymnasium environment `calim/Emergency-v0`."""

from collections.abc import Callable
from contextlib import suppress
from numbers import Integral
from os import PathLike, fspath
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from calim.daemon.api import Source, load
from calim.daemon.engine.policies import choose
from calim.daemon.stepping.actions import plans_for
from calim.daemon.stepping.run import Run
from calim.daemon.study.api import prepare
from calim.daemon.study.starts import Starts
from calim.daemon.study.work import Item, Job
from calim.model.arrays import Floats, clip, some
from calim.model.condition import Condition
from calim.model.policy import PlanError
from calim.scenarios.input.documents import Document, validate
from calim.scenarios.input.faults import InputError, quoted
from calim.scenarios.input.quantities import PositiveSeconds, Spec
from calim.scenarios.schema.scenario import Scenario
from calim.scenarios.studies.study import is_study

Array = NDArray[np.float32]
Observation = dict[str, Any]

_MOST_MW, _MOST_LOADING = 1e7, 100.0  # Readings are cut off there, so that every space is bounded.
_RUNS = 2**31


class _Settings(Spec):
    step: PositiveSeconds
    log: bool


class Emergency(gymnasium.Env[Observation, Array]):
    """An agent is the operator, every `step` seconds. `source` is a scenario, or a study to draw from.

    `run` is the episode's run. With `log`, it keeps its records.
    """

    def __init__(
        self,
        source: Source = "unit-loss",
        step: float | str = 60.0,
        log: bool = False,
        render_mode: None = None,
    ) -> None:
        self._settings = validate(_Settings, Document({"step": step, "log": log}))
        self._job: Job | None = None
        if not isinstance(source, Scenario) and is_study(
            fspath(source) if isinstance(source, PathLike) else source
        ):
            study = prepare(source, None)
            self._job, self._slot = (
                Job(study),
                [each.label for each in study.compared_policies].index(study.baseline),
            )
            self._scenario = study.compared_policies[self._slot].scenario
        else:
            self._scenario = load(source)
        self._starts, self._cost = Starts(), 0.0
        self._begin(0)
        now = self.run.condition
        self._readings = _readings(now, self._scenario.duration)
        self.observation_space = spaces.Dict(
            {
                name: spaces.Box(low, high, read(now).shape, np.float32)
                for name, (low, high, read) in self._readings.items()
            }
        )
        self._actions = len(now.generation_mw) + len(now.shed_mw)
        self.action_space = spaces.Box(-1.0, 1.0, (self._actions,), np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """`options={"run": k}` gives run k of a study, in place of a random one."""
        super().reset(seed=seed)
        number = (options or {}).get("run", self.np_random.integers(_RUNS))
        if not isinstance(number, Integral) or int(number) < 0:
            raise InputError(f"a study's runs are numbered from 0, not {quoted(number)}")
        self._begin(int(number))
        return self._observed(self.run.condition), {"run": int(number)} if self._job else {}

    def step(self, action: Array) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        run, wanted = self.run, np.asarray(action, dtype=np.float64)
        if wanted.shape != (self._actions,):
            raise InputError(f"an action has {self._actions:,} numbers, not the shape {wanted.shape}")
        if some(wanted):
            for plan in plans_for(clip(np.nan_to_num(wanted), -1.0, 1.0), run.condition, self._settings.step):
                with suppress(PlanError):
                    run.apply(plan)
                    break
        now = run.advance(self._settings.step)
        before, self._cost = self._cost, run.cost
        # The time that remains is observed, so the end of the run is the end of the task.
        ended = now.t_s >= round(self._scenario.duration, 6)
        return self._observed(now), before - self._cost, ended, False, {"state": now.state}

    def _begin(self, number: int) -> None:
        scenario = self._job.drawn(Item(number, self._slot))[0] if self._job else self._scenario
        self.run = Run(*choose(scenario, "manual"), self._starts.of(0), logged=self._settings.log)
        self._cost = 0.0

    def _observed(self, now: Condition) -> Observation:
        return {
            name: clip(read(now), low, high).astype(np.float32)
            for name, (low, high, read) in self._readings.items()
        }


def _readings(start: Condition, duration_s: float) -> dict[str, tuple[float, float, Callable[[Any], Floats]]]:
    """Each observation's range, and how it is read from a condition."""
    readings: dict[str, tuple[float, float, Callable[[Any], Floats]]] = {
        "remaining_s": (0.0, duration_s, lambda now: np.array([duration_s - now.t_s])),
        "loading": (-_MOST_LOADING, _MOST_LOADING, lambda now: now.flow_mw / now.grid.lines.calim_mw),
        "heat": (-(_MOST_LOADING**2), _MOST_LOADING**2, lambda now: now.wear.heat),
        "time_left_s": (0.0, duration_s, lambda now: now.time_left_s),
        "in_service": (0.0, 1.0, lambda now: now.network.in_service),
        "generation_mw": (-_MOST_MW, _MOST_MW, lambda now: now.generation_mw),
        "max_mw": (-_MOST_MW, _MOST_MW, lambda now: now.fleet.max_mw),
        "running": (0.0, 1.0, lambda now: now.fleet.running),
        "arrives_in_s": (0.0, duration_s, lambda now: now.fleet.arrives_s - now.t_s),
        "demand_mw": (-_MOST_MW, _MOST_MW, lambda now: now.demand_mw),
        "shed_mw": (0.0, _MOST_MW, lambda now: now.shed_mw),
    }
    if start.ac:
        readings["voltage_pu"] = (0.0, 10.0, lambda now: now.ac.voltage_pu)
    if start.stored_mwh is not None:
        readings["stored_mwh"] = (0.0, 1e12, lambda now: now.stored_mwh)
    return readings
