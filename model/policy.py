"""The protocol of a policy: it is shown the grid's condition and returns a plan."""

from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

from calim.model.arrays import Floats
from calim.model.condition import Condition
from calim.model.point import Point

Rung = Literal["none", "redispatch", "overload", "shed", "exhausted"]
RUNGS: tuple[Rung, ...] = ("none", "redispatch", "overload", "shed", "exhausted")
SOONEST_REVIEW_S = 1.0  # So that every run ends.


@dataclass(frozen=True)
class Tried:
    """A lower rung and why it failed: the MW of supply short, or the least MW over on each binding line."""

    rung: Rung
    why: str
    short_mw: float = 0.0
    over_mw: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Plan:
    """An operating point to go to. Shedding and its run-back happen at once; the rest obeys the ramps."""

    generation_mw: Floats
    shed_mw: Floats
    reason: str = ""
    start: tuple[int, ...] = ()  # Stopped units to order on, by index.
    at_once: Point | None = None  # The instant part, where it is not simply the shed of the end point.
    rung: Rung | None = None  # By default, the highest measure in the plan.
    tried: tuple[Tried, ...] = ()
    review_s: float | None = None  # Call the policy again after this long, unless something else does first.
    link_mw: Floats | None = None  # By link. None leaves the links, and the next the shifters, as they are.
    shift_deg: Floats | None = None  # By line.
    switch: tuple[int, ...] = ()  # One line or group, by index, to open or to close again.

    @property
    def point(self) -> Point:
        return Point(self.generation_mw, self.shed_mw, self.link_mw, self.shift_deg)

    @classmethod
    def to(cls, point: Point, reason: str = "", **more: Any) -> "Plan":
        return cls(
            point.generation_mw,
            point.shed_mw,
            reason,
            link_mw=point.link_mw,
            shift_deg=point.shift_deg,
            **more,
        )


class Policy(Protocol):
    def decide(self, condition: Condition) -> Plan | None:
        """Return a plan, or None to let things be, a move under way included."""


class PlanError(ValueError):
    """A plan that the grid cannot carry out."""


class NoAction:
    """The policy `none`: governors and protection alone."""

    def decide(self, condition: Condition) -> Plan:
        return Plan(condition.generation_mw, condition.shed_mw, "Nobody acts.", rung="none")
