"""Records as short phrases, for timelines in the terminal and on pages."""

from collections.abc import Sized

from calim.daemon.journal.records import Record
from calim.model.wording import counted, duration, listed, mw, percent

LOSS_CAUSES = {
    "ordered": "ordered",
    "underfrequency": "under-frequency",
    "cut_off": "cut off",
    "undervoltage": "under-voltage",
}
_JUST_OVER = 1.0005  # A line that drifts over its limit has no loading worth telling.
_USED_UP = {
    "heat": "reaches its heat limit",
    "clock": "uses up its time above CALIM",
    "rating": "passes its last rating",
}
_TRIPS = {
    "trip_loading": "at once",
    "trip_heat": "on reaching its trip heat",
    "recorded": "as recorded",
    "heat": "on heat",
    "clock": "on its clock",
    "rating": "on its rating",
}
_WEATHER = {
    "air_c": "air {:g} °C",
    "wind_m_per_s": "wind {:g} m/s",
    "wind_angle_deg": "wind at {:g}°",
    "sun_w_per_m2": "sun {:g} W/m²",
}


def phrase(record: Record) -> str | None:
    """What happened, or None for a record that is only bookkeeping."""
    match record["event"]:
        case "command" if "by" in record:
            return f"{event_phrase(record)} (by {record['by']})"
        case "disturbance" | "command":
            return event_phrase(record)
        case "operating_point":
            return _point_phrase(record)
        case "start_ordered":
            return f"{record['generator']} is ordered on"
        case "generator_started":
            return f"{record['generator']} arrives"
        case "storage_empty" | "storage_full":
            return f"{record['generator']} is {record['event'].removeprefix('storage_')}"
        case "switch_ordered":
            return f"{record['line']} is ordered {'closed' if record['closed'] else 'open'}"
        case "line_switched":
            return f"{record['line']} is {'closed again' if record['closed'] else 'opened'}"
        case "switch_cancelled":
            return f"{record['line']} is not {'closed' if record['closed'] else 'opened'}: {record['reason']}"
        case "overload_started" if record["loading"] < _JUST_OVER:
            return f"{record['line']} passes CALIM"
        case "overload_started":
            return f"{record['line']} passes CALIM, at {percent(record['loading'])}"
        case "overload_ended" if record["cause"] == "relieved":
            when = f"after {duration(record['duration_s'])}" if record["duration_s"] else "at once"
            return f"{record['line']} is back within CALIM {when}"
        case "line_unknown":
            return f"{record['line']} is unknown for {duration(record['duration_s'])}"
        case "measurements_ended":
            return "The run leaves the records"
        case "allowance_used" if record.get("unknown_s"):
            held = f"if its last good value held for the {duration(record['unknown_s'])} unknown"
            return f"{phrase(record | {'unknown_s': 0})}, {held}"
        case "allowance_used" if "rating" in record:
            return f"{record['line']} uses up its rating {record['rating']}"
        case "allowance_used":
            return f"{record['line']} {_USED_UP[record['cause']]}"
        case "line_tripped":
            return f"{record['line']} trips {_TRIPS[record['cause']]}, at {percent(record['loading'])}"
        case "islands_changed" if record["islands"] == 1:
            return "The grid is whole again"
        case "islands_changed":
            return f"{record['islands']:,} islands" + (f", {record['dead']:,} dead" if record["dead"] else "")
        case "security_changed" if record["secure"]:
            return "Secure"
        case "security_changed":
            return "Insecure" + (f" against {listed(record['outages'][:3])}" if record["outages"] else "")
    return None


def setting(started: Record) -> str:
    """The grid, the policy and the starting point of a run."""
    grid = started["scenario"]["grid"]
    what = grid_phrase(
        grid.get("name"), *(grid.get(key) or () for key in ("lines", "generators", "loads", "links"))
    )
    ac: bool = started["scenario"].get("flows") == "ac"
    if measured := started.get("measured"):
        what = what if measured["grid"] else counted(len(grid["lines"]), "line")
        return f"{what}, as measured." + " The model's flow is AC." * ac
    return f"{what}. Policy {started['policy']}, from the {started['dispatch']} dispatch." + " AC flow." * ac


def grid_phrase(name: str | None, lines: Sized, units: Sized, loads: Sized, links: Sized) -> str:
    """`loads` has the links' ends, which are not counted."""
    sizes = [counted(len(lines), "line"), *[counted(len(links), "link")] * bool(len(links))]
    sizes += [counted(len(units), "unit"), counted(len(loads) - 2 * len(links), "load")]
    return f"{name or 'Grid'}: {listed(sizes, len(sizes))}"


def event_phrase(event: Record) -> str:
    match event["type"]:
        case "generator_trip":
            return f"{_each(event['generator'], 'unit')} trips"
        case "generator_restore":
            return f"{_each(event['generator'], 'unit')} is back"
        case "generator_limits":
            limits = [
                f"{word} {mw(event[key])}"
                for key, word in (("min_mw", "at least"), ("max_mw", "at most"))
                if event.get(key) is not None
            ]
            return f"{_each(event['generator'], 'unit')} gives {listed(limits)}"
        case "line_trip":
            return f"{_each(event['line'], 'line')} is lost"
        case "line_restore":
            return f"{_each(event['line'], 'line')} is back"
        case "link_trip" | "link_restore":
            return f"{_each(event['link'], 'link')} is {'lost' if event['type'] == 'link_trip' else 'back'}"
        case "demand":
            return _demand_phrase(event)
        case "weather":
            return "Weather: " + ", ".join(
                text.format(event[key]) for key, text in _WEATHER.items() if event.get(key) is not None
            )
        case "load_lost":
            return f"{mw(event['mw'])} of load is out" if event["mw"] else "All load is served again"
        case "line_limit" if "trip_heat" in event:
            return f"{event['line']} would fail at the heat of its recorded trip"
        case "line_limit":
            return f"{event['line']} has " + (
                f"a CALIM of {mw(event['mw'])}" if "mw" in event else "no limit"
            )
        case "profile":
            return "Next row of the profile"
        case "policy":
            who = "The operator" if event["policy"] == "manual" else f"The policy {event['policy']}"
            return f"AC flow from here on. {who} is in charge" if "flows" in event else f"{who} takes over"
        case "open_line" | "close_line":
            return f"The operator {'opens' if event['type'] == 'open_line' else 'closes'} {event['line']}"
        case "move_pair":
            return f"The operator raises {event['up']} and lowers {event['down']} by {mw(event['mw'])}"
        case "set_shift":
            return f"The operator sets the shifter of {event['line']} to {event['deg']:g} degrees"
        case "carry_on":
            return "The operator's orders go on"
        case "orders_lapse":
            return f"The rest of the operator's orders lapses: {event['reason']}"
        case "request_advice":
            return "The operator asks for advice"
        case "accept_advice":
            return "The operator accepts the advice"
    return _action_phrase(event)


def _action_phrase(command: Record) -> str:
    """Any other command: its type, and the element and MW that it names."""
    words = [command["type"].replace("_", " ").capitalize()]
    named = [
        str(command[key]) for key in ("generator", "load", "line", "link") if command.get(key) is not None
    ]
    if isinstance(amount := command.get("mw"), int | float):
        named.append(mw(amount))
    return ": ".join([*words, ", ".join(named)] if named else words)


def _each(pattern: str, noun: str) -> str:
    return f"Every {noun}" if pattern == "*" else pattern


def _demand_phrase(event: Record) -> str:
    where = (
        f" of {event['load']}"
        if event.get("load")
        else f" in area {event['area']}"
        if event.get("area")
        else ""
    )
    level = mw(event["mw"]) if event.get("mw") is not None else f"{100 * event['scale']:.4g} %"
    if event.get("over") and event.get("step", 0) < event.get("steps", 1):
        return f"Demand{where} moves towards {level}"
    return f"Demand{where} is {level}"


def _point_phrase(record: Record) -> str | None:
    loads = counted(sum(value > 0 for value in record["shed_mw"].values()), "load")
    match record["cause"]:
        case "underfrequency":
            return f"Under-frequency shedding at {loads}"
        case "undervoltage":
            return f"Voltage collapses: under-voltage shedding at {loads}"
        case "cut_off":
            return f"{loads} cut off"
        case "surplus" if "below_minimum" in record:
            return f"Surplus: {listed(record['below_minimum'])} below minimum"
        case "surplus":
            return "Surplus: fixed injections curtailed"
    return None
