"""The SimPy processes. Each waits for its own kind of instant, and then adds to what is due."""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field

import numpy as np
import simpy

from calim.daemon.engine import devices
from calim.daemon.engine.timeline import Happening
from calim.model import allowance, protection
from calim.model.allowance import NO_TIME_S
from calim.model.arrays import indices, smallest
from calim.model.condition import Condition

_TICKS_PER_S = round(1 / allowance.RESOLUTION_S)

Process = Generator[simpy.Event, None, None]


@dataclass
class Due:
    """What has come up at one instant."""

    happenings: list[Happening] = field(default_factory=list)
    turn: str | None = None  # Why the policy is called now, whatever its delay.


class Agenda:
    """Calls `settle` once for each instant, after every process that wakes at it. Its clock counts ticks."""

    def __init__(self, settle: Callable[[Due], None]) -> None:
        self._env, self._settle = simpy.Environment(), settle
        self._due: Due | None = None
        self._turns = 0
        self._watch: simpy.Event | None = None
        self._least_wait = 1
        self._next: dict[object, int] = {}  # When each process next wakes.

    @property
    def now_s(self) -> float:
        return self._env.now / _TICKS_PER_S

    @property
    def next_s(self) -> float:
        """The next instant at which anything is due."""
        return min(self._next.values(), default=math.inf) / _TICKS_PER_S

    @property
    def turn_is_pending(self) -> bool:
        return self._turns > 0

    def run_through(self, t_s: float) -> None:
        """Settle every instant up to and including `t_s`, and leave the clock there."""
        until = max(_ticks(t_s), self._env.now)
        self._env.timeout(until - self._env.now)
        while self._env.peek() <= until:
            self._env.step()

    def follow(self, happenings: Iterator[Happening]) -> None:
        self._env.process(self._timeline(happenings))

    def call_policy(self, delay_s: float, why: str) -> None:
        self._turns += 1
        self._env.process(self._reaction(self.now_s + delay_s, why))

    def watch(self, condition: Condition, review_s: float) -> None:
        """Set the one timer, for the next thing that the grid does by itself, or the policy's review."""
        now, crossing_s = (
            self._env.now,
            min(_next_crossing_s(condition), _next_failure_s(condition), devices.next_s(condition)),
        )
        ends_s = min(condition.straight_until_s, review_s, condition.fleet.next_arrival_s)
        if condition.breakers:
            ends_s = min(ends_s, condition.breakers.next_s(condition.t_s))
        wakes = [_ticks(ends_s)] if ends_s < math.inf else []
        if crossing_s < math.inf:
            wait = math.ceil(crossing_s * _TICKS_PER_S - 0.01)
            # On a very slow ramp, rounding can hide a crossing for many ticks: look again ever later.
            wakes.append(int(now) + max(wait, self._least_wait))
            self._least_wait = 2 * self._least_wait if wait <= self._least_wait else 1
        self._watch = None
        self._next.pop("watch", None)
        if wakes:
            self._next["watch"] = min(wakes)
            self._watch = self._env.timeout(min(wakes) - now)
            self._watch.callbacks.append(self._on_watch)

    def _on_watch(self, timer: simpy.Event) -> None:
        if timer is self._watch:
            self._now_due()

    def _timeline(self, happenings: Iterator[Happening]) -> Process:
        for happening in happenings:
            yield from self._sleep_until(happening.at)
            self._now_due().happenings.append(happening)

    def _reaction(self, t_s: float, why: str) -> Process:
        yield from self._sleep_until(t_s)
        self._turns -= 1
        self._now_due().turn = why

    def _sleep_until(self, t_s: float) -> Process:
        if (wait := _ticks(t_s) - self._env.now) > 0:
            timer = self._env.timeout(wait)
            self._next[timer] = _ticks(t_s)
            yield timer
            del self._next[timer]

    def _now_due(self) -> Due:
        if self._due is None:
            self._due = Due()
            # Timers for this tick were all set earlier, so they all fire before this one.
            self._env.timeout(0).callbacks.append(self._on_instant)
        return self._due

    def _on_instant(self, _: simpy.Event) -> None:
        due, self._due = self._due, None
        self._settle(due or Due())


def _ticks(t_s: float) -> int:
    return round(t_s * _TICKS_PER_S)


def _next_crossing_s(condition: Condition) -> float:
    """Seconds until a line passes CALIM, either way, or an allowance runs out."""
    if (path := condition.path) is None:
        if not condition.in_emergency:
            return math.inf
        left_s = condition.time_left_s
        return smallest(left_s[left_s > NO_TIME_S])
    lines = condition.grid.lines
    exposed = indices(path.highest_mw() > lines.above_mw)
    if not len(exposed):
        return math.inf
    enter_s, leave_s = path.calm_span_s(exposed, lines.above_mw[exposed])
    crossing_s = smallest(np.where(condition.above_calim[exposed], enter_s, leave_s))
    expiry_s = allowance.expiry_s(lines, condition.wear, path)[~protection.used_up(condition)]
    return min(crossing_s, smallest(expiry_s))


def _next_failure_s(condition: Condition) -> float:
    """Seconds until a line reaches its `trip_heat`."""
    lines = condition.grid.lines
    if not lines.has_trip_heat:
        return math.inf
    left_s = protection.time_to_fail_s(condition)
    sound = lines.protected & (left_s > NO_TIME_S)
    if path := condition.path:
        left_s = allowance.expiry_s(lines.until_trip_heat, condition.wear, path)
    return smallest(left_s[sound])
