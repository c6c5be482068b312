"""A study's summary as rows of text, for the terminal and the report alike."""

import math
from collections.abc import Iterator

from calim.daemon.study.figures import ENERGY, FIGURES, SHEDDING, WEIGHTED_ENERGY, Figure
from calim.daemon.study.summary import Estimate, StudySummary
from calim.model.wording import counted

_NOTHING = "-"
_MOST_VERDICTS = 12
BOUND_HEADER = ("", "bound", "runs compared", "distance", "95 % interval", "runs below")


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
    return f"{number(estimate['low'], scale, sign)} to {number(estimate['high'], scale, sign)}"


def _percent(share: float) -> str:
    return f"{whole:+,} %" if (whole := round(100 * share)) else "0 %"


def shown_figures(summary: StudySummary) -> list[Figure]:
    """Where weights change nothing, the weighted energy would only repeat the plain."""
    alike = all(each[WEIGHTED_ENERGY.name] == each[ENERGY.name] for each in summary["policies"].values())
    return [figure for figure in FIGURES if not (alike and figure is WEIGHTED_ENERGY)]


def verdicts(summary: StudySummary) -> Iterator[tuple[str, str]]:
    """Each policy's label, and the rest of a sentence on its energy not served against the baseline's."""
    for label, figures in list(summary["differences"].items())[:_MOST_VERDICTS]:
        found, baseline = figures[ENERGY.name], summary["baseline"]
        if found["mean"] is None:
            continue
        if found["low"] <= 0 <= found["high"]:
            words = f"cannot be told from {baseline} in energy not served"
        else:
            side = "more" if found["mean"] > 0 else "less"
            words = f"loses {number(abs(found['mean']))} MWh a run {side} than {baseline}"
        yield label, f"{words} ({interval(found, sign='+')} MWh)."


def header(summary: StudySummary) -> list[str]:
    paired = ["difference", "95 % interval", "relative"] if summary["differences"] else []
    return ["", "mean", "95 % interval", "p99", *paired]


def figure_rows(summary: StudySummary, figure: Figure) -> Iterator[list[str]]:
    scale = figure.shown_scale
    for label, figures in summary["policies"].items():
        own = figures[figure.name]
        tail = "" if figure is SHEDDING else number(own["p99"], scale)
        row = [label, number(own["mean"], scale), interval(own, scale), tail]
        if label in summary["differences"]:
            paired = summary["differences"][label][figure.name]
            relative = "" if paired["relative"] is None else _percent(paired["relative"])
            row += [number(paired["mean"], scale, "+"), interval(paired, scale, "+"), relative]
        yield row + [""] * (len(header(summary)) - len(row))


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
