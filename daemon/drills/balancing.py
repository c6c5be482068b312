"""Who makes up the difference that an operator's order leaves: the island's units, as governors would."""

from dataclasses import replace

import numpy as np

from calim.daemon.drills.refusals import Refusal
from calim.model import governors
from calim.model.ac.flow import NoSolutionError
from calim.model.arrays import Floats, Mask, indices
from calim.model.condition import Condition
from calim.model.grid import TOLERANCE_MW
from calim.model.point import Point

_LOSS_ROUNDS = 20


def balanced(now: Condition, point: Point, held: Mask, fixed: Mask | None = None) -> Point:
    """With each island's load and losses covered. `held` units move only if no other can, `fixed` never."""
    able = now.fleet.running if fixed is None else now.fleet.running & ~fixed
    whom = "units" if fixed is None else "other units"

    def covering(more_mw: Floats) -> Point:
        output_mw = point.generation_mw
        for island in indices(np.abs(more_mw) > 1e-7):
            units = able & (now.island_of_unit == island)
            output_mw = output_mw + shares_mw(now, output_mw, more_mw[island], units, held, whom)
        return replace(point, generation_mw=output_mw)

    if now.ac is None:
        return covering(-now.surplus_mw(point))
    found, more_mw = point, np.zeros(now.network.islands)
    for _ in range(_LOSS_ROUNDS):  # Left to governors, the losses would move set units too.
        if np.abs(short_mw := _short_mw(now, found)).max() <= TOLERANCE_MW / 10:
            break
        found = covering(more_mw := more_mw + short_mw)
    return found


def _short_mw(now: Condition, point: Point) -> Floats:
    try:
        return now.ac_problem(now.tidy(point)).solve(now.ac).slack_mw
    except NoSolutionError as error:
        raise Refusal(f"voltages would collapse: {error}") from None


def room_mw(now: Condition, output_mw: Floats, *, up: bool) -> Floats:
    fleet = now.fleet
    room: Floats = np.maximum(fleet.max_mw - output_mw if up else output_mw - fleet.min_mw, 0.0)
    return room * fleet.running


def shares_mw(
    now: Condition, output_mw: Floats, more_mw: float, units: Mask, held: Mask, whom: str = "units"
) -> Floats:
    """`more_mw` (or less, if negative), shared among `units` in proportion to their size."""
    room, size_mw = room_mw(now, output_mw, up=more_mw > 0) * units, now.fleet.max_mw
    if room.sum() < abs(more_mw) - TOLERANCE_MW / 2:
        way = "rise" if more_mw > 0 else "fall"
        raise Refusal(
            f"the {whom} in the island would have to {way} by {exact_mw(abs(more_mw))}, "
            f"and can {way} by only {exact_mw(room.sum())}"
        )
    free_mw = governors.share(abs(more_mw), room * ~held, size_mw)
    rest_mw = abs(more_mw) - free_mw.sum()
    held_mw = governors.share(rest_mw, room * held, size_mw) if rest_mw > 1e-9 else 0.0
    shares: Floats = np.sign(more_mw) * (free_mw + held_mw)
    return shares


def exact_mw(value: float) -> str:
    """Finer than a report's figures, since the operator may type it back."""
    return f"{round(float(value), 3) + 0.0:,.10g} MW"
