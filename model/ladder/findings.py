"""What a problem comes to, and what a whole climb met on its way."""

from dataclasses import dataclass, field

from calim.model.point import Point
from calim.model.policy import Rung


@dataclass
class Findings:
    """What a climb met on the way, for its explanation. Lines and buses are by index."""

    horizon_s: float = 0.0  # The time that the units had to move in.
    over_mw: dict[Rung, dict[int, float]] = field(
        default_factory=dict
    )  # The least that a failed rung leaves.
    short_mw: float = 0.0  # Demand that the running units cannot reach in time.
    forced_mw: float = 0.0  # Shed past max_shed_mw.
    binding: list[int] = field(default_factory=list)  # Lines that keep shed load from coming back.
    low_buses: dict[Rung, list[int]] = field(default_factory=dict)  # Those that it leaves under their floor.
    floor_binds: list[int] = field(default_factory=list)  # Buses whose voltage keeps load from coming back.
    for_losses: set[Rung] = field(default_factory=set)  # Those that would have to shed, for their losses.
    converged: bool = True

    def add(self, other: "Findings") -> None:
        """Take in those of another zone."""
        for rung, over_mw in other.over_mw.items():
            self.note(rung, Outcome(None, over_mw, low_buses=other.low_buses.get(rung, [])))
        self.short_mw, self.forced_mw = self.short_mw + other.short_mw, self.forced_mw + other.forced_mw
        self.binding, self.floor_binds = self.binding + other.binding, self.floor_binds + other.floor_binds
        self.for_losses |= other.for_losses
        self.converged &= other.converged

    def note(self, rung: Rung, failed: "Outcome") -> None:
        self.over_mw.setdefault(rung, {}).update(failed.over_mw)
        if failed.for_losses:
            self.for_losses.add(rung)
        if failed.low_buses:
            self.low_buses.setdefault(rung, []).extend(failed.low_buses)


@dataclass(frozen=True)
class Outcome:
    """A problem's best point, if it was gone on with, and what no point could keep within its limits."""

    point: Point | None
    over_mw: dict[int, float] = field(default_factory=dict)
    binding: list[int] = field(default_factory=list)
    forced_mw: float = 0.0
    low_buses: list[int] = field(default_factory=list)
    floor_binds: list[int] = field(default_factory=list)
    converged: bool = True
    for_losses: bool = False
