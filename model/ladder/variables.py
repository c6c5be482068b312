"""The named variables of one island's program, in MW injected, and the objectives on them.

A unit's output is `base + up + down + lift + back_near + back_far + start`, where the base is as near
to its schedule as it can get in time. A load's shed is `shed + forced`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calim.model.arrays import Floats, Ints, clip, indices, some
from calim.model.condition import Condition, Point
from calim.model.grid import NOISE_MW, WEIGHT_SPAN, Grid
from calim.model.ladder.program import Program
from calim.model.solvers.interface import Bounds

BALANCE, WEIGHTED_SHED, RUN_BACK = range(3)  # The side rows.


def tie_break(count: int) -> Floats:
    """Costs near 1 in no simple ratio, so that a last objective has one optimum whatever the solver."""
    return 1 + 0.1 * np.sqrt(np.arange(2, 2 + count) / (2 + count))


def solvable_weights(weight: Floats) -> Floats:
    """Weights from 1 up. If they would pass `WEIGHT_SPAN`, the widest steps between them are narrowed."""
    levels, level = np.unique(weight, return_inverse=True)
    if not len(levels) or levels[-1] <= WEIGHT_SPAN * levels[0]:
        return weight / float(weight.min(initial=np.inf))
    steps = np.diff(np.log(levels))
    rising = np.sort(steps)
    widest = np.max((np.log(WEIGHT_SPAN) - (np.cumsum(rising) - rising)) / np.arange(len(steps), 0, -1))
    narrowed: Floats = np.exp(np.append(0.0, np.cumsum(np.minimum(steps, widest))))
    return narrowed[level]


class Variables:
    def __init__(self, grid: Grid, units: Ints, loads: Ints) -> None:
        self.units, self.loads = units, loads
        n, m = len(units), len(loads)
        self.up = slice(0, n)
        self.down = slice(n, 2 * n)
        self.lift = slice(2 * n, 3 * n)  # From below the minimum, where governors left it, up to it.
        self.back_near = slice(3 * n, 4 * n)  # Run-back past the ramp, towards the schedule...
        self.back_far = slice(4 * n, 5 * n)  # ...and on below it.
        self.start = slice(5 * n, 6 * n)  # What a unit that is not running yet would give.
        self.shed = slice(6 * n, 6 * n + m)
        self.forced = slice(6 * n + m, 6 * n + 2 * m)  # Past max_shed_mw: only ever left by governors.
        self.bus = np.concatenate([np.tile(grid.units.bus[units], 6), np.tile(grid.loads.bus[loads], 2)])

        self.weight = solvable_weights(grid.loads.weight[loads])
        self.cost_per_mwh = grid.units.cost_per_mwh[units]
        self.weighted_shed = self.vector(shed=self.weight, forced=self.weight)
        self.moved = self.vector(up=1.0, down=-1.0, back_near=1.0, back_far=-1.0)
        self.price = np.append(np.tile(self.cost_per_mwh, 6), np.zeros(2 * m))
        run_back = self.vector(shed=1.0, forced=1.0, back_near=1.0, back_far=1.0)
        self.side_rows = np.array([np.ones(len(self.bus)), self.weighted_shed, run_back])
        self.tie_break = tie_break(max(n, m))
        # Each unit has two steps away from its base: to where it is now, and beyond.
        nearness = np.append(-self.tie_break[:n], self.tie_break[:n])
        self.steps_in_order = {
            sign: np.lexsort((nearness, np.tile(sign * self.cost_per_mwh, 2))) for sign in (1.0, -1.0)
        }

    def vector(self, **parts: float | Floats) -> Floats:
        values = np.zeros(len(self.bus))
        for name, value in parts.items():
            values[getattr(self, name)] = value
        return values


@dataclass(frozen=True)
class Reach:
    """Where an island's units can get to within `horizon_s`, and what its loads can shed."""

    variables: Variables
    condition: Condition
    horizon_s: float

    @cached_property
    def now_mw(self) -> Floats:
        return self.condition.generation_mw[self.variables.units]

    @cached_property
    def _limits_mw(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The minimum; the lowest and highest outputs in time; how far a unit is below its minimum."""
        units, fleet = self.variables.units, self.condition.fleet
        running, ramp = fleet.running[units], self.condition.grid.units.ramp_mw_per_s[units]
        reach_mw = ramp * self.horizon_s if self.horizon_s else np.where(np.isinf(ramp), np.inf, 0.0)
        min_mw = np.where(running, fleet.min_mw[units], 0.0)
        max_mw = np.where(running, np.maximum(fleet.max_mw[units], self.now_mw), 0.0)
        low_mw, high_mw = (
            np.maximum(min_mw, self.now_mw - reach_mw),
            np.minimum(max_mw, self.now_mw + reach_mw),
        )
        below_mw = min_mw - self.now_mw
        return min_mw, low_mw, high_mw, np.where(below_mw > NOISE_MW, below_mw, 0.0)

    @property
    def high_mw(self) -> Floats:
        return self._limits_mw[2]

    @cached_property
    def _anchor_mw(self) -> Floats:
        _, low_mw, high_mw, _ = self._limits_mw
        return clip(self.condition.schedule_mw[self.variables.units], low_mw, np.maximum(high_mw, low_mw))

    @cached_property
    def base_mw(self) -> Floats:
        return self._anchor_mw - self._limits_mw[3]

    @cached_property
    def shed_now_mw(self) -> Floats:
        return self.condition.shed_mw[self.variables.loads]

    @cached_property
    def sheddable_mw(self) -> Floats:
        loads, condition = self.variables.loads, self.condition
        most_mw = np.minimum(condition.grid.loads.max_shed_mw[loads], condition.customer_demand_mw[loads])
        return np.where(np.abs(self.shed_now_mw - most_mw) < NOISE_MW, self.shed_now_mw, most_mw)

    @cached_property
    def forced_mw(self) -> Floats:
        return np.maximum(self.shed_now_mw - self.sheddable_mw, 0.0)

    @property
    def is_plain(self) -> bool:
        """Nothing is shed, and no unit is below its minimum."""
        return not (some(self.shed_now_mw) or some(self._limits_mw[3]))

    @cached_property
    def base_flow_mw(self) -> Floats:
        return self.condition.flow_at(self._base)

    @cached_property
    def needed_mw(self) -> float:
        """What the variables must add up to."""
        return float((self.now_mw - self.base_mw).sum() + self.shed_now_mw.sum())

    @cached_property
    def _base(self) -> Point:
        return self._with(self.base_mw, np.zeros(len(self.variables.loads)))

    def bounds(self, *, shed: bool, run_back: bool = False) -> Bounds:
        v, (min_mw, low_mw, high_mw, below_mw) = self.variables, self._limits_mw
        lower = v.vector(down=low_mw - self._anchor_mw)
        upper = v.vector(
            up=np.maximum(high_mw - self._anchor_mw, 0.0), lift=np.minimum(below_mw, high_mw - self.now_mw)
        )
        if shed:
            upper[v.shed], upper[v.forced] = self.sheddable_mw, self.forced_mw
        if run_back:
            turn_mw = clip(self.condition.schedule_mw[v.units], min_mw, low_mw)
            lower[v.back_near], lower[v.back_far] = turn_mw - low_mw, min_mw - turn_mw
        return Bounds(lower, upper)

    @cached_property
    def merit_order(self) -> Floats:
        """The best values if no line mattered and the shed stayed: cheapest first, then least change."""
        v, (_, low_mw, high_mw, _) = self.variables, self._limits_mw
        needed_mw = self.needed_mw - self.shed_now_mw.sum()
        sign = 1.0 if needed_mw > 0 else -1.0
        room_mw = np.maximum(sign * ((high_mw if sign > 0 else low_mw) - self._anchor_mw), 0.0)
        there_mw = clip(sign * (self.now_mw - self.base_mw), 0.0, room_mw)
        order, count = v.steps_in_order[sign], len(room_mw)
        steps_mw = np.concatenate([there_mw, room_mw - there_mw])[order]
        taken_mw = clip(abs(needed_mw) - (steps_mw.cumsum() - steps_mw), 0.0, steps_mw)
        x = v.vector(shed=self.shed_now_mw - self.forced_mw, forced=self.forced_mw)
        x[v.up if sign > 0 else v.down] = sign * np.bincount(order % max(count, 1), taken_mw, count)
        return x

    @property
    def least_shed(self) -> list[Floats]:
        v = self.variables
        return [v.vector(forced=1.0), v.weighted_shed] if some(self.forced_mw) else [v.weighted_shed]

    @property
    def least_moved(self) -> list[Floats]:
        v = self.variables
        return [v.vector(lift=-1.0), v.moved] if some(self._limits_mw[3]) else [v.moved]

    def stay_near(self, program: Program) -> None:
        """The last objective, least change from now. It moves the kink between `up` and `down` to there."""
        if program.is_settled:
            return
        v, free, here_mw = self.variables, program.columns, self.now_mw - self.base_mw
        low_mw, high_mw = free.lower[v.up] + free.lower[v.down], free.upper[v.up] + free.upper[v.down]
        inside = indices((low_mw < here_mw) & (here_mw < high_mw))
        program.rebound(v.up.start + inside, here_mw[inside], high_mw[inside])
        program.rebound(v.down.start + inside, (low_mw - here_mw)[inside], np.zeros(len(inside)))
        unit, load = v.tie_break[: len(v.units)], v.tie_break[: len(v.loads)]
        change = v.vector(
            up=np.where(high_mw <= here_mw, -unit, unit),
            down=np.where(low_mw >= here_mw, unit, -unit),
            lift=unit,
            back_near=-unit,
            back_far=-unit,
            shed=load - (self.shed_now_mw > 0),
            forced=load,
        )
        program.minimise(change)

    def point(self, x: Floats) -> Point:
        """The whole grid's point, with this island at `x`."""
        v = self.variables
        generation_mw = self.base_mw + x[: v.start.start].reshape(5, -1).sum(axis=0)
        generation_mw = np.where(np.abs(generation_mw - self.now_mw) < NOISE_MW, self.now_mw, generation_mw)
        shed_mw = x[v.shed] + x[v.forced]
        shed_mw = np.where(np.abs(shed_mw - self.shed_now_mw) < NOISE_MW, self.shed_now_mw, shed_mw)
        return self._with(generation_mw, np.where(shed_mw < NOISE_MW, 0.0, shed_mw))

    def _with(self, generation_mw: Floats, shed_mw: Floats) -> Point:
        point = Point(self.condition.generation_mw.copy(), self.condition.shed_mw.copy())
        point.generation_mw[self.variables.units], point.shed_mw[self.variables.loads] = (
            generation_mw,
            shed_mw,
        )
        return point
