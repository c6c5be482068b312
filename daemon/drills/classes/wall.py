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
    urgent, summary = (view["overloads"] or [{}])[0], view["summary"] or {}
    return {
        "drill": view["id"],
        **{key: view[key] for key in _OF_A_SEAT.split()},
        "line": urgent.get("line"),
        "time_left_s": urgent.get("time_left_s"),
        "lines_open": len(view["open_lines"]),
        "energy_not_served_mwh": summary.get("energy_not_served_mwh"),
    }
