"""An account in words and tables of text, for the terminal and the page alike."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from calim.daemon.analysis.account import Account, Episode, Spell
from calim.daemon.journal.phrases import LOSS_CAUSES
from calim.daemon.journal.records import Summary
from calim.model.wording import clock, counted, duration, listed, mw, percent

NAMES = ("original", "alternative")
_MOST_INSTANTS = 3
_ENDED = {"relieved": "relieved", "opened": "line opened", "end": "run ended", "unfinished": "log breaks off"}


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[str]]
    align: str
    left_out: str = ""


@dataclass(frozen=True)
class Shedding:
    """The spells that began together for one cause."""

    title: str
    reasons: list[str]
    loads: Table


def energy(mwh: float) -> str:
    return f"{mwh:,.2f} MWh"


def findings(account: Account) -> list[str]:
    """The outcome first, then how it came about."""
    summary, sentences = account.summary, [_outcome(account)]
    if account.first_trouble:
        t_s, trigger = account.first_trouble
        began = f"The grid first left its normal state at {clock(t_s)} ({trigger})."
        sentences.append("The grid was not in its normal state at the start." if t_s == 0 else began)
    sentences.append(_overloads(account))
    if tripped := summary["lines_tripped"]:
        when = f"{' at' if len(tripped) == 1 else ', from'} {clock(account.first_trip_s or 0.0)}"
        named = listed(list(dict.fromkeys(tripped)), 5)
        sentences.append(f"Protection tripped {named}{'' if account.view.lines else when}.")
    elif account.episodes:
        sentences.append("No chosen line tripped." if account.view.lines else "No line tripped.")
    if summary["highest_rung"] == "exhausted":
        sentences.append("At some point no rung of the ladder was enough.")
    if account.shed_for:
        sentences.append(
            f"Load was shed to relieve {listed([line for line, _ in account.shed_for.most_common()])}."
        )
    if account.spells:
        spell = max(account.spells, key=lambda spell: (spell.energy_mwh, spell.peak_mw))
        source = "the reason given was" if spell.cause == "ordered" else "the cause was"
        why = spell.peak_reason or "none"
        sentences.append(f"For the largest loss, {spell.load} at {clock(spell.peak_s)}, {source}: “{why}”")
    sentences.append(f"At {clock(account.end.t_s)} the state was {summary['final_state']}.")
    return sentences


def _outcome(account: Account) -> str:
    if not account.spells:
        return "All load was served."
    summary, peak = account.summary, mw(account.peak_shed_mw)
    if not (by_load := summary["energy_not_served_by_load_mwh"]):
        return f"Up to {peak} was shed for an instant only."
    loads = listed(sorted(by_load, key=lambda load: -by_load[load]))
    causes = [(LOSS_CAUSES[cause], mwh) for cause, mwh in summary["energy_not_served_by_cause_mwh"].items()]
    parts = [f"{energy(mwh)} {cause}" for cause, mwh in causes if mwh >= 0.005]
    how = f" ({listed(parts)})" if len(parts) > 1 else ""
    return f"{energy(summary['energy_not_served_mwh'])} was not served{how}: up to {peak}, at {loads}."


def _overloads(account: Account) -> str:
    totals_s, episodes = account.summary["seconds_above_calim"], account.episodes
    if not episodes:
        return f"{'No chosen line' if account.view.lines else 'No line'} passed its continuous limit (CALIM)."
    if not totals_s:
        names = list(dict.fromkeys(episode.line for episode in episodes))
        return f"{listed(names)} passed the continuous limit (CALIM) for an instant only."
    line = max(episodes, key=lambda episode: (totals_s.get(episode.line, 0.0), episode.peak_loading)).line
    own = [episode for episode in episodes if episode.line == line]
    lines = account.end.grid.lines
    allowed, hottest = lines.max_heat[lines.ids.index(line)], max(own, key=lambda episode: episode.peak_heat)
    if hottest.peak_temperature_c is not None:
        heat = f", and reached {hottest.peak_temperature_c:.0f} °C"
    else:
        heat = f"; its heat reached {hottest.peak_heat:.2f} of the {allowed:.2f} allowed" * bool(
            allowed < np.inf
        )
    others = ""
    if rest := [episode for episode in episodes if episode.line != line and episode.line in totals_s]:
        worst = max(rest, key=lambda episode: episode.peak_loading)
        most = f"{worst.line} at up to {percent(worst.peak_loading)}"
        others = f" {counted(len(totals_s) - 1, 'other line')} ran above it too, {most}."
    peak = percent(max(episode.peak_loading for episode in own))
    span = f"{duration(totals_s[line])}, at up to {peak}"
    return f"{line} was above its continuous limit (CALIM) for {span}{heat}.{others}"


def episode_table(account: Account, most: int | None) -> Table:
    """The longest `most`, in order of time. Of those cleared at once, only the highest few."""
    longest = sorted(account.episodes, key=lambda e: (e.start_s - e.end_s, -e.peak_loading))
    lasting = sum(episode.end_s > episode.start_s for episode in longest)
    longest = longest[: most and min(most, lasting + _MOST_INSTANTS)]
    warm = any(episode.peak_temperature_c is not None for episode in longest)

    def row(episode: Episode) -> list[str]:
        celsius = "" if episode.peak_temperature_c is None else f"{episode.peak_temperature_c:.1f} °C"
        return [
            episode.line,
            clock(episode.start_s),
            duration(episode.end_s - episode.start_s),
            percent(episode.peak_loading),
            f"{episode.peak_heat:.2f}",
            *[celsius] * warm,
            duration(episode.total_s),
            _ENDED[episode.ended],
        ]

    header = [
        "Line",
        "Start",
        "Duration",
        "Peak",
        "Peak heat",
        *["Hottest"] * warm,
        "Line's total",
        "Ended",
    ]
    rows = [row(episode) for episode in sorted(longest, key=lambda episode: episode.start_s)]
    left = len(account.episodes) - len(rows)
    more = (
        f"and {left:,} more, cleared at once"
        if left and len(rows) >= lasting
        else _more(left, "shorter episode")
    )
    return Table(header, rows, f"<<>>>{'>' * warm}><", more)


def sheddings(account: Account, most: int | None, most_loads: int | None) -> tuple[list[Shedding], str]:
    """The `most` largest, in order of time; and what was left out."""
    groups = [list(group) for _, group in groupby(account.spells, lambda spell: (spell.start_s, spell.cause))]
    largest = sorted(groups, key=lambda group: -sum(spell.energy_mwh for spell in group))[:most]
    shown = [_shedding(group, most_loads) for group in sorted(largest, key=lambda group: group[0].start_s)]
    return shown, _more(len(groups) - len(shown), "smaller shedding")


def _shedding(spells: list[Spell], most: int | None) -> Shedding:
    first, total = spells[0], energy(sum(spell.energy_mwh for spell in spells))
    reasons = [first.reason or "No reason was given."]
    if first.peak_reason != first.reason:
        reasons.append(f"At its peak, {clock(first.peak_s)}: {first.peak_reason}")
    rows = [
        [s.load, mw(s.peak_mw), clock(s.end_s), duration(s.end_s - s.start_s), energy(s.energy_mwh)]
        for s in spells[:most]
    ]
    header, more = (
        ["Load", "Peak", "Until", "Duration", "Not served"],
        _more(len(spells) - len(rows), "more load"),
    )
    title = f"From {clock(first.start_s)}, {LOSS_CAUSES[first.cause]}: {total}"
    return Shedding(title, reasons, Table(header, rows, "<>>>>", more))


def _more(count: int, noun: str) -> str:
    return f"and {counted(count, noun)}" if count else ""


def comparison_table(original: Summary, alternative: Summary, names: tuple[str, str] = NAMES) -> Table:
    def row(name: str, figure: Callable[[Summary], float], say: Callable[[float], str]) -> list[str]:
        one, other = figure(original), figure(alternative)
        same = abs(other - one) < 0.005
        change = "" if same else f"{'+' if other > one else '-'}{say(abs(other - one))}"
        return [name, say(one), say(other), change]

    def in_state(state: str) -> Callable[[Summary], float]:
        return lambda summary: dict[str, float](summary["seconds_in_state"].items())[state]

    rows = [
        row("Energy not served", lambda s: s["energy_not_served_mwh"], energy),
        row("Weighted by priority", lambda s: s["weighted_energy_not_served_mwh"], energy),
        *(row(f"Time in {state} state", in_state(state), duration) for state in original["seconds_in_state"]),
        row("Time above CALIM, all lines", lambda s: sum(s["seconds_above_calim"].values()), duration),
        row("Peak heat", lambda s: s["peak_heat"], "{:.2f}".format),
        row("Lines tripped", lambda s: len(s["lines_tripped"]), "{:,.0f}".format),
        row("Generation moved", lambda s: s["moved_mw"], mw),
        ["Highest rung", original["highest_rung"], alternative["highest_rung"], ""],
        ["Final state", original["final_state"], alternative["final_state"], ""],
    ]
    return Table(["", *map(str.capitalize, names), "Change"], rows, "<>>>")


def verdict(original: Summary, alternative: Summary, name: str = NAMES[1]) -> str:
    """How the alternative differs, in a sentence."""
    lost_mwh = alternative["energy_not_served_mwh"] - original["energy_not_served_mwh"]
    above_s = sum(alternative["seconds_above_calim"].values()) - sum(original["seconds_above_calim"].values())
    trips = len(alternative["lines_tripped"]) - len(original["lines_tripped"])
    parts = [
        f"loses {energy(abs(lost_mwh))} {'more' if lost_mwh > 0 else 'less'}"
        if abs(lost_mwh) >= 0.005
        else "loses the same energy",
        f"keeps lines above CALIM for {duration(abs(above_s))} {'more' if above_s > 0 else 'less'}"
        if abs(above_s) >= 0.5
        else "keeps lines above CALIM for the same time",
    ]
    if trips:
        parts.append(f"trips {counted(abs(trips), 'more line' if trips > 0 else 'fewer line')}")
    return f"The {name} {listed(parts)}."
