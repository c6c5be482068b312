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
    ac: options.Ac = False,
    every: options.Every = False,
    json: options.Json = False,
) -> None:
    """Try every single outage of a line, unit or link (N-1)."""
    from calim.daemon.cli.timeline_view import dc_caveat
    from calim.daemon.engine.contingencies import contingencies
    from calim.daemon.engine.start import starting
    from calim.model.contingencies import listed as outages_listed
    from calim.model.contingencies import listed_links

    scenario = files.read_scenario(source, or_grid=True, ac=ac)
    start, found = starting(scenario), []
    condition = start.condition
    count = sum(map(len, (*outages_listed(condition), listed_links(condition))))
    with output.progress("Screening", count) as report:
        for contingency in contingencies(condition, scenario.policy, rungs=not flows_only):
            found.append(contingency)
            report(len(found))
    harmful = [contingency for contingency in found if _is_harmful(contingency)]
    secure = condition.state == "normal" and not harmful
    if json:
        output.print_json(
            {"secure": secure, "contingencies": found}
            | ({"left_out": start.unsecured} if start.unsecured else {})
        )
    elif secure:
        output.say(
            ("Secure", "bold"), f": the grid stays normal after each of {counted(len(found), 'outage')}."
        )
    else:
        harms = f"overload a line{', leave a low voltage' if condition.ac else ''} or lose load"
        output.say(
            ("Insecure", "bold red"),
            f": {len(harmful):,} of {counted(len(found), 'outage')} {harms}.",
        )
        if condition.state != "normal":
            output.say(f"The state is {condition.state} before any outage.")
        if collapses := [c["id"] for c in harmful if c.get("collapses")]:
            output.say_wrapped(f"Voltage collapses after the loss of {listed(collapses, 6)}.")
        _print_worst(harmful, every)
    for note in () if json else start.notes:
        output.say_wrapped(note.text, style="dim")
    if not json and (caveat := dc_caveat(scenario)):
        output.say((caveat, "dim"))


def _is_harmful(outage: "Contingency") -> bool:
    return bool(outage["rung"] != "none" or outage.get("collapses") or outage.get("low_voltage"))


def _voltage(contingency: "Contingency") -> str:
    if contingency.get("collapses"):
        return "collapses"
    low = contingency.get("low_voltage")
    return f"low at {listed(low, 2)}" if low else ""


def _print_worst(harmful: "list[Contingency]", every: bool) -> None:
    needs = Counter(contingency["rung"] for contingency in harmful)
    if counts := [f"{rung} for {needs[rung]:,}" for rung in RUNGS if needs[rung]]:
        output.say(f"The rung needed is {listed(counts, 4)}.")
    harmful.sort(
        key=lambda c: (-RUNGS.index(c["rung"] or "none"), -c["lost_mw"], -(c["highest_loading"] or 0))
    )
    ac = any("collapses" in c for c in harmful)
    rows = [
        (
            c["id"],
            c["rung"] or "",
            percent(c["highest_loading"]) if c["highest_loading"] else "",
            mw(c["lost_mw"]) if c["lost_mw"] > 0 else "",
            str(c["islands"]),
            *[f"{c.get('lowest_voltage_pu') or 0:.3f}", _voltage(c)] * ac,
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
    header = (
        "Outage",
        "Rung",
        "Highest",
        "Load lost",
        "Islands",
        *["Lowest pu", "Voltage"] * ac,
        "Overloaded",
    )
    output.table(header, rows, f"<<>>>{'><' * ac}<")
    if len(rows) < len(harmful):
        output.say((f"  and {len(harmful) - len(rows):,} more; --all shows them", "dim"))
