"""The records of a log. Each also has the fields of `Envelope`."""

from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict

from calim.model.condition import State
from calim.model.policy import Rung

SCHEMA = 1

Record = dict[str, Any]
Level = Literal["info", "warning", "error"]
LossCause = Literal["ordered", "underfrequency", "cut_off", "undervoltage"]
PointCause = Literal[
    "start", "governors", "underfrequency", "undervoltage", "cut_off", "surplus", "plan", "shed", "resume"
]


class Envelope(TypedDict):
    seq: int
    t: float
    level: Level
    time: NotRequired[str]


class Summary(TypedDict):
    """The outcome of a run."""

    duration_s: float
    final_state: State
    highest_rung: Rung
    seconds_in_state: dict[State, float]
    seconds_above_calim: dict[str, float]
    lines_tripped: list[str]
    energy_not_served_mwh: float
    weighted_energy_not_served_mwh: float
    energy_not_served_by_cause_mwh: dict[LossCause, float]
    energy_not_served_by_load_mwh: dict[str, float]
    peak_heat: float
    moved_mw: float
    generation_cost: NotRequired[float]  # The first release logged no costs.
    lost_load_cost: NotRequired[float]
    total_cost: NotRequired[float]
    seconds_unknown: NotRequired[dict[str, float]]


class MeasuredHead(TypedDict):
    """What an imported log holds beside its `measurements` records, of which there are `series`.

    With no `grid`, the scenario's only stands for its lines. `events` are as recorded, and `trips` the
    places among them of those that the records call a trip. Lines `in_amperes` have no known voltage.
    """

    version: int
    grid: bool
    series: int
    events: list[dict[str, Any]]
    trips: list[int]
    in_amperes: list[str]


class RunStarted(TypedDict):
    """The first record. `scenario` is a complete scenario file, with its grid and profiles inline."""

    event: Literal["run_started"]
    schema: int
    rules: NotRequired[int]
    version: str
    policy: str
    solver: str
    dispatch: Literal["given", "economic", "preventive", "curative"]
    notes: list[str]
    assumed_lines: list[str]
    scenario: dict[str, Any]
    measured: NotRequired[MeasuredHead]


class Measurements(TypedDict):
    """One whole series, in MW. Without `times_s`, it has the times of the series before it.

    A value holds until the next time, or moves in a straight line to its entry in `ends`. A `flow` has a
    sign and a `current` none; null is unknown. A `limit` of null is no limit.
    """

    event: Literal["measurements"]
    kind: Literal["flow", "current", "limit", "output", "lost"]
    id: str
    times_s: NotRequired[list[float]]
    values: list[float | None]
    ends: NotRequired[list[float | None]]


class MeasurementsEnded(TypedDict):
    """The run leaves its records. Each line keeps `offset_mw`, its measured flow less the model's."""

    event: Literal["measurements_ended"]
    offset_mw: dict[str, float]
    trip_heat: dict[str, float]
    unprotected: list[str]


class LineUnknown(TypedDict):
    """A line has no good reading, for `duration_s`."""

    event: Literal["line_unknown"]
    line: str
    duration_s: float


class Disturbance(TypedDict):
    """An event of the timeline with its own fields, a step of a gradual one, or a row of a profile."""

    event: Literal["disturbance"]
    type: str


class Command(TypedDict):
    """An event or an operator's action given while the run went on, with its own fields."""

    event: Literal["command"]
    type: str


class OperatingPoint(TypedDict):
    """New outputs and shed, reached in a straight line over `ramp_s`. It ends any move under way.

    An id left out keeps its value, and is not moving.
    """

    event: Literal["operating_point"]
    cause: PointCause
    generation_mw: dict[str, float]
    shed_mw: dict[str, float]
    ramp_s: float
    curtailed_mw: NotRequired[dict[str, float]]
    below_minimum: NotRequired[list[str]]
    undervoltage_mw: NotRequired[dict[str, float]]
    link_mw: NotRequired[dict[str, float]]
    shift_deg: NotRequired[dict[str, float]]
    stored_mwh: NotRequired[dict[str, float]]
    losses_mw: NotRequired[float]
    lowest_voltage_pu: NotRequired[float]


class TriedRung(TypedDict):
    rung: Rung
    why: str
    short_mw: float
    over_mw: dict[str, float]


class Decision(TypedDict):
    """A plan and its reason. The operating points that follow carry it out."""

    event: Literal["decision"]
    cause: str
    rung: Rung
    reason: str
    tried: list[TriedRung]
    total_overload_mw: float
    overload_cost: float
    total_shed_mw: float
    weighted_shed: float
    review_s: NotRequired[float]


class StartOrdered(TypedDict):
    """A stopped unit is ordered on."""

    event: Literal["start_ordered"]
    generator: str
    arrives_s: float


class GeneratorStarted(TypedDict):
    """An ordered unit arrives, at its minimum output."""

    event: Literal["generator_started"]
    generator: str


class StorageEmpty(TypedDict):
    """A unit's storage is empty, so it can only charge."""

    event: Literal["storage_empty"]
    generator: str


class StorageFull(TypedDict):
    """A unit's storage is full, so it can only discharge."""

    event: Literal["storage_full"]
    generator: str


class SwitchOrdered(TypedDict):
    """The policy orders a line opened, or `closed` again."""

    event: Literal["switch_ordered"]
    line: str
    closed: bool
    acts_s: float


class LineSwitched(TypedDict):
    """The breaker acts on that order."""

    event: Literal["line_switched"]
    line: str
    closed: bool


class SwitchCancelled(TypedDict):
    """Or it does not, since that would by now do harm."""

    event: Literal["switch_cancelled"]
    line: str
    closed: bool
    reason: str


class OverloadStarted(TypedDict):
    """A line passes CALIM. `time_left_s` is at its present flow. With no known voltage, that is `flow_a`."""

    event: Literal["overload_started"]
    line: str
    flow_mw: NotRequired[float]
    flow_a: NotRequired[float]
    current_mw: NotRequired[float]  # Under AC flow: the current, as MW at nominal voltage.
    loading: float
    heat: float
    time_left_s: float
    temperature_c: NotRequired[float]


class OverloadEnded(TypedDict):
    """A line is back within CALIM, or out of service, or unknown, or the run is over."""

    event: Literal["overload_ended"]
    line: str
    cause: Literal["relieved", "opened", "unknown", "end"]
    duration_s: float
    peak_loading: float
    peak_heat: float
    peak_temperature_c: NotRequired[float]


class AllowanceUsed(TypedDict):
    """A line above CALIM has run out of heat, of its clock, or of the time that a rating allows."""

    event: Literal["allowance_used"]
    line: str
    cause: Literal["heat", "clock", "rating"]
    rating: NotRequired[str]
    unknown_s: NotRequired[float]  # How much of the spell so far rests on the last good value.


TripCause = Literal["trip_loading", "trip_heat", "heat", "clock", "rating", "recorded"]


class LineTripped(TypedDict):
    """Protection opens a line: at `trip_loading` or `trip_heat`, or because its allowance is used up.

    Of a `recorded` trip, the cause is not known.
    """

    event: Literal["line_tripped"]
    line: str
    cause: TripCause
    loading: float


class LimitsChanged(TypedDict):
    """What the weather makes of each conductor that it touches. A line with ratings has no `max_heat`."""

    event: Literal["limits_changed"]
    calim_mw: dict[str, float]
    max_heat: dict[str, float]
    time_constant_s: dict[str, float]
    trip_heat: NotRequired[dict[str, float]]


class IslandsChanged(TypedDict):
    """The grid splits or rejoins. A `dead` island has no running unit."""

    event: Literal["islands_changed"]
    islands: int
    dead: int


StateChanged = TypedDict(
    "StateChanged", {"event": Literal["state_changed"], "from": State, "to": State, "cause": str}
)


class SecurityChanged(TypedDict):
    """Whether the grid is normal and would stay so after any one outage; if not, up to ten to blame."""

    event: Literal["security_changed"]
    secure: bool
    outages: list[str]


class RunFinished(TypedDict):
    """The last record."""

    event: Literal["run_finished"]
    summary: Summary


Body = (
    RunStarted
    | Measurements
    | MeasurementsEnded
    | LineUnknown
    | Disturbance
    | Command
    | OperatingPoint
    | Decision
    | StartOrdered
    | GeneratorStarted
    | StorageEmpty
    | StorageFull
    | SwitchOrdered
    | LineSwitched
    | SwitchCancelled
    | OverloadStarted
    | OverloadEnded
    | AllowanceUsed
    | LineTripped
    | LimitsChanged
    | IslandsChanged
    | StateChanged
    | SecurityChanged
    | RunFinished
)
