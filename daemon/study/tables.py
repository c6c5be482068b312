"""A study's summary as rows of text, for the terminal and the report alike."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from calim.daemon.study.estimates import Estimate
from calim.daemon.study.figures import (
    ABOVE_CALIM,
    COSTS,
    ENERGY,
    FIGURES,
    GENERATION_COST,
    PEAK_HEAT,
    SHEDDING,
    TOTAL_COST,
    TRIPS,
    WEIGHTED_ENERGY,
    Figure,
)
from calim.daemon.study.summary import StudySummary
from calim.model.wording import counted

_NOTHING = "-"
BOUND_HEADER = ("", "bound", "runs compared", "distance", "95 % interval", "runs below")
SPLIT_HEADER = ("", "with no line limits", "95 % interval", "congestion adds", "95 % interval")
_HEADLINE = (ENERGY, SHEDDING, GENERATION_COST, TOTAL_COST, ABOVE_CALIM, PEAK_HEAT, TRIPS)


class Comparison(NamedTuple):
    """Policies side by side: a cell of the sweep, or all of a study. Each goes by its name in the cell."""

    shown: dict[str, str]
    labels: dict[str, str]
    baseline: str
    differences: dict[str, dict[str, Estimate]]

    @property
    def text(self) -> str:
        return " ".join(f"{name}={value}" for name, value in self.shown.items())


def comparisons(summary: StudySummary) -> list[Comparison]:
    """A lone policy has nothing to meet within a cell, so its cells are compared with each other."""
    cells = summary.get("cells", [])
    if any(cell["differences"] for cell in cells):
        return [Comparison(c["shown"], c["policies"], c["baseline"], c["differences"]) for c in cells]
    labels = {label: label for label in summary["policies"]}
    return [Comparison({}, labels, summary["baseline"], summary["differences"])]


def number(value: float | None, scale: float = 1.0, sign: str = "") -> str:
    """Three significant figures, or all the whole ones, and at most four decimals."""
    if value is None:
        return _NOTHING
    if (value := round(value * scale, 4)) == 0:
        return "0"
    decimals = min(max(2 - math.floor(math.log10(abs(float(f"{value:.3g}")))), 0), 4)
    return f"{value:{sign},.{decimals}f}"


def interval(estimate: Estimate, scale: float = 1.0, sign: str = "") -> str:
    if estimate["mean"] is None:
        return _NOTHING
    high = number(estimate["high"], scale, sign)
    high = "under 0.0001" if high == "0" and estimate["high"] > 0 else high
    return f"{number(estimate['low'], scale, sign)} to {high}"


def _percent(share: float) -> str:
    if abs(share) < 0.0995:  # Costs differ by little of their whole.
        return f"{tenths / 10:+.1f} %" if (tenths := round(1000 * share)) else "0 %"
    return f"{round(100 * share):+,} %"


def shown_figures(summary: StudySummary) -> list[Figure]:
    """Where weights change nothing, the weighted energy would only repeat the plain. Costs need prices."""
    policies = summary["policies"].values()
    hidden = [WEIGHTED_ENERGY] * all(each[WEIGHTED_ENERGY.name] == each[ENERGY.name] for each in policies)
    if not any(each[GENERATION_COST.name]["mean"] for each in policies):
        hidden += COSTS
    return [figure for figure in FIGURES if figure not in hidden and all(figure.name in p for p in policies)]


def headline_figures(summary: StudySummary) -> list[Figure]:
    shown = shown_figures(summary)
    return [figure for figure in _HEADLINE if figure in shown]


def header(summary: StudySummary) -> list[str]:
    first = comparisons(summary)[0]
    paired = ["difference", "95 % interval", "relative", "lower/equal/higher"] if first.differences else []
    return ["", *first.shown, "mean", "95 % interval", "p99", *paired]


def figure_rows(summary: StudySummary, figure: Figure) -> Iterator[list[str]]:
    scale, columns = figure.shown_scale, len(header(summary))
    for cell in comparisons(summary):
        for name, label in cell.labels.items():
            own = summary["policies"][label][figure.name]
            tail = "" if figure is SHEDDING else number(own["p99"], scale)
            row = [name, *cell.shown.values(), number(own["mean"], scale), interval(own, scale), tail]
            if name in cell.differences:
                paired = cell.differences[name][figure.name]
                relative = "" if paired["relative"] is None else _percent(paired["relative"])
                counts = "/".join(f"{paired[side]:,}" for side in ("lower", "equal", "higher"))
                row += [number(paired["mean"], scale, "+"), interval(paired, scale, "+"), relative, counts]
            yield row + [""] * (columns - len(row))


def split_rows(summary: StudySummary, figure: Figure) -> Iterator[list[str]]:
    for label, figures in summary["split"].items():
        remains, added = figures[figure.name]["no_limits"], figures[figure.name]["congestion"]
        yield [
            label,
            number(remains["mean"]),
            interval(remains),
            number(added["mean"], sign="+"),
            interval(added, sign="+"),
        ]


def split_figures(summary: StudySummary) -> list[Figure]:
    shown = shown_figures(summary) if "split" in summary else []
    return [figure for figure in (ENERGY, TOTAL_COST) if figure in shown]


def bound_rows(summary: StudySummary) -> Iterator[list[str]]:
    for label, found in summary["lower_bound"].items():
        distance = found["distance_mwh"]
        bound, compared = number(found["bound_mwh"]["mean"]), f"{found['runs_compared']:,}"
        yield [
            label,
            bound,
            compared,
            number(distance["mean"]),
            interval(distance),
            f"{found['runs_below']:,}",
        ]


def failures(summary: StudySummary) -> Iterator[str]:
    """A sentence for each policy with failed runs, and for each of the commonest errors."""
    runs = counted(summary["runs"], "run")
    bound_failed = max((found["failed"] for found in summary.get("lower_bound", {}).values()), default=0)
    for label, failed in [*summary["failed"].items(), (None, bound_failed)]:
        if failed:
            who = "The lower bound" if label is None else label
            yield f"{who} failed in {failed:,} of {runs}, which its figures leave out."
        for error in (error for error in summary["errors"] if error["policy"] == label):
            more = f" and {error['runs'] - 1:,} more" if error["runs"] > 1 else ""
            yield f"Run {error['first_run']}{more}: {error['error']}"
