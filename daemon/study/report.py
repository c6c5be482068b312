"""`report.html`: the trade-off between load lost and thermal stress, the tails, and the worst runs."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from calim.daemon import VERSION
from calim.daemon.journal.phrases import grid_phrase
from calim.daemon.study import tables
from calim.daemon.study.estimates import Sample
from calim.daemon.study.figures import ABOVE_CALIM, ENERGY, GENERATION_COST, PEAK_HEAT, TRIPS, Figure
from calim.daemon.study.findings import cautions, findings
from calim.daemon.study.store import Store
from calim.daemon.study.summary import Samples, StudySummary
from calim.daemon.study.work import Job
from calim.daemon.web.page import Html, asset, chart_text, page, table, tag
from calim.model.wording import counted, duration, listed
from calim.scenarios.schema.scenario import Scenario

_WORST_RUNS = 5
_CURVE_POINTS = 200
_OPEN_UP_TO = 6  # Policies whose worst runs show without a click.
_METHOD = (
    "Every policy met the same draws. A difference is taken run by run, so it is sharper than two "
    "intervals side by side. Each interval allows for one more run, worse than any seen, so it is wide where "
    "events are few. A policy that never shows a figure takes that run from the worst that does. "
    "If none does, it is a disaster. Intervals cover chance "
    "alone, not the study's assumptions. Time above CALIM is summed over lines. One run in 100 passes p99."
)


def report_html(job: Job, store: Store, samples: Samples, summary: StudySummary) -> str:
    study = job.study
    counts = f"{counted(study.runs, 'run')} of {counted(len(study.cells[0].labels), 'policy', 'policies')}"
    counts += f" in each of {len(study.cells):,} cells" if len(study.cells) > 1 else ""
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
        *_cost(summary),
        tag("h2", "Means, with 95 % intervals"),
        _headline(summary),
        tag("h2", "Load lost against thermal stress"),
        tag("p", "Lower is less load lost, and further left is less stress on the lines.", class_="muted"),
        tag("div", _chart("time", ABOVE_CALIM.title), _chart("heat", PEAK_HEAT.title), class_="pair"),
        tag("h2", "How often the loss is worse"),
        _chart("tail", "The share of runs that lose at least each amount"),
        *_split(summary),
        *_bound(summary),
        tag("h2", "The worst runs"),
        tag("p", "Add ", tag("code", "--run K"), " to the study's command for a run's scenario and log."),
        *_worst_runs(job, store, summary),
        tag("h2", "Every figure"),
        _every_figure(summary),
        tag("footer", tag("p", f"{_METHOD} Made by calim {VERSION}.", class_="note")),
        class_="document",
    )
    return page(f"{study.name}: study report", body, _data(job, samples, summary), [asset("study.js")])


def _setting(scenario: Scenario) -> str:
    grid = scenario.grid
    what = grid_phrase(grid.name, grid.lines, grid.generators, grid.loads, grid.links)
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

    figures, cells = tables.headline_figures(summary), tables.comparisons(summary)
    rows = (
        [
            *(each.shown.values() if name == next(iter(each.labels)) else [""] * len(each.shown)),
            name,
            *(cell(summary["policies"][label][figure.name], figure) for figure in figures),
        ]
        for each in cells
        for name, label in each.labels.items()
    )
    header = [*cells[0].shown, "Policy", *(figure.heading for figure in figures)]
    return table(header, rows, "<" * (len(cells[0].shown) + 1) + ">" * len(figures), "headline")


def _findings(summary: StudySummary) -> Iterator[Html]:
    found, notes = list(findings(summary)), list(cautions(summary))
    if found or notes:
        yield tag("h2", "Findings")
    yield from (tag("p", note, class_="muted") for note in notes)
    for cell, together in groupby(found, lambda finding: finding.cell):
        yield from [tag("h3", cell)] if cell else []
        yield tag("ul", *(tag("li", tag("b", label), f" {words}") for _, label, words in together))


def _cost(summary: StudySummary) -> Iterator[Html]:
    if GENERATION_COST in tables.shown_figures(summary):
        yield tag("h2", "Cost against risk")
        words = "Lower is cheaper to run, and further left is less load lost."
        if (first := tables.comparisons(summary)[0]).differences:
            words += f" Costs are taken from those of {first.baseline}, run by run."
        yield tag("p", words, class_="muted")
        yield _chart("cost", "The cost of generation against energy not served")


def _split(summary: StudySummary) -> Iterator[Html]:
    if figures := tables.split_figures(summary):
        yield tag("h2", "What congestion adds")
        yield tag("p", "Each run was made again, under the same policy, with no line limits.", class_="muted")
    for figure in figures:
        yield tag("h3", figure.heading)
        yield table(tables.SPLIT_HEADER, tables.split_rows(summary, figure), "<>>>>")


def _bound(summary: StudySummary) -> Iterator[Html]:
    if "lower_bound" in summary:
        yield tag("h2", "Distance from the lower bound")
        words = (
            "In weighted MWh, over the runs in which the policy kept lines in service and within allowance."
        )
        yield tag("p", words, class_="muted")
        yield table(tables.BOUND_HEADER, tables.bound_rows(summary), "<>>>>>")


def _worst_runs(job: Job, store: Store, summary: StudySummary) -> Iterator[Html]:
    compared_policies, shown = job.study.compared_policies, (ENERGY, ABOVE_CALIM, PEAK_HEAT, TRIPS)
    slots = {candidate.label: slot for slot, candidate in enumerate(compared_policies)}
    cells_of = {label: cell for cell in tables.comparisons(summary)[::-1] for label in cell.labels.values()}
    header = [
        "Run",
        "Failures drawn",
        *(figure.heading for figure in shown),
        f"Lost by {cells_of[job.study.baseline].baseline} in that run, MWh",
    ]
    for slot, candidate in enumerate(compared_policies):
        lost_mwh, heat = store.column(ENERGY.column, slot), store.column(PEAK_HEAT.column, slot)
        cell, rows = cells_of[candidate.label], []
        baseline = slots[cell.labels[cell.baseline]]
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
    named = [
        f"difference from {tables.comparisons(summary)[0].baseline}" if cell == "difference" else cell
        for cell in header
    ]
    return table(named, rows, "<" + ">" * (len(header) - 1), "every")


def _data(job: Job, samples: Samples, summary: StudySummary) -> list[dict[str, Any]]:
    """A point for each policy in each cell."""

    def ends(figures: dict[str, Any], figure: Figure) -> list[float]:
        return [(figures[figure.name][key] or 0.0) * figure.shown_scale for key in ("mean", "low", "high")]

    slots, points = {each.label: slot for slot, each in enumerate(job.study.compared_policies)}, []
    for cell in tables.comparisons(summary):
        for name, label in cell.labels.items():
            if (figures := summary["policies"][label])[ENERGY.name]["mean"] is None:
                continue
            costs = cell.differences.get(name) if cell.differences else figures
            points.append(
                {
                    "name": chart_text(name),
                    "cell": chart_text(cell.text),
                    "baseline": chart_text(cell.baseline) if cell.differences else None,
                    "energy": ends(figures, ENERGY),
                    "time": ends(figures, ABOVE_CALIM),
                    "heat": ends(figures, PEAK_HEAT),
                    "cost": ends(costs, GENERATION_COST) if costs else [0.0] * 3,
                    "tail": _tail(samples.of(ENERGY, slots[label])),
                }
            )
    return points


def _tail(sample: Sample) -> dict[str, list[float]]:
    """The per cent of runs that lose at least each amount, at ranks that crowd towards the worst."""
    sample = sample.only(~np.isnan(sample.values))
    if not (losses := np.count_nonzero(sample.values > 0)):
        return {"mwh": [], "percent": []}
    falling, weights = np.argsort(-sample.values), sample.runs.weights
    ranks = np.unique(np.geomspace(1, losses, _CURVE_POINTS).round().astype(int)) - 1
    percent = 100 * np.cumsum(weights[falling]) / weights.sum()
    return {"mwh": sample.values[falling][ranks].tolist(), "percent": percent[ranks].tolist()}
