"""The piecewise-linear simplex of chapter II: from one basic program to a better one, until none is."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from calim.model.arrays import Floats, Ints
from calim.model.solvers.interface import SolverError
from calim.model.solvers.thesis.problem import Functions
from calim.model.solvers.thesis.program import BasicProgram
from calim.model.solvers.thesis.tolerances import AT_REST, NO_GAIN, ON_POINT, ROUNDING

_STEPS_PER_BREAKPOINT = 50  # Far more than any problem needs: it only stops rounding from looping for ever.


class UnboundedError(SolverError):
    """The objective falls without limit."""


@dataclass(frozen=True)
class Step:
    """One iteration. If `leaving` is `entering`, that variable went to another breakpoint of its own."""

    entering: int
    leaving: int
    move: float  # Of the entering variable: theta_0, with its sign.
    slope: float  # Of the objective as the step begins: Delta.
    passed: int  # Breakpoints.
    fall: float  # Of the objective (2.27).
    bland: bool


@dataclass(frozen=True)
class _Entering:
    variable: int
    direction: int  # 1 in the thesis's case I, -1 in case II.
    slope: float


@dataclass(frozen=True)
class _Crossings:
    """The breakpoints that a step would meet, in order."""

    mover: Ints
    point: Ints
    theta: Floats
    latest: Floats  # The theta at which the point is overshot by the tolerance.
    speed: Floats


def descend(program: BasicProgram) -> Iterator[Step]:
    """Improve a feasible program in place until it is optimal.

    The thesis assumes that every step has some length. When steps of no length come back to a program
    already seen, Bland's rule, which cannot cycle, takes over until the objective falls again.
    """
    seen: set[int] = set()
    bland = False
    for _ in range(_STEPS_PER_BREAKPOINT * (len(program.problem.functions.points) + 20)):
        entering = _choose_entering(program, bland)
        if entering is None:
            return
        step = _take_step(program, entering, bland)
        yield step
        if abs(step.move) > ON_POINT:
            seen.clear()
            bland = False
        else:
            state = hash((program.at.tobytes(), np.sort(program.basis).tobytes()))
            bland = bland or state in seen
            seen.add(state)
    raise SolverError("the simplex did not converge")


def _choose_entering(program: BasicProgram, bland: bool) -> _Entering | None:
    """The worst violation (2.19) of the optimality test (2.18); under Bland's rule, the first."""
    functions, multipliers = program.problem.functions, program.multipliers()
    worth = multipliers @ program.problem.matrix  # z (2.13)
    rising = functions.right_slope[program.at] - worth
    falling = worth - functions.left_slope[program.at]
    slope = np.minimum(rising, falling)
    slope[program.basis] = 0.0
    violated = np.flatnonzero(slope < -NO_GAIN)
    while len(violated):
        variable = int(violated[0 if bland else slope[violated].argmin()])
        rounding = ROUNDING * (np.abs(multipliers) @ np.abs(program.problem.matrix[:, variable]))
        if slope[variable] < -NO_GAIN - rounding:
            return _Entering(variable, 1 if rising[variable] < 0 else -1, float(slope[variable]))
        violated = violated[violated != variable]
    return None


def _take_step(program: BasicProgram, entering: _Entering, bland: bool) -> Step:
    """Move along (2.20), past every breakpoint after which the objective still falls."""
    functions, at = program.problem.functions, program.at
    column = program.decompose(entering.variable)
    movers = np.append(program.basis, entering.variable)
    rate = np.append(-column, 1.0) * entering.direction
    if entering.direction < 0:
        at[entering.variable] -= 1  # It sets out on the segment to its left.

    ahead = _crossings(functions, at[movers], program.x[movers], rate)
    rise = functions.kink[ahead.point] * ahead.speed
    # Delta_t of the thesis. Bland's proof holds for steps that stop at the first breakpoint.
    ends = np.flatnonzero(bland | (entering.slope + np.cumsum(rise) >= -NO_GAIN))
    if not len(ends):
        raise UnboundedError("the objective falls without limit")
    stop = _choose_stop(ahead, int(ends[0]), movers if bland else None)
    theta = max(float(ahead.theta[stop]), 0.0)
    passed = np.flatnonzero(ahead.theta[: ends[0]] <= theta)

    program.x[movers] += theta * rate
    np.add.at(at, movers[ahead.mover[passed]], np.where(rate[ahead.mover[passed]] > 0, 1, -1))
    position = int(ahead.mover[stop])
    leaving = int(movers[position])
    at[leaving] = ahead.point[stop]
    if leaving != entering.variable:
        program.exchange(position, entering.variable, column)
    fall = -entering.slope * theta - float(rise[passed] @ (theta - np.maximum(ahead.theta[passed], 0.0)))
    return Step(
        entering.variable, leaving, theta * entering.direction, entering.slope, len(passed), fall, bland
    )


def _crossings(functions: Functions, segment: Ints, x: Floats, rate: Floats) -> _Crossings:
    """Each breakpoint's theta (2.23), up to the first bound (2.21): subroutines MININ, NYJTE and ORDEN."""
    variable, rises = functions.owner[segment], rate > 0
    counts = np.where(rises, functions.last[variable] - segment, segment - functions.first[variable] + 1)
    counts[np.abs(rate) <= AT_REST] = 0
    mover = np.repeat(np.arange(len(rate)), counts)
    nth = np.arange(len(mover)) - (np.cumsum(counts) - counts)[mover]
    point = segment[mover] + np.where(rises[mover], nth + 1, -nth)

    theta, speed = (functions.points[point] - x[mover]) / rate[mover], np.abs(rate[mover])
    # One that is past its point already still gets some room, or it would force its pivot, however small.
    latest = np.maximum(theta + ON_POINT / speed, 0.1 * ON_POINT / speed)
    limit = latest[np.isinf(functions.kink[point])].min(initial=np.inf)  # The thesis's theta prime.
    order = np.flatnonzero((theta <= limit) & np.isfinite(theta))
    order = order[np.argsort(latest[order], kind="stable")]
    return _Crossings(mover[order], point[order], theta[order], latest[order], speed[order])


def _choose_stop(ahead: _Crossings, end: int, bland_order: Ints | None) -> int:
    """Of the crossings that tie with `end`, the largest pivot (Harris), or Bland's lowest variable."""
    tied = end + np.flatnonzero(ahead.theta[end:] <= ahead.latest[end])
    if bland_order is None:
        return int(tied[ahead.speed[tied].argmax()])
    return int(tied[bland_order[ahead.mover[tied]].argmin()])
