"""The outages that a scenario lists."""

import numpy as np

from calim.model.contingencies import Listed
from calim.scenarios.input.documents import Document
from calim.scenarios.input.faults import InputError, quoted, suggestion
from calim.scenarios.schema.events import Selector
from calim.scenarios.schema.scenario import Scenario


def listed_outages(scenario: Scenario, place: Document | None = None) -> Listed:
    """The lines and the units; None for all. An id that a line and a unit share names both."""
    if scenario.contingencies is None:
        return None
    lines, faults = len(scenario.grid.lines), []
    ids = [line.id for line in scenario.grid.lines] + [unit.id for unit in scenario.grid.generators]
    select, of_lines, listed = Selector(ids), Selector(ids[:lines]), np.zeros(len(ids), dtype=bool)
    for at, pattern in enumerate(scenario.contingencies):
        chosen = select(pattern)
        if not chosen:
            problem = "no line or unit matches" if set(pattern) & set("*?[") else "there is no line or unit"
            faults.append(
                (place or Document(None)).fault(
                    f"{problem} {quoted(pattern)}: {suggestion(pattern, ids)}", at
                )
            )
        elif ids[chosen[0]] == pattern:
            chosen = chosen + [line for line in of_lines(pattern) if ids[line] == pattern]
        listed[chosen] = True
    if faults:
        raise InputError(faults)
    return listed[:lines], listed[lines:]
