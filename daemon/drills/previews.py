"""What an action would do if nothing else happened. A preview knows nothing of coming events."""

import numpy as np

from calim.daemon.drills.outlook import Given, Outlook
from calim.daemon.drills.views import by_id, finite, flows
from calim.daemon.journal.phrases import phrase
from calim.daemon.journal.records import Record
from calim.model import protection
from calim.model.arrays import indices
from calim.model.condition import Condition
from calim.model.grid import TOLERANCE_MW
from calim.model.policy import Plan
from calim.model.wording import mw

_LINES_LISTED = 50
_NOTED = ("storage_empty", "storage_full", "switch_cancelled")


def of(now: Condition, given: Given, outlook: Outlook) -> Record:
    """The figures are those on arrival. `trips` and `notes` go on to the end of the drill."""
    grid, end, plan = now.grid, outlook.play_out().arrived, given.act
    moved = np.abs(end.generation_mw - now.generation_mw) > TOLERANCE_MW
    found = {
        "t": now.t_s,
        "reason": plan.reason if isinstance(plan, Plan) else _of_switching(now, given, outlook),
        "trips": [
            {"line": record["line"], "at_s": record["t"], "cause": record["cause"]}
            for record in outlook.of_kind("line_tripped")
        ],
        "shed_after_trips_mw": round(float(outlook.last.shed_mw.sum()), 6),
        "notes": [
            {"at_s": record["t"], "text": phrase(record)}
            for record in outlook.records
            if record["event"] in _NOTED or record.get("type") == "orders_lapse"
        ],
        "ramp_s": round(end.t_s - now.t_s, 6),
        "state": end.state,
        "total_shed_mw": round(float(end.shed_mw.sum()), 6),
        "generation_mw": by_id(grid.units.ids, end.generation_mw, moved),
        "shed_mw": by_id(grid.loads.ids, end.shed_mw, np.abs(end.shed_mw - now.shed_mw) > TOLERANCE_MW),
        **flows(end),
        "open_lines": [grid.lines.ids[line] for line in indices(~end.network.in_service)],
        "lines": _lines(now, outlook),
        "start": [record["generator"] for record in outlook.of_kind("start_ordered")],
    }
    if grid.links and end.link_mw is not None and now.link_mw is not None:
        found["link_mw"] = by_id(
            grid.links.ids, end.link_mw, np.abs(end.link_mw - now.link_mw) > TOLERANCE_MW
        )
    if end.shift_deg is not None:
        found["shift_deg"] = by_id(grid.lines.ids, end.shift_deg, end.shift_deg != now.shift_deg)
    return found


def _of_switching(now: Condition, given: Given, outlook: Outlook) -> str:
    reason = f"{phrase({'event': 'command', **given.fields})}."
    at_once = [record for record in outlook.records if record["t"] == now.t_s]
    if any(record.get("islands", 0) > now.network.islands for record in at_once):
        reason += " This splits the grid."
    if relays_mw := sum(sum(record.get("undervoltage_mw", {}).values()) for record in at_once):
        reason += f" Voltage collapses, and relays shed {mw(relays_mw)}."
    return reason


def _lines(now: Condition, outlook: Outlook) -> list[Record]:
    """Those above CALIM at any time until the arrival. One that trips has the loading at which it does."""
    lines, end, clears_s = now.grid.lines, outlook.arrived, outlook.clears_s
    used_up_s, tripped_s = outlook.first_s("allowance_used", "line_tripped"), outlook.first_s("line_tripped")
    at_trip = {r["line"]: r["loading"] for r in outlook.of_kind("line_tripped", on_the_way=True)}
    fails_s, listed = protection.time_to_fail_s(end), []
    loading, was_loading, index = end.loading, now.loading, {name: at for at, name in enumerate(lines.ids)}
    for name in outlook.first_s("overload_started", "line_tripped"):
        line = index[name]
        entry = {
            "line": name,
            "loading_before": round(float(was_loading[line]), 6),
            "time_left_before_s": finite(now.time_left_s[line]),
            "loading": at_trip.get(name, round(float(loading[line]), 6)),
            "time_left_s": finite(used_up_s.get(name, end.t_s + end.time_left_s[line]) - now.t_s),
        }
        if lines.protected[line] and np.isfinite(lines.trip_heat[line]):
            entry["time_to_trip_s"] = finite(tripped_s.get(name, end.t_s + fails_s[line]) - now.t_s)
        if name in clears_s:
            entry["clears_s"] = clears_s[name]
        listed.append(entry)
    return sorted(listed, key=_urgency)[:_LINES_LISTED]


def _urgency(entry: Record) -> tuple[float, float, float]:
    left_s = np.inf if entry["time_left_s"] is None else entry["time_left_s"]
    return left_s, -round(entry["loading"], 4), -entry["loading_before"]
