"""The section `random` of a study. Whatever it can draw is checked before any run."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Annotated, Any, Self

from pydantic import Field, TypeAdapter, model_validator

from calim.model.wording import listed
from calim.scenarios.input.documents import Document, described, validate
from calim.scenarios.input.faults import Findings, InputError
from calim.scenarios.input.quantities import NotNegative, PositiveSeconds, Spec, parse_duration_s, plain_key
from calim.scenarios.loading.timeline import read_event
from calim.scenarios.schema.events import GeneratorSwitch, LineSwitch
from calim.scenarios.schema.names import Kind, Names
from calim.scenarios.schema.scenario import Scenario
from calim.scenarios.schema.weather import WeatherSpec
from calim.scenarios.studies.distributions import IN_ITS_UNIT, Distribution

_YEAR_S = 8760 * 3600.0
_TIMES = ("at", "over")
_MOST_FAILURES = 10_000  # Expected of one element in one run.


class Reliability(Spec):
    mttf: PositiveSeconds | None = None
    failures_per_year: NotNegative | None = None
    mttr: PositiveSeconds | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.mttf is None) == (self.failures_per_year is None):
            raise ValueError("give exactly one of `mttf` and `failures_per_year`")
        return self


class RandomOutline(Spec):
    generators: dict[str, Any] | None = None
    lines: dict[str, Any] | None = None
    failure_factor: NotNegative = 1.0
    out_at_start: bool = False
    demand_factor: Any = None
    weather: dict[str, Any] | None = None
    events: list[Any] | None = None
    forecast_error: Annotated[float, Field(ge=0, le=1)] | None = None


class DemandFactor(Spec):
    demand_factor: Annotated[float, Field(gt=0, le=100)]


class _Likelihood(Spec):
    probability: Annotated[float, Field(ge=0, le=1)] = 1.0


@dataclass(frozen=True)
class Template:
    """The keys of a mapping, some of which are drawn."""

    fixed: dict[str, Any] = field(default_factory=dict)
    drawn: dict[str, Distribution] = field(default_factory=dict)
    probability: float = 1.0


@dataclass(frozen=True)
class Failures:
    """An element's times to failure and to repair are exponential. With no `mttr_s`, it stays out."""

    kind: Kind
    id: str
    mttf_s: float
    mttr_s: float | None


@dataclass(frozen=True)
class Randomness:
    failures: tuple[Failures, ...] = ()
    failure_factor: float = 1.0
    out_at_start: bool = False
    demand_factor: Template | None = None
    weather: Template | None = None
    events: tuple[Template, ...] = ()
    forecast_error: float | None = None


def read_randomness(given: Document, scenario: Scenario | None, found: Findings) -> Randomness:
    """Without a scenario, ids go unchecked."""
    if given.data is None:
        return Randomness()
    outline = RandomOutline()
    with found.gathering():
        outline = validate(RandomOutline, given)
    names = Names(scenario.grid) if scenario else None
    failures = [*_failures("generator", given, names, found), *_failures("line", given, names, found)]
    factor = weather = None
    if (size := given.part("demand_factor").data) is not None:
        factor = _template(given.holding({"demand_factor": size}), lambda d: validate(DemandFactor, d), found)
    if isinstance(given.part("weather").data, Mapping):
        weather = _template(given.part("weather"), lambda d: validate(WeatherSpec, d), found)
        if scenario and not any(line.conductor for line in scenario.grid.lines):
            found.add(given.fault("weather acts on lines with a `conductor`, and there is none", "weather"))
    listing = given.part("events")
    entries = map(listing.part, range(len(listing.data) if isinstance(listing.data, list | tuple) else 0))
    events = [_event(entry, scenario, names, found) for entry in entries]
    randomness = Randomness(
        tuple(failures),
        outline.failure_factor,
        outline.out_at_start,
        factor,
        weather,
        tuple(events),
        outline.forecast_error,
    )
    if scenario:
        _check_failures(randomness, given, scenario, found)
    return randomness


def _failures(kind: Kind, given: Document, names: Names | None, found: Findings) -> Iterator[Failures]:
    section, latest = given.part(f"{kind}s"), dict[int, Reliability]()
    for pattern in section.data if isinstance(section.data, Mapping) else ():
        with found.gathering():
            spec = validate(Reliability, section.part(pattern))
            try:
                latest |= dict.fromkeys(names.select(kind, str(pattern)) if names else (), spec)
            except ValueError as error:
                found.add(section.fault(str(error), pattern))
    ids = names.ids(kind) if names else []
    for index, spec in sorted(latest.items()):
        if mttf_s := spec.mttf or (spec.failures_per_year and _YEAR_S / spec.failures_per_year):
            yield Failures(kind, ids[index], mttf_s, spec.mttr)


def _check_failures(randomness: Randomness, given: Document, scenario: Scenario, found: Findings) -> None:
    failures, factor = randomness.failures, randomness.failure_factor
    if randomness.out_at_start and (lasting := [f.id for f in failures if f.mttr_s is None]):
        found.add(given.fault(f"this needs an `mttr` for {listed(lasting)}", "out_at_start"))
    cycles_s = {f.id: f.mttf_s / factor + f.mttr_s for f in failures if f.mttr_s and factor}
    if restless := [name for name, s in cycles_s.items() if scenario.duration > _MOST_FAILURES * s]:
        cause = f"{listed(restless)} would fail over {_MOST_FAILURES:,} times a run"
        found.add(given.fault(f"{cause}: a bare number is seconds, so write hours as 1100h"))
    elif brief := [f.id for f in failures if f.mttf_s * 2 < scenario.duration or (f.mttr_s or 300) < 300]:
        found.warn(f"`mttf` or `mttr` is very short for {listed(brief)}. A bare number is seconds.")
    names, switched = Names(scenario.grid), set[tuple[str, str]]()
    for event in scenario.events:
        if isinstance(event, GeneratorSwitch | LineSwitch):
            kind: Kind = "line" if isinstance(event, LineSwitch) else "generator"
            elements = getattr(scenario.grid, f"{kind}s")
            switched |= {(kind, elements[index].id) for index in names.select(kind, getattr(event, kind))}
    if scripted := [f.id for f in failures if (f.kind, f.id) in switched]:
        found.warn(f"The scenario itself switches {listed(scripted)}, so no failure is drawn there.")


def _event(entry: Document, scenario: Scenario | None, names: Names | None, found: Findings) -> Template:
    if not isinstance(entry.data, Mapping):
        found.add(entry.fault(f"an event has `at`, `type` and more keys; this is {described(entry.data)}"))
        return Template()
    likely = {key: value for key, value in entry.data.items() if plain_key(key) == "probability"}
    rest = {key: value for key, value in entry.data.items() if key not in likely}
    start, times_s = scenario.start if scenario else None, list[float]()
    template = _template(entry.holding(rest), lambda d: times_s.append(read_event(d, names, start).at), found)
    if scenario and min(times_s, default=0) > scenario.duration:
        found.warn(f"The run always ends before {entry.field}.")
    with found.gathering():
        probability = validate(_Likelihood, entry.holding(likely)).probability
        return Template(template.fixed, template.drawn, probability)
    return template


def _template(entry: Document, check: Callable[[Document], object], found: Findings) -> Template:
    """`check` sees the mapping with typical values, then with each draw at each of its extremes."""
    fixed = {key: value for key, value in entry.data.items() if not isinstance(value, Mapping)}
    drawn: dict[str, Distribution] = {}
    for key in (key for key in entry.data if key not in fixed):
        with found.gathering():
            drawn[key] = _distribution(entry.part(key), is_time=plain_key(key) in _TIMES)
    if len(fixed) + len(drawn) == len(entry.data):
        with found.gathering():
            typical = fixed | {key: distribution.value(0.5) for key, distribution in drawn.items()}
            check(entry.holding(typical))
            for key, distribution in drawn.items():
                for value in distribution.extremes():
                    try:
                        check(entry.holding(typical | {key: value}))
                    except InputError as error:
                        hint = "" if distribution.draw == "choice" else "; limit it with `min` or `max`"
                        cause = f"this can draw {described(value)}: {error.faults[0].cause}{hint}"
                        found.add(entry.fault(cause, key))
    return Template(fixed, drawn)


def _distribution(entry: Document, *, is_time: bool) -> Distribution:
    data = {"draw" if plain_key(key) == "draw" else key: value for key, value in entry.data.items()}
    if "draw" not in data:
        cause = "a random value names its distribution, as in {draw: uniform, min: 1, max: 2}"
        raise InputError(entry.fault(cause))
    data["draw"] = plain_key(data["draw"])
    for key in data:
        if is_time and plain_key(key) in IN_ITS_UNIT and data[key] is not None:
            try:
                data[key] = parse_duration_s(data[key])
            except ValueError as error:
                raise InputError(entry.fault(str(error), key)) from None
    return validate(_adapter(), entry.holding(data))


@cache
def _adapter() -> TypeAdapter[Distribution]:
    return TypeAdapter(Distribution)
