"""Each seat's figures from the debrief, side by side."""

import csv
import io

from calim.daemon.analysis.tables import as_text
from calim.daemon.drills.classes.classroom import Classroom
from calim.daemon.drills.debrief import Debriefs
from calim.daemon.journal.records import Record

_FIGURES = (
    "energy_not_served_mwh",
    "seconds_above_calim",
    "lines_tripped",
    "first_action_s",
    "actions",
    "advice_requested",
    "advice_accepted",
)
_COLUMNS = ("name", "drill", "status", *_FIGURES, "final_state")


async def of(room: Classroom, debriefs: Debriefs) -> Record:
    """A seat that is not finished has null for each figure. So has the `ladder`, until the class is."""
    seats, own = [], room.untouched.drill
    for drill in (seat.drill for seat in room.seats()):
        snapshot = drill.snapshot
        outcome = await debriefs.trainee(drill) if snapshot.finished else None
        who = {"name": drill.label.name, "drill": drill.label.id, "status": snapshot.view["status"]}
        seats.append(who | _figures(outcome))
    ladder = (await debriefs.figures(own, "instructor"))["ladder"] if own.snapshot.finished else None
    return {"id": room.id, "title": own.label.title, "seats": seats, "ladder": ladder and _figures(ladder)}


def _figures(outcome: Record | None) -> Record:
    figures = {key: outcome and outcome[key] for key in _FIGURES}
    return figures | {"final_state": outcome and outcome["summary"]["final_state"]}


def as_csv(results: Record) -> bytes:
    """A row for each seat. Without the UTF-8 mark, a spreadsheet would misread accents."""
    file = io.StringIO()
    rows = ([_cell(seat[column]) for column in _COLUMNS] for seat in results["seats"])
    csv.writer(file).writerows([_COLUMNS, *rows])
    return file.getvalue().encode("utf-8" if file.getvalue().isascii() else "utf-8-sig")


def _cell(value: object) -> object:
    """In many countries a spreadsheet starts a new cell after each semicolon."""
    value = " ".join(value) if isinstance(value, list) else value
    return ";".join(map(as_text, value.split(";"))) if isinstance(value, str) else value
