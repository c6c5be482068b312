"""Run k of a study, as a scenario.

Every draw is a hash of the seed, k and the draw's own name. So it is the same under any policy, on any
worker and in any release of numpy, and making one more thing random changes no other draw.
"""

import math
from dataclasses import dataclass, field
from hashlib import blake2b
from itertools import count
from typing import Any

from calim.scenarios.input.documents import Document, validate
from calim.scenarios.input.quantities import plain_key
from calim.scenarios.loading.timeline import read_event
from calim.scenarios.schema.events import Demand, Event, GeneratorSwitch, LineSwitch
from calim.scenarios.schema.grid import GridSpec
from calim.scenarios.schema.names import Kind, Names
from calim.scenarios.schema.scenario import Profile, Scenario
from calim.scenarios.schema.weather import WeatherSpec
from calim.scenarios.studies.randomness import DemandFactor, Failures, Randomness, Template

_IDS = ("type", "generator", "line", "load", "area")


@dataclass(frozen=True)
class Dice:
    seed: int
    run: int

    def bits(self, name: str) -> int:
        text = f"{self.seed}/{self.run}/{name}".encode(errors="backslashreplace")
        return int.from_bytes(blake2b(text, digest_size=8).digest()) >> 12

    def uniform(self, name: str) -> float:
        """Strictly between 0 and 1."""
        return (self.bits(name) + 0.5) / 2**52

    def exponential(self, name: str, mean: float) -> float:
        return -mean * math.log(self.uniform(name))

    def fill(self, name: str, template: Template) -> Document:
        drawn = {
            key: each.value(self.uniform(f"tie/{each.tie}" if each.tie else f"{name}/{plain_key(key)}"))
            for key, each in template.drawn.items()
        }
        return Document(template.fixed | drawn)


@dataclass
class Drawn:
    """What chance gave a run: each value by its column's name, and the ids of what failed."""

    values: dict[str, float | str | bool] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)
    log_weight: float = 0.0  # Of how much likelier its failures are at the true rates than as drawn.


def drawn_columns(randomness: Randomness) -> dict[str, type]:
    """The names in `Drawn.values`, and their types."""
    columns: dict[str, type] = {"demand_factor": float} if randomness.demand_factor else {}
    for key in (randomness.weather or Template()).drawn:
        columns[f"weather_{plain_key(key)}"] = float
    for number, template in enumerate(randomness.events, 1):
        if template.probability < 1:
            columns[f"event_{number}"] = bool
        for key in map(plain_key, template.drawn):
            columns[f"event_{number}_{key}"] = str if key in _IDS else float
    return columns


def draw(base: Scenario, randomness: Randomness, dice: Dice) -> tuple[Scenario, Drawn]:
    drawn, weather = Drawn(), base.weather
    if randomness.weather:
        given = validate(WeatherSpec, dice.fill("weather", randomness.weather))
        weather = (weather or given).model_copy(update=given.model_dump(exclude_none=True))
        _note(drawn, "weather", randomness.weather, given)
    events = [*base.events, *_events(base, randomness, dice, drawn)]
    grid, outages = _outages(base, events, randomness, dice, drawn)
    events = sorted([*events, *outages], key=lambda event: event.at)
    policy = base.policy.model_copy(update={"forecast_seed": dice.bits("forecast")})
    changes = {"grid": grid, "events": tuple(events), "weather": weather, "policy": policy, "notes": ()}
    scenario = base.model_copy(update=changes)
    if randomness.demand_factor:
        factor = validate(DemandFactor, dice.fill("demand", randomness.demand_factor)).demand_factor
        scenario, drawn.values["demand_factor"] = _scaled(scenario, factor), factor
    return scenario, drawn


def _note(drawn: Drawn, name: str, template: Template, checked: object) -> None:
    for key in map(plain_key, template.drawn):
        drawn.values[f"{name}_{key}"] = getattr(checked, key)


def _events(base: Scenario, randomness: Randomness, dice: Dice, drawn: Drawn) -> list[Event]:
    events = []
    for number, template in enumerate(randomness.events, 1):
        name = f"event_{number}"
        if template.probability < 1:
            drawn.values[name] = dice.uniform(name) < template.probability
        if drawn.values.get(name, True):
            event = read_event(dice.fill(name, template), None, base.start)
            _note(drawn, name, template, event)
            if event.at <= base.duration:
                events.append(event)
    return events


def _outages(
    base: Scenario, events: list[Event], randomness: Randomness, dice: Dice, drawn: Drawn
) -> tuple[GridSpec, list[Event]]:
    """The grid without what is out at the start, and the trips and repairs."""
    grid, outages = base.grid, list[Event]()
    names, histories = Names(grid), []
    scripted = _scripted(names, events)
    for failures in randomness.failures:
        (index,) = names.select(failures.kind, failures.id)
        if (failures.kind, index) not in scripted and _can_fail(grid, failures.kind, index):
            times_s = _switching_times_s(failures, randomness, dice, base.duration)
            drawn.log_weight += _log_weight(times_s, failures, randomness.failure_factor, base.duration)
            histories += [(times_s, failures, index)] if times_s else []
    for times_s, failures, index in sorted(histories, key=lambda history: history[0][0]):
        drawn.failures.append(failures.id)
        outages += [_switch(failures, at, trip=turn % 2 == 0) for turn, at in enumerate(times_s)]
        if times_s[0] == 0:
            grid = _without(grid, failures.kind, index)
    return grid, outages


def _log_weight(times_s: list[float], failures: Failures, factor: float, end_s: float) -> float:
    """The likelihood ratio of a Poisson process over the time in service. Repairs are drawn as they are."""
    if factor in (0, 1):
        return 0.0
    edges_s = [0.0, *times_s, end_s]
    in_service_s = sum(until - since for since, until in zip(edges_s[::2], edges_s[1::2], strict=False))
    count = sum(at > 0 for at in times_s[::2])
    return (factor - 1) * in_service_s / failures.mttf_s - count * math.log(factor)


def _switching_times_s(failures: Failures, randomness: Randomness, dice: Dice, end_s: float) -> list[float]:
    """Failures and repairs in turn, to the millisecond. A failure at 0 was there before the run."""
    name, mttr_s, factor = f"{failures.kind}/{failures.id}", failures.mttr_s, randomness.failure_factor
    times_s, t_s = list[float](), 0.0
    if (
        randomness.out_at_start
        and mttr_s
        and dice.uniform(f"{name}/out") * (failures.mttf_s + mttr_s) < mttr_s
    ):
        times_s.append(0.0)
    for turn in count(len(times_s)):
        mean_s = mttr_s if turn % 2 else factor and failures.mttf_s / factor
        if not mean_s or (t_s := t_s + max(dice.exponential(f"{name}/{turn}", mean_s), 2e-3)) >= end_s:
            break
        times_s.append(round(t_s, 3))
    return times_s


def _scripted(names: Names, events: list[Event]) -> set[tuple[Kind, int]]:
    """What the run's events trip or restore."""
    patterns: list[tuple[Kind, str]] = [("line", e.line) for e in events if isinstance(e, LineSwitch)]
    patterns += [("generator", e.generator) for e in events if isinstance(e, GeneratorSwitch)]
    return {(kind, index) for kind, pattern in patterns for index in names.select(kind, pattern)}


def _can_fail(grid: GridSpec, kind: Kind, index: int) -> bool:
    """A repair must not bring in what the scenario keeps out."""
    if kind == "line":
        return grid.lines[index].in_service
    return grid.generators[index].online or grid.generators[index].start_time is not None


def _switch(failures: Failures, at: float, *, trip: bool) -> Event:
    if failures.kind == "line":
        return LineSwitch(at=at, type="line_trip" if trip else "line_restore", line=failures.id)
    return GeneratorSwitch(
        at=at, type="generator_trip" if trip else "generator_restore", generator=failures.id
    )


def _without(grid: GridSpec, kind: Kind, index: int) -> GridSpec:
    """So that the starting dispatch knows of it."""
    elements = list(getattr(grid, f"{kind}s"))
    elements[index] = elements[index].model_copy(update={"in_service" if kind == "line" else "online": False})
    return grid.model_copy(update={f"{kind}s": tuple(elements)})


def _scaled(scenario: Scenario, factor: float) -> Scenario:
    """All customers' demand, wherever it is given in MW. A `scale` follows by itself."""
    fixed = {load.id for load in scenario.grid.loads if load.fixed}

    def mw(value: float, load: str | None) -> float:
        return round(value * factor, 6) if value > 0 and load not in fixed else value

    def changed(part: Any, load: str | None) -> Any:
        return part if part.mw is None else part.model_copy(update={"mw": mw(part.mw, load)})

    def profile(given: Profile) -> Profile:
        series = (
            s.model_copy(
                update={"values": tuple(mw(v, s.id if s.kind == "load" else None) for v in s.values)}
            )
            if s.kind in ("load", "area")
            else s
            for s in given.series
        )
        return given.model_copy(update={"series": tuple(series)})

    loads = tuple(changed(load, load.id) for load in scenario.grid.loads)
    return scenario.model_copy(
        update={
            "grid": scenario.grid.model_copy(update={"loads": loads}),
            "events": tuple(changed(e, e.load) if isinstance(e, Demand) else e for e in scenario.events),
            "profiles": tuple(map(profile, scenario.profiles)),
        }
    )
