"""What only the instructor sees: the scenario's story, and what comes next."""

from itertools import islice

from calim.daemon.drills.drill import Drill
from calim.daemon.engine.timeline import as_applied
from calim.daemon.journal.phrases import event_phrase
from calim.daemon.journal.records import Record
from calim.model.wording import duration

_EVENTS_LISTED = 50


def of(drill: Drill) -> Record:
    scenario, now_s = drill.scenario, drill.snapshot.view["t"]
    coming = (as_applied(event) for event in scenario.events if now_s < event.at <= scenario.duration)
    return {
        "scenario": scenario.name,
        "description": scenario.description,
        "profiles": len(scenario.profiles),
        "events": [event | {"text": _text(event, drill)} for event in islice(coming, _EVENTS_LISTED)],
    }


def _text(event: Record, drill: Drill) -> str:
    if event["type"] == "line_trip" and drill.snapshot.of_incident:
        return f"{event_phrase(event)} in the records"  # If an overload caused that, a trainee can avert it.
    return event_phrase(event) + (f", over {duration(event['over'])}" if "over" in event else "")
