"""The dispatch nearest to the schedule that keeps a margin and is secure, as far as any does."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from calim.model import governors, screening
from calim.model.ac.flow import NoSolutionError
from calim.model.arrays import Floats, indices
from calim.model.condition import Condition
from calim.model.fleet import Status
from calim.model.ladder.families.family import tie_break
from calim.model.security.dispatch import Rule, Terms, lasting, rule_for
from calim.model.security.outages import Dispatch, Outage, Outages
from calim.model.security.rows import Offer
from calim.model.security.search import Search

_AC_ROUNDS = 3
_AC_CUSHION = 0.002  # Of CALIM. Each round leaves a little error, which must fall on the safe side.
_NEAR = 0.6  # After an outage that loads no line this much on DC flow, AC flow is not solved.


@dataclass(frozen=True)
class Aim:
    """Lines and outages are by id. It is the schedule itself where nothing holds it away from there."""

    generation_mw: Floats
    for_margin: list[str] = field(default_factory=list)
    for_outages: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    start: tuple[int, ...] = ()


def aim(condition: Condition, terms: Terms, margin: float, rule: Rule | None) -> Aim:
    """With the units to order on, if they would secure more."""
    found = _among_running(condition, terms, margin, rule)
    status, start_s = condition.fleet.status, condition.grid.units.start_time_s
    idle = indices(condition.startable)
    if not (found.left_out and len(idle)):
        return found

    def left_out_with(units: Sequence[int]) -> int:
        on = np.where(status == Status.STARTING, Status.RUNNING, status)
        on[list(units)] = Status.RUNNING
        then = _on_dc(replace(condition, fleet=replace(condition.fleet, status=on)))
        return len(_among_running(then, terms, 0.0, rule).left_out)

    # From all of them, do without the slowest and dearest first.
    chosen = idle[np.lexsort((-condition.grid.units.cost_per_mwh[idle], -start_s[idle]))].tolist()
    if (least := left_out_with(chosen)) >= min(len(found.left_out), left_out_with([])):
        return found
    for unit in list(chosen):
        if left_out_with(others := [other for other in chosen if other != unit]) <= least:
            chosen = others
    return replace(found, start=tuple(sorted(chosen)))


def _on_dc(condition: Condition) -> Condition:
    grid = condition.grid if condition.ac is None else replace(condition.grid, ac=None)
    return governors.respond(replace(condition, grid=grid, ac=None))


def _among_running(condition: Condition, terms: Terms, margin: float, rule: Rule | None) -> Aim:
    on_dc, grid = _on_dc(condition), condition.grid
    none = np.zeros(1, dtype=bool)
    outages = Outages(
        on_dc if rule else replace(on_dc, grid=replace(on_dc.grid, contingencies=(none, none, none)))
    )
    losses_mw, price = condition.generation_mw - on_dc.generation_mw, grid.units.cost_per_mwh
    # As in the ladder: the fewest MW moved, then the cheapest.
    lesser = 1e-3 * price / (np.abs(price).max() or 1.0) + 1e-5 * tie_break(len(price))
    limits = lasting(on_dc, terms.until_s)
    offer = Offer(limits.lower, limits.upper, condition.schedule_mw - losses_mw, 1 + lesser, 1 - lesser)
    search = Search(outages, rule_for(outages, rule or "preventive", terms), offer, margin)
    if not search.is_within_calim:
        return Aim(condition.schedule_mw)
    found = search.best()
    generation_mw = found.generation_mw + losses_mw
    with suppress(NoSolutionError):
        for _ in range(_AC_ROUNDS if condition.ac else 0):
            _allow_for_ac(search, found, _in_ac(condition, generation_mw))
            found = search.best()
            generation_mw = _in_ac(condition, found.generation_mw + losses_mw).generation_mw
    rows = sorted(search.binding, key=lambda row: -round(search.binding[row], 6))
    for_margin = [grid.lines.ids[row.line] for row in rows if isinstance(row.owner, int)]
    for_outages = list(dict.fromkeys(row.owner.id for row in rows if isinstance(row.owner, Outage)))
    left_out = [outage.id for outage in outages.all if outage in search.left_out]
    return Aim(
        generation_mw if for_margin or for_outages else condition.schedule_mw,
        for_margin,
        for_outages,
        left_out,
    )


def _in_ac(condition: Condition, generation_mw: Floats) -> Condition:
    return governors.with_losses(condition, replace(condition.point, generation_mw=generation_mw))


def _allow_for_ac(search: Search, found: Dispatch, solved: Condition) -> None:
    """Take off each limit what the current is above the DC flow."""
    calim_mw = solved.grid.lines.calim_mw
    cushion_mw = _AC_CUSHION * np.where(np.isfinite(calim_mw), calim_mw, 0.0)
    search.allow(np.abs(solved.flow_mw) - np.abs(found.flow_mw))
    for outages, excess_mw in search.outages.excesses_mw(found, _NEAR * calim_mw, search.left_out):
        for at in indices(excess_mw.max(axis=1) > 0):
            outage = outages[at]
            after = screening.after_outage(solved, outage.kind, outage.index)
            if after.undervoltage_mw is None:
                outage.allow_mw = np.abs(after.flow_mw) - np.abs(outage.after(found).flow_mw) + cushion_mw
                search.reconsider(outage)
