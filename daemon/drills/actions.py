"""From an operator's action to a plan. The other units make up the difference, as governors would."""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from calim.daemon.drills.commands import ChangeLoad, SetOutput, StartUnit
from calim.daemon.drills.refusals import Refusal
from calim.model import governors, moves
from calim.model.ac.flow import NoSolutionError
from calim.model.arrays import Floats, Mask
from calim.model.condition import Condition, Point, Status
from calim.model.grid import TOLERANCE_MW
from calim.model.ladder.policy import Ladder
from calim.model.policy import Plan
from calim.model.solvers.highs import HighsSolver
from calim.model.wording import duration, listed, mw
from calim.scenarios.input.faults import InputError, quoted, suggestion
from calim.scenarios.loading.build import build_settings
from calim.scenarios.schema.scenario import PolicySpec

# The ladder waits for the last instant of a clock. A person needs time to read and accept its advice.
ADVICE_MARGIN_S = 120.0
_LOSS_ROUNDS = 20
_STATUS = {Status.STOPPED: "is stopped", Status.STARTING: "is starting", Status.TRIPPED: "has tripped"}


def position(ids: tuple[str, ...], name: str, kind: str) -> int:
    if name not in ids:
        raise InputError(f"{kind}: there is no {kind} {quoted(name)}: {suggestion(name, ids)}")
    return ids.index(name)


def plan_for(action: SetOutput | StartUnit | ChangeLoad, now: Condition, held: Collection[str]) -> Plan:
    """The move under way, with the action added. The `held` units balance it only if no other can."""
    is_held = np.array([unit in held for unit in now.grid.units.ids], dtype=bool)
    if isinstance(action, SetOutput):
        return _set_output(action, now, is_held)
    if isinstance(action, StartUnit):
        return _start(action, now)
    load = position(now.grid.loads.ids, action.load, "load")
    if not now.live_islands[now.island_of_load[load]]:
        raise Refusal(f"{action.load} is cut off: no unit runs in its island")
    return (_shed if action.type == "shed_load" else _restore)(action, load, now, is_held)


def advice(now: Condition, policy: PolicySpec) -> Plan:
    """What a fresh ladder would do. It knows nothing of what is to come."""
    limit_s, clock_s = now.grid.lines.step_duration_s, now.wear.clock_s
    running = np.abs(now.flow_mw) > now.grid.lines.step_loading * now.grid.lines.calim_mw + TOLERANCE_MW
    late = running & (clock_s < limit_s) & (limit_s - clock_s <= np.minimum(ADVICE_MARGIN_S, limit_s / 2))
    wear = replace(now.wear, clock_s=np.where(late, limit_s, clock_s))
    settings = build_settings(policy.model_copy(update={"name": "ladder"}))
    plan = Ladder(settings, HighsSolver).decide(replace(now, wear=wear))
    reason = plan.reason
    if late.any():
        lines = listed([now.grid.lines.ids[line] for line in np.flatnonzero(late.any(axis=0))])
        left = duration(float((limit_s - clock_s)[late].min()))
        reason = f"With only {left} left on {lines}, that time counts as used. {reason}"
    if moves.begin(now, plan.point, plan.at_once).overloaded:
        reason += " What comes after is up to you: ask again before the time runs out."
    return replace(plan, reason=reason)


def _set_output(action: SetOutput, now: Condition, held: Mask) -> Plan:
    unit, target = position(now.grid.units.ids, action.generator, "generator"), _heading(now)
    if not now.fleet.running[unit]:
        raise Refusal(f"{action.generator} {_STATUS[Status(now.fleet.status[unit])]}")
    low_mw, high_mw = float(now.fleet.min_mw[unit]), float(now.fleet.max_mw[unit])
    if not low_mw - TOLERANCE_MW <= action.mw <= high_mw + TOLERANCE_MW:
        raise Refusal(f"{action.generator} can give {_mw(low_mw)} to {_mw(high_mw)}, not {_mw(action.mw)}")
    output_mw, others = min(max(action.mw, low_mw), high_mw), _running_in(now, now.island_of_unit[unit])
    others[unit] = False

    def with_output(losses_mw: float) -> Point:
        more_mw = target.generation_mw[unit] - output_mw + losses_mw
        generation_mw = _balanced(now, target, more_mw, others, held, "other units")
        generation_mw[unit] = output_mw
        return Point(generation_mw, target.shed_mw)

    generation_mw = _with_losses(now, now.island_of_unit[unit], with_output).generation_mw
    note = _moved_too(now, held & others & (generation_mw != target.generation_mw))
    return Plan(
        generation_mw, target.shed_mw, f"The operator sets {action.generator} to {_mw(output_mw)}.{note}"
    )


def _start(action: StartUnit, now: Condition) -> Plan:
    unit, target = position(now.grid.units.ids, action.generator, "generator"), _heading(now)
    status, start_s = Status(now.fleet.status[unit]), float(now.grid.units.start_time_s[unit])
    if status != Status.STOPPED:
        raise Refusal(f"{action.generator} {_STATUS.get(status, 'is running')}, so it cannot be ordered on")
    if not np.isfinite(start_s):
        raise Refusal(f"{action.generator} has no start time, so it cannot be ordered on")
    reason = f"The operator orders {action.generator} on. It takes {duration(start_s)} to start."
    return Plan(target.generation_mw, target.shed_mw, reason, start=(unit,))


def _shed(action: ChangeLoad, load: int, now: Condition, held: Mask) -> Plan:
    """Shedding and its run-back are instant, and end any restoration of this load."""
    most_mw = float(min(now.grid.loads.max_shed_mw[load], now.customer_demand_mw[load]) - now.shed_mw[load])
    if most_mw <= TOLERANCE_MW:
        raise Refusal(f"{'no more' if now.shed_mw[load] else 'none'} of {action.load} may be shed")
    if action.mw is not None and action.mw > most_mw + TOLERANCE_MW:
        raise Refusal(
            f"at most {_mw(most_mw)}{' more' if now.shed_mw[load] else ''} of {action.load} may be shed"
        )
    amount_mw, island = min(action.mw or most_mw, most_mw), now.island_of_load[load]

    def with_shed(point: Point) -> Point:
        shed_mw = point.shed_mw.copy()
        shed_mw[load] = max(shed_mw[load], now.shed_mw[load] + amount_mw)
        return _serving(now, point, shed_mw, island, held)

    first, target = with_shed(now.point), with_shed(_heading(now))
    note = _moved_too(now, held & (target.generation_mw != _heading(now).generation_mw))
    reason = f"The operator sheds {_amount(action, amount_mw)} of {action.load}.{note}"
    return Plan(target.generation_mw, target.shed_mw, reason, at_once=first)


def _restore(action: ChangeLoad, load: int, now: Condition, held: Mask) -> Plan:
    target = _heading(now)
    most_mw = float(target.shed_mw[load])
    if most_mw <= 0:
        state = "is already being restored" if now.shed_mw[load] > 0 else "is not shed"
        raise Refusal(f"{action.load} {state}")
    if action.mw is not None and action.mw > most_mw + TOLERANCE_MW:
        raise Refusal(f"only {_mw(most_mw)} of {action.load} is left to restore")
    amount_mw = most_mw if action.mw is None or action.mw > most_mw - TOLERANCE_MW else action.mw
    shed_mw = target.shed_mw.copy()
    shed_mw[load] -= amount_mw
    generation_mw = _serving(now, target, shed_mw, now.island_of_load[load], held).generation_mw
    note = _moved_too(now, held & (generation_mw != target.generation_mw))
    return Plan(
        generation_mw, shed_mw, f"The operator restores {_amount(action, amount_mw)} of {action.load}.{note}"
    )


def _heading(now: Condition) -> Point:
    return now.move.target if now.move else now.point


def _running_in(now: Condition, island: int) -> Mask:
    running: Mask = now.fleet.running & (now.island_of_unit == island)
    return running


def _serving(now: Condition, point: Point, shed_mw: Floats, island: int, held: Mask) -> Point:
    """The point with another shed, and the island's outputs to match."""
    more_mw, units = float((point.shed_mw - shed_mw).sum()), _running_in(now, island)
    return _with_losses(
        now, island, lambda losses_mw: Point(_balanced(now, point, more_mw + losses_mw, units, held), shed_mw)
    )


def _with_losses(now: Condition, island: int, covering: Callable[[float], Point]) -> Point:
    """`covering` gives the point for so many more MW of losses. Governors would move set units too."""
    point, losses_mw = covering(0.0), 0.0
    for _ in range(_LOSS_ROUNDS if now.ac else 0):
        try:
            short_mw = float(now.ac_problem(now.tidy(point)).solve(now.ac).slack_mw[island])
        except NoSolutionError as error:
            raise Refusal(f"voltages would collapse: {error}") from None
        if abs(short_mw) <= TOLERANCE_MW / 10:
            break
        losses_mw += short_mw
        point = covering(losses_mw)
    return point


def _balanced(
    now: Condition, point: Point, more_mw: float, units: Mask, held: Mask, whom: str = "units"
) -> Floats:
    """The point's outputs, with `more_mw` (or less, if negative) shared among `units`."""
    fleet, output_mw = now.fleet, point.generation_mw
    room_mw = np.maximum(fleet.max_mw - output_mw if more_mw > 0 else output_mw - fleet.min_mw, 0.0) * units
    if room_mw.sum() < abs(more_mw) - TOLERANCE_MW / 2:
        way = "rise" if more_mw > 0 else "fall"
        raise Refusal(
            f"the {whom} in the island would have to {way} by {_mw(abs(more_mw))}, "
            f"and can {way} by only {_mw(room_mw.sum())}"
        )
    free_mw = governors.share(abs(more_mw), room_mw * ~held, fleet.max_mw)
    rest_mw = abs(more_mw) - free_mw.sum()
    held_mw = governors.share(rest_mw, room_mw * held, fleet.max_mw) if rest_mw > 1e-9 else 0.0
    balanced_mw: Floats = output_mw + np.sign(more_mw) * (free_mw + held_mw)
    return balanced_mw


def _moved_too(now: Condition, moved: Mask) -> str:
    names = [now.grid.units.ids[unit] for unit in np.flatnonzero(moved)]
    return f" No other unit has room, so this changes the set-point of {listed(names)}." if names else ""


def _amount(action: ChangeLoad, amount_mw: float) -> str:
    return mw(amount_mw) if action.mw is None else _mw(amount_mw)


def _mw(value: float) -> str:
    """Finer than a report's figures, since the operator may type it back."""
    return f"{round(float(value), 3) + 0.0:,.10g} MW"
