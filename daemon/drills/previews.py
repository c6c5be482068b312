"""What an action would do if nothing else happened. A preview knows nothing of coming events."""

from dataclasses import replace

import numpy as np

from calim.daemon.drills.views import by_id, finite, flows
from calim.daemon.engine.disturbances import switch_lines
from calim.daemon.journal.records import Record
from calim.model import allowance, governors, moves, protection
from calim.model.arrays import Floats
from calim.model.condition import Condition
from calim.model.grid import TOLERANCE_MW, Lines
from calim.model.policy import Plan
from calim.model.wording import mw

_LINES_LISTED = 50


def of_plan(now: Condition, plan: Plan) -> Record:
    begun = moves.begin(now, plan.point, plan.at_once).begun
    return _outcome(now, begun, plan.reason) | {"start": [now.grid.units.ids[unit] for unit in plan.start]}


def of_switching(now: Condition, line: int, *, closed: bool) -> Record:
    switched = governors.respond(switch_lines(now, [line], closed=closed))
    begun = moves.resume(switched, now.point, now.move) if now.move else switched
    reason = f"The operator {'closes' if closed else 'opens'} {now.grid.lines.ids[line]}."
    if switched.network.islands > now.network.islands:
        reason += " This splits the grid."
    if switched.undervoltage_mw is not None:
        reason += f" Voltage collapses, and relays shed {mw(switched.undervoltage_mw.sum())}."
    return _outcome(now, begun, reason) | {"start": []}


def _left_s(lines: Lines, begun: Condition, end: Condition) -> Floats:
    """From now until each allowance runs out: on the way to `end`, or after it."""
    left_s = end.t_s - begun.t_s + allowance.time_left_s(lines, end.wear, end.flow_mw)
    on_the_way_s = moves.expiry_s(replace(begun, grid=replace(begun.grid, lines=lines)), begun.wear)
    left_s = np.minimum(left_s, on_the_way_s)
    return np.where(protection.at_trip_loading(begun), 0.0, left_s)


def _outcome(now: Condition, begun: Condition, reason: str) -> Record:
    grid, end = now.grid, begun.later(begun.move.ends_s) if begun.move else begun
    ramp_s = end.t_s - now.t_s
    left_s, fails_s = (_left_s(lines, begun, end) for lines in (grid.lines, grid.lines.until_trip_heat))
    fails = grid.lines.protected & np.isfinite(grid.lines.trip_heat)
    loading, was_loading, was_left_s = end.loading, now.loading, now.time_left_s
    listed = np.flatnonzero(now.above_calim | begun.above_calim | end.above_calim)
    listed = listed[np.lexsort((-was_loading[listed], -loading[listed].round(4), left_s[listed]))][
        :_LINES_LISTED
    ]
    moved = np.abs(end.generation_mw - now.generation_mw) > TOLERANCE_MW
    return {
        "t": now.t_s,
        "reason": reason,
        "ramp_s": round(ramp_s, 6),
        "state": end.state,
        "total_shed_mw": round(float(end.shed_mw.sum()), 6),
        "generation_mw": by_id(grid.units.ids, end.generation_mw, moved),
        "shed_mw": by_id(grid.loads.ids, end.shed_mw, np.abs(end.shed_mw - now.shed_mw) > TOLERANCE_MW),
        **flows(end),
        "open_lines": [grid.lines.ids[line] for line in np.flatnonzero(~end.network.in_service)],
        "lines": [
            {
                "line": grid.lines.ids[line],
                "loading_before": round(float(was_loading[line]), 6),
                "time_left_before_s": finite(was_left_s[line]),
                "loading": round(float(loading[line]), 6),
                "time_left_s": finite(left_s[line]),
            }
            | ({"time_to_trip_s": finite(fails_s[line])} if fails[line] else {})
            for line in listed
        ],
    }
