"""The outages that a scenario lists."""

from collections import Counter

import numpy as np

from calim.model.arrays import Mask
from calim.scenarios.input.documents import Document
from calim.scenarios.input.faults import InputError, quoted, suggestion
from calim.scenarios.schema.events import Selector
from calim.scenarios.schema.scenario import Scenario


def listed_outages(scenario: Scenario, place: Document | None = None) -> tuple[Mask, Mask, Mask] | None:
    """The lines, the units and the links; None for all. An id that several share names each."""
    if scenario.contingencies is None:
        return None
    lines, faults = len(scenario.grid.lines), []
    ids = [line.id for line in scenario.grid.lines] + [unit.id for unit in scenario.grid.generators]
    others, ids = len(ids), ids + [link.id for link in scenario.grid.links]
    select, listed = Selector(ids), np.zeros(len(ids), dtype=bool)
    counts = Counter(ids)
    for at, pattern in enumerate(scenario.contingencies):
        chosen = select(pattern)
        if not chosen:
            kinds = "line, unit or link" if scenario.grid.links else "line or unit"
            problem = f"no {kinds} matches" if set(pattern) & set("*?[") else f"there is no {kinds}"
            faults.append(
                (place or Document(None)).fault(
                    f"{problem} {quoted(pattern)}: {suggestion(pattern, ids)}", at
                )
            )
        elif counts[pattern] > 1:
            chosen = [place for place, name in enumerate(ids) if name == pattern]
        listed[chosen] = True
    if faults:
        raise InputError(faults)
    return listed[:lines], listed[lines:others], listed[others:]
