"""An incident in the terminal: what was read of it, and what it did to each line."""

import shlex
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Any

from calim.daemon.analysis.playback import WHOLE
from calim.daemon.cli import output
from calim.daemon.cli.report_view import print_lines
from calim.daemon.engine.measured.history import History
from calim.daemon.journal.records import Summary
from calim.model.wording import counted, duration, listed
from calim.scenarios.incidents.incident import Incident


def print_import(history: History, summary: Summary, log: Path | None, *, every: bool) -> None:
    scenario = history.incident.scenario
    output.say((scenario.name or "Incident", "bold"))
    output.say_wrapped(scenario.description or "")
    output.say_wrapped(f"{counted(len(history.ids), 'line')}, {_span(history.incident)}.", style="dim")
    for note in scenario.notes:
        if note.kind != "warning":
            output.say_wrapped(f"{note.kind.capitalize()}: {note.text}", style="dim")
    print_lines(history, WHOLE, every=every)
    if summary["lines_tripped"]:
        output.heading(f"Tripped: {listed(summary['lines_tripped'], 30)}")
    if summary["energy_not_served_mwh"]:
        output.heading(f"Energy not served: {summary['energy_not_served_mwh']:,.2f} MWh")
    if log:
        output.heading(f"Wrote {log}. Next: calim report {shlex.quote(str(log))}")


def incident_facts(incident: Incident) -> dict[str, Any]:
    History(incident)  # So that what the model refuses is refused now.
    scenario, kinds = incident.scenario, Counter(kind for kind, _ in incident.series)
    lines = [line.id for line in scenario.grid.lines]
    return {
        "grid": incident.has_grid,
        "lines": len(lines),
        "lines_measured": kinds["flow"] + kinds["current"],
        "lines_with_recorded_limits": kinds["limit"],
        "generators_measured": kinds["output"],
        "loads_measured": sum(len(profile.series) for profile in scenario.profiles),
        "unmeasured_lines": [line for line in lines if incident.of_line(line) is None],
        "unrated_lines": [line.id for line in scenario.grid.lines if line.calim_mw is None],
        "assumed_lines": scenario.grid.assumed_lines(),
        "start": scenario.start and scenario.start.isoformat(),
        "duration_s": scenario.duration,
        "breaker_operations": sum(event.type != "weather" for event in incident.events),
        "weather_changes": sum(event.type == "weather" for event in incident.events),
        "notes": [asdict(note) for note in scenario.notes],
    }


def incident_rows(incident: Incident, facts: dict[str, Any]) -> list[tuple[str, str]]:
    grid = incident.scenario.grid
    units = f"{facts['generators_measured']:,} of {counted(len(grid.generators), 'unit')}"
    loads = f"{facts['loads_measured']:,} of {counted(len(grid.loads), 'load')}"
    return [
        ("Records", _span(incident)),
        ("Lines", f"{facts['lines']:,}, {facts['lines_measured']:,} measured"),
        ("Recorded limits", counted(facts["lines_with_recorded_limits"], "line")),
        ("Unrated lines", listed(facts["unrated_lines"], 5) or "none"),
        ("Breakers", counted(facts["breaker_operations"], "operation")),
        ("Weather", counted(facts["weather_changes"], "change")),
        ("Grid", f"{units} and {loads} measured" if incident.has_grid else "none, so no what-ifs or drills"),
    ]


def _span(incident: Incident) -> str:
    scenario = incident.scenario
    return duration(scenario.duration) + (f" from {scenario.start}" if scenario.start else "")
