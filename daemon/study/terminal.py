"""A study's summary in the terminal."""

from calim.daemon.cli import output
from calim.daemon.study import tables
from calim.daemon.study.figures import FIGURES
from calim.daemon.study.summary import StudySummary
from calim.model.wording import counted


def print_study(summary: StudySummary) -> None:
    output.say((summary["name"], "bold"), f": {counted(summary['runs'], 'run')}, seed {summary['seed']}")
    if summary["differences"]:
        output.say(f"Each difference is from {summary['baseline']}, run by run.")
    output.say()
    header, rows = tables.header(summary), []
    for figure in FIGURES:
        rows.append([figure.heading, *[""] * (len(header) - 1)])
        rows += [[f"  {label}", *cells] for label, *cells in tables.figure_rows(summary, figure)]
    output.table(header, rows, "<" + ">" * (len(header) - 1))
    if "lower_bound" in summary:
        output.heading("Weighted energy not served over the lower bound, MWh")
        output.table(tables.BOUND_HEADER, tables.bound_rows(summary), "<>>>>>")
