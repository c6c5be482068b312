from collections.abc import Sequence
from typing import TYPE_CHECKING

from calim.daemon.cli import files, options, output
from calim.model.grid import TOLERANCE_MW
from calim.model.wording import counted, listed, money

if TYPE_CHECKING:
    from calim.daemon.engine.dispatch_costs import Compared, Costed

_MOST_ROWS = 8


def command(source: options.GridArgument, every: options.Every = False, json: options.Json = False) -> None:
    """Compare the cost of the economic, curative and preventive dispatches."""
    from calim.daemon.engine.dispatch_costs import compare

    scenario = files.read_scenario(source, or_grid=True)
    found = compare(scenario)
    if json:
        output.print_json(found)
        return
    _print_costs(found)
    if not any(unit.cost_per_mwh for unit in scenario.grid.generators):
        output.say_wrapped("No unit has a `cost_per_mwh`, so every dispatch is free.")
    if not any(unit.ramp_mw_per_min for unit in scenario.grid.generators):
        output.say_wrapped("No unit has a `ramp_mw_per_min`, so every cure is instant.", style="dim")
    if scenario.flows == "ac":
        output.say_wrapped("All three are planned on DC flow here, with no losses.", style="dim")
    _print_reasons("curative", found["curative"], every)
    _print_reasons("preventive", found["preventive"], every)
    _print_units(found, every)


def _print_costs(found: "Compared") -> None:
    least, total = found["economic"]["cost_per_h"], found["outages"]
    curative, preventive, alike = found["curative"], found["preventive"], found["like_for_like_cost_per_h"]
    saved = preventive["cost_per_h"] - (curative["cost_per_h"] if alike is None else alike)
    subject = "Acting after an outage" + ("" if alike is None else ", for the same outages,")
    output.say_wrapped(f"{subject} saves {money(max(round(saved, 2), 0.0))} an hour.", style="bold")
    rows = [("economic", money(least), "", "")]
    for name, costed in (("curative", curative), ("preventive", preventive)):
        more = round(costed["cost_per_h"] - least, 2) + 0.0
        share = f" ({100 * more / least:.1f} %)" if least > 0 else ""
        secured = f"{total - len(costed['left_out']):,} of {total:,}"
        rows.append((name, money(costed["cost_per_h"]), money(more) + share, secured))
    output.table(("Dispatch", "Cost an hour", "For security", "Outages secured"), rows, "<>>>")
    if alike is not None:
        output.say_wrapped(
            f"For just the outages that the preventive one secures, a curative one costs {money(alike)}."
        )


def _print_reasons(name: str, costed: "Costed", every: bool) -> None:
    from calim.daemon.engine.security import BECAUSE

    rows = [
        (each["outage"], each["line"], money(each["saving_per_mwh"]))
        for each in costed["binding"]
        if each["outage"] is not None
    ]
    if rows or costed["left_out"]:
        output.heading(f"What holds the {name} dispatch back")
    if rows:
        _print_some(("Outage", "Line", "One more MW would save"), rows, "<<>", every)
    for why, because in BECAUSE.items():
        if ids := [outage["id"] for outage in costed["left_out"] if outage["why"] == why]:
            named = listed(ids, len(ids) if every else _MOST_ROWS)
            output.say_wrapped(f"{counted(len(ids), 'outage')} left out, since {because}: {named}.", 2)


def _print_units(found: "Compared", every: bool) -> None:
    outputs = [each["generation_mw"] for each in (found["economic"], found["curative"], found["preventive"])]
    spread_mw = {
        unit: max(mw[unit] for mw in outputs) - min(mw[unit] for mw in outputs) for unit in outputs[0]
    }
    units = sorted(
        (unit for unit, mw in spread_mw.items() if mw > TOLERANCE_MW), key=lambda u: -round(spread_mw[u], 3)
    )
    if units:
        output.heading("Units that differ, in MW")
        rows = [(unit, *(f"{mw[unit]:,.1f}" for mw in outputs)) for unit in units]
        _print_some(("Unit", "Economic", "Curative", "Preventive"), rows, "<>>>", every)


def _print_some(header: Sequence[str], rows: Sequence[Sequence[str]], align: str, every: bool) -> None:
    output.table(header, rows if every else rows[:_MOST_ROWS], align)
    if not every and len(rows) > _MOST_ROWS:
        output.say((f"  and {len(rows) - _MOST_ROWS:,} more; --all shows them", "dim"))
