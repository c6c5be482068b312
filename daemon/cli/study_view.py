"""A study's summary in the terminal."""

from collections.abc import Sequence

from calim.daemon.cli import output
from calim.daemon.study import tables
from calim.daemon.study.summary import StudySummary
from calim.model.wording import counted


def print_study(summary: StudySummary) -> None:
    output.say((summary["name"], "bold"), f": {counted(summary['runs'], 'run')}, seed {summary['seed']}")
    if summary["differences"]:
        output.say_wrapped(f"Each difference is from {summary['baseline']}, run by run.")
    output.say()
    header, rows = tables.header(summary), list[Sequence[str]]()
    for figure in tables.shown_figures(summary):
        rows.append(figure.heading)
        rows += [[f"  {label}", *cells] for label, *cells in tables.figure_rows(summary, figure)]
    output.table(header, rows, "<" + ">" * (len(header) - 1), spare=("p99", "relative"))
    if "lower_bound" in summary:
        output.heading("Weighted energy not served over the lower bound, MWh")
        output.table(tables.BOUND_HEADER, tables.bound_rows(summary), "<>>>>>")
    if verdicts := list(tables.verdicts(summary)):
        output.heading("Findings")
        output.bullets(map(" ".join, verdicts))
