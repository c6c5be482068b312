"""The thesis's three problems, and three more on the same variables. Each is only stated here.

All keep each island in balance, and minimise their objectives in strict order.
`offers.py` has the first rung in another form, for small grids; its tests hold it to this one.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from calim.model.arrays import Floats, some
from calim.model.ladder.families.family import Family, Term
from calim.model.ladder.headroom import Headroom
from calim.model.ladder.problem import Objective
from calim.model.ladder.settings import OverloadCost
from calim.model.ladder.variables import Variables


@dataclass(frozen=True)
class Statement:
    change: Sequence[Family]  # The others rest.
    minimise: Sequence[Objective]
    between: Mapping[Term, tuple[float, float]] = field(default_factory=dict)
    cap_mw: Floats | None = None  # How far lines may go, if past CALIM.
    then: Sequence[
        Objective
    ] = ()  # Lesser objectives. The lines that bind are those of the last before them.
    insist: bool = False  # If no point is within the caps, go on from the least excess over them.
    is_rough: bool = False  # Any optimum will do: the cheapest, and the nearest, are not looked for.
    is_once: bool = False  # It is posed once in a run.


def redispatch(v: Variables, room: Headroom) -> Statement:
    """Thesis 1.6: every line within CALIM, with the fewest MW moved."""
    return Statement(change=v.first_rung, minimise=least_moved(v, room))


def restoration(v: Variables, room: Headroom, *, any_shed: bool = False) -> Statement:
    """Redispatch while load is shed, to leave the least. Only here does load come back."""
    return Statement(
        change=[*v.first_rung, v.shedding, v.forced],
        minimise=_least_shed(v, room),
        then=least_moved(v, room),
        between={} if any_shed else {"weighted_shed": (-np.inf, _weighted_shed(v, room))},
    )


def overload(v: Variables, room: Headroom, cap_mw: Floats, cost: OverloadCost) -> Statement:
    """Thesis 1.7: lines up to their caps at the least cost, with the weighted shed as it is."""
    now = _weighted_shed(v, room)
    return Statement(
        change=[*v.first_rung, v.shedding] if room.is_shedding else v.first_rung,
        minimise=[cost, *least_moved(v, room)],
        between={"weighted_shed": (now, now)},
        cap_mw=cap_mw,
    )


def shed(v: Variables, room: Headroom, cap_mw: Floats, cost: OverloadCost) -> Statement:
    """Thesis 1.8 and 1.9: the least weighted shed, with lines up to their caps. None comes back."""
    between: dict[Term, tuple[float, float]] = {"weighted_shed": (_weighted_shed(v, room), np.inf)}
    if some(room.low_mw != room.min_mw):
        between["run_back"] = room.shed_now_mw.sum(), np.inf  # No more of it than of new shedding.
    return Statement(
        change=[*v.first_rung, v.run_back, v.shedding],
        minimise=[v.terms["weighted_shed"], cost, *least_moved(v, room)],
        between=between,
        cap_mw=cap_mw,
        insist=True,
    )


def quick_starts(v: Variables, room: Headroom) -> Statement:
    """The least shed within CALIM, if stopped units could give too."""
    preferences = [v.vector([(v.starts, cost)]) for cost in v.starts.preferences(room)]
    return Statement(
        change=v.families, minimise=[*_least_shed(v, room), *preferences], insist=True, is_rough=True
    )


def shed_within_calim(v: Variables, room: Headroom) -> Statement:
    """What a topology is judged by."""
    return Statement(
        change=[*v.first_rung, v.run_back, v.shedding, v.forced],
        minimise=[v.terms["weighted_shed"]],
        insist=True,
        is_rough=True,
    )


def economic_dispatch(v: Variables) -> Statement:
    """Devices stay on their schedules, storage as far as it can."""
    held = [v.vector([(v.storage, v.storage.off_schedule())])] if v.storage else []
    return Statement(change=[v.moves], minimise=[*held, v.terms["price"]], insist=True, is_once=True)


def least_moved(v: Variables, room: Headroom) -> list[Floats]:
    """From the schedule. Before that, units regain their minimum, and storage is spared and recharged."""
    first = [v.terms["shortfall"]] if some(room.below_mw) else []
    if v.storage:
        first += [v.terms["discharge"], v.vector([(v.storage, v.storage.recharge(room))])]
    return [*first, v.terms["moved"]]


def _least_shed(v: Variables, room: Headroom) -> list[Floats]:
    weighted = v.terms["weighted_shed"]
    return [v.terms["forced_shed"], weighted] if some(room.forced_mw) else [weighted]


def _weighted_shed(v: Variables, room: Headroom) -> float:
    return float(v.weight @ room.shed_now_mw)
