"""The records of a log. Each also has the fields of `Envelope`."""

from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict

from calim.model.condition import State
from calim.model.policy import Rung

SCHEMA = 1

Record = dict[str, Any]
Level = Literal["info", "warning", "error"]
LossCause = Literal["ordered", "underfrequency", "cut_off"]
PointCause = Literal["start", "governors", "underfrequency", "cut_off", "surplus", "plan", "shed", "resume"]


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


class RunStarted(TypedDict):
    """The first record. `scenario` is a complete scenario file, with its grid and profiles inline."""

    event: Literal["run_started"]
    schema: int
    version: str
    policy: str
    solver: str
    dispatch: Literal["given", "economic"]
    notes: list[str]
    assumed_lines: list[str]
    scenario: dict[str, Any]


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


class OverloadStarted(TypedDict):
    """A line passes CALIM. `time_left_s` is at its present flow."""

    event: Literal["overload_started"]
    line: str
    flow_mw: float
    loading: float
    heat: float
    time_left_s: float
    temperature_c: NotRequired[float]


class OverloadEnded(TypedDict):
    """A line is back within CALIM, or out of service, or the run is over."""

    event: Literal["overload_ended"]
    line: str
    cause: Literal["relieved", "opened", "end"]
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


class LineTripped(TypedDict):
    """Protection opens a line: at `trip_loading` or `trip_heat`, or because its allowance is used up."""

    event: Literal["line_tripped"]
    line: str
    cause: Literal["trip_loading", "trip_heat", "heat", "clock", "rating"]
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
    | Disturbance
    | Command
    | OperatingPoint
    | Decision
    | StartOrdered
    | GeneratorStarted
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
