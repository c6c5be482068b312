"""A study's summary in the terminal."""

from collections.abc import Sequence

from calim.daemon.cli import output
from calim.daemon.study import tables
from calim.daemon.study.figures import ENERGY, GENERATION_COST, TOTAL_COST, TRIPS
from calim.daemon.study.findings import cautions, findings
from calim.daemon.study.summary import StudySummary
from calim.model.wording import counted

_FEW_POLICIES = 8  # Of more, only the main figures are printed.
_MAIN = (ENERGY, GENERATION_COST, TOTAL_COST, TRIPS)


def print_study(summary: StudySummary) -> None:
    output.say((summary["name"], "bold"), f": {counted(summary['runs'], 'run')}, seed {summary['seed']}")
    if (first := tables.comparisons(summary)[0]).differences:
        where = " with the same swept values" if first.shown else ""
        output.say_wrapped(f"Each difference is from {first.baseline}{where}, run by run.")
    output.say()
    header, rows = tables.header(summary), list[Sequence[str]]()
    few = len(summary["policies"]) <= _FEW_POLICIES
    for figure in (figure for figure in tables.shown_figures(summary) if few or figure in _MAIN):
        rows.append(figure.heading)
        rows += [[f"  {label}", *cells] for label, *cells in tables.figure_rows(summary, figure)]
    output.table(header, rows, "<" + ">" * (len(header) - 1), spare=("p99", "relative", "lower/equal/higher"))
    for figure in tables.split_figures(summary)[: None if few else 1]:
        output.heading(f"{figure.heading}: what congestion adds")
        output.table(tables.SPLIT_HEADER, tables.split_rows(summary, figure), "<>>>>")
    if "lower_bound" in summary:
        output.heading("Weighted energy not served over the lower bound, MWh")
        output.table(tables.BOUND_HEADER, tables.bound_rows(summary), "<>>>>>")
    found = [f"{f'With {cell}, ' if cell else ''}{label} {words}" for cell, label, words in findings(summary)]
    if found := [*found, *cautions(summary)]:
        output.heading("Findings")
        output.bullets(found)
