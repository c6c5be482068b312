from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
import typer

from calim.daemon.cli import files, options, output
from calim.model.condition import Condition
from calim.model.wording import counted, mw, percent

_MOST_ROWS = 40

Slack = Annotated[
    Literal["shared", "reference"],
    typer.Option(help="shared: as a run starts. reference: the file's outputs, and MATPOWER's single slack."),
]


def command(
    source: options.GridArgument,
    slack: Slack = "shared",
    ac: options.Ac = False,
    every: options.Every = False,
    json: options.Json = False,
) -> None:
    """Show the flows and the dispatch at the start."""
    from calim.daemon.cli import ac_view, device_view
    from calim.daemon.engine.start import starting, with_reference_slack
    from calim.model import governors

    scenario = files.read_scenario(source, or_grid=True, ac=ac)
    if slack == "reference":
        condition, dispatch = with_reference_slack(scenario), "given"
    else:
        start = starting(scenario)
        condition, dispatch = start.condition, start.dispatch
    dc = None
    if condition.ac and slack == "reference":
        dc = with_reference_slack(scenario.model_copy(update={"flows": "dc"}))
    elif condition.ac:  # The same outputs, less the losses.
        dc = governors.respond(replace(condition, grid=replace(condition.grid, ac=None), ac=None))
    lines, units = np.flatnonzero(condition.network.in_service), np.flatnonzero(condition.fleet.running)
    if json:
        grid = condition.grid
        flows_mw = {grid.lines.ids[line]: round(float(condition.flow_mw[line]), 9) + 0.0 for line in lines}
        generation_mw = {grid.units.ids[unit]: float(condition.generation_mw[unit]) for unit in units}
        found: dict[str, object] = {
            "dispatch": dispatch,
            "flows_mw": flows_mw,
            "generation_mw": generation_mw,
        }
        found |= device_view.as_json(scenario, condition)
        output.print_json(found | ac_view.as_json(condition, dc) if dc else found)
        return
    above = counted(int(condition.above_calim.sum()), "line")
    output.say(f"{mw(condition.generation_mw.sum())} from the {dispatch} dispatch; {above} above CALIM.")
    by_loading = lines[np.lexsort((-np.abs(condition.flow_mw[lines]), -condition.loading[lines]))]
    if dc:
        ac_view.print_comparison(condition, dc, None if every else _MOST_ROWS)
    else:
        shown = lines if every or len(lines) <= _MOST_ROWS else by_loading[:_MOST_ROWS]
        _print_lines(condition, shown.tolist())
    by_output = units[np.argsort(-condition.generation_mw[units], kind="stable")]
    _print_units(condition, (units if every or len(units) <= _MOST_ROWS else by_output[:_MOST_ROWS]).tolist())
    device_view.print_devices(scenario, condition, None if every else _MOST_ROWS)
    if not every and max(len(lines), len(units)) > _MOST_ROWS:
        output.say()
        output.say(
            (f"At most {_MOST_ROWS} of each are shown, the highest first; --all shows every one.", "dim")
        )


def _print_lines(condition: Condition, shown: list[int]) -> None:
    lines, buses, loading, above = (
        condition.grid.lines,
        condition.grid.bus_ids,
        condition.loading,
        condition.above_calim,
    )
    rows = []
    for line in shown:
        rated = np.isfinite(lines.calim_mw[line])
        rating = (f"{lines.calim_mw[line]:,.1f}", percent(loading[line])) if rated else ("none", "")
        ends = buses[lines.from_bus[line]], buses[lines.to_bus[line]]
        rows.append(
            (lines.ids[line], *ends, f"{condition.flow_mw[line]:z,.2f}", *rating, "above" * bool(above[line]))
        )
    output.heading("Lines")
    output.table(("Line", "From", "To", "Flow MW", "CALIM MW", "Loading", ""), rows, "<<<>>><")


def _print_units(condition: Condition, shown: list[int]) -> None:
    units, buses = condition.grid.units, condition.grid.bus_ids
    columns = condition.generation_mw, condition.fleet.min_mw, condition.fleet.max_mw
    rows = [
        (units.ids[at], buses[units.bus[at]], *(f"{values[at]:,.2f}" for values in columns)) for at in shown
    ]
    output.heading("Units")
    output.table(("Unit", "Bus", "MW", "Min MW", "Max MW"), rows, "<<>>>")
