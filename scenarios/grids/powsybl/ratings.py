"""PowSyBl's loading limits, which come by side and by quantity, as one rating with its steps."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from calim.scenarios.schema.grid import UNLIMITED_MW, RatingSpec

PERMANENT = -1


class Limit(NamedTuple):
    mw: float
    duration_s: float
    name: str


def merged_rating(groups: Sequence[Sequence[Limit]]) -> tuple[float | None, tuple[RatingSpec, ...]]:
    """CALIM is the least permanent limit. Above it, each flow gets the least time that any group allows."""
    calim_mw = min(map(_permanent_mw, groups), default=math.inf)
    if calim_mw >= UNLIMITED_MW:
        return None, ()
    stepped = [group for group in groups if any(limit.duration_s != PERMANENT for limit in group)]
    steps: list[Limit] = []
    for mw in sorted({min(limit.mw, UNLIMITED_MW) for group in stepped for limit in group}):
        if mw <= calim_mw:
            continue
        allowed = min((_step_for(mw, group) for group in stepped), key=lambda limit: limit.duration_s)
        if allowed.duration_s == math.inf:
            return calim_mw, ()  # The group that sets CALIM gives no times, so heat decides.
        if allowed.duration_s == 0:
            break
        if steps and allowed.duration_s >= steps[-1].duration_s:
            allowed = steps.pop()
        steps.append(allowed._replace(mw=mw))
    return calim_mw, tuple(
        RatingSpec(mw=mw, duration=seconds, name=name or None) for mw, seconds, name in steps
    )


def _permanent_mw(group: Sequence[Limit]) -> float:
    return min((limit.mw for limit in group if limit.duration_s == PERMANENT), default=math.inf)


def _step_for(mw: float, group: Sequence[Limit]) -> Limit:
    if mw <= _permanent_mw(group):
        return Limit(mw, math.inf, "")
    covering = (limit for limit in group if limit.mw >= mw and limit.duration_s != PERMANENT)
    return min(covering, default=Limit(mw, 0, ""))
