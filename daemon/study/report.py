"""`report.html`: the trade-off between load lost and thermal stress, the tails, and the worst runs."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from calim.daemon import VERSION
from calim.daemon.journal.phrases import grid_phrase
from calim.daemon.study import tables
from calim.daemon.study.figures import ABOVE_CALIM, ENERGY, PEAK_HEAT, SHEDDING, TRIPS, Figure
from calim.daemon.study.store import Store
from calim.daemon.study.summary import StudySummary
from calim.daemon.study.work import Job
from calim.daemon.web.page import Html, asset, chart_text, page, table, tag
from calim.model.wording import counted, duration, listed
from calim.scenarios.schema.scenario import Scenario

_HEADLINE = (ENERGY, SHEDDING, ABOVE_CALIM, PEAK_HEAT, TRIPS)
_WORST_RUNS = 5
_CURVE_POINTS = 200
_OPEN_UP_TO = 6  # Policies whose worst runs show without a click.
_METHOD = (
    "Every policy met the same draws. A difference is taken run by run, so it is sharper than two "
    "intervals side by side. Each interval allows for one more run, worse than any seen, so it is wide where "
    "events are few. Where no run shows a figure at all, that run is a disaster. Intervals cover chance "
    "alone, not the study's assumptions. Time above CALIM is summed over lines. One run in 100 passes p99."
)


def report_html(job: Job, store: Store, summary: StudySummary) -> str:
    study = job.study
    counts = f"{counted(study.runs, 'run')} of {counted(len(study.compared_policies), 'policy', 'policies')}"
    body = tag(
        "main",
        tag("p", "Study report", class_="kicker"),
        tag("h1", study.name),
        tag(
            "p",
            f"{_setting(study.compared_policies[0].scenario)} {counts}, from seed {study.seed}.",
            class_="muted",
        ),
        tag("p", study.description),
        *_failures(summary),
        *_findings(summary),
        tag("h2", "Means, with 95 % intervals"),
        _headline(summary),
        tag("h2", "Load lost against thermal stress"),
        tag("p", "Lower is less load lost, and further left is less stress on the lines.", class_="muted"),
        tag("div", _chart("time", ABOVE_CALIM.title), _chart("heat", PEAK_HEAT.title), class_="pair"),
        tag("h2", "How often the loss is worse"),
        _chart("tail", "The share of runs that lose at least each amount"),
        *_bound(summary),
        tag("h2", "The worst runs"),
        tag("p", "Add ", tag("code", "--run K"), " to the study's command for a run's scenario and log."),
        *_worst_runs(job, store),
        tag("h2", "Every figure"),
        _every_figure(summary),
        tag("footer", tag("p", f"{_METHOD} Made by calim {VERSION}.", class_="note")),
        class_="document",
    )
    return page(f"{study.name}: study report", body, _data(store, summary), [asset("study.js")])


def _setting(scenario: Scenario) -> str:
    grid = scenario.grid
    what = grid_phrase(grid.name, grid.lines, grid.generators, grid.loads)
    return f"{what}, for {duration(scenario.duration)}."


def _chart(name: str, label: str) -> Html:
    return tag("figure", id=name, class_="chart", role="img", aria_label=label)


def _failures(summary: StudySummary) -> Iterator[Html]:
    if sentences := list(tables.failures(summary)):
        yield tag("section", tag("b", "Failed runs"), *(tag("p", s) for s in sentences), class_="warning")


def _headline(summary: StudySummary) -> Html:
    def cell(estimate: Any, figure: Figure) -> Html:
        mean, scale = tables.number(estimate["mean"], figure.shown_scale), figure.shown_scale
        return tag("span", tag("b", mean), tag("small", tables.interval(estimate, scale)))

    rows = (
        [label, *(cell(figures[figure.name], figure) for figure in _HEADLINE)]
        for label, figures in summary["policies"].items()
    )
    return table(["Policy", *(figure.heading for figure in _HEADLINE)], rows, "<>>>>>", "headline")


def _findings(summary: StudySummary) -> Iterator[Html]:
    if found := [tag("li", tag("b", label), f" {words}") for label, words in tables.verdicts(summary)]:
        yield tag("h2", "Findings")
        yield tag("ul", *found)


def _bound(summary: StudySummary) -> Iterator[Html]:
    if "lower_bound" in summary:
        yield tag("h2", "Distance from the lower bound")
        words = (
            "In weighted MWh, over the runs in which the policy kept lines in service and within allowance."
        )
        yield tag("p", words, class_="muted")
        yield table(tables.BOUND_HEADER, tables.bound_rows(summary), "<>>>>>")


def _worst_runs(job: Job, store: Store) -> Iterator[Html]:
    compared_policies, shown = job.study.compared_policies, (ENERGY, ABOVE_CALIM, PEAK_HEAT, TRIPS)
    baseline = [candidate.label for candidate in compared_policies].index(job.study.baseline)
    header = [
        "Run",
        "Failures drawn",
        *(figure.heading for figure in shown),
        f"MWh under {job.study.baseline}",
    ]
    for slot, candidate in enumerate(compared_policies):
        lost_mwh, heat = store.column(ENERGY.column, slot), store.column(PEAK_HEAT.column, slot)
        rows = []
        for run in np.lexsort((-heat, -lost_mwh))[:_WORST_RUNS].tolist():
            stored = store.run(run)
            if (row := stored[slot])["error"] is None:
                cells = [tables.number(row[figure.column], figure.shown_scale) for figure in shown[:-1]]
                cells += [str(row[TRIPS.column]), tables.number(stored[baseline][ENERGY.column])]
                rows.append([str(run), listed(row["failures"], 6) or "none", *cells])
        opened = {"open": ""} if len(compared_policies) <= _OPEN_UP_TO else {}
        yield tag("details", tag("summary", candidate.label), table(header, rows, "<<>>>>>"), **opened)


def _every_figure(summary: StudySummary) -> Html:
    header, rows = tables.header(summary), []
    for figure in tables.shown_figures(summary):
        rows.append([tag("b", figure.heading), *[""] * (len(header) - 1)])
        rows += tables.figure_rows(summary, figure)
    named = [f"less {summary['baseline']}" if cell == "difference" else cell for cell in header]
    return table(named, rows, "<" + ">" * (len(header) - 1), "every")


def _data(store: Store, summary: StudySummary) -> list[dict[str, Any]]:
    policies = []
    for slot, (label, figures) in enumerate(summary["policies"].items()):
        if figures[ENERGY.name]["mean"] is not None:
            ranges = {
                name: [figures[figure.name][key] * figure.shown_scale for key in ("mean", "low", "high")]
                for name, figure in (("energy", ENERGY), ("time", ABOVE_CALIM), ("heat", PEAK_HEAT))
            }
            policies.append({"name": chart_text(label), **ranges, "tail": _tail(store, slot)})
    return policies


def _tail(store: Store, slot: int) -> dict[str, list[float]]:
    """The per cent of runs that lose at least each amount, at ranks that crowd towards the worst."""
    lost_mwh = store.column(ENERGY.column, slot)
    finished, falling_mwh = np.count_nonzero(~np.isnan(lost_mwh)), np.sort(lost_mwh[lost_mwh > 0])[::-1]
    if not len(falling_mwh):
        return {"mwh": [], "percent": []}
    ranks = np.unique(np.geomspace(1, len(falling_mwh), _CURVE_POINTS).round().astype(int))
    return {"mwh": falling_mwh[ranks - 1].tolist(), "percent": (100 * ranks / finished).tolist()}
