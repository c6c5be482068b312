"""The cheapest preventive or curative dispatch, on DC flow."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from calim.model import allowance
from calim.model.arrays import Floats
from calim.model.condition import Condition
from calim.model.ladder.families.family import tie_break
from calim.model.ladder.policy import Ladder
from calim.model.ladder.settings import Settings
from calim.model.security.curative import Curative
from calim.model.security.outages import Dispatch, Outage, Outages
from calim.model.security.preventive import Preventive
from calim.model.security.rehearsal import is_cured
from calim.model.security.rows import Offer
from calim.model.security.search import LeftOut, Search
from calim.model.solvers.highs import HighsSolver
from calim.model.solvers.interface import Bounds

Rule = Literal["preventive", "curative"]

_SHRINKS = (0.98, 0.95, 0.9, 0.8, 0.6, 0.4, 0.0)  # Of an overload that the ladder did not cure, in turn.
_TIE = 1e-6  # Of the dearest cost. It makes one dispatch the best among units that cost the same.


@dataclass(frozen=True)
class Terms:
    """What a rule goes by. Storage must last `until_s`, or for an hour if that is not known."""

    settings: Settings
    delay_s: float = 0.0
    until_s: float | None = None


@dataclass(frozen=True)
class Binding:
    """A line that holds the dispatch back, after an outage or with none, and what one more MW would save."""

    outage: Outage | None
    line: int
    saving_per_mwh: float


@dataclass(frozen=True)
class Secured:
    generation_mw: Floats
    outages: list[Outage]
    left_out: dict[Outage, LeftOut]
    binding: list[Binding]


def rule_for(outages: Outages, rule: Rule, terms: Terms) -> Preventive:
    if rule == "preventive":
        return Preventive(outages.intact)
    limits = lasting(outages.intact.condition, terms.until_s)
    return Curative(outages.intact, replace(terms.settings, overload_rung=True), terms.delay_s, limits)


def lasting(condition: Condition, until_s: float | None) -> Bounds:
    """Where each unit can stay: storage, within its energy. An island that needs more may stay as it is."""
    fleet, now_mw, island = condition.fleet, condition.generation_mw, condition.island_of_unit
    low_mw, high_mw = fleet.min_mw * fleet.running, fleet.max_mw * fleet.running
    if (storage := condition.grid.storage) is not None and condition.stored_mwh is not None:
        hours, at = 1.0 if until_s is None else max(until_s - condition.t_s, 1.0) / 3600, storage.units
        least_mw = (condition.stored_mwh - storage.capacity_mwh) / storage.charge_efficiency / hours
        most_mw = condition.stored_mwh * storage.discharge_efficiency / hours
        low_mw[at], high_mw[at] = np.clip([least_mw, most_mw], low_mw[at], high_mw[at])
    short = (np.bincount(island, now_mw - low_mw) < 0) | (np.bincount(island, high_mw - now_mw) < 0)
    return Bounds(
        np.where(short[island], np.minimum(low_mw, now_mw), low_mw),
        np.where(short[island], np.maximum(high_mw, now_mw), high_mw),
    )


def cheapest(condition: Condition, rule: Rule, terms: Terms) -> Secured:
    """`condition` must balance. Its shed, links and shifters stay as they are."""
    outages, price = Outages(condition), condition.grid.units.cost_per_mwh
    dearest = float(np.abs(price[condition.fleet.running]).max(initial=0.0)) or 1.0
    cost = price / dearest + _TIE * 10 * tie_break(len(price))
    limits = lasting(condition, terms.until_s)
    offer = Offer(limits.lower, limits.upper, condition.generation_mw, cost)
    search = Search(outages, rule_for(outages, rule, terms), offer)
    found = search.best()
    if isinstance(search.rule, Curative) and condition.grid.units.has_ramps:
        found = _rehearsed(search, search.rule, found, terms)
    savings: dict[tuple[Outage | None, int], float] = {}
    for row, saving in search.binding.items():
        key = row.owner if isinstance(row.owner, Outage) else None, row.line
        savings[key] = savings.get(key, 0.0) + saving * dearest
    binding = [Binding(*key, saving) for key, saving in savings.items() if saving > 100 * _TIE * dearest]
    return Secured(
        found.generation_mw,
        outages.all,
        {outage: search.left_out[outage] for outage in outages.all if outage in search.left_out},
        sorted(binding, key=lambda each: -round(each.saving_per_mwh, 6)),
    )


def _rehearsed(search: Search, rule: Curative, found: Dispatch, terms: Terms) -> Dispatch:
    """Where the ladder fails though a cure exists, less overload is allowed, until it succeeds."""
    now, failures = search.outages.intact.condition, dict[Outage, int]()
    ladder, calim_mw = Ladder(rule.settings, HighsSolver, explained=False), now.grid.lines.calim_mw
    while True:
        start = now.at(replace(now.point, generation_mw=found.generation_mw))
        wear = allowance.steady_wear(now.grid.lines, start.flow_mw)
        start = replace(start, schedule_mw=start.generation_mw, wear=wear, breakers=None)
        failed = [
            outage
            for outages, excess_mw in search.outages.excesses_mw(
                found, now.grid.lines.above_mw, search.left_out
            )
            for outage, overloads in zip(outages, excess_mw.max(axis=1) > 0, strict=True)
            if overloads and failures.get(outage, 0) < len(_SHRINKS) and rule.is_pressed(outage, found)
            if not is_cured(start, outage, ladder, terms.delay_s)
        ]
        if not failed:
            return found
        for outage in failed:
            shrink = _SHRINKS[failures.setdefault(outage, 0)]
            over_mw = np.abs(outage.after(found).flow_mw) - calim_mw
            less_mw = np.where(over_mw > 0, calim_mw + shrink * np.maximum(over_mw, 0.0), np.inf)
            outage.ceiling_mw = np.minimum(outage.ceiling_mw, less_mw) if shrink else calim_mw
            failures[outage] += 1
            search.reconsider(outage)
        found = search.best()
