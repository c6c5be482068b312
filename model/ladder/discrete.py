"""What no linear program can say: a shifter stands on a step, and a link runs one way at a time."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from calim.model.arrays import Floats, indices
from calim.model.condition import Condition
from calim.model.devices.shifters import SAME_DEG
from calim.model.grid import NOISE_MW, TOLERANCE_MW
from calim.model.ladder.findings import Findings
from calim.model.ladder.headroom import Pins
from calim.model.ladder.island import Island
from calim.model.point import Point
from calim.model.solvers.interface import SolverError

_BOTH_NEIGHBOURS = 8  # Shifters. The rest, which the plan moves least, take the nearest step together.


@dataclass(frozen=True)
class _Trial:
    point: Point
    found: Findings
    pins: Pins


def climb(
    island: Island,
    condition: Condition,
    horizon_s: float,
    cap_mw: Callable[[], Floats] | None,
    pins: Pins | None = None,
) -> tuple[Point, Findings]:
    """Climb with every setting continuous, and then pin those that cannot be so, one by one."""

    def attempt(pins: Pins) -> _Trial:
        found, island.pins = Findings(horizon_s), pins
        try:
            trial = _Trial(island.climb(condition, horizon_s, cap_mw, found), found, pins)
        finally:
            island.pins = None
        wasting = [at for at in indices(island.wasted_mw > 10 * NOISE_MW).tolist() if at not in pins.links]
        if not wasting:
            return trial
        try:
            return attempt(_one_way(island, trial.point, pins, wasting))
        except SolverError:  # An island cannot balance that way. The way that they run now, it can.
            return attempt(_one_way(island, condition.point, pins, wasting))

    try:
        best = attempt(pins or Pins())
    except SolverError:  # Units may have no time to take up what a link stops losing in mid-reversal.
        best = attempt(replace(pins or Pins(), links_stay=True))
    while steps := _between_steps(island, condition, best.point):
        choices = [{at: angle_deg} for at, pair in list(steps.items())[:1] for angle_deg in pair]
        if len(best.pins.shifters) >= _BOTH_NEIGHBOURS:
            choices = [{at: pair[0] for at, pair in steps.items()}]
        pinned = [
            {**best.pins.shifters, **{at: (deg, deg) for at, deg in choice.items()}} for choice in choices
        ]
        best, *others = (attempt(replace(best.pins, shifters=shifters)) for shifters in pinned)
        for other in others:
            if _is_better(_figures(island, condition, other), _figures(island, condition, best)):
                best = other
    return best.point, best.found


def _one_way(island: Island, point: Point, pins: Pins, links: list[int]) -> Pins:
    assert point.link_mw is not None
    forwards = point.link_mw[island.zone.links] >= 0
    ways = {at: (0.0, np.inf) if forwards[at] else (-np.inf, 0.0) for at in links}
    return replace(pins, links={**pins.links, **ways})


def _between_steps(island: Island, condition: Condition, point: Point) -> dict[int, tuple[float, float]]:
    """The shifters on no step, furthest moved first, each with its nearer and its other neighbour."""
    shifters, own = condition.grid.shifters, island.zone.shifters
    if shifters is None or point.shift_deg is None:
        return {}
    angle_deg = point.shift_deg[shifters.lines]
    neighbours_deg = np.array(shifters.neighbours_deg(angle_deg))[:, own]
    gap_deg, moved_deg = (
        np.abs(neighbours_deg - angle_deg[own]),
        np.abs(angle_deg - shifters.schedule_deg)[own],
    )
    return {
        at: (neighbours_deg[gap_deg[:, at].argmin(), at], neighbours_deg[1 - gap_deg[:, at].argmin(), at])
        for at in np.argsort(-moved_deg.round(6), kind="stable").tolist()
        if gap_deg[:, at].min() > 10 * SAME_DEG
    }


def _figures(island: Island, condition: Condition, trial: _Trial) -> list[float]:
    """The ladder's priorities, for a whole point."""
    zone, point, found, grid = island.zone, condition.tidy(trial.point), trial.found, condition.grid
    rated = zone.lines & np.isfinite(grid.lines.calim_mw)
    off_mw, storage = point.generation_mw - condition.schedule_mw, grid.storage
    assert grid.shifters is not None and point.shift_deg is not None
    return [
        sum(found.over_mw.get("shed", {}).values()) + len(found.low_buses.get("shed", ())),
        found.forced_mw,
        island.variables.weight @ point.shed_mw[zone.loads],
        island.settings.overload_cost.of(np.abs(condition.flow_at(point))[rated], grid.lines.calim_mw[rated]),
        len(found.over_mw),
        np.maximum(off_mw[storage.units], 0.0).sum() if storage else 0.0,
        off_mw[storage.units] @ (storage.start_mwh > np.asarray(condition.stored_mwh)) if storage else 0.0,
        np.abs(off_mw).sum(),
        grid.units.cost_per_mwh @ point.generation_mw,
        np.abs(point.shift_deg[grid.shifters.lines] - grid.shifters.schedule_deg).sum(),
    ]


def _is_better(figures: list[float], others: list[float]) -> bool:
    gaps = (mine - its for mine, its in zip(figures, others, strict=True))
    return next((gap < 0 for gap in gaps if abs(gap) > TOLERANCE_MW), False)
