"""The records that a simulated run and a measured one write alike."""

from calim.daemon import VERSION
from calim.daemon.engine.policies import Chosen
from calim.daemon.engine.start import Start
from calim.daemon.journal.records import SCHEMA, AllowanceUsed, RunStarted
from calim.model.protection import Limit
from calim.scenarios.schema.grid import LineSpec
from calim.scenarios.schema.scenario import Scenario


def run_started(scenario: Scenario, chosen: Chosen, start: Start | None = None) -> RunStarted:
    return {
        "event": "run_started",
        "schema": SCHEMA,
        "rules": scenario.rules,
        "version": VERSION,
        "policy": chosen.name,
        "solver": chosen.solver,
        "dispatch": start.dispatch if start else "given",
        "notes": [
            f"{note.kind}: {note.text}"
            for note in dict.fromkeys(scenario.notes + (start.notes if start else ()))
        ],
        "assumed_lines": scenario.grid.assumed_lines(),
        "scenario": scenario.document(),
    }


def allowance_used(line: LineSpec, limit: Limit, step: int) -> AllowanceUsed:
    record: AllowanceUsed = {"event": "allowance_used", "line": line.id, "cause": limit}
    if limit == "rating" and step < len(line.ratings):
        record["rating"] = line.ratings[step].name or f"{line.ratings[step].mw:g} MW"
    return record
