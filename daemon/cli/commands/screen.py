from collections import Counter
from typing import TYPE_CHECKING, Annotated

import typer

from calim.daemon.cli import files, options, output
from calim.model.policy import RUNGS
from calim.model.wording import counted, listed, mw, percent

if TYPE_CHECKING:
    from calim.daemon.engine.contingencies import Contingency

_MOST_ROWS = 40

FlowsOnly = Annotated[
    bool, typer.Option("--flows-only", help="Do not work out rungs: much faster on a large grid.")
]


def command(
    source: options.GridArgument,
    flows_only: FlowsOnly = False,
    every: options.Every = False,
    json: options.Json = False,
) -> None:
    """Try every single outage of a line or unit (N-1)."""
    from calim.daemon.engine.contingencies import contingencies
    from calim.daemon.engine.start import starting

    scenario = files.read_scenario(source, or_grid=True)
    condition, found = starting(scenario).condition, []
    with output.progress(
        "Screening", condition.network.in_service.sum() + condition.fleet.running.sum()
    ) as report:
        for contingency in contingencies(condition, scenario.policy, rungs=not flows_only):
            found.append(contingency)
            report(len(found))
    harmful = [contingency for contingency in found if contingency["rung"] != "none"]
    secure = condition.state == "normal" and not harmful
    if json:
        output.print_json({"secure": secure, "contingencies": found})
    elif secure:
        output.say(
            ("Secure", "bold"), f": the grid stays normal after each of {counted(len(found), 'outage')}."
        )
    else:
        output.say(
            ("Insecure", "bold red"),
            f": {len(harmful):,} of {counted(len(found), 'outage')} overload a line or lose load.",
        )
        if condition.state != "normal":
            output.say(f"The state is {condition.state} before any outage.")
        _print_worst(harmful, every)


def _print_worst(harmful: "list[Contingency]", every: bool) -> None:
    needs = Counter(contingency["rung"] for contingency in harmful)
    if counts := [f"{rung} for {needs[rung]:,}" for rung in RUNGS if needs[rung]]:
        output.say(f"The rung needed is {listed(counts, 4)}.")
    harmful.sort(
        key=lambda c: (-RUNGS.index(c["rung"] or "none"), -c["lost_mw"], -(c["highest_loading"] or 0))
    )
    rows = [
        (
            c["id"],
            c["rung"] or "",
            percent(c["highest_loading"]) if c["highest_loading"] else "",
            mw(c["lost_mw"]) if c["lost_mw"] > 0 else "",
            str(c["islands"]),
            listed(
                [
                    f"{line} (trips at once)" if line in c["trips_at_once"] else line
                    for line in c["overloaded"]
                ]
            ),
        )
        for c in harmful[: None if every else _MOST_ROWS]
    ]
    output.say()
    output.table(("Outage", "Rung", "Highest", "Load lost", "Islands", "Overloaded"), rows, "<<>>><")
    if len(rows) < len(harmful):
        output.say((f"  and {len(harmful) - len(rows):,} more; --all shows them", "dim"))
