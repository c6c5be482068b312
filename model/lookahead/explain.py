"""A look-ahead decision in an operator's words: what is coming, what is done now, and what follows."""

from collections.abc import Iterator

import numpy as np

from calim.model.allowance import above_calim
from calim.model.condition import Condition
from calim.model.grid import TOLERANCE_MW
from calim.model.ladder import device_sentences
from calim.model.ladder.explain import largest, shedding
from calim.model.lookahead.program import Schedule
from calim.model.lookahead.reserve import Reserve
from calim.model.policy import RUNGS, Plan, Rung, Tried
from calim.model.transition import Transition
from calim.model.wording import duration, listed, mw, percent


def rung_of(plan: Transition, orders: Plan) -> Rung:
    if _forced_mw(plan) > TOLERANCE_MW:
        return "exhausted"
    return plan.rung(starts=bool(orders.start or orders.switch))


def explain(
    plan: Transition, schedule: Schedule, orders: Plan, rung: Rung, ladder_tried: tuple[Tried, ...]
) -> tuple[str, tuple[Tried, ...]]:
    """The plan's reason, and each lower rung: the ladder's finding, if it failed there too."""
    failed = {entry.rung: entry for entry in ladder_tried}
    tried = tuple(failed.get(name) or _why_not(name, plan) for name in RUNGS[1 : RUNGS.index(rung)])
    actions = [*shedding(plan), *_moves(plan), *device_sentences.settings(plan), *_saving(plan, schedule)]
    actions += [
        *_starts(plan.before, orders.start),
        *filter(None, device_sentences.switching(plan.before, orders.switch)[:1]),
    ]
    if not (actions or plan.overloaded):
        actions = ["Nothing needs to move yet"]
    causes = [entry.why for entry in tried[::2]] or list(_threat(schedule))
    sentences = [*causes, *actions, *_lines(plan, schedule), *_outlook(plan, schedule)]
    return " ".join(f"{sentence}." for sentence in sentences), tried


def _why_not(rung: Rung, plan: Transition) -> Tried:
    """For a rung that would do for the ladder, which looks no further than its own move."""
    if rung == "shed":
        return Tried(
            rung, f"{mw(_forced_mw(plan))} is shed past the loads' limits", round(_forced_mw(plan), 6)
        )
    if rung == "overload":
        return Tried(rung, "More overload now would save no load within the horizon")
    if plan.end_shed_mw.sum() < plan.before.shed_mw.sum() - TOLERANCE_MW:
        return Tried(rung, "The units need time to carry all the load")
    if plan.before.grid.has_ramps and plan.before.above_calim.any() and plan.shed_mw.sum() <= TOLERANCE_MW:
        return Tried(rung, "The units need time to bring every line within CALIM")
    return Tried(rung, "Redispatch alone would lose more load within the horizon")


def _forced_mw(plan: Transition) -> float:
    now = plan.before
    past_mw = np.maximum(plan.end_shed_mw - now.grid.loads.max_shed_mw, 0.0)
    return float(past_mw @ now.live_islands[now.island_of_load])


def no_plan(schedule: Schedule) -> str:
    ids = schedule.drift.now.grid.lines.ids
    names = [ids[line] for line in sorted(schedule.excess_mw, key=lambda line: -schedule.excess_mw[line])]
    return f"it finds no plan that keeps {listed(names)} within limits for the whole horizon"


def falling_back(condition: Condition, why: str, ladder_reason: str, start: tuple[int, ...]) -> str:
    starts = "".join(f" {sentence} for what is forecast." for sentence in _starts(condition, start))
    return f"Look-ahead falls back to the ladder: {why}. {ladder_reason}{starts}"


def for_reserve(condition: Condition, reserve: Reserve) -> str:
    lost = condition.grid.units.ids[reserve.covers]
    why = f"the forecast peak leaves {mw(reserve.spare_mw)} spare, too little for a loss of {lost}"
    return f"{next(_starts(condition, reserve.start))} as reserve: {why}."


def _when(schedule: Schedule, point: int) -> str:
    start_s = schedule.periods.start_s
    return f"in {duration(start_s[point] - start_s[0])}"


def _threat(schedule: Schedule) -> Iterator[str]:
    """The first trouble that governors alone would run into."""
    drift, lines = schedule.drift, schedule.drift.now.grid.lines
    short_mw = drift.shed_mw.sum(axis=1) - drift.shed_mw[0].sum()
    over = above_calim(lines, drift.flow_mw)
    troubled = np.flatnonzero(over.any(axis=1) | (short_mw > TOLERANCE_MW))
    if not len(troubled):
        return
    at = int(troubled[0])
    if not over[at].any():
        yield f"Supply would be {mw(short_mw[at])} short {_when(schedule, at)}"
        return
    loading = np.abs(drift.flow_mw[at]) / lines.calim_mw
    line = int(loading.argmax())
    if at == 0:
        yield f"{lines.ids[line]} is at {percent(loading[line])}"
    else:
        yield f"{lines.ids[line]} would be at {percent(loading[line])} {_when(schedule, at)}"


def _moves(plan: Transition) -> Iterator[str]:
    begun = plan.begun
    if moved := largest(begun.grid.units.ids, plan.change_mw, "+"):
        over = f" over {duration(begun.move.ends_s - begun.t_s)}" if begun.move else ""
        yield f"Moving{over}: {moved}"


def _saving(plan: Transition, schedule: Schedule) -> Iterator[str]:
    """Storage that holds back now, and is to give more later."""
    now, output_mw = plan.before, schedule.generation_mw
    if (storage := now.grid.storage) and now.stored_mwh is not None:
        units, sheds = storage.units, plan.shed_mw.sum() > TOLERANCE_MW
        more = (
            output_mw[2:, units] > np.maximum(output_mw[1], now.schedule_mw)[units].clip(0.0) + TOLERANCE_MW
        )
        held_back = output_mw[1, units] < now.schedule_mw[units] - TOLERANCE_MW
        held_back |= (now.fleet.max_mw[units] > 0) & bool(sheds or plan.overloaded)
        if len(saved := np.flatnonzero(more.any(axis=0) & held_back)):
            names = listed([now.grid.units.ids[unit] for unit in units[saved]])
            when = _when(schedule, 2 + int(more[:, saved].any(axis=1).argmax()))
            yield f"Saving the energy of {names} for a peak {when}"


def _starts(condition: Condition, start: tuple[int, ...]) -> Iterator[str]:
    units = condition.grid.units
    if start:
        yield "Starting " + listed([f"{units.ids[at]} ({duration(units.start_time_s[at])})" for at in start])


def _lines(plan: Transition, schedule: Schedule) -> Iterator[str]:
    lines, overloaded = plan.before.grid.lines, plan.overloaded
    over = above_calim(lines, schedule.flow_mw)
    if overloaded:
        held = [
            f"{lines.ids[at]} at {percent(abs(plan.flow_mw[at]) / lines.calim_mw[at])}" for at in overloaded
        ]
        ends = 2 + np.flatnonzero(~over[2:, overloaded].any(axis=1))
        yield f"Holding {listed(held)}" + (
            f", to be within CALIM {_when(schedule, ends[0])}" if len(ends) else ""
        )
        return
    if plan.before.above_calim.any():
        yield f"Every line {'will be' if plan.begun.move else 'is'} within CALIM"
    if over[2:].any():
        at = 2 + int(over[2:].any(axis=1).argmax())
        later = np.flatnonzero(over[at])
        usual_mw = np.minimum(np.abs(plan.before.flow_mw), lines.calim_mw)
        eased = later[np.abs(plan.flow_mw[later]) < usual_mw[later] - TOLERANCE_MW]
        keeps = "Resting" if plan.before.wear.clock_s[0, later].all() else "Saving the allowance of"
        verb, chosen = ("Easing", eased) if len(eased) else (keeps, later)
        yield f"{verb} {listed([lines.ids[line] for line in chosen])} for an overload {_when(schedule, at)}"


def _outlook(plan: Transition, schedule: Schedule) -> Iterator[str]:
    shed_mw = schedule.shed_mw.sum(axis=1)
    at = 2 + int(shed_mw[2:].round(6).argmax())
    more = shed_mw[2:] > max(shed_mw[0], plan.end_shed_mw.sum()) + TOLERANCE_MW
    if more.any():
        begins = 2 + int(more.argmax())
        if schedule.periods.start_s[begins] < schedule.periods.start_s[at]:
            yield f"Shedding is expected {_when(schedule, begins)}, rising to {mw(shed_mw[at])}"
        else:
            yield f"{mw(shed_mw[at])} is expected to be shed {_when(schedule, at)}"
