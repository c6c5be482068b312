from typing import TYPE_CHECKING, Annotated

import typer

from calim.daemon.cli import files, options, output
from calim.model.wording import listed

if TYPE_CHECKING:
    from calim.daemon.engine.expansion import Planned

Growth = Annotated[
    float, typer.Option(metavar="FACTOR", help="Demand as a multiple of today's: 1.25 is 25 % more.")
]
MaxAdded = Annotated[float, typer.Option(metavar="MW", help="The most new generation at any one bus.")]
Buses = Annotated[
    list[str] | None,
    typer.Option(
        "--bus", metavar="ID", help="A candidate bus; repeat it. By default, those with generation."
    ),
]


def command(
    source: options.GridArgument,
    growth: Growth,
    max_added: MaxAdded,
    buses: Buses = None,
    solver: options.SolverFlag = "highs",
    trace: options.TraceFlag = False,
    json: options.Json = False,
) -> None:
    """Place new generation for growth, and rank lines to reinforce."""
    from calim.daemon.engine.expansion import plan_growth
    from calim.daemon.engine.policies import solver_for
    from calim.daemon.engine.start import starting

    scenario = files.read_scenario(source, or_grid=True)
    make_solver = solver_for(scenario, solver, output.trace_line if trace else None)
    if scenario.flows == "ac":
        output.complain("warning", "growth is planned on DC flow: under AC flow, currents can be higher")
    condition = starting(scenario.model_copy(update={"flows": "dc"})).condition
    planned = plan_growth(condition, growth, max_added, buses or (), make_solver)
    if json:
        output.print_json(planned)
    else:
        _print(planned, f"A growth of {100 * (growth - 1):.4g} %")


def _print(planned: "Planned", subject: str) -> None:
    saturation = f"{planned['total_overload_mw']:,.2f} MW"
    if planned["within_calim"]:
        output.say_wrapped(f"{subject} can be met within CALIM.", style="bold")
    elif planned["short_mw"]:
        short = f"{planned['short_mw']:,.2f} MW short"
        output.say_wrapped(f"{subject} cannot be met: the new capacity is {short}.", style="bold")
        output.say(f"The part that it covers leaves {saturation} of saturation.")
    else:
        output.say_wrapped(
            f"{subject} cannot be met within CALIM. The least saturation is {saturation}.", style="bold"
        )
    if (largest := planned["largest_growth"]) is None:
        output.say("No growth is free of saturation.")
    else:
        output.say(f"The largest growth with no saturation is {100 * (largest - 1):.2f} %.")
    if planned["at_limit"]:
        output.say_wrapped(f"At CALIM: {listed(planned['at_limit'], 10)}.")
    if added := [(bus, f"{mw:,.2f}") for bus, mw in planned["added_mw"].items() if mw]:
        output.heading("New generation")
        output.table(("Bus", "MW"), added, "<>")
    over_mw, saved_mw = planned["overload_mw"], planned["reinforce"]
    if rows := [
        (line, f"{over_mw.get(line, 0):,.2f}", f"{saved_mw.get(line, 0):.3f}") for line in saved_mw | over_mw
    ]:
        output.heading("Lines to reinforce")
        output.table(("Line", "MW over CALIM", "MW saved by one more"), rows, "<>>")
