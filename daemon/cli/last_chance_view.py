"""The last chance, in the terminal and as JSON."""

from dataclasses import asdict
from datetime import timedelta
from typing import Any

from calim.daemon.analysis import findings
from calim.daemon.analysis.last_chance import Chance, LastChance
from calim.daemon.analysis.orders import Change, Order, main_orders
from calim.daemon.analysis.times import Clock
from calim.daemon.cli import output
from calim.daemon.cli.report_view import print_table
from calim.daemon.journal.records import Summary
from calim.model.wording import counted, duration, listed, mw

_MOST_ORDERS = 12


def as_json(found: LastChance, clock: Clock) -> dict[str, Any]:
    def of(chance: Chance | None) -> dict[str, Any]:
        moment = chance and clock.start and clock.start + timedelta(seconds=chance.at_s)
        return {
            "at_s": chance and chance.at_s,
            "time": moment and moment.isoformat(),
            "alternative": chance and chance.alternative,
            "plan": list(map(asdict, chance.plan)) if chance else [],
        }

    verdict = "avoided" if found.avoids_all else "lessened" if found.best else "unavoidable"
    return {
        "verdict": verdict if found.needed else "nothing_to_avoid",
        "original": found.original,
        **of(found.best),
        "lines": {line: of(chance) for line, chance in found.lines.items()},
        "faults": [fault._asdict() for fault in found.faults],
        "delay_s": found.delay_s,
        "times_tried": found.times_tried,
    }


def print_last_chance(found: LastChance, clock: Clock, policy: str) -> None:
    if found.faults:
        faults = listed([f"{fault.line} at {clock(fault.t_s)}" for fault in found.faults], 5)
        output.say_wrapped(f"No overload caused the trip of {faults}: that is a fault, and not counted.")
    if not found.needed:
        line = "other line" if found.faults else "line"
        output.say(f"No {line} tripped and no load was lost, so there was nothing to avoid.")
        return
    who = "the ladder" if policy == "ladder" else f"the policy {policy}"
    output.say_wrapped(f"In the original, {_harm(found.original)}.")
    if best := found.best:
        lead = f"The last chance was at {clock(best.at_s)}. From then, {who} would have avoided"
        rest = f"part of it: {_harm(best.alternative, 'still ')}. No time tried does better."
        output.say_wrapped(f"{lead} {'all of it.' if found.avoids_all else rest}", style="bold")
        if found.delay_s:
            needs = f"With its delay of {duration(found.delay_s)}, the policy had to know"
            by_s = best.at_s - found.delay_s
            when = f"by {clock(by_s)}" if by_s >= 0 else "before the start"
            output.say_wrapped(f"That is when the first order must be given. {needs} {when}.")
    else:
        output.say_wrapped(
            f"There was no last chance: from no time would {who} have done better.", style="bold"
        )
    for line, chance in found.lines.items():
        still = _harm(chance.alternative, "still ")
        output.say_wrapped(
            f"{line} could be saved until {clock(chance.at_s)}{f', but {still}' * bool(still)}."
        )
    if best:
        _print_plan(f"The plan from {clock(best.at_s)}", best.plan, clock)
        output.say()
        print_table(findings.comparison_table(found.original, best.alternative))
    for line, chance in found.lines.items():
        _print_plan(f"To save {line} from {clock(chance.at_s)}", chance.plan, clock)
    output.say()
    tried = f"What-ifs were tried from {counted(found.times_tried, 'time')}."
    output.say_wrapped(f"{tried} This one: {best.whatif.description}" if best else tried, style="dim")


def _harm(summary: Summary, still: str = "") -> str:
    parts = []
    if tripped := list(dict.fromkeys(summary["lines_tripped"])):
        parts.append(f"{listed(tripped)} {still}{'trip' + 's' * (not tripped[1:]) if still else 'tripped'}")
    if (lost_mwh := summary["energy_not_served_mwh"]) or summary["seconds_in_state"]["restorative"]:
        lost = findings.energy(lost_mwh) if lost_mwh >= 0.005 else "under 0.01 MWh"
        parts.append(f"{lost} {'is' if still else 'was'} not served")
    return ", and ".join(parts)


def _print_plan(title: str, plan: list[Order], clock: Clock) -> None:
    output.heading(title)
    shown = main_orders(plan)[:_MOST_ORDERS]
    for order in shown:
        output.say(f"  {clock(order.t_s)}  ", (order.rung, output.STYLE.get(order.rung, "")))
        output.say_wrapped(order.reason, 4, "dim")
        output.table((), [("", *_cells(change)) for change in order.changes], "<<<<<<")
    if left := len(plan) - len(shown):
        kind = "slight adjustment" if len(shown) < _MOST_ORDERS else "more order"
        output.say((f"  and {counted(left, kind)}; --json lists all", "dim"))


def _cells(change: Change) -> tuple[str, ...]:
    when = f"in {duration(change.seconds)}" if change.seconds else "at once"
    if change.kind in ("start", "open", "close"):
        return change.kind.capitalize(), change.id, "", "", when
    if change.kind == "shift":
        return "Shift", change.id, "", f"to {change.to_mw:.1f} degrees", when
    rises = change.to_mw > change.from_mw
    verb = ("Raise" if rises else "Lower") if change.kind != "shed" else ("Shed" if rises else "Restore")
    level = f"to {mw(change.to_mw)}" if change.kind != "shed" else f"to {mw(change.to_mw)} shed"
    return verb, change.id, f"by {mw(abs(change.to_mw - change.from_mw))}", level, when
