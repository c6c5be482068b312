"""From an operator's action to where the grid is to go: the orders under way, with the action added."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from calim.daemon.drills import commands
from calim.daemon.drills.balancing import balanced, exact_mw, room_mw
from calim.daemon.drills.course import Course
from calim.daemon.drills.refusals import Refusal
from calim.model import readings
from calim.model.arrays import Floats, Mask, indices
from calim.model.condition import Condition
from calim.model.fleet import Status
from calim.model.grid import TOLERANCE_MW
from calim.model.point import Point
from calim.model.policy import Plan
from calim.model.wording import duration, listed, mw
from calim.scenarios.input.faults import InputError, quoted, suggestion

_STATUS = {Status.STOPPED: "is stopped", Status.STARTING: "is starting", Status.TRIPPED: "has tripped"}
_LOWEST_PU = 0.9


def position(ids: tuple[str, ...], name: str, kind: str) -> int:
    if name not in ids:
        raise InputError(f"{kind}: there is no {kind} {quoted(name)}: {suggestion(name, ids)}")
    return ids.index(name)


def plan_for(action: commands.Order | commands.SwitchLine, course: Course) -> Plan:
    match action:
        case commands.SetOutput():
            return _set_output(action, course)
        case commands.MovePair():
            return _move_pair(action, course)
        case commands.StartUnit():
            return _start(action, course)
        case commands.SetLink():
            return _set_link(action, course)
        case commands.SetShift():
            return _set_shift(action, course)
        case commands.SwitchLine():
            return _order_breaker(action, course)
    now = course.now
    load = position(now.grid.loads.ids, action.load, "load")
    if not now.live_islands[now.island_of_load[load]]:
        raise Refusal(f"{action.load} is cut off: no unit runs in its island")
    return (_shed if action.type == "shed_load" else _restore)(action, load, course)


def _set_output(action: commands.SetOutput, course: Course) -> Plan:
    unit = _running(course.now, action.generator)
    output_mw = _in_range(course.now, unit, action.mw)
    return _with_outputs(course, {unit: output_mw}, f"sets {action.generator} to {exact_mw(output_mw)}")


def _move_pair(action: commands.MovePair, course: Course) -> Plan:
    now, heading_mw = course.now, course.heading.generation_mw
    up, down = _running(now, action.up), _running(now, action.down)
    if now.island_of_unit[up] != now.island_of_unit[down]:
        raise Refusal(f"{action.up} and {action.down} are in different islands")
    outputs_mw = {
        unit: _in_range(now, unit, heading_mw[unit] + by_mw)
        for unit, by_mw in ((up, action.mw), (down, -action.mw))
    }
    return _with_outputs(
        course, outputs_mw, f"raises {action.up} and lowers {action.down} by {exact_mw(action.mw)}"
    )


def _running(now: Condition, name: str) -> int:
    unit = position(now.grid.units.ids, name, "generator")
    if not now.fleet.running[unit]:
        raise Refusal(f"{name} {_STATUS[Status(now.fleet.status[unit])]}")
    return unit


def _in_range(now: Condition, unit: int, output_mw: float) -> float:
    low_mw, high_mw = float(now.fleet.min_mw[unit]), float(now.fleet.max_mw[unit])
    if not low_mw - TOLERANCE_MW <= output_mw <= high_mw + TOLERANCE_MW:
        name = now.grid.units.ids[unit]
        raise Refusal(f"{name} can give {exact_mw(low_mw)} to {exact_mw(high_mw)}, not {exact_mw(output_mw)}")
    return min(max(output_mw, low_mw), high_mw)


def _with_outputs(course: Course, outputs_mw: dict[int, float], does: str) -> Plan:
    heading, fixed = course.heading, np.zeros(len(course.held), dtype=bool)
    fixed[list(outputs_mw)] = True
    target = replace(heading, generation_mw=_with(heading.generation_mw, outputs_mw))
    return _plan(course, target, does, fixed)


def _start(action: commands.StartUnit, course: Course) -> Plan:
    now = course.now
    unit = position(now.grid.units.ids, action.generator, "generator")
    status, start_s = Status(now.fleet.status[unit]), float(now.grid.units.start_time_s[unit])
    if status != Status.STOPPED:
        raise Refusal(f"{action.generator} {_STATUS.get(status, 'is running')}, so it cannot be ordered on")
    if not np.isfinite(start_s):
        raise Refusal(f"{action.generator} has no start time, so it cannot be ordered on")
    does = f"orders {action.generator} on. It takes {duration(start_s)} to start"
    return replace(_plan(course, course.heading, does), start=(unit,))


def _shed(action: commands.ChangeLoad, load: int, course: Course) -> Plan:
    """Shedding and its run-back are instant, and end any restoration of this load."""
    now = course.now
    most_mw = float(sheddable_mw(now)[load])
    if most_mw <= TOLERANCE_MW:
        raise Refusal(f"{'no more' if now.shed_mw[load] else 'none'} of {action.load} may be shed")
    if action.mw is not None and action.mw > most_mw + TOLERANCE_MW:
        more = " more" if now.shed_mw[load] else ""
        raise Refusal(f"at most {exact_mw(most_mw)}{more} of {action.load} may be shed")
    amount_mw = min(action.mw or most_mw, most_mw)

    def with_shed(point: Point) -> Point:
        shed_mw = max(point.shed_mw[load], now.shed_mw[load] + amount_mw)
        return replace(point, shed_mw=_with(point.shed_mw, {load: shed_mw}))

    plan = _plan(course, with_shed(course.heading), f"sheds {_amount(action, amount_mw)} of {action.load}")
    return replace(plan, at_once=balanced(now, with_shed(now.point), course.held))


def sheddable_mw(now: Condition) -> Floats:
    return np.maximum(np.minimum(now.grid.loads.max_shed_mw, now.customer_demand_mw) - now.shed_mw, 0.0)


def _restore(action: commands.ChangeLoad, load: int, course: Course) -> Plan:
    now, heading = course.now, course.heading
    shed_mw = float(heading.shed_mw[load])
    if shed_mw <= 0:
        state = "is already being restored" if now.shed_mw[load] > 0 else "is not shed"
        raise Refusal(f"{action.load} {state}")
    if action.mw is not None and action.mw > shed_mw + TOLERANCE_MW:
        raise Refusal(f"only {exact_mw(shed_mw)} of {action.load} is left to restore")

    def restoring(amount_mw: float, note: str = "") -> Plan:
        target = replace(heading, shed_mw=_with(heading.shed_mw, {load: shed_mw - amount_mw}))
        return _plan(course, target, f"restores {_amount(action, amount_mw)} of {action.load}{note}")

    try:
        return restoring(shed_mw if action.mw is None or action.mw > shed_mw - TOLERANCE_MW else action.mw)
    except Refusal as refusal:
        if action.mw is not None:
            raise
        units = now.island_of_unit == now.island_of_load[load]
        most_mw = min(float(room_mw(now, heading.generation_mw, up=True)[units].sum()), shed_mw)
        if part := _largest(now, lambda mw: restoring(mw, ", all that the island can supply"), most_mw):
            return part
        raise Refusal(f"none of {action.load} can come back: for all of it, {refusal}") from None


def _largest(now: Condition, plan_of: Callable[[float], Plan], most_mw: float) -> Plan | None:
    """Under AC flow, losses take a part of the room, and voltages must stay clear of collapse."""
    best, low_mw, high_mw, amount_mw = None, 0.0, most_mw, most_mw
    while high_mw - low_mw > 10 * TOLERANCE_MW:
        try:
            plan = plan_of(amount_mw)
            voltages = readings.voltage_range(now.at(plan.point)) if now.ac else None
        except Refusal:
            high_mw = amount_mw
        else:
            if voltages and voltages[0].pu < _LOWEST_PU:
                high_mw = amount_mw
            else:
                best, low_mw = plan, amount_mw
        amount_mw = (low_mw + high_mw) / 2
    return best


def _set_link(action: commands.SetLink, course: Course) -> Plan:
    now, heading, links = course.now, course.heading, course.now.grid.links
    link = position(links.ids if links else (), action.link, "link")
    assert links is not None and heading.link_mw is not None
    if not links.controllable[link]:
        raise Refusal(f"{action.link} is not controllable")
    if not now.live_links[link]:
        raise Refusal(f"{action.link} is out of service, or one of its ends is dead")
    low_mw, high_mw = links.min_mw[link], links.max_mw[link]
    if not low_mw <= action.mw <= high_mw:
        raise Refusal(
            f"{action.link} can carry {exact_mw(low_mw)} to {exact_mw(high_mw)}, not {exact_mw(action.mw)}"
        )
    target = replace(heading, link_mw=_with(heading.link_mw, {link: action.mw}))
    return _plan(course, target, f"sets {action.link} to {exact_mw(action.mw)}")


def _set_shift(action: commands.SetShift, course: Course) -> Plan:
    now, shifters = course.now, course.now.grid.shifters
    line = position(now.grid.lines.ids, action.line, "line")
    if shifters is None or now.shift_deg is None or line not in shifters.lines:
        raise Refusal(f"{action.line} has no controllable phase shifter")
    at = int(indices(shifters.lines == line)[0])
    if not (low := shifters.min_deg[at]) <= action.deg <= (high := shifters.max_deg[at]):
        raise Refusal(f"{action.line} can shift by {low:g} to {high:g} degrees, not {action.deg:g}")
    target = replace(course.heading, shift_deg=_with(now.shift_deg, {line: action.deg}))
    return _plan(course, target, f"sets the shifter of {action.line} to {action.deg:g} degrees")


def _order_breaker(action: commands.SwitchLine, course: Course) -> Plan:
    now, breakers = course.now, course.now.breakers
    line = position(now.grid.lines.ids, action.line, "line")
    assert breakers  # Any other line is switched at once, with no plan.
    names = listed(
        [now.grid.lines.ids[each] for each in breakers.together(line, now.network.in_service) or [line]]
    )
    does = f"orders {names} {'opened' if now.network.in_service[line] else 'closed'}"
    plan = _plan(course, course.heading, f"{does}. That takes {duration(breakers.switching_time_s)}")
    return replace(plan, switch=(line,))


def _plan(course: Course, target: Point, does: str, fixed: Mask | None = None) -> Plan:
    done = balanced(course.now, target, course.held, fixed)
    moved = course.held & (np.abs(done.generation_mw - target.generation_mw) > TOLERANCE_MW / 10)
    names = [course.now.grid.units.ids[unit] for unit in indices(moved)]
    note = f" No other unit has room, so this changes the set-point of {listed(names)}." if names else ""
    return Plan.to(done, f"The operator {does}.{note}")


def _with(values: Floats, changes: dict[int, float]) -> Floats:
    values = values.copy()
    values[list(changes)] = list(changes.values())
    return values


def _amount(action: commands.ChangeLoad, amount_mw: float) -> str:
    return mw(amount_mw) if action.mw is None else exact_mw(amount_mw)
