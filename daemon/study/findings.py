"""What a study's runs show, and what they cannot show yet, in sentences."""

from collections.abc import Iterator
from typing import NamedTuple

from scipy.special import bdtr

from calim.daemon.study.estimates import Estimate
from calim.daemon.study.figures import ENERGY, GENERATION_COST, LOST_LOAD_COST, TOTAL_COST
from calim.daemon.study.intervals import CONFIDENCE
from calim.daemon.study.summary import StudySummary
from calim.daemon.study.tables import Comparison, comparisons, interval, number, shown_figures
from calim.model.wording import counted, listed

_MOST = 16
_TRIFLING = 1e-3  # Of the cost of generation.
_FEW_EFFECTIVE_RUNS = 30


class Finding(NamedTuple):
    """`words` go on from the policy's label. `cell` has the swept values, if there are any."""

    cell: str
    label: str
    words: str


def findings(summary: StudySummary) -> Iterator[Finding]:
    priced = TOTAL_COST in shown_figures(summary)
    pairs = [(cell, name) for cell in comparisons(summary) for name in cell.differences]
    for cell, name in pairs[:_MOST]:
        if (found := cell.differences[name])[ENERGY.name]["mean"] is not None:
            words = _energy(found[ENERGY.name], cell)
            if priced and found[TOTAL_COST.name]["mean"] is not None:
                words += _cost(found)
            yield Finding(cell.text, name, words)


def cautions(summary: StudySummary) -> Iterator[str]:
    """What a reader must know before believing the findings."""
    if (more := sum(len(cell.differences) for cell in comparisons(summary)) - _MOST) > 0:
        yield f"The tables have {counted(more, 'more comparison')}."
    if weights := summary.get("weights"):
        least = min(weights.values(), key=lambda found: found["effective_runs"])
        yield (
            "Every mean is weighted back to the true rates of failure, and counts of runs are as drawn. "
            f"The {counted(summary['runs'], 'run')} count for {least['effective_runs']:,.0f} of equal weight."
        )
        if any(not 0.5 < found["mean"] < 2 for found in weights.values()):
            yield "Too few runs are ordinary ones to weight back: lower `failure_factor`, or use more runs."
        elif least["effective_runs"] < _FEW_EFFECTIVE_RUNS:
            yield "That is too few to rely on: use more runs."
    if split := summary.get("split", {}).get(summary["baseline"]):
        remains, added = (split[ENERGY.name][key]["mean"] for key in ("no_limits", "congestion"))
        if remains and added is not None and remains > max(added, 0.0):
            share = f"{min(remains / max(remains + added, 1e-9), 1.0):.0%}".replace("%", " %")
            yield (
                f"With no line limits, {summary['baseline']} would still lose {share} of its "
                f"{number(remains + added)} MWh a run. Most of this study's loss is not congestion's."
            )


def _energy(found: Estimate, cell: Comparison) -> str:
    lower, higher, pairs = found["lower"], found["higher"], found["pairs"]
    if not lower + higher:
        where = "the one run" if pairs == 1 else f"all {pairs:,} runs"
        return f"lost the same energy as {cell.baseline} in {where}."
    counts = {"less": lower, "more": higher, "the same": found["equal"]}
    tally = listed([f"{side} in {count:,}" for side, count in counts.items() if count])
    amount = f"{number(abs(found['mean']))} MWh a run {_side(found)} than {cell.baseline}"
    ends = f"({interval(found, sign='+')})"
    if _is_clear(found):
        return f"loses {amount} {ends}: {tally} of {counted(pairs, 'run')}."
    # The sign test: which policy is more often ahead can be clear long before the mean is.
    by_chance = 2 * bdtr(min(lower, higher), lower + higher, 0.5) > 1 - CONFIDENCE
    often = "" if by_chance else ", which is too one-sided for chance"
    average = f"On average it lost {amount} {ends}{_unsettled(found)}"
    return f"lost {tally} of {counted(pairs, 'run')}{often}. {average}"


def _cost(figures: dict[str, Estimate]) -> str:
    total, made, lost = (figures[figure.name] for figure in (TOTAL_COST, GENERATION_COST, LOST_LOAD_COST))
    if not total["lower"] + total["higher"]:
        return ""
    words = ""
    if _is_clear(made) or abs(made["relative"] or 0.0) > _TRIFLING:
        words = f" Its generation costs {_amount(made)}."
        if not lost["lower"] + lost["higher"]:
            return words if _is_clear(made) else words[:-1] + _unsettled(made)
    return f"{words} With lost load it costs {_amount(total)}{'.' if _is_clear(total) else _unsettled(total)}"


def _amount(found: Estimate) -> str:
    return f"{number(abs(found['mean']))} a run {_side(found)} ({interval(found, sign='+')})"


def _side(found: Estimate) -> str:
    return "more" if found["mean"] > 0 else "less"


def _is_clear(found: Estimate) -> bool:
    return not found["low"] <= 0 <= found["high"]


def _unsettled(found: Estimate) -> str:
    if found["runs_needed"] is None:
        return ", which is too little to tell from 0."
    return f"; settling that takes about {found['runs_needed']:,} runs like these."
