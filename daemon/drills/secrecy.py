"""What a trainee may see of a log. Everything that tells of coming events is taken out here."""

from bisect import bisect_right

from calim.daemon.journal.records import Record

_SETTINGS = (
    "version",
    "duration",
    "start",
    "dispatch",
    "contingencies",
    "flows",
    "reactive_limits",
    "protection",
    "security",
    "weather",
    "policy",
    "grid",
)


def for_trainee(record: Record, policy: str) -> Record:
    """The record itself, if it gives nothing away."""
    match record["event"]:
        case "run_started":
            return without_future(record, None)
        case "measurements":
            return {key: value for key, value in record.items() if key not in ("times_s", "ends")} | {
                "values": []
            }
        case "measurements_ended":
            return record | {"trip_heat": {}, "unprotected": []}
        case "disturbance" | "command" if record.get("over") and record.get("step", 0) != record.get("steps"):
            # Where a gradual change is heading, and for how long.
            hidden = ("scale", "mw", "over", "step", "steps")
            return {key: value for key, value in record.items() if key not in hidden} | {"gradual": True}
        case "decision" if policy == "lookahead":
            kept = {key: value for key, value in record.items() if key != "review_s"}
            return kept | {"reason": f"The policy's highest measure is {record['rung']}.", "tried": []}
    return record


def without_future(started: Record, until_s: float | None) -> Record:
    """`run_started` with the timeline up to `until_s`, or with none. A name or a note can tell of it too."""
    whole = started["scenario"]
    scenario = {key: whole[key] for key in _SETTINGS if key in whole}
    if until_s is not None:
        scenario["events"] = [event for event in whole.get("events", ()) if event["at"] <= until_s]
        scenario["profiles"] = [_rows_until(profile, until_s) for profile in whole.get("profiles", ())]
    if "measured" in started:
        started = started | {"measured": started["measured"] | {"events": [], "trips": []}}
    return started | {"scenario": scenario, "notes": []}


def _rows_until(profile: Record, until_s: float) -> Record:
    rows = bisect_right(profile["times_s"], until_s)
    series = [series | {"values": series["values"][:rows]} for series in profile["series"]]
    return {"times_s": profile["times_s"][:rows], "series": series}
