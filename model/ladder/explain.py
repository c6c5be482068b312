"""A decision in an operator's words: why the lower rungs failed, what it does, and for how long."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from calim.model.allowance import NO_TIME_S
from calim.model.arrays import Floats, indices, total
from calim.model.condition import Condition
from calim.model.fleet import Status
from calim.model.grid import TOLERANCE_MW
from calim.model.ladder import device_sentences
from calim.model.ladder.findings import Findings
from calim.model.ladder.settings import Settings
from calim.model.policy import RUNGS, Rung, Tried
from calim.model.transition import Transition
from calim.model.wording import duration, listed, mw, percent

_SUBJECT = {"redispatch": "Redispatch", "overload": "Overload", "shed": "Shedding"}


@dataclass(frozen=True)
class Outlook:
    lasts_s: float  # Until the first allowance runs out.
    start: tuple[int, ...]
    then_shed_mw: float | None = None  # Infinite if no shedding will be enough; None if not worked out.
    switch: tuple[int, ...] = ()


def explain(
    plan: Transition, rung: Rung, found: Findings, outlook: Outlook, settings: Settings
) -> tuple[str, tuple[Tried, ...]]:
    """The plan's reason, and each lower rung with why it failed."""
    lower = [name for name in RUNGS[1 : RUNGS.index(rung)] if name != "overload" or settings.overload_rung]
    tried = tuple(_why_not(name, plan, found) for name in lower)
    causes = [entry.why for entry in tried if entry is tried[0] or entry.over_mw or entry.rung == "shed"]
    causes += _beyond_mw(plan, found, rung)
    sentences = [
        *causes,
        *shedding(plan),
        *_units(plan, outlook, say_if_still=not tried),
        *_lines(plan, outlook),
        *device_sentences.left_radial(plan.before, outlook.switch),
    ]
    if rung == "exhausted":
        sentences.insert(0, "No rung is enough")
    return " ".join(f"{sentence}." for sentence in sentences), tried


def _beyond_mw(plan: Transition, found: Findings, rung: Rung) -> Iterator[str]:
    """What only AC flow can have to say."""
    before, lines = plan.before, plan.before.grid.lines
    if before.ac is None:
        return
    for line in indices(before.above_calim & (np.abs(before.ac.active_mw) <= lines.calim_mw))[:1]:
        mvar = abs(before.ac.reactive_mvar[line])
        low_pu = before.ac.voltage_pu[[lines.from_bus[line], lines.to_bus[line]]].min()
        by_mvar = np.hypot(before.ac.active_mw[line], mvar) > lines.calim_mw[line] or low_pu >= 1
        cause = "reactive flow" if by_mvar else f"a voltage of {low_pu:.2f} pu"
        active, current = mw(abs(before.ac.active_mw[line])), percent(before.loading[line])
        yield f"{lines.ids[line]} carries only {active}: {cause} puts its current at {current}"
    if (
        found.converged
        and rung == "exhausted"
        and (names := [lines.ids[at] for at in found.over_mw.get("shed", ())])
    ):
        caps = "its cap" if len(names) == 1 else "their caps"
        yield f"No MW can bring {listed(names)} within {caps}, so nothing is shed for that"
    if not found.converged:
        yield "The AC rounds did not converge, so this is the safest plan that they met"


def _buses(condition: Condition, buses: list[int]) -> str:
    names = [condition.grid.bus_ids[bus] for bus in dict.fromkeys(buses)]
    return f"{'bus' if len(names) == 1 else 'buses'} {listed(names)}"


def _why_not(rung: Rung, plan: Transition, found: Findings) -> Tried:
    before = plan.before
    ids = before.grid.lines.ids
    cut_off_mw = float(before.shed_mw[~before.live_islands[before.island_of_load]].sum())
    short_mw = round(float(found.short_mw) + cut_off_mw, 6)
    if rung in found.over_mw:
        worst = sorted(found.over_mw[rung].items(), key=lambda item: -round(item[1], 6))
        over_mw = {ids[line]: round(value, 6) for line, value in worst}
        left = [_leaves(rung, over_mw, before, found.horizon_s)] if over_mw else []
        if (low := found.low_buses.get(rung)) and not (rung == "overload" and left):
            subject = "it" if left else _SUBJECT[rung]
            left.append(f"{subject} leaves the voltage at {_buses(before, low)} under its floor")
        else_why = (
            "adds losses that the units cannot give" if rung in found.for_losses else "finds no AC solution"
        )
        return Tried(rung, ", and ".join(left) or f"{_SUBJECT[rung]} {else_why}", short_mw, over_mw)
    if rung == "shed":
        return Tried(
            rung, f"{mw(found.forced_mw)} is shed past the loads' limits", round(float(found.forced_mw), 6)
        )
    if rung == "overload":
        why = "Overload cannot make up supply" if short_mw else "Shed load is not picked up on an overload"
        return Tried(rung, why, short_mw)
    causes = [f"{mw(cut_off_mw)} is cut off from every running unit"] if cut_off_mw > TOLERANCE_MW else []
    if found.short_mw > TOLERANCE_MW:
        causes.append(f"supply is {mw(found.short_mw)} short")
    if found.binding:
        names = [ids[line] for line in found.binding]
        causes.append(f"{listed(names)} {'has' if len(names) == 1 else 'have'} no room within CALIM")
    causes += device_sentences.at_their_limits(plan)
    if found.floor_binds:
        causes.append(f"the voltage at {_buses(before, found.floor_binds)} is at its floor")
    else_why = "the units are too slow" if found.converged else "no AC solution was found for more"
    return Tried(rung, f"Redispatch cannot serve all load: {listed(causes) or else_why}", short_mw)


def _leaves(rung: Rung, over_mw: dict[str, float], before: Condition, horizon_s: float) -> str:
    names, total = list(over_mw), mw(sum(over_mw.values()))
    lines = f"{names[0]} {total}" if len(names) == 1 else f"{listed(names)} a total of {total}"
    if rung == "redispatch":
        if np.isinf(before.grid.units.ramp_mw_per_s[before.fleet.running]).all():
            return f"Redispatch leaves {lines} over CALIM"
        time = f"within {duration(horizon_s)}" if horizon_s else "with no time to ramp"
        return f"Redispatch {time} leaves {lines} over CALIM"
    chosen = [before.grid.lines.ids.index(name) for name in names]
    if rung == "overload" and before.grid.lines.stability[chosen].all():
        return f"{listed(names)} {'has a stability limit' if len(names) == 1 else 'have stability limits'}"
    if rung == "overload" and before.wear.spent[chosen].all():
        return f"{listed(names)} {'has used up its' if len(names) == 1 else 'have used up their'} allowance"
    return f"{_SUBJECT[rung]} leaves {lines} over {'its cap' if len(names) == 1 else 'their caps'}"


def largest(ids: tuple[str, ...], values_mw: Floats, sign: str = "") -> str:
    """The three largest values by name, and how many more there are."""
    size_mw = np.abs(values_mw)
    chosen = indices(size_mw > TOLERANCE_MW)
    top = chosen[np.rint(size_mw[chosen] * -1e6).argsort(kind="stable")[:3]]
    pairs = zip(top.tolist(), values_mw[top].tolist(), strict=True)
    named = [f"{ids[at]} {sign if value_mw > 0 else ''}{mw(value_mw)}" for at, value_mw in pairs]
    return listed(named + [""] * (len(chosen) - len(named)))


def shedding(plan: Transition) -> Iterator[str]:
    """The sentences on load that is shed, restored or left off."""
    before_mw, now_mw, end_mw = plan.before.shed_mw, plan.first.shed_mw, plan.end_shed_mw
    was_off_mw, off_mw, left_off_mw = total(before_mw), total(now_mw), total(end_mw)
    more_mw, back_mw = off_mw - was_off_mw, max(was_off_mw, off_mw) - left_off_mw
    ids, sheds = plan.before.grid.loads.ids, more_mw > TOLERANCE_MW
    if sheds:
        more = " more" if was_off_mw > TOLERANCE_MW else ""
        # Shed may pass to other loads along the move: name those that it stays with.
        stays_mw = now_mw if back_mw > TOLERANCE_MW else end_mw
        yield f"Shedding {mw(more_mw)}{more}: {largest(ids, stays_mw - before_mw, '+' if more else '')}"
    if back_mw > TOLERANCE_MW:
        rest = f"; {mw(left_off_mw)} stays shed" if left_off_mw > TOLERANCE_MW else ""
        when = " at once" if plan.begun.move and off_mw - left_off_mw <= TOLERANCE_MW else ""
        yield f"{'Then restoring' if sheds else 'Restoring'} {mw(back_mw)}{when}{rest}"
    elif not sheds and left_off_mw > TOLERANCE_MW:
        yield f"{mw(left_off_mw)} stays shed"
    taken_mw = np.maximum(end_mw - (now_mw if sheds else before_mw), 0.0)
    if (back_mw > TOLERANCE_MW or not sheds) and (others := largest(ids, taken_mw)):
        yield f"In place of other loads, shedding {others}"


def _units(plan: Transition, outlook: Outlook, *, say_if_still: bool) -> Iterator[str]:
    units, begun = plan.before.grid.units, plan.begun
    moved = largest(units.ids, plan.change_mw, "+")
    over = f" over {duration(begun.move.ends_s - begun.t_s)}" if begun.move else ""
    if moved:
        yield f"{'Moving' if plan.off_schedule else 'Returning to the schedule'}{over}: {moved}"
    if outlook.start:
        yield "Starting " + listed(
            [f"{units.ids[u]} ({duration(units.start_time_s[u])})" for u in outlook.start]
        )
    yield from (devices := list(device_sentences.settings(plan)))
    if say_if_still and not (moved or outlook.start or devices or outlook.switch):
        yield "No unit needs to move" if plan.off_schedule else "The schedule holds"


def _lines(plan: Transition, outlook: Outlook) -> Iterator[str]:
    lines, overloaded = plan.before.grid.lines, plan.overloaded
    switching, acts_s = device_sentences.switching(plan.before, outlook.switch)
    if switching and not (overloaded and acts_s <= outlook.lasts_s):
        yield switching
    if not overloaded:
        if plan.before.in_emergency:
            yield f"Every line {'will be' if plan.begun.move else 'is'} within CALIM"
        return
    held = listed(
        [f"{lines.ids[at]} at {percent(abs(plan.flow_mw[at]) / lines.calim_mw[at])}" for at in overloaded]
    )
    if switching and acts_s <= outlook.lasts_s:
        yield f"{switching}; holding {held} until then"
    elif outlook.lasts_s <= NO_TIME_S:
        yield f"That leaves {held}, with no time left"
    else:
        yield f"Holding {held} for up to {duration(outlook.lasts_s)}{_then(plan.before, outlook)}"


def _then(before: Condition, outlook: Outlook) -> str:
    units = before.grid.units
    due_s = np.where(before.fleet.status == Status.STARTING, before.fleet.arrives_s - before.t_s, np.inf)
    due_s[list(outlook.start)] = units.start_time_s[list(outlook.start)]
    if due_s.min(initial=np.inf) <= outlook.lasts_s:
        return f"; {units.ids[int(due_s.argmin())]} arrives first, in {duration(due_s.min())}"
    if outlook.then_shed_mw is None:
        return ""
    if np.isinf(outlook.then_shed_mw):
        return "; no shedding will be enough then"
    if outlook.then_shed_mw <= TOLERANCE_MW:
        return "; other lines can take over then"
    return f"; {mw(outlook.then_shed_mw)} will be shed then"
