"""An account in words and tables of text, for the terminal and the page alike."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter

from calim.daemon.analysis.account import Account, Spell
from calim.daemon.analysis.overloads import LineStory, OverloadSpell, line_stories
from calim.daemon.analysis.times import Clock
from calim.daemon.journal.phrases import LOSS_CAUSES
from calim.daemon.journal.records import Summary
from calim.model.wording import counted, duration, listed, money, mw, percent

NAMES = ("original", "alternative")
COSTS = {
    "generation_cost": "Cost of generation",
    "lost_load_cost": "Cost of lost load",
    "total_cost": "Total cost",
}
_MOST_INSTANTS = 3
_LINES_TOLD = 3
_MINOR = 0.05  # Of many sheddings, those below this share of the largest are only counted.
_RAN_OUT = {
    "heat": "It reached its heat limit",
    "clock": "Its time above CALIM ran out",
    "rating": "It used up a rating",
}
_ENDED = {
    "relieved": "relieved",
    "unknown": "no reading",
    "opened": "line opened",
    "end": "run ended",
    "unfinished": "log breaks off",
}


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


def cost(summary: Summary) -> list[str]:
    """A sentence, if anything has a price."""
    if not summary.get("generation_cost") and not summary.get("lost_load_cost"):
        return []
    lost = money(summary["lost_load_cost"])
    if not summary.get("generation_cost"):
        return [f"Lost load cost {lost}."]
    if not summary["lost_load_cost"]:
        return [f"Generation cost {money(summary['generation_cost'])}."]
    made, total = money(summary["generation_cost"]), money(summary["total_cost"])
    return [f"The cost was {total}: {made} for generation and {lost} for lost load."]


def findings(account: Account) -> list[str]:
    """The outcome first, then how it came about."""
    summary, clock = account.summary, account.clock
    measured = account.log.started.get("measured")
    knows_loads = not measured or measured["grid"]
    sentences = [*[_outcome(account)] * knows_loads, *_overloads(account), *_unknown(account)]
    if account.first_trouble:
        t_s, trigger = account.first_trouble
        began = f"The grid first left its normal state at {clock(t_s)} ({trigger})."
        sentences.append("The grid was not in its normal state at the start." if t_s == 0 else began)
    if tripped := summary["lines_tripped"]:
        when = f"{' at' if len(tripped) == 1 else ', from'} {clock(account.trips_s[tripped[0]])}"
        named = listed(list(dict.fromkeys(tripped)), 5)
        sentences.append(f"Protection tripped {named}{when}.")
    elif account.episodes:
        sentences.append("No chosen line tripped." if account.view.lines else "No line tripped.")
    if summary["highest_rung"] == "exhausted":
        sentences.append("At some point no rung of the ladder was enough.")
    sentences += account.devices.findings(account.end.grid, clock) if account.devices else []
    if account.shed_for:
        sentences.append(
            f"Load was shed to relieve {listed([line for line, _ in account.shed_for.most_common()])}."
        )
    if account.spells:
        spell = max(account.spells, key=lambda spell: (spell.energy_mwh, spell.peak_mw))
        source = "the reason given was" if spell.cause == "ordered" else "the cause was"
        why = spell.peak_reason or "none"
        if not (measured and spell.cause == "ordered" and account.policies[1:] == []):
            sentences.append(
                f"For the largest loss, {spell.load} at {clock(spell.peak_s)}, {source}: “{why}”"
            )
    sentences += account.ac.findings(clock, account.view.from_s) if account.ac else []
    sentences += cost(summary)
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


def _unknown(account: Account) -> list[str]:
    if not (unknown_s := account.summary.get("seconds_unknown")):
        return []
    lines = sorted(unknown_s, key=lambda line: -unknown_s[line])
    spans = listed([f"{line} for {duration(unknown_s[line])}" for line in lines])
    rests = "That time is not counted as above CALIM, but heat and clocks rest on the last good value."
    return [f"There was no good reading of {spans}. {rests}"]


def _overloads(account: Account) -> list[str]:
    """The gravest lines one by one, and the rest together."""
    stories = line_stories(account)
    if not stories:
        return [
            f"{'No chosen line' if account.view.lines else 'No line'} passed its continuous limit (CALIM)."
        ]
    lasting = [story for story in stories if story.whole.total_s]
    if not lasting:
        names = listed([story.line for story in stories])
        return [f"{names} passed the continuous limit (CALIM) for an instant only."]
    told = lasting[:1] + [
        story for story in lasting[1:_LINES_TOLD] if story.is_grave or len(lasting) <= _LINES_TOLD
    ]
    limits = ["its continuous limit (CALIM)", *["CALIM"] * (len(told) - 1)]
    sentences = [_line_told(story, limit, account.clock) for story, limit in zip(told, limits, strict=True)]
    if rest := lasting[len(told) :]:
        worst = max((story.whole for story in rest), key=lambda whole: whole.peak_loading)
        spent = sum(story.expiry is not None for story in rest)
        sentences.append(
            f"{counted(len(rest), 'other line')} ran above CALIM too, {worst.line} at up to "
            f"{percent(worst.peak_loading)}.{f' The allowance ran out on {spent:,} of them.' * bool(spent)}"
        )
    return sentences


def _line_told(story: LineStory, limit: str, clock: Clock) -> str:
    whole, count = story.whole, sum(episode.end_s > episode.start_s for episode in story.episodes)
    text = f"{story.line} was above {limit} for {duration(whole.total_s)}"
    text += (
        f" in {len(story.episodes):,} episodes" * (count > 1) + f", at up to {percent(whole.peak_loading)}"
    )
    if count > 1:
        text += f" in the one from {clock(max(story.episodes, key=lambda e: e.peak_loading).start_s)}"
    if whole.peak_temperature_c is not None:
        text += f", and reached {whole.peak_temperature_c:.0f} °C"
    elif story.heat_share:
        than = "against" if round(whole.peak_heat, 2) > story.max_heat else "of"
        text += f"; its heat reached {whole.peak_heat:.2f} {than} the {story.max_heat:.2f} allowed"
    if story.expiry:
        text += f". {_RAN_OUT[story.expiry['cause']]} at {clock(story.expiry['t'])}"
        text += ", if its last good value held while it was unknown" * ("unknown_s" in story.expiry)
    if story.lost_s is not None and not (story.expiry and story.expiry["t"] == story.lost_s):
        late_s = story.lost_s - story.expiry["t"] if story.expiry else 0.0
        text += f". It {'went out' if story.tripped_s is None else 'tripped'} at {clock(story.lost_s)}"
        text += f", {duration(late_s)} later" * (late_s > 0)
    elif story.lost_s is not None:
        text += ", and it tripped"
    return f"{text}."


def episode_table(account: Account, most: int | None) -> Table:
    """Line by line, gravest first, with noise as one spell; or every episode, if `most` is None."""
    stories = line_stories(account)
    if most is None:
        spells = [OverloadSpell.of([episode]) for story in stories for episode in story.episodes]
        return _spell_table(spells, account.clock, "")
    ranked = []  # Each line's longest comes before any line's second. Those cleared at once come last.
    for rank, story in enumerate(stories):
        longest = sorted(story.spells(), key=lambda spell: (-spell.above_s, -spell.whole.peak_loading))
        for number, spell in enumerate(longest):
            brief = not spell.above_s and spell.whole.ended != "opened"
            order = (1, -spell.whole.peak_loading, rank) if brief else (0, number, rank)
            ranked.append((order, spell))
    ranked.sort(key=lambda pair: pair[0])
    lasting = sum(not order[0] for order, _ in ranked)
    shown = sorted(ranked[: min(most, lasting + _MOST_INSTANTS)], key=lambda p: (p[0][2], p[1].whole.start_s))
    left = len(account.episodes) - sum(spell.episodes for _, spell in shown)
    more = (
        f"and {left:,} more, cleared at once"
        if left and len(shown) >= lasting
        else _more(left, "more episode")
    )
    return _spell_table([spell for _, spell in shown], account.clock, more)


def _spell_table(spells: list[OverloadSpell], clock: Clock, left_out: str) -> Table:
    warm = any(spell.whole.peak_temperature_c is not None for spell in spells)
    noisy = any(spell.episodes > 1 for spell in spells)

    def row(spell: OverloadSpell) -> list[str]:
        whole = spell.whole
        celsius = "" if whole.peak_temperature_c is None else f"{whole.peak_temperature_c:.1f} °C"
        return [
            whole.line,
            clock(whole.start_s),
            *[clock(whole.end_s), f"{spell.episodes:,}"] * noisy,
            duration(spell.above_s),
            percent(whole.peak_loading),
            f"{whole.peak_heat:.2f}",
            *[celsius] * warm,
            duration(whole.total_s),
            _ENDED[whole.ended],
        ]

    times = ["Start", "End", "Episodes", "Above CALIM"] if noisy else ["Start", "Duration"]
    header = ["Line", *times, "Peak", "Peak heat", *["Hottest"] * warm, "Line's total", "Ended"]
    return Table(header, list(map(row, spells)), f"<<{'<>' * noisy}>>>{'>' * warm}><", left_out)


def sheddings(account: Account, most: int | None, most_loads: int | None) -> tuple[list[Shedding], str]:
    """The `most` largest, in order of time; and what was left out."""
    groups = [list(group) for _, group in groupby(account.spells, lambda spell: (spell.start_s, spell.cause))]
    largest = sorted(groups, key=lambda group: -_lost_mwh(group))[:most]
    if len(largest) < len(groups):
        largest = [group for group in largest if _lost_mwh(group) >= _MINOR * _lost_mwh(largest[0])]
    shown = [
        _shedding(group, most_loads, account.clock)
        for group in sorted(largest, key=lambda group: group[0].start_s)
    ]
    return shown, _more(len(groups) - len(shown), "smaller shedding")


def _lost_mwh(spells: list[Spell]) -> float:
    return sum(spell.energy_mwh for spell in spells)


def _shedding(spells: list[Spell], most: int | None, clock: Clock) -> Shedding:
    first, total = spells[0], energy(_lost_mwh(spells))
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
        *(
            row(name, itemgetter(key), money)
            for key, name in COSTS.items()
            if key in original and key in alternative
        ),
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
