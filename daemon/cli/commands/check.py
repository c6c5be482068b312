from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from calim.daemon.cli import files, options, output
from calim.model.wording import counted, duration, listed, mw
from calim.scenarios.input.faults import Note

if TYPE_CHECKING:
    from calim.scenarios.schema.scenario import Scenario


def command(source: options.GridArgument, json: options.Json = False) -> None:
    """Read a scenario, grid, study or incident, and say what was read, assumed and left out."""
    from calim.scenarios.studies.study import is_study, load_study

    if files.is_incident(source):
        from calim.daemon.cli.incident_view import incident_facts, incident_rows
        from calim.scenarios.incidents.loading import load_incident

        incident = load_incident(source)
        output.warn(incident.scenario.notes)
        scenario, facts, verb = incident.scenario, incident_facts(incident), "imported"
        rows = incident_rows(incident, facts)
        name, notes = scenario.name, scenario.notes
    elif is_study(source):
        from calim.daemon.cli.study_check import study_facts, study_rows

        study = load_study(source)
        output.warn(study.notes)
        name, notes, verb = study.name, study.notes, "run"
        rows = study_rows(facts := study_facts(study))
    else:
        scenario = files.read_scenario(source, or_grid=True)
        rows = _rows(facts := _facts(scenario))
        name, notes, verb = scenario.name, tuple(Note(**note) for note in facts["notes"]), "run"
    if json:
        output.print_json(facts)
        return
    output.say((f"{name or source} can be {verb}.", "bold"))
    output.table((), rows, "<<")
    for kind in ("assumed", "approximated", "left out"):
        if texts := [note.text for note in notes if note.kind == kind]:
            output.heading(kind.capitalize())
            for text in texts:
                output.say_wrapped(text, 2)


def _facts(scenario: "Scenario") -> dict[str, Any]:
    from calim.daemon.cli.equipment import equipment_facts
    from calim.daemon.engine.start import as_given, dispatched

    given = as_given(scenario)[0]
    start = dispatched(scenario, given)
    condition, lines = start.condition, given.grid.lines
    return {
        "buses": len(given.grid.bus_ids),
        "lines": len(lines.ids),
        "lines_in_service": int(given.network.in_service.sum()),
        "generators": len(given.generation_mw),
        "generators_running": int(given.fleet.running.sum()),
        "loads": len(given.demand_mw),
        "islands": given.network.islands,
        "dead_islands": int((~given.live_islands).sum()),
        "demand_mw": round(float(given.demand_mw.sum()), 6),
        "capacity_mw": round(float(given.fleet.max_mw[given.fleet.running].sum()), 6),
        "mismatch_mw": round(float(given.surplus_mw(given.point).sum()), 6) + 0.0,
        "dispatch": start.dispatch,
        "not_served_mw": round(float(condition.shed_mw.sum()), 6),
        "overloaded": [lines.ids[line] for line in np.flatnonzero(condition.above_calim)],
        "unrated_lines": [lines.ids[line] for line in np.flatnonzero(np.isinf(lines.calim_mw))],
        "assumed_lines": scenario.grid.assumed_lines(),
        "duration_s": scenario.duration,
        "events": len(scenario.events),
        "profile_rows": sum(len(profile.times_s) for profile in scenario.profiles),
        "policy": scenario.policy.name,
        **equipment_facts(scenario),
        "notes": [asdict(note) for note in scenario.notes + start.notes],
    }


def _rows(facts: dict[str, Any]) -> list[tuple[str, str]]:
    from calim.daemon.cli.equipment import equipment_rows

    dead = f", {facts['dead_islands']:,} with no running unit" if facts["dead_islands"] else ""
    mismatch_mw, running = facts["mismatch_mw"], facts["generators_running"]
    rows = [
        ("Buses", f"{facts['buses']:,}, in {counted(facts['islands'], 'island')}{dead}"),
        ("Lines", f"{facts['lines']:,}, {facts['lines_in_service']:,} in service"),
        ("Unrated lines", listed(facts["unrated_lines"], 5) or "none"),
        (
            "Units",
            f"{facts['generators']:,}, {running:,} running, for up to {mw(facts['capacity_mw'])}",
        ),
        ("Loads", f"{facts['loads'] - 2 * len(facts['links']):,}, for {mw(facts['demand_mw'])}"),
        (
            "Given outputs",
            f"{mw(abs(mismatch_mw))} {'over' if mismatch_mw > 0 else 'under'} demand"
            if mismatch_mw
            else "balanced",
        ),
        (
            "Starting dispatch",
            facts["dispatch"]
            + (f", {mw(facts['not_served_mw'])} not served" if facts["not_served_mw"] else ""),
        ),
        ("Above CALIM then", listed(facts["overloaded"], 5) or "none"),
        *equipment_rows(facts),
    ]
    if facts["events"] or facts["profile_rows"]:
        parts = [counted(facts["events"], "event")]
        parts += [counted(facts["profile_rows"], "profile row")] if facts["profile_rows"] else []
        rows.append(("Timeline", f"{listed(parts)} in {duration(facts['duration_s'])}"))
        rows.append(("Policy", facts["policy"]))
    return rows
