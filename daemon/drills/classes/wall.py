"""A class as its instructor sees it: the clock, and a few figures of each seat."""

from calim.daemon.drills.classes.classroom import Classroom
from calim.daemon.journal.records import Record

_OF_THE_CLASS = "id title created status trouble t duration_s start speed policy replaying"
_OF_A_SEAT = "name status trouble t state total_shed_mw"


def of(room: Classroom) -> Record:
    drill = room.untouched.drill
    view = drill.snapshot.view
    return {
        **{key: view[key] for key in _OF_THE_CLASS.split()},
        **{key: value for key, value in view.items() if key.endswith("_allowed")},
        "scenario": drill.scenario.name,
        "join_code": room.kept.join_code,
        "joining_allowed": room.kept.joining_allowed,
        "seats": [_seat(seat.drill.snapshot.view) for seat in room.seats()],
    }


def _seat(view: Record) -> Record:
    """A line that the orders under way will clear is the most urgent only if they clear every line."""
    overloads, summary = view["overloads"], view["summary"] or {}
    urgent: Record = min(
        overloads, key=lambda each: ("clears_s" in each, -each.get("clears_s", 0)), default={}
    )
    return {
        "drill": view["id"],
        **{key: view[key] for key in _OF_A_SEAT.split()},
        "line": urgent.get("line"),
        "time_left_s": urgent.get("time_left_s"),
        "clears_s": urgent.get("clears_s"),
        "lines_open": len(view["open_lines"]),
        "energy_not_served_mwh": summary.get("energy_not_served_mwh"),
    }
