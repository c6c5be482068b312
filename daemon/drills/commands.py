"""What clients send: a new drill, a branch, and the commands to a drill."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, TypeAdapter, model_validator

from calim.daemon.drills.limits import MAX_FILES, MAX_SPEED, MIN_SPEED
from calim.scenarios.input.documents import Document, validate
from calim.scenarios.input.faults import InputError, quoted, suggestion
from calim.scenarios.input.quantities import Id, Positive, Seconds, Spec, plain_key
from calim.scenarios.loading.scenario import check_event
from calim.scenarios.schema.events import Event
from calim.scenarios.schema.scenario import PolicyName, Scenario

Speed = Annotated[float, Field(ge=MIN_SPEED, le=MAX_SPEED, description="Simulated seconds in each second.")]
Title = Annotated[str, Field(max_length=120, description="What the trainee sees as the drill's name.")]


class NewDrill(Spec):
    """A drill from a scenario, or a replay of a log."""

    scenario: str | dict[str, Any] | None = Field(
        default=None, description="A bundled name, the name of one of `files`, or a scenario as an object."
    )
    log: str | None = Field(default=None, description="The name of one of `files`, to replay.")
    files: dict[str, str] = Field(
        default_factory=dict, max_length=MAX_FILES, description="Contents in base64, by name."
    )
    policy: PolicyName | None = Field(default=None, description="By default, the scenario's own.")
    ac: bool = Field(default=False, description="Use AC flow, whatever the scenario says.")
    speed: Speed = 1.0
    advice: bool = True
    relief: bool = Field(default=True, description="The trainee may see what would relieve a line.")
    practice: bool = Field(default=False, description="The trainee may run, pause and end the drill.")
    title: Title | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.scenario is None) == (self.log is None):
            raise ValueError("give exactly one of `scenario` and `log`")
        if self.ac and self.log is not None:
            raise ValueError("a replay follows its log, so `ac` goes only with `scenario`")
        if self.log is not None and self.policy is not None:
            raise ValueError("a replay follows its log: give the `policy` when you take it over")
        return self


class NewBranch(Spec):
    """A new drill that is this one up to and including `at`."""

    at: Seconds
    title: Title | None = None


class Pace(Spec):
    type: Literal["pause", "resume", "next_event", "finish"]


class Advance(Spec):
    type: Literal["advance"]
    seconds: Seconds


class SetSpeed(Spec):
    type: Literal["speed"]
    speed: Speed


class AllowAdvice(Spec):
    type: Literal["allow_advice", "allow_relief"]
    allowed: bool


class TakeOver(Spec):
    """Leave a replay's record, or change the policy."""

    type: Literal["take_over"]
    policy: PolicyName = "manual"


class SetOutput(Spec):
    type: Literal["set_output"]
    generator: Id
    mw: float


class MovePair(Spec):
    """Raise `up` and lower `down`, each by `mw` from where it is heading. No other unit balances them."""

    type: Literal["move_pair"]
    up: Id
    down: Id
    mw: Positive

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.up == self.down:
            raise ValueError("`up` and `down` must be two units")
        return self


class SetLink(Spec):
    type: Literal["set_link"]
    link: Id
    mw: float


class SetShift(Spec):
    type: Literal["set_shift"]
    line: Id
    deg: float


class StartUnit(Spec):
    type: Literal["start_unit"]
    generator: Id


class ChangeLoad(Spec):
    """Shed or restore `mw` more of a load; without `mw`, all that can be."""

    type: Literal["shed_load", "restore_load"]
    load: Id
    mw: Positive | None = None


class SwitchLine(Spec):
    """At once; or, on a `switchable` line, with its group and after the `switching_time`."""

    type: Literal["open_line", "close_line"]
    line: Id


class RequestAdvice(Spec):
    type: Literal["request_advice"]


class AcceptAdvice(Spec):
    """Carry out the advice that was shown. With `advice`, only if that one still stands."""

    type: Literal["accept_advice"]
    advice: int | None = None


class Acknowledge(Spec):
    """Acknowledge one alarm, one group, or all of them."""

    type: Literal["acknowledge"]
    alarm: int | None = None
    group: int | None = None


Order = SetOutput | MovePair | StartUnit | ChangeLoad | SetLink | SetShift
Action = Order | SwitchLine | AcceptAdvice
TraineeCommand = Action | RequestAdvice | Acknowledge
InstructorCommand = Pace | Advance | SetSpeed | AllowAdvice | TakeOver
Command = InstructorCommand | TraineeCommand


def _types(union: object) -> tuple[str, ...]:
    return tuple(name for kind in get_args(union) for name in get_args(kind.model_fields["type"].annotation))


ACTION_TYPES, TRAINEE_TYPES, COMMAND_TYPES = _types(Action), _types(TraineeCommand), _types(Command)
PACE_TYPES = _types(Pace | Advance | SetSpeed)
EVENT_TYPES = _types(get_args(Event)[0])
_COMMANDS: TypeAdapter[Command] = TypeAdapter(Annotated[Command, Field(discriminator="type")])


def type_of(body: Mapping[str, Any]) -> str:
    given, known = body.get("type"), COMMAND_TYPES + EVENT_TYPES
    if given is None:
        raise InputError("type: this is missing")
    if (name := plain_key(str(given))) == "inject":
        raise InputError('type: to inject an event, give its own, as in {"type": "line_trip", "line": "L1"}')
    if name not in known:
        raise InputError(f"type: {quoted(given)} is unknown: {suggestion(name, known)}")
    return name


def read_command(body: Mapping[str, Any], scenario: Scenario) -> Command | Event:
    name = type_of(body)
    if name in COMMAND_TYPES:
        return validate(_COMMANDS, Document({**body, "type": name}))
    if "at" in map(plain_key, body):
        raise InputError("at: an event given as a command happens now, so it takes no `at`")
    return check_event(scenario, body)
