"""What security costs on a scenario's grid: the three dispatches side by side."""

from dataclasses import replace

import numpy as np
from typing_extensions import TypedDict

from calim.daemon.engine import security
from calim.daemon.engine.ledger import rounded
from calim.daemon.engine.start import starting
from calim.model.arrays import Floats, indices
from calim.model.condition import Condition
from calim.model.security.dispatch import Secured, cheapest
from calim.scenarios.schema.scenario import Scenario


class Bind(TypedDict):
    outage: str | None  # None for the grid as it is.
    line: str
    saving_per_mwh: float  # Of one more MW on that line, after that outage.


class Costed(TypedDict):
    cost_per_h: float
    generation_mw: dict[str, float]
    binding: list[Bind]
    left_out: list[security.Unsecured]


class Compared(TypedDict):
    outages: int
    economic: Costed
    curative: Costed
    preventive: Costed
    # The curative cost for only the outages that the preventive dispatch secures, if those are others.
    like_for_like_cost_per_h: float | None


def compare(scenario: Scenario) -> Compared:
    """On DC flow, whatever the scenario's own."""
    given, economic = (
        starting(scenario.model_copy(update={"dispatch": name, "flows": "dc"})).condition
        for name in ("given", "economic")
    )
    terms = security.terms(scenario)
    curative, preventive = (cheapest(given, rule, terms) for rule in security.RULES)
    alike = None
    if len({frozenset((k.kind, k.index) for k in found.left_out) for found in (curative, preventive)}) > 1:
        spec = scenario.grid
        lines, units, links = (
            np.zeros(len(each), dtype=bool) for each in (spec.lines, spec.generators, spec.links)
        )
        for k in preventive.outages:
            {"line": lines, "generator": units, "link": links}[k.kind][k.index] = k not in preventive.left_out
        grid = replace(given.grid, contingencies=(lines, units, links))
        fewer = cheapest(replace(given, grid=grid), "curative", terms)
        alike = _costed(economic, fewer.generation_mw)["cost_per_h"]
    return {
        "outages": len(preventive.outages),
        "economic": _costed(economic, economic.generation_mw),
        "curative": _secured(economic, curative),
        "preventive": _secured(economic, preventive),
        "like_for_like_cost_per_h": alike,
    }


def _costed(condition: Condition, generation_mw: Floats) -> Costed:
    units = condition.grid.units
    return {
        "cost_per_h": rounded(float(generation_mw @ units.cost_per_mwh)),
        "generation_mw": {
            units.ids[at]: rounded(generation_mw[at]) for at in indices(condition.fleet.running)
        },
        "binding": [],
        "left_out": [],
    }


def _secured(condition: Condition, found: Secured) -> Costed:
    costed, ids = _costed(condition, found.generation_mw), condition.grid.lines.ids
    costed["left_out"] = security.unsecured(found, condition)
    costed["binding"] = [
        {
            "outage": each.outage.id if each.outage else None,
            "line": ids[each.line],
            "saving_per_mwh": round(each.saving_per_mwh, 3),
        }
        for each in found.binding
    ]
    return costed
